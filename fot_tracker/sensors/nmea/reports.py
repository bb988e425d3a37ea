"""What a GNSS fix and an AIS report have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fot_tracker.measurements import Measurements
from fot_tracker.sensors.geodesy import KNOT, LocalFrame

_NO_SPEED, _NO_COURSE = 102.3, 360.0


class Fix(NamedTuple):
    """NaN is not given."""

    latitude: float
    longitude: float
    speed: float
    course: float
    """In m/s, and in radians clockwise from true north."""
    step: float = 0.0
    """Of the latitude, in metres, by which it is weighed. 0 leaves that to be learned."""


class Report(NamedTuple):
    target: str
    stamp: int
    fix: Fix


def motion(knots: float | None, degrees: float | None) -> tuple[float, float]:
    """A fix's speed and course. A vessel at rest needs no course."""
    if knots is None or not 0 <= knots != _NO_SPEED:
        return math.nan, math.nan
    if degrees is None or not 0 <= degrees < _NO_COURSE:
        return (math.nan, math.nan) if knots else (0.0, 0.0)
    return knots * KNOT, math.radians(degrees)


def measurements_of(
    reports: Sequence[Report], sensors: Sequence[str], frame: LocalFrame
) -> Measurements:
    targets, stamps, fixes = zip(*reports, strict=True)
    latitude, longitude, speed, course, step = np.array(fixes).T
    places = frame.to_world(latitude, longitude, np.nan)
    (x, y, _), (vx, vy) = places.T, frame.velocities(speed, course, places).T
    rows = Measurements.of(stamp=stamps, sensor=sensors, target=targets, x=x, y=y, vx=vx, vy=vy)
    rows.covariance[:, 1, 1] = step**2 / 12
    rows.covariance[:, 0, 0] = np.nan_to_num(step * np.cos(np.radians(latitude))) ** 2 / 12
    return rows
