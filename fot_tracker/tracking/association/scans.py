"""The unnamed detections of one sensor at one stamp."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.matrices import invert_covariance
from fot_tracker.fitting.observations import ANCHOR, KIND, PROJECTION, VALUE, WEIGHT, observe
from fot_tracker.measurements import BEARING, ELEVATION, RANGE
from fot_tracker.tracking.noise import Noise


@dataclass(frozen=True)
class Scan:
    stamp: int
    sensor: int
    rows: Floats
    """(n, R, ROW_WIDTH)."""
    needs: Ints
    points: Floats
    """(n, 3). NaN for a detection that fixes no position; z is NaN unless it was measured."""
    height: float
    """Of the targets whose z is not measured."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Flags | Ints) -> Scan:
        columns = self.rows[chosen], self.needs[chosen], self.points[chosen]
        return Scan(self.stamp, self.sensor, *columns, self.height)

    def scatter(self, noise: Noise) -> Floats:
        return scatter(self.rows, noise.precision(self.rows), self.points, self.height)

    def moved(self, shift: Floats) -> Scan:
        """As if each point had been measured this much (n, 3) further on."""
        rows = self.rows.copy()
        rows[..., VALUE] += (slopes(rows, self.points, self.height) @ shift[..., None])[..., 0]
        return replace(self, rows=rows, points=self.points + shift)


class Predicted(NamedTuple):
    """Tracks at a scan's stamp."""

    tracks: Ints
    state: Floats
    """(n, 3, 3)."""
    covariance: Floats
    """(n, 6, 6)."""

    def of(self, chosen: Flags) -> Predicted:
        return Predicted(*(column[chosen] for column in self))


def locate(rows: Floats, height: float) -> Floats:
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
        sensor = anchor[each, (kind == RANGE).argmax(1)]
        slant = np.sqrt(np.maximum(distance**2 - (height - sensor[:, 2]) ** 2, distance**2 / 100))
        level = np.where(np.isnan(elevation), slant, distance * np.cos(elevation))
        arm = np.c_[level * np.cos(bearing), level * np.sin(bearing), distance * np.sin(elevation)]
        points = np.where(projected.any(1, keepdims=True), points, sensor + arm)
    return points


def slopes(rows: Floats, points: Floats, height: float) -> Floats:
    """(n, R, 3): how each row changes with the position, at its own detection's point."""
    position = np.where(np.isnan(points), height, points)
    slope = observe(rows, position, np.zeros(position.shape), height).slope[..., :3]
    return slope * (rows[..., KIND] <= ELEVATION)[..., None] * ~np.isnan(points)[:, None]


def scatter(rows: Floats, precision: Floats, points: Floats, height: float) -> Floats:
    """(n, 3, 3): the covariance of the points. An axis that was not measured gets a vast one."""
    slope = slopes(rows, points, height)
    information = (slope * precision[..., None]).swapaxes(1, 2) @ slope
    return invert_covariance(information)
