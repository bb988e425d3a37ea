# cython: language_level=3
"""Whether a target has shown that it can move."""

from __future__ import annotations

from math import exp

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
_GAIN, _DECISIVE = 0.5, 2.5
"""The weight of a detection in the mean evidence of motion, and the log odds that settle it."""
_SETS_OFF = -4.0
"""The least log odds of a target's moving, since one at rest may set off."""
_CLEAR, _NEVER = 2.0, 1e-9
"""Log odds of motion. What has clearly just moved is never a thing that has clearly been there."""


class Mobility(Storage):
    def __init__(self) -> None:
        self.moved: bool = False
        self._start: Doubles = self.doubles(3)
        self._count: int = 0
        self._away: int = 0
        self.evidence: float = 0.0
        """The recent log odds of its moving; 0 if its sensors give none."""

    def follow(self, newest: Knot, radius: float, motion: float) -> None:
        """`radius` is the target's own, within which a sensor may find it anywhere. `motion` is
        the detection's evidence, which overrules the track's own way."""
        if motion:
            self.evidence += _GAIN * (motion - self.evidence)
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
        self._away = self._away + 1 if away and self.evidence >= 0 else 0
        self.moved = self._away >= _LASTING or self.evidence > _DECISIVE

    def likelihood(self, motion: float) -> float:
        """Of a detection's evidence of motion if it is this target's, beside any other's."""
        if not motion:
            return 1.0
        if motion < -_CLEAR and self.evidence > _CLEAR:
            return _NEVER
        own, seen = _chance(max(self.evidence, _SETS_OFF)), _chance(motion)
        return 2 * (own * seen + (1 - own) * (1 - seen))


def _chance(log_odds: float) -> float:
    return 1 / (1 + exp(-max(log_odds, -30.0)))
