"""Draws the sensors, and their recent detections as points, rays and rings."""

from __future__ import annotations

from collections import deque

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.display.canvas import DOTS, SEGMENTS, STRIP, Canvas, circle, colour_of
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE, Measurements, X, Z
from fot_tracker.sensors.placement import directions_of

_SCANS, _MOST_POINTS, _MOST_LINES = 20, 400, 16
_STALE = 5
"""A sensor is left out after this many of its usual gaps."""
_GREY = (0.72, 0.78, 0.85)


class Detections:
    def __init__(self) -> None:
        self._scans: dict[str, deque[Measurements]] = {}

    def add(self, scan: Measurements) -> None:
        """One message's detections."""
        if len(scan):
            kept = scan[:_MOST_POINTS] if len(scan) > _MOST_POINTS else scan
            self._scans.setdefault(scan.sensor[0], deque(maxlen=_SCANS)).append(kept)

    def sensor_positions(self) -> Floats:
        places = [scans[-1].sensor_position[-1] for scans in self._scans.values()]
        return np.array([place for place in places if np.isfinite(place).all()]).reshape(-1, 3)

    def draw(self, canvas: Canvas, now: int, height: float, reach: float) -> None:
        """`height` is the z of what has none, and `reach` the length of a ray."""
        labelled: list[tuple[Floats, list[str]]] = []
        for name, scans in self._scans.items():
            first, last = int(scans[0].stamp[0]), int(scans[-1].stamp[0])
            if len(scans) == 1 or now - last <= _STALE * (last - first) / (len(scans) - 1):
                _draw_points(canvas, name, Measurements.join(scans)[-_MOST_POINTS:], height)
                _draw_lines(canvas, name, scans[-1][:_MOST_LINES], height, reach)
            if np.isfinite(place := scans[-1].sensor_position[-1]).all():
                near = (n for at, n in labelled if np.abs(at - place)[:2].max() < 4 * canvas.unit)
                if (names := next(near, None)) is None:
                    labelled.append((place, names := []))
                names.append(name)
        for place, names in labelled:
            canvas.shape("sensors", STRIP, place + 0.7 * canvas.unit * circle(4), 0.16, _GREY)
            below = place - (0, 2.8 * canvas.unit, 0)
            canvas.text("sensors", ", ".join(names), below, 1.4, _GREY)


def _draw_points(canvas: Canvas, sensor: str, rows: Measurements, height: float) -> None:
    values = np.where(np.isinf(rows.values), np.nan, rows.values)
    offsets = values[:, RANGE, None] * directions_of(values[:, BEARING:RANGE_RATE])
    polar = rows.sensor_position + offsets
    polar[np.isnan(values[:, BEARING])] = np.nan
    polar[np.isnan(values[:, ELEVATION]), Z] = np.nan
    points = np.where(np.isnan(values[:, X, None]), polar, values[:, X:RANGE])
    points[np.isnan(points[:, Z]), Z] = height
    points = points[np.isfinite(points).all(axis=1)]
    fading = np.linspace(0.7, 0.12, len(points))[::-1]
    canvas.shape("measurements", DOTS, points, 0.42, colour_of(sensor, 0.15), fading)


def _draw_lines(
    canvas: Canvas, sensor: str, scan: Measurements, height: float, reach: float
) -> None:
    colour, origins = colour_of(sensor, 0.25), scan.sensor_position
    placed, ranged, aimed = np.isfinite(scan.values[:, [X, RANGE, BEARING]]).T
    rays, rings = aimed & ~ranged & ~placed, ranged & ~aimed & ~placed
    ends = origins[rays] + reach * directions_of(scan.values[rays, BEARING:RANGE_RATE])
    points = np.stack([origins[rays], ends], axis=1).reshape(-1, 3)
    canvas.shape("measurements", SEGMENTS, points, 0.08, colour, np.tile([0.4, 0.0], rays.sum()))
    for origin, distance in zip(origins[rings], scan.values[rings, RANGE], strict=True):
        radius = np.sqrt(max(distance**2 - (origin[Z] - height) ** 2, 0))
        canvas.shape(
            "measurements", STRIP, (*origin[:2], height) + radius * circle(96), 0.08, colour, 0.3
        )
