"""Merges the many returns that a fine sensor, such as a lidar, gets from each target."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from fot_tracker.arrays import Floats, Ints

_EDGES = 2.0 ** np.arange(-24, 24, 0.25)
"""Of the histogram of distances, in metres."""
_CENTRES = 48
"""The most points of a scan from which distances are taken."""
_KEPT = 0.98
"""Of the histogram, from scan to scan."""
_FEWEST = 16.0
"""Pairs."""
_CONTRAST = 12.0
"""How much denser pairs are within a cluster than in the ring from 1.4 to 2.8 times its size."""
_FILLED = 0.08
"""Of the distances within a cluster, 16% are under half their median. Between things that only
keep close to each other, hardly any are."""
_SPANNED = 0.95
"""The share of those distances that the extent covers."""


class ClusterSize:
    """Learns from the distances within a sensor's scans whether its returns come in clusters."""

    def __init__(self) -> None:
        self.extent = 0.0
        """The longest step between the returns of one target; 0 if each gives one."""
        self._pairs = np.zeros(len(_EDGES) + 1)

    def learn(self, points: Floats, counts: Floats, largest: float) -> None:
        """From a scan's points (n, 2), each for so many returns. No cluster is over `largest`."""
        some = np.arange(0, len(points), 1 + len(points) // _CENTRES)
        weights = np.outer(counts[some], counts / 2)
        weights[np.arange(len(some)), some] -= counts[some] / 2
        bins = np.searchsorted(_EDGES, cdist(points[some], points).ravel())
        self._pairs = _KEPT * self._pairs + np.bincount(bins, weights.ravel(), len(self._pairs))
        within = self._pairs.cumsum()[:-1]
        chance = (within[6:] - within[2:-4] + 1) / 6
        inner = within[:-6]
        (clear,) = np.nonzero(
            (inner > np.maximum(_CONTRAST * chance, _FEWEST)) & (_EDGES[:-6] <= largest)
        )
        self.extent = 0.0
        if len(clear):
            edge = clear[np.argmax(inner[clear] / np.sqrt(chance[clear] + inner[clear] / 100))]
            excess = inner[: edge + 1] - chance[edge] * (_EDGES[: edge + 1] / _EDGES[edge]) ** 2
            middle, most = (np.argmax(excess >= share * excess[-1]) for share in (0.5, _SPANNED))
            if excess[max(middle - 4, 0)] > _FILLED * excess[-1] and most:
                self.extent = float(_EDGES[most])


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
