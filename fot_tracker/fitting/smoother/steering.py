# cython: language_level=3
"""What experience adds to a forecast: how it leaves the straight line, and how wide it must be.

It is given at lead times of 2ᵏ seconds, and blended between the nearest two. So there is one smooth
curve, whichever horizons are read from it.
"""

from __future__ import annotations

from math import exp, floor, log, pow

from fot_tracker.fitting.maths.constants import USUAL_BEND
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.smoother.prediction import Outlook


class Detour(Storage):
    """From the straight line, t seconds ahead: bend × the fit's own bend + drift t + pull t²."""

    def __init__(self) -> None:
        self.bend: Doubles = self.doubles(9)
        self.drift: Doubles = self.doubles(3)
        self.pull: Doubles = self.doubles(3)
        self.fork: Doubles = self.doubles(3)
        """xx, xy and yy of the scatter of the routes, at its lead time."""
        self.log_scale: float = 0.0
        """Of the factor on the variance that manoeuvres add."""
        self.bend[0] = self.bend[4] = self.bend[8] = USUAL_BEND


class Steering(Storage):
    """This one has no experience."""

    def __init__(self) -> None:
        self.lowest: int = 0
        self.highest: int = 0
        """The octaves of the first lead time and of the last."""
        self._bent: Doubles = self.doubles(9)

    def detour(self, octave: int, outlook: Outlook) -> Detour:
        return _USUAL

    def forecast(self, outlook: Outlook, seconds: float, state: Gaussian) -> None:
        octave = min(max(octave_of(seconds), self.lowest), self.highest)
        lead, near = pow(2.0, octave), self.detour(octave, outlook)
        part = seconds / lead - 1
        far = self.detour(octave + 1, outlook) if part > 0 and octave < self.highest else near
        # Before the first lead time, a drift sets in from nothing.
        part = min(part + 1 if part < 0 else part, 1.0)
        rest = 1 - part  # The share has two continuous derivatives.
        share = part * part * part * (1 + 3 * rest + 6 * rest * rest)
        rate = 30 * part * part * rest * rest / lead
        change = 60 * part * rest * (rest - part) / (lead * lead)
        log_scale = near.log_scale + share * (far.log_scale - near.log_scale)
        outlook.state_at(seconds, exp(log_scale), state)
        outlook.bend_at(seconds, self._bent)
        self._add(near, seconds, seconds >= lead, 1 - share, -rate, -change, state)
        self._add(far, seconds, True, share, rate, change, state)
        _add_fork(near, seconds / lead, 1 - share, state)
        _add_fork(far, seconds / (lead if far is near else 2 * lead), share, state)

    def _add(
        self,
        detour: Detour,
        seconds: float,
        drifts: bool,
        share: float,
        rate: float,
        change: float,
        state: Gaussian,
    ) -> None:
        """A share of a detour, given that share's two derivatives."""
        axes, pulled = state.axes, min(seconds, pow(2.0, self.highest))
        for i in range(axes):
            drift, pull = detour.drift[i] if drifts else 0.0, detour.pull[i]
            way = drift * seconds + pull * pulled * (2 * seconds - pulled)
            speed, acceleration = drift + 2 * pull * pulled, 2 * pull if pulled == seconds else 0.0
            for j in range(axes):
                way += detour.bend[3 * i + j] * self._bent[j]
                speed += detour.bend[3 * i + j] * self._bent[axes + j]
                acceleration += detour.bend[3 * i + j] * self._bent[2 * axes + j]
            state.mean[i] += share * way
            state.mean[axes + i] += share * speed + rate * way
            state.mean[2 * axes + i] += share * acceleration + 2 * rate * speed + change * way


def octave_of(seconds: float) -> int:
    """That of the longest lead time within so many seconds."""
    return int(floor(log(seconds) / log(2.0) + 1e-9))


def _add_fork(detour: Detour, leads: float, share: float, state: Gaussian) -> None:
    """Routes part slowly at first, as paths under white acceleration do."""
    grown = share * leads * leads * min(leads, 1.0)
    for i in range(min(state.axes, 2)):
        for j in range(min(state.axes, 2)):
            state.covariance[i * state.size + j] += grown * detour.fork[i + j]


_USUAL = Detour()
