"""Merges the many returns that a fine sensor, such as a lidar, gets from each target."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from fot_tracker.arrays import Floats, Ints

_DISTINCT = 3.0
"""How much further clusters lie from each other than their points do."""
_MOST_POINTS = 200


def clusters(points: Floats, extent: float) -> Ints:
    """A number for each group of points (n, 2) that steps of about `extent` or less connect."""
    # One point stands for each small cell, so that a dense cluster has few pairs.
    cells = np.floor(points * (4 / extent)) @ (1, 1j)
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    pairs = cKDTree(points[first]).query_pairs(extent, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(first), len(first)))
    return connected_components(links, directed=False)[1][cell]


def middles(points: Floats, labels: Ints) -> Floats:
    sums = np.stack([np.bincount(labels, axis) for axis in points.T], axis=1)
    return sums / np.bincount(labels)[:, None]


def cluster_extent(scans: Sequence[Floats]) -> float:
    """A length that the shortest tree through each scan's points avoids, or 0 if there is none.

    At least half of the trees' steps must be shorter, and one in each scan longer.
    """
    some = [points[:: 1 + len(points) // _MOST_POINTS] for points in scans]
    steps = np.sort(np.concatenate([minimum_spanning_tree(cdist(p, p)).data for p in some]))
    steps = steps[max(len(steps) // 2 - 1, 0) : max(len(steps) - len(scans) + 1, 0)]
    (jumps,) = np.nonzero(steps[1:] > _DISTINCT * steps[:-1])
    return 1.5 * float(steps[jumps[0]]) if len(jumps) else 0.0
