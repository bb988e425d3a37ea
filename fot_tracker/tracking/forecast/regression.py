# cython: language_level=3
"""Learns from past forecasts of one lead time: how targets leave the straight line, and how wide
ellipses must be."""

from __future__ import annotations

from math import fabs, pow, sqrt

from fot_tracker.fitting.maths.constants import USUAL_BEND
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.tracking.forecast.regressors import (
    BEND,
    LANE,
    REGRESSORS,
    REST,
    RIDGES,
    ROUTE,
    SPEED,
)
from fot_tracker.tracking.forecast.ridge import NormalEquations, Ridge
from fot_tracker.tracking.forecast.trial import Trial

_STRONGEST = 90.0
_WEAKER = 30.0
"""The forecasts that the first ridge's prior is worth, and the factor from one to the next."""
_EARNED = 15.0
"""Each weaker one needs so many more forecasts, or luck would choose it."""
_FLOOR = 0.3
"""No miss is weighed as if it were less than this share of the typical one."""
_TYPICAL = 10.0
"""No forecast counts for more than so many typical ones."""
_MEMORY = 1000.0
"""Independent forecasts."""
_STALE = 0.05
"""The share of new forecasts from which it is solved again."""
_WORTHWHILE = 0.005
"""The share of a typical miss that routes must save, to be worth asking at every stamp."""
_CREDIT = 0.03
"""The share that they are presumed to save."""
_HELD = 0.965
"""The share of later estimates that a 95% ellipse must hold. They lag the truth in a manoeuvre."""
_PRESUMED_ELLIPSES = 25.0
_WIDEST = 6.0
_NARROWEST = -1.0
"""The bounds on a scale's log. A calm spell says little of the next manoeuvre."""


class Regression(Storage):
    """By least absolute values, through weights. A table has a row of regressors for each axis."""

    def __init__(self) -> None:
        self.force: Doubles = self.doubles(3)
        """What straight forecasts usually miss by in the world's axes, as under gravity."""
        self.log_scale: float = 0.0
        """Of the factor on a variance that makes 95% ellipses hold 95%."""
        self._equations: NormalEquations = NormalEquations()
        self._ridges: list[Ridge] = [Ridge(_STRONGEST / pow(_WEAKER, k)) for k in range(RIDGES)]
        self._best: Ridge = self._ridges[0]
        """The one with the best record."""
        self._prior: Doubles = self.doubles(REGRESSORS)
        self._left: Doubles = self.doubles(3)
        self._miss: FadingMean = FadingMean(_MEMORY / 10, 0.0, 0.0)
        self._size: FadingMean = FadingMean(_MEMORY / 10, 0.0, 0.0)
        """What is typically left of a miss, and the typical size of a miss or a regressor."""
        self._saved: FadingMean = FadingMean(_MEMORY, _CREDIT, _MEMORY / 10)
        """By the routes, of late."""
        self._count: float = 0.0
        self._unsolved: float = 0.0
        self._prior[BEND], self._prior[REST] = USUAL_BEND, -0.5
        self._prior[ROUTE], self._prior[LANE] = 0.75, 0.5

    def fullness(self) -> float:
        """Of its memory, from 0 to 1."""
        return self._count / _MEMORY

    def routes_pay(self) -> bool:
        return self._saved.value > _WORTHWHILE

    def coefficients(self, table: Doubles, axes: int, found: Doubles) -> None:
        share = self._best.share(table, axes)
        for own in range(0, axes * REGRESSORS, REGRESSORS):
            for i in range(REGRESSORS):
                found[own + i] = self._prior[i] + share * self._best.learned[own + i]

    def guess(self, trial: Trial) -> None:
        trial.needed = self.log_scale
        for k in range(RIDGES):
            ridge = self._ridges[k]
            share = ridge.share(trial.table, trial.axes)
            for own in range(trial.axes):
                for i in range(own * REGRESSORS, (own + 1) * REGRESSORS):
                    trial.guesses[3 * k + own] += share * ridge.learned[i] * trial.table[i]

    def learn(self, trial: Trial) -> None:
        left, unrouted, size = self._compare(trial)
        worth = trial.worth
        # A step of stochastic approximation towards the quantile.
        step = _HELD if trial.needed > self.log_scale else _HELD - 1
        step *= worth / (1 + self._count / _PRESUMED_ELLIPSES)
        self.log_scale = min(max(self.log_scale + step, _NARROWEST), _WIDEST)
        if not 0 < size < 1e30:
            return
        counted = min(_TYPICAL * self._size.value / size, 1.0) or 1.0
        self._size.add(counted * size, worth)
        self._miss.add(counted * left + 1e-6 * self._size.value, worth)
        self._saved.add(counted * (unrouted - left) / self._miss.value, worth)
        self._count = min(self._count + worth, _MEMORY)
        for i in range(trial.axes):
            self.force[i] += worth * (counted * trial.miss[i] - self.force[i]) / (self._count + 1)
        weight = worth * counted / (left + _FLOOR * self._miss.value)
        self._equations.add(trial.table, self._left, trial.axes, weight)
        self._choose_ridge(trial, counted)
        self._unsolved += worth
        if self._unsolved > _STALE * self._count:
            self._equations.fade(1 - self._unsolved / _MEMORY)
            for ridge in self._ridges:
                ridge.solve(self._equations, trial.axes, self._count, self._miss.value)
            self._unsolved = 0.0

    def _compare(self, trial: Trial) -> tuple[float, float, float]:
        """Note what the prior missed by. Returns what today's coefficients would, with the routes
        and without, and the size of the miss or the largest regressor."""
        left, unrouted, size = 0.0, 0.0, 0.0
        for own in range(trial.axes):
            rest, learned, routed = trial.own_miss[own], 0.0, 0.0
            size = max(size, fabs(rest))
            for i in range(REGRESSORS):
                value = trial.table[own * REGRESSORS + i]
                more = self._best.learned[own * REGRESSORS + i] * value
                rest, learned = rest - self._prior[i] * value, learned + more
                routed += self._prior[i] * value + more if LANE <= i <= ROUTE else 0.0
                size = size if i == SPEED else max(size, fabs(value))
            self._left[own], rest = rest, rest - learned
            left, unrouted = left + rest * rest, unrouted + (rest + routed) * (rest + routed)
        return sqrt(left), sqrt(unrouted), size

    def _choose_ridge(self, trial: Trial, counted: float) -> None:
        for k in range(RIDGES):
            ridge, squared = self._ridges[k], 0.0
            for own in range(trial.axes):
                squared += pow(self._left[own] - trial.guesses[3 * k + own], 2.0)
            ridge.record.add(counted * sqrt(squared), trial.worth)
        for k in range(RIDGES):
            ridge = self._ridges[k]
            if ridge.record.value < self._best.record.value and self._count >= k * _EARNED:
                self._best = ridge
