# cython: language_level=3
"""Learns from past forecasts: each regressor's coefficient, and how wide ellipses must be."""

from __future__ import annotations

from math import hypot

from fot_tracker.fitting.maths.linear_algebra import factorise, solve
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.smoother.regressors import LANE, REGRESSORS, ROUTE
from fot_tracker.fitting.smoother.steering import CovarianceScale

_EXPECTED = (0.5, 0.25, 0.5, 0.75, 0.5)
_PRESUMED = 3.0
"""Each regressor's prior coefficient, and the typical forecasts that it is worth."""
_MOST = 1.5
_MEMORY = 1000.0
"""Forecasts."""
_WORTHWHILE = 0.005
"""The share of a typical miss that routes must save, to be worth asking at every stamp."""
_TYPICAL = 10.0
"""No forecast counts for more than so many typical ones."""


class Regression(Storage):
    """Of what straight forecasts missed by, by least absolute values."""

    def __init__(self) -> None:
        self.coefficients: Doubles = self.doubles(REGRESSORS)
        self.young: CovarianceScale = CovarianceScale()
        self.grown: CovarianceScale = CovarianceScale()
        self._normal: Doubles = self.doubles(REGRESSORS * REGRESSORS)
        self._pull: Doubles = self.doubles(REGRESSORS)
        self._factor: Doubles = self.doubles(REGRESSORS * REGRESSORS)
        self._size: FadingMean = FadingMean(_MEMORY / 10, 0.0, 0.0)
        """Of a typical miss or regressor."""
        self._count: int = 0
        self._saved: FadingMean = FadingMean(_MEMORY, 6 * _WORTHWHILE, _MEMORY)
        """By the routes, of late. They start with some credit."""
        for regressor in range(REGRESSORS):
            self.coefficients[regressor] = _EXPECTED[regressor]

    def is_settled(self) -> bool:
        return self._count >= _MEMORY

    def routes_pay(self) -> bool:
        return self._saved.value > _WORTHWHILE

    def learn(self, regressors: Doubles, x: float, y: float) -> None:
        """The regressors' x and y, and what the straight forecast missed by."""
        size, left_x, left_y = hypot(x, y), x, y
        for i in range(REGRESSORS):
            size = max(size, hypot(regressors[2 * i], regressors[2 * i + 1]))
            left_x -= self.coefficients[i] * regressors[2 * i]
            left_y -= self.coefficients[i] * regressors[2 * i + 1]
        if not size > 0:
            return
        self._count += 1
        counted: float = min(size, _TYPICAL * self._size.value or size)
        self._size.add(counted, 1.0)
        saved = self._without_routes(regressors, left_x, left_y) - hypot(left_x, left_y)
        self._saved.add(saved * counted / size / self._size.value, 1.0)
        weight = counted / size / (hypot(left_x, left_y) + 0.1 * size)
        for i in range(REGRESSORS):
            self._pull[i] *= 1 - 1 / _MEMORY
            self._pull[i] += weight * (regressors[2 * i] * x + regressors[2 * i + 1] * y)
            for j in range(REGRESSORS):
                product = (
                    regressors[2 * i] * regressors[2 * j]
                    + regressors[2 * i + 1] * regressors[2 * j + 1]
                )
                self._normal[i * REGRESSORS + j] *= 1 - 1 / _MEMORY
                self._normal[i * REGRESSORS + j] += weight * product
        self._solve(_PRESUMED * self._size.value)

    def _without_routes(self, regressors: Doubles, x: float, y: float) -> float:
        """What a forecast that missed by x and y would have missed by."""
        x += (
            self.coefficients[ROUTE] * regressors[2 * ROUTE]
            + self.coefficients[LANE] * regressors[2 * LANE]
        )
        y += (
            self.coefficients[ROUTE] * regressors[2 * ROUTE + 1]
            + self.coefficients[LANE] * regressors[2 * LANE + 1]
        )
        return hypot(x, y)

    def _solve(self, ridge: float) -> None:
        expected: float
        for i in range(REGRESSORS):
            expected = _EXPECTED[i]
            self.coefficients[i] = self._pull[i] + ridge * expected
            for j in range(REGRESSORS):
                self._factor[i * REGRESSORS + j] = self._normal[i * REGRESSORS + j] + (
                    ridge if i == j else 0
                )
        factorise(self._factor, REGRESSORS)
        solve(self._factor, REGRESSORS, self.coefficients, 1)
        for i in range(REGRESSORS):
            self.coefficients[i] = min(max(self.coefficients[i], 0.0), _MOST)
