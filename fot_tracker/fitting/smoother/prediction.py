# cython: language_level=3
"""Carries the newest state of a spline on, with the manoeuvres that have not happened yet."""

from __future__ import annotations

from math import fabs, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.smoother.imm import Bank
from fot_tracker.fitting.smoother.motion import Mode, Scale, Transition, turn_rate

_PERSISTENCE = 3.0
"""An acceleration that has been seen lasts so many times longer than the filter dares assume."""
_PRESENT = 0.5
"""The share of a forecast's spread that the present modes set. The mode prior sets the rest."""


class Outlook(Storage):
    """A forecast as a function of the time from a knot. It needs nothing of its fit."""

    def __init__(self, modes: list[Mode], axes: int) -> None:
        self.start: Gaussian = Gaussian(axes)
        self._modes: list[Mode] = modes
        self._weights: Doubles = self.doubles(len(modes))
        """Of the modes that the target is in, and of those that it has been in."""
        self._scale: Scale = Scale(1.0, 1.0)
        self._fade: float = 1.0
        self._turn: float = 0.0
        self._transition: Transition = Transition()

    def take(self, knot: Knot, bank: Bank, scale: Scale) -> None:
        """The acceleration lasts as long as it does in the modes that hold it."""
        self.start.assign(knot.state)
        own = self._scale
        own.gap, own.agility = scale.gap, scale.agility
        held, turning, fading, occupancy = TINY, 0.0, TINY, 0.0
        for m in range(bank.count):
            mode = self._modes[m]
            occupancy += bank.occupancy[m]
            if mode.singer_variance:
                held += bank.weights[m]
                turning += bank.weights[m] if mode.turns else 0.0
                fading += bank.weights[m] / mode.fade
        self._fade = _PERSISTENCE * scale.gap * held / fading
        self._turn = turn_rate(self.start) * turning / held
        past = (1 - _PRESENT) / (occupancy + 1)
        for m in range(bank.count):
            self._weights[m] = (1 - past * occupancy) * bank.weights[m] + past * bank.occupancy[m]

    def bend_at(self, seconds: float, bend: Doubles) -> None:
        """What the acceleration adds to the state of a straight forecast."""
        axes = self.start.axes
        for i in range(3 * axes):
            bend[i] = self.start.mean[i] if i >= 2 * axes else 0.0
        self._transition.accelerate(seconds, self._fade, self._turn)
        self._transition.move_columns(bend, axes, 1)

    def carry(self, seconds: float, state: Gaussian) -> None:
        """Straight on, as if there will be no manoeuvre."""
        state.assign(self.start)
        self._transition.coast(seconds)
        self._transition.apply(state)

    def state_at(self, seconds: float, factor: float, state: Gaussian) -> None:
        """Straight on, with this factor on what the time adds to the covariance."""
        self.carry(seconds, state)
        scale = self._scale
        change = self._change_of_velocity(fabs(seconds) / scale.gap)
        scale.add_white_acceleration(state, seconds, max(factor, 1.0) * change * scale.agility)
        if factor < 1:
            for i in range(state.size * state.size):
                added = state.covariance[i] - self.start.covariance[i]
                state.covariance[i] -= (1 - factor) * added

    def manoeuvres(self, seconds: float, variances: Doubles) -> int:
        """What each mode adds to the variance of a position. Returns their number."""
        scale = self._scale
        gaps = seconds / scale.gap
        for m in range(len(self._modes)):
            mode = self._modes[m]
            change = mode.change_of_velocity(gaps)
            variances[m] = change * scale.agility * seconds * seconds / 3
        return len(self._modes)

    def _change_of_velocity(self, gaps: float) -> float:
        """Its variance. The deviations are averaged, or the rarest manoeuvre would set it."""
        total = 0.0
        for m in range(len(self._modes)):
            mode = self._modes[m]
            total += self._weights[m] * sqrt(mode.change_of_velocity(gaps))
        return total * total
