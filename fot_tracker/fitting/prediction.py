# cython: language_level=3
"""Carries the newest state of a spline on, with the manoeuvres that have not happened yet."""

from __future__ import annotations

from math import fabs, sqrt

from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.imm import Bank
from fot_tracker.fitting.motion import Mode, Scale, Transition, turn_rate
from fot_tracker.fitting.storage import Doubles

_PERSISTENCE = 3.0
"""An acceleration that has been seen lasts so many times longer than the filter dares assume."""
_PRESENT = 0.5
"""The share of a forecast's doubt that the present modes set. The rest is habit."""


class Predictor:
    def __init__(self, modes: list[Mode]) -> None:
        self._modes: list[Mode] = modes
        self._transition: Transition = Transition()

    def extend(
        self, state: Gaussian, bank: Bank, scale: Scale, seconds: float, bend: float, caution: float
    ) -> None:
        """The acceleration lasts as long as it does in the modes that hold it."""
        mode: Mode
        held, turning, fading, size, axes = 1e-300, 0.0, 1e-300, state.size, state.axes
        for m in range(bank.count):
            mode = self._modes[m]
            if mode.thrust:
                held += bank.weights[m]
                turning += bank.weights[m] if mode.turns else 0.0
                fading += bank.weights[m] / mode.fade
        if seconds > 0:
            turn = turn_rate(state) * turning / held
            for i in range(2 * axes, size):
                state.mean[i] *= bend
            self._transition.accelerate(seconds, _PERSISTENCE * scale.gap * held / fading, turn)
            self._transition.move_columns(state.mean, axes, 1)
            self._transition.coast(seconds)
        else:
            self._transition.coast(seconds)
            self._transition.move_columns(state.mean, axes, 1)
        self._transition.move_columns(state.covariance, axes, size)
        self._transition.move_rows(state.covariance, axes)
        if caution:
            change = self._change_of_velocity(bank, fabs(seconds) / scale.gap, scale)
            scale.add_wander(state, seconds, caution * change * scale.agility)

    def manoeuvres(self, scale: Scale, seconds: float, variances: Doubles) -> int:
        """What each mode adds to the variance of a position. Returns their number."""
        mode: Mode
        gaps = seconds / scale.gap
        for m in range(len(self._modes)):
            mode = self._modes[m]
            change = mode.change_of_velocity(gaps, scale.most(gaps))
            variances[m] = change * scale.agility * seconds * seconds / 3
        return len(self._modes)

    def _change_of_velocity(self, bank: Bank, gaps: float, scale: Scale) -> float:
        """Its variance, in the modes that the target is in, and in those that it has been in.

        The deviations are averaged, since the mean variance is that of the rarest manoeuvre.
        """
        mode: Mode
        count, lived, total, most = bank.count, 0.0, 0.0, scale.most(gaps)
        for m in range(count):
            lived += bank.lived[m]
        past = (1 - _PRESENT) / (lived + 1)
        for m in range(count):
            mode = self._modes[m]
            weight = (1 - past * lived) * bank.weights[m] + past * bank.lived[m]
            total += weight * sqrt(mode.change_of_velocity(gaps, most))
        return total * total
