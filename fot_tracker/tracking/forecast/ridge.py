# cython: language_level=3
"""Ridge regression of a miss on each of a target's own axes. Tables have a row for each axis."""

from __future__ import annotations

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import factorise, solve
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.tracking.forecast.regressors import REGRESSORS

_UNLIKE = 10.0
"""The leverage at which a forecast takes half of what was learned."""
_RECORD = 100.0
"""Forecasts."""


class NormalEquations(Storage):
    """The lower triangle of a matrix for each axis, and its right side."""

    def __init__(self) -> None:
        self.normal: Doubles = self.doubles(3 * REGRESSORS * REGRESSORS)
        self.pull: Doubles = self.doubles(3 * REGRESSORS)

    def add(self, table: Doubles, misses: Doubles, axes: int, weight: float) -> None:
        for own in range(axes):
            first = own * REGRESSORS
            for i in range(first, first + REGRESSORS):
                weighted = weight * table[i]
                self.pull[i] += weighted * misses[own]
                for j in range(i - first + 1):
                    self.normal[i * REGRESSORS + j] += weighted * table[first + j]

    def fade(self, kept: float) -> None:
        for i in range(3 * REGRESSORS):
            self.pull[i] *= kept
        for i in range(3 * REGRESSORS * REGRESSORS):
            self.normal[i] *= kept


class Ridge(Storage):
    """The solution under a prior that is worth `strength` typical values of each regressor."""

    def __init__(self, strength: float) -> None:
        self.learned: Doubles = self.doubles(3 * REGRESSORS)
        """What is added to the prior's coefficients."""
        self.record: FadingMean = FadingMean(_RECORD, 0.0, 0.0)
        """What its own forecasts have missed by."""
        self._strength: float = strength
        self._typical: float = 0.0
        self._factors: Doubles = self.doubles(3 * REGRESSORS * REGRESSORS)
        """Cholesky's, with the diagonals inverted."""
        self._factor: Doubles = self.doubles(REGRESSORS * REGRESSORS)
        self._row: Doubles = self.doubles(REGRESSORS)

    def solve(self, equations: NormalEquations, axes: int, count: float, typical: float) -> None:
        """From so many forecasts, with this typical miss. A regressor that has stayed far smaller
        than that miss is also held back, unless the prior is weak."""
        size, factor, row = REGRESSORS * REGRESSORS, self._factor, self._row
        self._typical, strength = typical, self._strength
        for own in range(axes):
            for i in range(size):
                factor[i] = equations.normal[own * size + i]
            for i in range(REGRESSORS):
                row[i] = equations.pull[own * REGRESSORS + i]
                factor[i * (REGRESSORS + 1)] *= 1 + strength / count
                factor[i * (REGRESSORS + 1)] += strength * min(strength, 1.0) * typical
            factorise(factor, REGRESSORS)
            solve(factor, REGRESSORS, row, 1)
            for i in range(size):
                self._factors[own * size + i] = factor[i]
            for i in range(REGRESSORS):
                self.learned[own * REGRESSORS + i] = row[i]
                self._factors[own * size + i * (REGRESSORS + 1)] = 1 / factor[i * (REGRESSORS + 1)]

    def share(self, table: Doubles, axes: int) -> float:
        """Of what was learned that is used. It is less where the regressors are unlike those seen
        so far, by their leverage xᵀ N⁻¹ x."""
        row, leverage = self._row, 0.0
        for own in range(axes):
            for i in range(REGRESSORS):
                rest, first = table[own * REGRESSORS + i], (own * REGRESSORS + i) * REGRESSORS
                for j in range(i):
                    rest -= self._factors[first + j] * row[j]
                row[i] = rest * self._factors[first + i]
                leverage += row[i] * row[i]
        return _UNLIKE * self._typical / (_UNLIKE * self._typical + leverage + TINY)
