"""The unnamed detections of one sensor at one stamp."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.matrices import invert_covariance
from fot_tracker.fitting.observations import ANCHOR, KIND, PROJECTION, VALUE, WEIGHT, observe
from fot_tracker.measurements import BEARING, ELEVATION, RANGE


@dataclass(frozen=True)
class Scan:
    stamp: int
    sensor: int
    rows: Floats
    """(n, R, ROW_WIDTH)."""
    needs: Ints
    points: Floats
    """(n, 3). NaN for a detection that fixes no position; z is NaN unless it was measured."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Flags | Ints) -> Scan:
        return Scan(
            self.stamp, self.sensor, self.rows[chosen], self.needs[chosen], self.points[chosen]
        )


class Predicted(NamedTuple):
    """Tracks at a scan's stamp."""

    tracks: Ints
    state: Floats
    """(n, 3, 3)."""
    covariance: Floats
    """(n, 6, 6)."""

    def of(self, chosen: Flags) -> Predicted:
        return Predicted(*(column[chosen] for column in self))


def locate(rows: Floats) -> Floats:
    """The points (n, 3) that detections (n, R, ROW_WIDTH) fix on their own."""
    kind, value, anchor = rows[..., KIND], rows[..., VALUE], rows[..., ANCHOR]
    projected = (kind == PROJECTION) & (rows[..., WEIGHT] > 0)
    directions = anchor * projected[..., None]
    covered = (directions**2).sum(1)
    points = (directions * value[..., None]).sum(1) / np.where(covered > 0, covered, np.nan)
    if kind.any():
        each = np.arange(len(rows))
        distance, bearing, elevation = (
            np.where((kind == wanted).any(1), value[each, (kind == wanted).argmax(1)], np.nan)
            for wanted in (RANGE, BEARING, ELEVATION)
        )
        level = distance * np.cos(np.nan_to_num(elevation))
        arm = np.c_[level * np.cos(bearing), level * np.sin(bearing), distance * np.sin(elevation)]
        polar = anchor[each, (kind == RANGE).argmax(1)] + arm
        points = np.where(projected.any(1, keepdims=True), points, polar)
    return points


def slopes(rows: Floats, points: Floats) -> Floats:
    """(n, R, 3): how each row changes with the position, at its own detection's point."""
    sensor_height = rows[:, 0, ANCHOR][:, 2] * (rows[:, 0, KIND] != PROJECTION)
    position = np.c_[points[:, :2], np.where(np.isnan(points[:, 2]), sensor_height, points[:, 2])]
    seen = observe(rows, position, np.zeros(position.shape), 0.0)
    return seen.slope[..., :3] * (rows[..., KIND] <= ELEVATION)[..., None]


def scatter(rows: Floats, precision: Floats, points: Floats) -> Floats:
    """(n, 3, 3): the covariance of the points. An axis that was not measured gets a vast one."""
    slope = slopes(rows, points)
    information = (slope * precision[..., None]).swapaxes(1, 2) @ slope
    return invert_covariance(information)
