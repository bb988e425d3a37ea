# cython: language_level=3
"""The errors of one stream on one target."""

from __future__ import annotations

from math import exp, inf, log, pow, sqrt

from fot_tracker.fitting.maths.constants import LEVEL_STEP, LEVELS, NOISE_MEMORY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.model.reading import Noise, Reading
from fot_tracker.measurements import RANGE, RANGE_RATE, VX, X
from fot_tracker.tracking.sensor_model.growth import Growth
from fot_tracker.tracking.sensor_model.residual_sums import ResidualSums
from fot_tracker.tracking.sensor_model.sensor_noise import SensorNoise

_UNLIKE = 4.0
"""The log odds against a target's noise being unlike the others', or unlike its own past."""
_KURTOSIS = 6.0
"""Heavy tails make a variance less certain, by this times the share of the finest level."""
_RELATIVE = 0.12
"""Noise of this share of a range must grow with it, or ranges would be negative."""
_CORE = 16.0
"""How much smaller a variance is tried, once it has turned out to hold the outliers."""
_FEW = 10.0
"""Degrees of freedom."""
_LEEWAY = 16.0
"""A source that knows a floor knows the noise within this factor. More comes of wrong plots."""
_FINEST = 1e-3
"""No noise is below this share of the step from one reading to the next."""


