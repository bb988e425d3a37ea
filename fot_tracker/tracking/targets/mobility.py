# cython: language_level=3
"""Whether a target has shown that it can move."""

from __future__ import annotations

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.measurements import ELEVATION

_SETTLING = 6
"""Its first estimates, whose mean is where it began."""
_NOISES = 64.0
_ERRORS = 16.0
"""It has left that place beyond so many variances of its readings, since real errors wander far
more than they jitter, and so many of its estimate."""
_LASTING = 3
"""Estimates in a row, so that a wrong detection or two do not count."""


class Mobility(Storage):
    def __init__(self) -> None:
        self.moved: bool = False
        self._start: Doubles = self.doubles(3)
        self._count: int = 0
        self._away: int = 0

    def follow(self, newest: Knot, radius: float, motion: float) -> None:
        """`radius` is the target's own, within which a sensor may find it anywhere. `motion` is
        the detection's evidence."""
        if self.moved:
            return
        state, squared, noise = newest.state, 0.0, 0.0
        self._count += 1
        for axis in range(state.axes):
            way = state.mean[axis] - self._start[axis]
            self._start[axis] += way / self._count if self._count <= _SETTLING else 0.0
            squared += way * way if self._count > 1 else 0.0
        for reading in newest.readings:
            if reading.quantity <= ELEVATION:
                variance = reading.white_variance() / (reading.sensitivity(state.axes) + TINY)
                noise = min(noise, variance) if noise else variance
        away = squared > max(_NOISES * noise, radius * radius) + _ERRORS * state.variance(0)
        self._away = self._away + 1 if away else 0
        self.moved = self._away >= _LASTING

    def likelihood(self, motion: float) -> float:
        """Of a detection's evidence of motion if it is this target's, beside any other's."""
        return 1.0
