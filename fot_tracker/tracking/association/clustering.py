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
_DISTANCES = 8000
"""About the most that are taken from one scan."""
_KEPT = 0.98
"""Of the histogram, from scan to scan."""
_FEWEST = 16.0
"""Pairs."""
_CONTRAST = 12.0
"""How much denser pairs are within a cluster than in the ring from 1.4 to 2.8 times its size."""
_FILLED = 0.08
"""Of the distances within a cluster, 16% are under half their median. Between things that only
keep close to each other, hardly any are."""
_SAME = 0.3
"""The share by which the way between two things changes from scan to scan, at most."""
_BLURRED = 4.0
"""The deviations within which two things cannot be told apart."""
_CROWD = 4
"""Neighbours. Fewer may be a few targets that meet, unless they are within twice that blur."""
_SPANNED = 0.95
"""The share of those distances that the extent covers."""


class ClusterSize:
    """Learns from the distances within a sensor's scans whether its returns come in clusters."""

    def __init__(self) -> None:
        self.extent = 0.0
        """The longest step between the returns of one target; 0 if each gives one."""
        self._pairs = np.zeros((2, len(_EDGES) + 1))
        """The histogram of all distances, and that of the votes for a cluster."""
        self._last: Floats = np.empty((0, 2))
        """The points of the last scan."""

    def learn(self, points: Floats, counts: Floats, deviation: float, largest: float) -> None:
        """From a scan's points (n, 2), each for so many returns. The sensor's `deviation` is 0
        while unknown. No cluster is over `largest`."""
        self._count(points, counts, deviation)
        within, votes = self._pairs.cumsum(1)[:, :-1]
        inner, chance = votes[:-6], (within[6:] - within[2:-4] + 1) / 6
        (clear,) = np.nonzero(
            (inner > np.maximum(_CONTRAST * chance, _FEWEST)) & (_EDGES[:-6] <= largest)
        )
        self.extent = 0.0
        if len(clear):
            edge = clear[np.argmax(inner[clear] / np.sqrt(chance[clear] + inner[clear] / 100))]
            middle, most = (np.argmax(inner >= share * inner[edge]) for share in (0.5, _SPANNED))
            if within[max(middle - 4, 0)] > _FILLED * inner[edge] and most:
                self.extent = float(_EDGES[most])

    def _count(self, points: Floats, counts: Floats, deviation: float) -> None:
        some = np.arange(0, len(points), 1 + min(len(points) ** 2 // _DISTANCES, len(points) // 4))
        distances, own = cdist(points[some], points), (np.arange(len(some)), some)
        pairs = np.outer(counts[some], counts / 2)
        pairs[own] -= counts[some] / 2
        bins = np.searchsorted(_EDGES, distances.ravel())
        crowd = np.partition(distances, _CROWD)[:, _CROWD, None] if len(points) > _CROWD else np.inf
        close = (2 * distances > crowd) | (distances <= 2 * _BLURRED * deviation)
        distances[own] = np.inf
        signs = self._signs(points[some], points[distances.argmin(1)], deviation)
        self._last = points
        self._pairs *= _KEPT
        for row, weights in enumerate((pairs, pairs * close * signs[:, None])):
            self._pairs[row] += np.bincount(bins, weights.ravel(), len(_EDGES) + 1)

    def _signs(self, places: Floats, neighbours: Floats, deviation: float) -> Floats:
        """A cluster's returns are drawn anew in each scan. A point that keeps the way to its
        neighbour is a thing of its own, and votes against."""
        ways, last = (neighbours - places) @ (1, 1j), self._last
        if not len(last):
            return np.zeros(len(places))
        before = last[cdist(places, last).argmin(1)]
        earlier = (last[np.argpartition(cdist(before, last), 1)[:, 1]] - before) @ (1, 1j)
        same = np.minimum(abs(ways - earlier), abs(ways + earlier)) < _SAME * abs(ways)
        return np.where(same & (abs(ways) > _BLURRED * deviation), -1.0, 1.0)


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
