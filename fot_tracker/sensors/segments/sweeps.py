"""A LaserScan or a cloud as rays in the world's horizontal plane."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.measurements import BEARING, RANGE, RANGE_RATE, Measurements, X, Z
from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.placement import directions_of
from fot_tracker.sensors.poses import Pose
from fot_tracker.stamps import LATEST, SECOND

FARTHEST = 1e12
_SPARE_BEAMS = 2.5
"""Drivers differ on whether angle_max is the last beam's, or one further."""
_LONGEST_SWEEP = 1.0
"""Seconds. A time_increment that makes it longer is in another unit, and is ignored."""
_DENSE = 100
"""Returns from which a cloud counts as raw."""
_COLUMN, _CELL = 0.2, 0.025
"""As shares of the largest target: the width of a cloud's columns, and its resolution."""


@dataclass(frozen=True)
class Sweep:
    viewpoint: Floats
    """The sensor's x, y and z at the stamp; NaN if unknown."""
    origins: Floats
    directions: Floats
    ranges: Floats
    """Infinite where nothing came back, and 0 where the ray says nothing."""
    delays: Floats
    """Seconds after the stamp."""
    step: float = 0.0
    """The angle from one ray to the next; 0 for a cloud, whose rays have no order."""
    reach: float = FARTHEST
    dense: bool = True
    """False for a cloud whose every return counts, such as a radar's."""


class Beams:
    """A LaserScan that waits for its poses. Raises NoDetection for one that cannot be used."""

    def __init__(self, scan: Any, stamp: int, metres: float, min_range: float) -> None:
        ranges, step = np.array(scan.ranges, float), scan.angle_increment
        reach = scan.range_max if 0 < scan.range_max < FARTHEST else FARTHEST
        with np.errstate(all="ignore"):  # REP 117
            beyond = ranges >= reach
            usable = (ranges > max(scan.range_min, 0.0)) & (ranges * metres >= min_range) & ~beyond
        if not usable.any():
            raise NoDetection("no_detection")
        last = scan.angle_min + step * (len(ranges) - 1)
        fits = abs(last - (scan.angle_max or last)) <= _SPARE_BEAMS * abs(step)  # 0 is unfilled.
        if not (fits and 0 < abs(step) * len(ranges) < 1.1 * math.tau):
            cause = (
                f"{len(ranges)} ranges do not fit the angles from {scan.angle_min:.4g} to "
                f"{scan.angle_max:.4g} in steps of {step:.4g} radians"
            )
            raise NoDetection("bad_angles", cause=cause)
        self._ranges = np.where(usable, ranges * metres, np.where(beyond, np.inf, 0.0))
        self._angles, self._step = np.linspace(scan.angle_min, last, len(ranges)), abs(step)
        self._reach = reach * metres
        seconds = scan.time_increment * (len(ranges) - 1)
        self._seconds = seconds if abs(seconds) < _LONGEST_SWEEP else 0.0
        self.stamp: Ints = np.array([stamp], np.int64)
        """That of the first beam."""

    def __len__(self) -> int:
        """A scan is counted as one."""
        return 1

    def place(self, pose_at: Callable[[int], Pose]) -> Sweep:
        """The scanner moves and turns evenly from its first beam to its last."""
        first = last = pose_at(stamp := int(self.stamp[0]))
        if self._seconds:
            last = pose_at(min(stamp + round(self._seconds * SECOND), LATEST))
        axes, later = (pose.rotation[0, :2] + 1j * pose.rotation[1, :2] for pose in (first, last))
        start, end = (complex(*pose.position[:2]) for pose in (first, last))
        shares = np.linspace(0, 1, len(self._ranges))
        level = axes[0] * np.cos(self._angles) + axes[1] * np.sin(self._angles)
        turned = np.angle(level) + np.angle(np.vdot(axes, later)) * shares
        ranges = self._ranges * np.maximum(np.abs(level), 1e-9)
        origins, delays = start + (end - start) * shares, self._seconds * shares
        return Sweep(
            first.position, origins, np.exp(1j * turned), ranges, delays, self._step, self._reach
        )


def sweep_of(cloud: Measurements, max_size: float) -> Sweep:
    """A raw cloud loses its floor and ceiling, and keeps one return in each small cell."""
    points = _points(cloud)
    if dense := len(points) >= _DENSE:
        points = _upright(points, max_size)
        cells = np.floor(points / (_CELL * max_size))
        cells[:, Z] = np.nan_to_num(cells[:, Z]) % 3  # A post keeps the returns that it needs.
        points = points[np.unique(cells @ (1, 1j, 0.25), return_index=True)[1]]
    origin = complex(*np.nan_to_num(cloud.sensor_position[0, :2]))
    ways = points[:, :2] @ (1, 1j) - origin
    directions, ranges = np.exp(1j * np.angle(ways)), np.maximum(np.abs(ways), 1e-9)
    origins, delays = np.full(len(ways), origin), np.zeros(len(ways))
    return Sweep(cloud.sensor_position[0], origins, directions, ranges, delays, dense=dense)


def _points(cloud: Measurements) -> Floats:
    """Those that are finite. A z that was not measured is NaN."""
    points = cloud.values[:, X:RANGE]
    if np.isnan(points[:, X]).all():
        angles = cloud.values[:, BEARING:RANGE_RATE]
        points = cloud.sensor_position + cloud.values[:, RANGE, None] * directions_of(angles)
        points[np.isnan(angles[:, 0])] = np.nan
        points[np.isnan(angles[:, 1]), Z] = np.nan
    return points[(np.abs(points[:, :2]) < FARTHEST).all(axis=1)]


def _upright(points: Floats, size: float) -> Floats:
    """Without floors and ceilings: the points that have another one above or below them."""
    if not np.ptp(points[:, Z]) > size / 2:  # It lies in one plane.
        return points
    columns = np.floor(points[:, :2] / (_COLUMN * size)) @ (1, 1j)
    order = np.lexsort((points[:, Z], np.unique(columns, return_inverse=True)[1]))
    points, columns = points[order], columns[order]
    parted = (columns[1:] != columns[:-1]) | (np.diff(points[:, Z]) > size)
    stack = np.r_[0, np.cumsum(parted)]
    heights = points[np.r_[parted, True], Z] - points[np.r_[True, parted], Z]
    return points[heights[stack] > _COLUMN * size]
