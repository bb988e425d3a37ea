"""Pairs tracks with detections: neighbours from a spatial index, then a global assignment."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.matrices import invert_with_determinant

_NEIGHBOURS = 6
_FEW_PAIRS = 256


def neighbours(tracks: Floats, detections: Floats) -> tuple[Ints, Ints]:
    """Indices of each track and its nearest detections. Their number grows linearly."""
    if len(tracks) * len(detections) <= _FEW_PAIRS:
        return np.divmod(np.arange(len(tracks) * len(detections)), max(len(detections), 1))
    count = min(_NEIGHBOURS, len(detections))
    nearest = cKDTree(detections).query(tracks, count)[1]
    return np.arange(len(tracks)).repeat(count), np.ravel(nearest)


def assign(tracks: Ints, detections: Ints, gain: Floats) -> Flags:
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


def distances(miss: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Squared Mahalanobis lengths of misses (n, 2), and their covariances' root determinants."""
    inverse, determinant = invert_with_determinant(covariance)
    return ((inverse @ miss[..., None])[..., 0] * miss).sum(1), np.sqrt(determinant)


def log_density(squared: Floats, area: Floats, tails: Floats | float) -> Floats:
    """Of Student's t in the plane, with `tails` degrees of freedom."""
    return -np.log(2 * np.pi * area) - (tails / 2 + 1) * np.log1p(squared / tails)
