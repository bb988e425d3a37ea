# cython: language_level=3
"""What a named target's own fixes say, with no help from detections that were merely associated."""

from __future__ import annotations

from math import hypot, pow, sqrt

from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.measurements import VX, VY
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.sensor_model.cadence import Cadence

_ASTRAY = 0.05
"""The share of its way by which dead reckoning errs in the usual time between two reports."""
_OVERDUE = 1.5
"""Such times."""
_FIRST_GAP = 180.0
"""Seconds, until two reports have shown it. It is that of a ship at anchor."""


class Reports:
    def __init__(self) -> None:
        self.variance: float = 0.0
        self.noise: float = 0.0
        """On one axis: of the track at the last fix, and of that fix itself."""
        self.heading: complex = 0
        """A unit vector, from when it last moved; 0 if it never did."""
        self.heading_variance: float = 0.0
        self._place: Vector = Vector(0.0, 0.0, 0.0)
        self._velocity: Vector = Vector(0.0, 0.0, 0.0)
        self._velocity_variance: float = 0.0
        self._cadence: Cadence = Cadence()

    def add(self, fix: Detection, newest: Knot, space: Space) -> None:
        """`newest` is its track's, which has taken it."""
        self._cadence.add(fix.stamp)
        if fix.stamp == newest.stamp:
            space.lift(newest.state.mean, 0, self._place)
            space.lift(newest.state.mean, 1, self._velocity)
            self.variance = newest.state.variance(0) / space.axes
            reading = fix.readings[0]
            self.noise = reading.white_variance()
            self._velocity_variance = newest.state.variance(1) / space.axes
            if fix.has_velocity():
                self._velocity.put(fix.values[VX], fix.values[VY], 0.0)
                self._velocity_variance = 0.0
            speed = hypot(self._velocity.x, self._velocity.y)
            if speed * speed > 9 * self._velocity_variance and speed * self.gap() > sqrt(
                self.variance
            ):
                self.heading_variance = self._velocity_variance / (speed * speed)
                self.heading = (self._velocity.x + 1j * self._velocity.y) / speed

    def gap(self) -> float:
        return self._cadence.period or _FIRST_GAP

    def newest(self) -> int:
        return self._cadence.newest

    def are_overdue(self, stamp: int) -> bool:
        return (stamp - self._cadence.newest) / SECOND > _OVERDUE * self.gap()

    def reckon(self, stamp: int) -> tuple[complex, float]:
        """The place as x + iy, and its variance on one axis."""
        place, velocity = self._place, self._velocity
        seconds = (stamp - self._cadence.newest) / SECOND
        astray = _ASTRAY * hypot(velocity.x, velocity.y) * seconds * max(seconds / self.gap(), 1.0)
        variance = self.variance + self._velocity_variance * seconds * seconds + pow(astray, 2.0)
        if self.are_overdue(stamp):  # One that lay still may have left.
            variance *= pow(seconds / (_OVERDUE * self.gap()), 4.0)
        return place.x + seconds * velocity.x + 1j * (place.y + seconds * velocity.y), variance
