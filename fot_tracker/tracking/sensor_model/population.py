# cython: language_level=3
"""What kinds of target a sensor has seen: how noisy, and whether they move.

Things at rest are often many and precise. So each track has one vote, and a share of the prior
stays flat, which no majority can close.
"""

from __future__ import annotations

from collections import deque
from math import exp, floor, log, pow

from fot_tracker.fitting.maths.constants import KINDS, LEVEL_STEP, NOISE_LEVELS
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage

_VOTES = 64
_FLAT = 0.2
_PRESUMED = 2.0
"""Votes for a mover with the sensor's usual noise."""
_USUAL = 1
"""The level of that noise."""
_ANY_SPEED = 0.01
_UNSEEN_SPEED = 0.03
"""The share of new movers whose speed is unlike that of those seen so far, and before any is."""


class Population(Storage):
    def __init__(self) -> None:
        self.prior: Doubles = self.doubles(KINDS)
        """Of each level of noise at rest, and then of each in motion."""
        self.factors: Doubles = self.doubles(NOISE_LEVELS)
        """On the sensor's usual variance."""
        self.speed: FadingMean = FadingMean(50.0, 0.0, 1.0)
        """Of a typical mover."""
        self._votes: deque[tuple[float, bool]] = deque(maxlen=_VOTES)
        self._movers: int = 0
        for level in range(NOISE_LEVELS):
            self.factors[level] = pow(LEVEL_STEP, level - _USUAL)

    def vote(self, log_variance: float, moves: bool) -> None:
        self._votes.append((log_variance, moves))
        self._movers += 1 if moves else 0

    def any_speed(self) -> float:
        return _ANY_SPEED + _UNSEEN_SPEED / (1 + self._movers)

    def refresh(self, usual: float, coarsest: float) -> None:
        """For this log of the sensor's usual variance, and up to about this factor on it. A vote is
        shared by its nearest levels."""
        own: float
        moves: bool
        share = (1 - _FLAT) / (len(self._votes) + _PRESUMED)
        for each in range(KINDS):
            beyond = max(self.factors[each % NOISE_LEVELS] / coarsest, 1.0)
            self.prior[each] = _FLAT / KINDS * exp(1 - beyond)
        self.prior[NOISE_LEVELS + _USUAL] += share * _PRESUMED
        for own, moves in self._votes:
            place = min(max((own - usual) / log(LEVEL_STEP) + _USUAL, 0.0), NOISE_LEVELS - 1.001)
            kind: int = int(floor(place)) + (NOISE_LEVELS if moves else 0)
            self.prior[kind] += share * (1 + floor(place) - place)
            self.prior[kind + 1] += share * (place - floor(place))
