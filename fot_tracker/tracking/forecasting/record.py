# cython: language_level=3
"""How past forecasts fared: how far each hint paid, and how wide the ellipses had to be."""

from __future__ import annotations

from math import hypot

from fot_tracker.fitting.hints import HINTS, LANE, ROUTE
from fot_tracker.fitting.linear_algebra import factorise, solve
from fot_tracker.fitting.steering import Caution
from fot_tracker.fitting.storage import Doubles, Storage

_EXPECTED = (0.5, 0.25, 0.5, 0.75, 0.5)
_PRESUMED = 3.0
"""The share of each hint that is followed at first, and the typical forecasts that it is worth."""
_MOST = 1.5
_MEMORY = 1000.0
"""Forecasts."""
_WORTHWHILE = 0.005
"""The share of a typical miss that routes must save, to be worth asking at every stamp."""
_TYPICAL = 10.0
"""No forecast counts for more than so many typical ones."""


class Record(Storage):
    """A regression of the straight forecasts' misses on the hints, by least absolute values."""

    def __init__(self) -> None:
        self.shares: Doubles = self.doubles(HINTS)
        self.habits: list[float] = []
        self.young: Caution = Caution()
        self.plain: Caution = Caution()
        self.on_routes: Caution = Caution()
        self._normal: Doubles = self.doubles(HINTS * HINTS)
        self._pull: Doubles = self.doubles(HINTS)
        self._factor: Doubles = self.doubles(HINTS * HINTS)
        self._size: float = 0.0
        """Of a typical miss or hint."""
        self._count: float = 0.0
        self._saved: float = 6 * _WORTHWHILE
        """By the routes, of late. They start with some credit."""
        for hint in range(HINTS):
            self.shares[hint] = _EXPECTED[hint]

    def is_settled(self) -> bool:
        return self._count >= _MEMORY

    def routes_pay(self) -> bool:
        return self._saved > _WORTHWHILE

    def learn(self, hints: Doubles, x: float, y: float) -> None:
        """The hints' x and y, and what the straight forecast missed by."""
        size, left_x, left_y = hypot(x, y), x, y
        for i in range(HINTS):
            size = max(size, hypot(hints[2 * i], hints[2 * i + 1]))
            left_x -= self.shares[i] * hints[2 * i]
            left_y -= self.shares[i] * hints[2 * i + 1]
        if not size > 0:
            return
        self._count = min(self._count + 1, _MEMORY)
        counted: float = min(size, _TYPICAL * self._size) if self._size else size
        self._size += (counted - self._size) / min(self._count, _MEMORY / 10)
        saved = self._without_routes(hints, left_x, left_y) - hypot(left_x, left_y)
        self._saved += (saved * counted / size / self._size - self._saved) / _MEMORY
        weight = counted / size / (hypot(left_x, left_y) + 0.1 * size)
        for i in range(HINTS):
            self._pull[i] *= 1 - 1 / _MEMORY
            self._pull[i] += weight * (hints[2 * i] * x + hints[2 * i + 1] * y)
            for j in range(HINTS):
                product = hints[2 * i] * hints[2 * j] + hints[2 * i + 1] * hints[2 * j + 1]
                self._normal[i * HINTS + j] *= 1 - 1 / _MEMORY
                self._normal[i * HINTS + j] += weight * product
        self._solve(_PRESUMED * self._size)

    def _without_routes(self, hints: Doubles, x: float, y: float) -> float:
        """What a forecast that missed by x and y would have missed by."""
        x += self.shares[ROUTE] * hints[2 * ROUTE] + self.shares[LANE] * hints[2 * LANE]
        y += self.shares[ROUTE] * hints[2 * ROUTE + 1] + self.shares[LANE] * hints[2 * LANE + 1]
        return hypot(x, y)

    def _solve(self, ridge: float) -> None:
        expected: float
        for i in range(HINTS):
            expected = _EXPECTED[i]
            self.shares[i] = self._pull[i] + ridge * expected
            for j in range(HINTS):
                self._factor[i * HINTS + j] = self._normal[i * HINTS + j] + (ridge if i == j else 0)
        factorise(self._factor, HINTS)
        solve(self._factor, HINTS, self.shares, 1)
        for i in range(HINTS):
            self.shares[i] = min(max(self.shares[i], 0.0), _MOST)
