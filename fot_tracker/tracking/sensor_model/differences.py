# cython: language_level=3
"""A first estimate of noise that needs no model of the motion: from divided differences.

A smooth path all but cancels in the second and third differences of consecutive readings,
while noise does not. It serves where there is no fit yet, or where the fit has the noise wrong.
"""

from __future__ import annotations

from math import sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import RANGE
from fot_tracker.tracking.sensor_model.track_noise import TrackNoise

_OUTLIER = 16.0
"""A squared difference of so many medians holds an outlier."""
_MANY = 6
_APART = 100.0
_QUARTILES = 100.0
"""One outlier spoils three differences, so a fifth of outliers spoil the median. Of so many, it is
then so far above the lower quartile, and the bound is so many of that."""


class Series:
    """One channel's residuals. A position has a second list, for its other horizontal axis."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.first: list[float] = []
        self.second: list[float] = []
        self.repeats: bool = False
        self.reflects: bool = False
        """Whether it is of bare ranges, of which many may have gone by a detour."""

    def add(self, time: float, reading: Reading, residual: float) -> None:
        if reading.is_second():
            if len(self.second) < len(self.first):
                self.second.append(residual)
        elif not self.times or time > self.times[len(self.times) - 1]:
            self.times.append(time)
            self.first.append(residual)

    def estimate(self) -> tuple[float, float]:
        """The variance, and its degrees of freedom; none if the readings are too few."""
        count = len(self.times)
        if count < (4 if self.repeats else 3):
            return 0.0, 0.0
        variance: float = self._variance(2)
        if count >= 8:  # Third differences leave less of a turn, but an outlier spoils more.
            variance = min(variance, 1.3 * self._variance(3))
        freedom = (count - 2) * (0.6 if self.second else 0.3)
        return variance * (1 + 0.5 / freedom), freedom

    def _variance(self, order: int) -> float:
        square: float
        squares = [self._square(start, order) for start in range(len(self.times) - order)]
        ordered, total, count = sorted(squares), 0.0, 0
        quartile, middle = ordered[len(squares) // 4], ordered[(len(squares) - 1) // 2]
        most: float = _OUTLIER * middle
        if self.reflects and len(squares) >= _MANY and 0 < _APART * quartile < middle:
            most = _QUARTILES * quartile
        for square in squares:
            if square <= most:
                total += square
                count += 1
        return total / max(count, 1)

    def _square(self, start: int, order: int) -> float:
        """Of one divided difference, scaled so that noise gives its variance."""
        time: float
        other: float
        one, two, norm, paired = 0.0, 0.0, TINY, len(self.second) == len(self.first)
        span: float = self.times[start + order] - self.times[start]
        for i in range(start, start + order + 1):
            weight, time = 1.0, self.times[i]
            for j in range(start, start + order + 1):
                other = self.times[j]
                weight *= span / (time - other) if i != j else 1.0
            one += weight * self.first[i]
            two += weight * self.second[i] if paired else 0.0
            norm += weight * weight
        return (one * one + two * two) / (2 * norm if paired else norm)


def series_of(knots: list[Knot], least_inlier: float) -> dict[TrackNoise, Series]:
    """The residuals from the knots' states, without those that only repeat the one before."""
    first = knots[0]
    found: dict[TrackNoise, Series] = {}
    for knot in knots:
        for detection in knot.detections:
            for reading in detection.readings:
                noise = reading.noise
                assert isinstance(noise, TrackNoise)
                if noise not in found:
                    found[noise] = Series()
                series = found[noise]
                series.repeats = series.repeats or detection.repeated
                series.reflects = reading.quantity == RANGE and not detection.is_fix()
                if not detection.repeated and reading.inlier >= least_inlier:
                    residual = reading.residual(knot.state) / sqrt(reading.unit())
                    series.add(knot.since(first.stamp), reading, residual)
    return found