class TrackNoise(Noise):
    """From its own residuals, and from the sensor's other targets as far as they agree."""

    def __init__(self, pooled: SensorNoise) -> None:
        super().__init__(pooled.variance)
        self.pooled: SensorNoise = pooled
        self.own: float = pooled.variance
        self.freedom: float = 0.0
        """The degrees of freedom behind `own`."""
        self.floor: float = 0.0
        self.least: float = 0.0
        """The floors on its variance that its steps show, and that its source knows of."""
        self.sums: ResidualSums = ResidualSums()
        self.auxiliary: bool = pooled.quantity >= RANGE_RATE
        self.associated: bool = False
        """Whether it must be vouched for by other streams, and whether it comes with no name."""
        self.suspicion: float = 0.0
        """The `excess` that the covariance allows for. In a tie, all streams have it."""
        self.set_aside: bool = False
        self.column: int = 0
        self.rejected: float = 0.0
        self.scatter: float = 1.0
        """In the batch that is being weighed: its offset's column, the share of its readings that
        the fit rejects, and its `excess_noise`."""
        self._compared: bool = False
        self._distances: FadingMean = FadingMean(inf, 0.0, 0.0)
        self._law: Growth = Growth()
        self._finest: float = inf
        self.slow, self.repeats = pooled.slow, pooled.repeats
        self.refresh()

    def is_known(self) -> bool:
        return self.pooled.freedom > 1e-3

    def width(self) -> int:
        """The axes of its offset."""
        return 2 if self.pooled.quantity == X or self.pooled.quantity == VX else 1

    def uncovered(self) -> float:
        """The variance of its offset that the fit's covariance leaves out."""
        if self.auxiliary:
            return 0.0
        # Student's t has heavier tails than a Gaussian, while few readings have shown the noise.
        unsure = self.variance * max(_FEW / (self.pooled.freedom + 2) - 1, 0.0) / 2
        return max(self.slow, self.declared_slow()) + self.suspicion + unsure

    def forgive(self, share: float) -> None:
        self.excess *= 1 - share
        self.suspicion *= 1 - share

    def note_offset(self, squared: float, unseen: float, lasting: bool, forgiven: float) -> None:
        """Of an auxiliary stream, with the variance of what could have gone unseen."""
        pooled, known = self.pooled.offsets, self._compared or self.pooled.offsets.weight > 0
        self.forgive(forgiven if lasting and self._compared else 1.0)
        least, shown = unseen, max(squared, unseen)
        if self.pooled.quantity >= RANGE_RATE and pooled.weight:
            least /= 1 + pooled.weight  # Less of an error can have hidden in many tests.
            shown = max(squared - 2 * unseen, least)
        if known and not self._compared:
            self.slow = exp(pooled.value)
        if known and squared > 9 * (self.slow + unseen):
            self.excess = max(self.excess, squared)
        elif not known:
            self.slow = shown
        elif lasting and least < 100 * self.slow:
            self.slow *= pow(shown / self.slow, 0.3)
        if lasting:
            self._compared = True
            pooled.add(log(shown), 1.0)
            self.pooled.repeats = self.repeats

    def accumulate(self, reading: Reading, state: Gaussian, checked: bool) -> None:
        """Note a residual from the smoothed state. It is `checked` if other sensors had a say."""
        variance, unit, spread = reading.variance(), reading.unit(), reading.spread(state)
        free = 1 - min(max(reading.weight * spread / variance, 0.0), 0.999)
        # Alone, heavy tails cannot be told from manoeuvres; nor from too wide a variance.
        if checked and self.variance < 2 * self.own:
            left_out, whole = reading.residual(state) / free, variance + spread / free
            self.pooled.tails.add(left_out * left_out / whole, self.variance * unit / whole)
        self.sums.add(reading, state, free)
        self.pooled.unit = unit / reading.growth
        self.note_geometry(reading, state, reading.distance)

    def note_geometry(self, reading: Reading, state: Gaussian, distance: float) -> None:
        """For `settle_floor` and `settle_growth`."""
        step = _FINEST * self.period
        step *= step * reading.sensitivity(state.axes) * state.squared(1) / reading.unit()
        self._finest = min(self._finest, step)
        if distance > 0 and self.pooled.quantity < RANGE_RATE:
            self._distances.add(log(distance), 1.0)

    def settle_floor(self) -> None:
        """From the steps noted since the last call. It outlasts a rest."""
        self.floor = max(self._finest if self._finest < inf else 0.0, 0.99 * self.floor)
        self._finest = inf

    def settle_growth(self, found: float, freedom: float) -> None:
        """From the distances noted since the last call, and the variance that was found there."""
        if not self._distances.weight:
            return
        distance = exp(self._distances.value)
        self._distances.weight, factor = 0.0, self.growth_at(distance)
        if freedom > 0:
            self._law.add(distance, found * factor, min(freedom / 10, 1.0))
        if factor != 1:
            self.adopt(self.own * factor, self.freedom)
        growth = self._law.power()
        if self.pooled.quantity == RANGE and not self.pooled.declared:
            core = sqrt(self.variance / (1 + (LEVEL_STEP - 1) * self.shares[0]))
            growth = max(growth, core / (_RELATIVE * distance) - 0.5)
        self.distance, self.growth = distance, min(max(growth, 0.0), 1.0)

    def learn(self, checked: bool) -> None:
        """From what was accumulated."""
        sums, pooled = self.sums, self.pooled
        self.settle_floor()
        found = self._learn_variance() if sums.freedom > 0.1 else self.own
        fair = checked and not self.auxiliary and self.variance < 2 * self.own
        if sums.hide_a_core() and fair and self.own > _CORE * max(self.floor, pooled.rounding):
            self.adopt(self.own / _CORE, min(self.freedom, _FEW))
        slow = min(self.slow, 16 * (pooled.slow + pooled.variance))
        pooled.slow += (slow - pooled.slow) * sums.count / (sums.count + 50)
        if sums.count:
            pooled.tails.settle()
            pooled.learn_outliers(sums.count, sums.count - sums.inliers)
            pooled.checked = pooled.checked or checked
            self.settle_growth(found, sums.freedom)
        if sums.late_weight:
            pooled.learn_jitter(sums.late, sums.late_weight, sums.count, self.period)
        if self._law.power() > 0:
            pooled.usual.weight = 0.0
        elif sums.count and self.own > 100 * self.floor:
            pooled.note_usual()
        sums.clear()

    def adopt(self, variance: float, freedom: float) -> None:
        """Replace its own estimate."""
        self.pooled.count(self.own, self.freedom, -1.0)
        self.own, self.freedom = min(max(variance, 1e-24), 1e30), freedom
        self.pooled.count(self.own, self.freedom, 1.0)
        self.refresh()

    def refresh(self) -> None:
        """Set what the fit uses."""
        pooled = self.pooled
        lent = min(max(pooled.freedom - self.freedom, 0.0), NOISE_MEMORY)
        variance = pooled.variance if lent else self.own
        if self.freedom:  # Either it is like the others or it is not, however many they are.
            share = (
                _chance_of_alike(self.own, self.freedom, variance) * lent / (self.freedom + lent)
            )
            variance = self.own + share * (variance - self.own)
        elif pooled.rounding and not lent:
            variance = 0.0
        if self.least:
            variance = min(variance, _LEEWAY * self.least)
        self.variance = max(variance, self.floor, self.least, pooled.rounding / pooled.unit)
        self.jitter, self.outlier_odds = pooled.jitter, pooled.outlier_odds
        assign(self.shares, pooled.tails.shares, LEVELS)

    def declared_slow(self) -> float:
        """What a declared variance holds beyond the noise that shows. It must be slow error."""
        freedom = max(self.pooled.freedom, 1.0)
        return (
            max(1 - self.variance * (1 + 4 / sqrt(freedom)), 0.0) if self.pooled.declared else 0.0
        )

    def retire(self) -> None:
        """Its track has ended, and leaves what it learned to the sensor."""
        if self.freedom:
            self.pooled.retire(self.own, self.freedom)
        self.freedom = 0.0

    def _learn_variance(self) -> float:
        """Returns the batch's own."""
        offset, freedom = self.slow + self.excess, self.sums.freedom
        found = self.sums.variance(offset / (offset + self.variance))
        found = max(found, self.floor, self.own * 1e-4)
        past = min(self.freedom, NOISE_MEMORY - min(freedom, NOISE_MEMORY / 2))
        # A rise is believed at once, but a long record is not given up for one quiet batch.
        quiet = pow(min(self.freedom / NOISE_MEMORY, 1.0), 4.0) if found < self.own else 0.0
        worth = freedom / (1 + _KURTOSIS * self.shares[0])
        past *= max(_chance_of_alike(found, worth, self.own), quiet)
        # With half its weight for the past, a poor first guess fades as 1 / n², not 1 / n.
        self.adopt(self.own + (found - self.own) * freedom / (past / 2 + freedom), past + freedom)
        return found


def _chance_of_alike(found: float, freedom: float, variance: float) -> float:
    """That a variance found with these degrees of freedom is really the given one."""
    ratio = found / variance
    # Residuals are neither Gaussian nor independent, so they count half.
    return 1 / (1 + exp(min(freedom / 4 * (ratio - 1 - log(ratio)) - _UNLIKE, 50.0)))
