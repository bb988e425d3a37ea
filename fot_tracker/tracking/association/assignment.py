"""Pairs tracks with detections: neighbours from a spatial index, then a global assignment."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

from fot_tracker.arrays import Flags, Floats, Ints


def neighbours(centres: Floats, places: Floats, count: int) -> list[list[int]]:
    """For each centre, the indices of the nearest places. So the pairs grow only linearly."""
    if len(places) <= count or not len(centres):
        return [list(range(len(places)))] * len(centres)
    if len(centres) * len(places) < 400:
        squared = ((centres[:, None] - places) ** 2).sum(2)
        return np.argsort(squared, axis=1)[:, :count].tolist()
    tree = cKDTree(places, balanced_tree=False)
    return tree.query(centres, list(range(1, count + 1)))[1].tolist()


def best_pairs(pairs: list[tuple[int, int, float]]) -> list[tuple[int, int, float]]:
    """Those of the (track, detection, positive gain) that `optimal_assignment` takes."""
    if len(pairs) == len({pair[0] for pair in pairs}) == len({pair[1] for pair in pairs}):
        return pairs
    taken = optimal_assignment(*map(np.array, zip(*pairs, strict=True)))
    return [pair for pair, chosen in zip(pairs, taken.tolist(), strict=True) if chosen]


def optimal_assignment(tracks: Ints, detections: Ints, gain: Floats) -> Flags:
    """Which pairs to take for the greatest total gain, each track and detection at most once."""
    taken = gain > 0
    rows, row = np.unique(tracks[taken], return_inverse=True)
    columns, column = np.unique(detections[taken], return_inverse=True)
    if len(rows) == len(columns) == len(row):
        return taken
    # Each track has a column of its own, for taking nothing. The solver reads a 0 as no edge.
    spare, ceiling = np.arange(len(rows)), gain[taken].max() + 1
    cost = np.r_[ceiling - gain[taken], np.full(len(rows), ceiling)]
    where = np.r_[row, spare].astype(np.int32), np.r_[column, len(columns) + spare].astype(np.int32)
    # Whole numbers, because rounding can keep the solver from ever finishing.
    _, chosen = min_weight_full_bipartite_matching(csr_matrix((np.rint(cost * 1024), where)))
    taken[taken] = chosen[row] == column
    return taken
