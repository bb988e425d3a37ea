# cython: language_level=3
"""How large a target is, by its boxes or else by the scatter of its returns."""

from __future__ import annotations

from math import atan2, cos, fabs, hypot, isfinite, log, nan, pi, sqrt

from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.model.appearance import Appearance

_BOXES = 100.0
_RECENT = 5.0
"""Over which its sides are averaged: to be published, and to tell it from others."""
_RETURNS = 100.0
_FEWEST = 3.0
"""Degrees of freedom of the scatter: those remembered, and those from which it is published."""


class Extent:
    def __init__(self) -> None:
        self.log_area: FadingMean = FadingMean(_RECENT, 0.0, 0.0)
        self._length: FadingMean = FadingMean(_BOXES, 0.0, 0.0)
        self._width: FadingMean = FadingMean(_BOXES, 0.0, 0.0)
        self._yaw: float = nan
        self._xx: FadingMean = FadingMean(_RETURNS, 0.0, 0.0)
        self._xy: FadingMean = FadingMean(_RETURNS, 0.0, 0.0)
        self._yy: FadingMean = FadingMean(_RETURNS, 0.0, 0.0)

    def add_box(self, box: Appearance) -> None:
        """A detector may give the same box a quarter turn on, with its sides swapped."""
        length, width, yaw = box.length, box.width, box.box_yaw
        if not isfinite(length + width):
            return
        crossed = (length - width) * (self._length.value - self._width.value) < 0
        if crossed and cos(2 * (yaw - self._yaw)) < -0.5:
            length, width, yaw = width, length, yaw + pi / 2
        self._length.add(length, 1.0)
        self._width.add(width, 1.0)
        self.log_area.add(log(length * width), 1.0)
        self._yaw = yaw

    def add_returns(self, xx: float, xy: float, yy: float, count: int) -> None:
        """The sums of products of so many returns, about their mean."""
        if count > 1:
            self._xx.add(xx / (count - 1), count - 1.0)
            self._xy.add(xy / (count - 1), count - 1.0)
            self._yy.add(yy / (count - 1), count - 1.0)

    def scatter(self) -> float:
        """The variance of its returns on one axis."""
        return (self._xx.value + self._yy.value) / 2

    def radius(self) -> float:
        return sqrt(self._length.value * self._width.value / 4 or 3 * self.scatter())

    def box(self) -> tuple[float, float, float]:
        """Its length, its width and the direction of the first; NaN where unknown. Returns are
        taken to lie evenly over it."""
        if self._length.weight:
            return self._length.value, self._width.value, self._yaw
        if self._xx.weight < _FEWEST:
            return nan, nan, nan
        half, middle = (self._xx.value - self._yy.value) / 2, self.scatter()
        apart, yaw = hypot(half, self._xy.value), atan2(self._xy.value, half) / 2
        return sqrt(12 * (middle + apart)), sqrt(12 * fabs(middle - apart)), yaw
