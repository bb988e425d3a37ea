"""Finds the targets among the raw returns of a laser scan or a point cloud."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.measurements import BEARING, RANGE, RANGE_RATE, Measurements, X, Z
from fot_tracker.sensors.placement import directions_of
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.clustering import clusters, middles

_LINK = 0.2
"""Returns this close, as a share of the largest target, are of one surface."""
_APART = 0.6
"""The same for the middles of surfaces that are one target, such as a walker's legs."""
_FEWEST = 3
"""Returns of a surface in a dense scan. Fewer are dust, rain or a blade of grass."""
_DENSE = 100
"""Returns from which a cloud counts as raw."""
_WALL = 5
"""Scans in which a place must lately have been part of a wall, to stay one in a shadow."""


class Segmenter:
    """Works in the world's horizontal plane. Remembers only where walls have lately been."""

    def __init__(self, max_size: float, raw: bool) -> None:
        self._size, self._link, self._raw = max_size, _LINK * max_size, raw
        self._walls: Counter[complex] = Counter()
        self._second = 0

    def targets(self, scan: Measurements) -> Measurements:
        """One position for each thing that is small enough, with no height."""
        points = _points(scan)
        dense = self._raw or len(points) >= _DENSE
        points = (_upright(points, self._size) if dense else points)[:, :2]
        places = np.empty((0, 2))
        if len(points):
            places = self._join(*self._surfaces(points, dense, scan))
        rows = scan[np.zeros(len(places), np.int64)]
        rows.values[:], rows.values[:, X:Z] = np.nan, places
        return replace(rows, covariance=np.zeros_like(rows.covariance))

    def _surfaces(
        self, points: Floats, dense: bool, scan: Measurements
    ) -> tuple[Floats, Ints, Floats]:
        """The middle, the number of returns and the length of each that may be a target's."""
        labels = clusters(points, self._link)
        centres, counts = middles(points, labels), np.bincount(labels)
        lengths = np.zeros(len(counts))
        np.maximum.at(lengths, labels, 2 * np.hypot(*(points - centres[labels]).T))
        kept = lengths <= self._size
        if dense:
            known = self._note_walls(points, ~kept[labels], int(scan.stamp[0]))
            kept &= (counts >= _FEWEST) & (2 * np.bincount(labels, known) < counts)
            # A wall that is seen at a slant falls into pieces whose returns are far apart.
            kept &= lengths < self._link / 2 * counts
        if self._raw:
            ranges = np.hypot(*(points - np.nan_to_num(scan.sensor_position[0, :2])).T)
            kept &= ~_between_shadows(ranges, labels, self._size)
        return centres[kept], counts[kept], lengths[kept]

    def _note_walls(self, points: Floats, walls: Flags, stamp: int) -> Flags:
        """Returns which points lie where a wall was. A shadow cuts small pieces off one."""
        if stamp // SECOND != self._second:
            self._second = stamp // SECOND
            self._walls = +Counter({cell: count // 2 for cell, count in self._walls.items()})
        cells, known = np.floor(points * (2 / self._link)) @ (1, 1j), walls.copy()
        self._walls.update(set(cells[walls].tolist()))
        known[~walls] = [self._walls[cell] >= _WALL for cell in cells[~walls].tolist()]
        return known

    def _join(self, centres: Floats, counts: Ints, lengths: Floats) -> Floats:
        """The nearest surfaces first, as long as they fit into one target together."""
        pairs = cKDTree(centres).query_pairs(_APART * self._size, output_type="ndarray")
        gaps = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
        labels = np.arange(len(centres))
        for one, other in pairs[np.argsort(gaps)]:
            own = (labels == labels[one]) | (labels == labels[other])
            apart = np.linalg.norm(centres[own, None] - centres[own], axis=2)
            if (apart + (lengths[own, None] + lengths[own]) / 2).max() <= self._size:
                labels[own] = labels[one]
        labels = np.unique(labels, return_inverse=True)[1]
        return middles(centres.repeat(counts, axis=0), labels.repeat(counts))


def _points(scan: Measurements) -> Floats:
    """Those that are finite. A z that was not measured is NaN."""
    points = scan.values[:, X:RANGE]
    if np.isnan(points[:, X]).all():
        angles = scan.values[:, BEARING:RANGE_RATE]
        points = scan.sensor_position + scan.values[:, RANGE, None] * directions_of(angles)
        points[np.isnan(angles[:, 0])] = np.nan
        points[np.isnan(angles[:, 1]), Z] = np.nan
    return points[(np.abs(points[:, :2]) < 1e12).all(axis=1)]


def _between_shadows(ranges: Floats, labels: Ints, size: float) -> Flags:
    """The surfaces of unknown size, such as a wall seen between two legs. Beams are in order."""
    first = np.unique(labels, return_index=True)[1]
    last = len(labels) - 1 - np.unique(labels[::-1], return_index=True)[1]
    beside = np.r_[np.inf, ranges, np.inf]
    return (beside[first] < ranges[first] - size) & (beside[last + 2] < ranges[last] - size)


def _upright(points: Floats, size: float) -> Floats:
    """Without floors and ceilings: the points that have another one above or below them."""
    if not len(points) or not np.ptp(points[:, Z]) > size / 2:  # It lies in one plane.
        return points
    columns = np.floor(points[:, :2] / (_LINK * size)) @ (1, 1j)
    order = np.lexsort((points[:, Z], np.unique(columns, return_inverse=True)[1]))
    points, columns = points[order], columns[order]
    parted = (columns[1:] != columns[:-1]) | (np.diff(points[:, Z]) > size)
    stack = np.r_[0, np.cumsum(parted)]
    heights = points[np.r_[parted, True], Z] - points[np.r_[True, parted], Z]
    return points[heights[stack] > _LINK * size]
