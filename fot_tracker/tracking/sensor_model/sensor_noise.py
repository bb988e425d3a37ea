# cython: language_level=3
"""The noise of one quantity that a sensor measures, pooled over its targets."""

from __future__ import annotations

from math import exp, log, sqrt

from fot_tracker.fitting.maths.constants import NOISE_MEMORY, TINY
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.model.reading import Noise, Reading
from fot_tracker.measurements import BEARING, ELEVATION, RANGE
from fot_tracker.tracking.sensor_model.tails import Tails

_FIRST_LENGTH = 1.0
_FIRST_SHARE = 0.03
"""The deviations that stand in until any data has shown the real ones: a metre of a position,
and this share of a range or of a radian."""
_COMPARISONS = 30.0
"""Batches over which an auxiliary stream's offset is remembered."""
_USUAL_BATCHES = 100.0
_FEWEST_BATCHES = 5.0
_GROWN = 1000.0
"""A factor on a variance that a hundredfold deviation surely reaches, and a sound sensor not."""
_USUAL_OUTLIERS = 0.01
"""The share of outliers that the loss is made for."""


class SensorNoise(Noise):
    """The geometric mean over the sensor's targets, which one noisy target hardly moves."""

    def __init__(self, first: Reading, sensor: int) -> None:
        guess = _FIRST_SHARE if BEARING <= first.quantity <= ELEVATION else _FIRST_LENGTH
        if first.quantity == RANGE and first.value > 0:
            guess = max(_FIRST_SHARE * first.value, 1e-9)
        super().__init__(1.0 if first.declared else guess * guess)
        self.sensor: int = sensor
        self.quantity: int = first.quantity
        self.declared: bool = first.declared > 0
        self.checked: bool = False
        """Whether other readings have had the chance to show its slow error."""
        self.unit: float = first.unit()
        """A recent reading's."""
        self.rounding: float = 0.0
        """The variance of rounding, once readings have been seen to repeat."""
        self.freedom: float = 0.0
        """The degrees of freedom behind `variance`."""
        self.offsets: FadingMean = FadingMean(_COMPARISONS, 0.0, 0.0)
        """The log of the slow error of an auxiliary stream, on all targets."""
        self.usual: FadingMean = FadingMean(_USUAL_BATCHES, 0.0, 0.0)
        """The log of `variance` in the batches before it grew, if it did."""
        self.tails: Tails = Tails()
        self._logs: float = 0.0
        self._ended_freedom: float = 0.0
        self._ended_logs: float = 0.0
        self._outliers: FadingMean = FadingMean(10 * NOISE_MEMORY, _USUAL_OUTLIERS, 50.0)
        self._late: float = 0.0
        self._late_weight: float = 0.0

    def whole(self) -> float:
        """What a new target's readings are expected to be off by."""
        return max(self.variance, self.rounding / self.unit) + self.slow

    def count(self, variance: float, freedom: float, sign: float) -> None:
        """Count one live target's estimate in, or with the sign -1 out again."""
        if freedom:
            self.freedom += sign * freedom
            self._logs += sign * (freedom * log(variance) + min(freedom, 1.0))
        if self.freedom > 1e-3:
            self.variance = exp(self._logs / self.freedom)

    def retire(self, variance: float, freedom: float) -> None:
        """A target that is counted in has ended. Those that ended before it fade."""
        lost = freedom / (freedom + NOISE_MEMORY)
        self.freedom -= lost * self._ended_freedom
        self._logs -= lost * self._ended_logs
        self._ended_freedom += freedom - lost * self._ended_freedom
        self._ended_logs += freedom * log(variance) + min(freedom, 1.0) - lost * self._ended_logs

    def has_grown(self) -> bool:
        """Whether it is far noisier than it used to be."""
        return self.usual.weight >= _FEWEST_BATCHES and self.growth_so_far() > _GROWN

    def note_usual(self) -> None:
        if self.usual.weight < _FEWEST_BATCHES or self.growth_so_far() < sqrt(_GROWN):
            self.usual.add(log(self.variance), 1.0)

    def growth_so_far(self) -> float:
        return self.variance / exp(self.usual.value)

    def suggest(self, variance: float) -> None:
        """A rough first value, from before any track."""
        if self.freedom < 1 and variance > 0:
            self.count(variance, 3.0, 1.0)
            self.retire(variance, 3.0)

    def learn_outliers(self, readings: float, outliers: float) -> None:
        self._outliers.add(outliers / readings, readings)
        self.outlier_odds = log(self._outliers.value / _USUAL_OUTLIERS + TINY)

    def learn_jitter(self, excess: float, weight: float, count: float, gap: float) -> None:
        """From residuals along the track that exceed the noise, by as much as is significant."""
        kept = NOISE_MEMORY / (NOISE_MEMORY + 4 * count)
        self._late = kept * self._late + excess
        self._late_weight = kept * self._late_weight + weight
        squared = self._late * self._late / (2 * self._late_weight + TINY)
        significant = squared * squared / (squared * squared + 256)  # A half at four deviations.
        self.jitter = min(
            significant * max(self._late, 0.0) / (self._late_weight + TINY), gap * gap / 3
        )
