# cython: language_level=3
"""Learns how a stream's noise grows with the distance from its sensor."""

from __future__ import annotations

from math import log

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.statistics import FadingMean

_MEMORY = 50.0
"""Batches."""
_SIGNIFICANT = 16.0
"""The square of Student's t from which a slope is believed."""


class Growth:
    """A straight line through the logs of each batch's distance and deviation."""

    def __init__(self) -> None:
        self._x: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        self._y: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        self._xx: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        self._xy: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        self._yy: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)

    def add(self, distance: float, variance: float, weight: float) -> None:
        """By Welford's update."""
        x, y = log(distance), log(variance) / 2
        ahead, above = x - self._x.value, y - self._y.value
        self._x.add(x, weight)
        self._y.add(y, weight)
        self._xx.add(ahead * (x - self._x.value), weight)
        self._xy.add(ahead * (y - self._y.value), weight)
        self._yy.add(above * (y - self._y.value), weight)

    def power(self) -> float:
        """The slope, or 0 if chance could have made it."""
        slope = self._xy.value / (self._xx.value + TINY)
        explained = self._xy.value * slope
        squared = max(self._x.weight - 3, 0.0) * explained / (self._yy.value - explained + TINY)
        return slope if squared > _SIGNIFICANT else 0.0
