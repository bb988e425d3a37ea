# cython: language_level=3
"""Learns the noise of each quantity that a sensor measures: on each target, and on all together."""

from __future__ import annotations

from math import exp, fabs, inf, log, pow, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import fill
from fot_tracker.fitting.maths.storage import Doubles
from fot_tracker.fitting.model.reading import Noise, Reading
from fot_tracker.measurements import BEARING, ELEVATION, RANGE

_FIRST_LENGTH = 1.0
_FIRST_SHARE = 0.03
"""The deviations that stand in until any data has shown the real ones: a metre of a position,
and this share of a range or of a radian."""
_MEMORY = 500.0
"""Degrees of freedom, which know a deviation to about 3%."""
_UNLIKE = 4.0
"""The log odds against a target's noise being unlike the others', or unlike its own past."""
_CAP = 4.0
"""No residual counts for more than so many deviations."""
_PAIRS = 20.0
_USUAL_OUTLIERS = 0.01
_FINEST = 1e-3
"""No noise is below this share of the step from one reading to the next."""


class SensorNoise(Noise):
    """The geometric mean over the sensor's targets, which one noisy target hardly moves."""

    def __init__(self, first: Reading) -> None:
        guess = _FIRST_SHARE if BEARING <= first.quantity <= ELEVATION else _FIRST_LENGTH
        if first.quantity == RANGE and first.value > 0:
            guess = max(_FIRST_SHARE * first.value, 1e-9)
        super().__init__(1.0 if first.declared else guess * guess)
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
        self.comparisons: int = 0
        """Behind `discrepancy`."""
        self._logs: float = 0.0
        self._ended_freedom: float = 0.0
        self._ended_logs: float = 0.0
        self._readings: float = 0.0
        self._outliers: float = 0.0
        self._late: float = 0.0
        self._late_weight: float = 0.0

    def count(self, variance: float, freedom: float, sign: float) -> None:
        """Count one live target's estimate in, or with the sign -1 out again."""
        if freedom:
            self.freedom += sign * freedom
            self._logs += sign * (freedom * log(variance) + min(freedom, 1.0))
        if self.freedom > 1e-3:
            self.variance = exp(self._logs / self.freedom)

    def retire(self, variance: float, freedom: float) -> None:
        """A target that is counted in has ended. Those that ended before it fade."""
        lost = freedom / (freedom + _MEMORY)
        self.freedom -= lost * self._ended_freedom
        self._logs -= lost * self._ended_logs
        self._ended_freedom += freedom - lost * self._ended_freedom
        self._ended_logs += freedom * log(variance) + min(freedom, 1.0) - lost * self._ended_logs

    def suggest(self, variance: float) -> None:
        """A rough first value, from before any track."""
        if self.freedom < 1 and variance > 0:
            self.count(variance, 3.0, 1.0)
            self.retire(variance, 3.0)

    def learn_outliers(self, readings: float, outliers: float) -> None:
        kept = 10 * _MEMORY / (10 * _MEMORY + readings)
        self._readings, self._outliers = (
            kept * self._readings + readings,
            kept * self._outliers + outliers,
        )
        self.outlier_odds = log((self._outliers + 0.5) / (_USUAL_OUTLIERS * self._readings + 0.5))

    def learn_jitter(self, excess: float, weight: float, count: float, gap: float) -> None:
        """From residuals along the track that exceed the noise, by as much as is significant."""
        kept = _MEMORY / (_MEMORY + 4 * count)
        self._late, self._late_weight = (
            kept * self._late + excess,
            kept * self._late_weight + weight,
        )
        squared = self._late * self._late / (2 * self._late_weight + TINY)
        significant = squared * squared / (squared * squared + 256)  # A half at four deviations.
        self.jitter = min(
            significant * max(self._late, 0.0) / (self._late_weight + TINY), gap * gap / 3
        )


class TrackNoise(Noise):
    """One sensor's noise on one target: its own residuals, and the others' as far as they agree."""

    def __init__(self, pooled: SensorNoise) -> None:
        super().__init__(pooled.variance)
        self.pooled: SensorNoise = pooled
        self.own: float = pooled.variance
        self.freedom: float = 0.0
        """The degrees of freedom behind `own`."""
        self.floor: float = 0.0
        self.size: float = pooled.variance
        """What its slow error is expected to be in proportion to."""
        self.weak: bool = False
        """Whether association sets its weight, from how far it misses other sensors' fixes."""
        self.lagged: float = 0.0
        self.pairs: float = 0.0
        """The summed products of consecutive residuals since the last update, and their number."""
        self.count: float = 0.0
        self.inliers: float = 0.0
        self.free: float = 0.0
        """Readings since the last update: all, no outliers, and what the fit left of those."""
        self._squares: float = 0.0
        self._late: float = 0.0
        self._late_weight: float = 0.0
        self._weight: float = 0.0
        self._finest: float = inf
        self._alike: float = 0.0
        self._alike_pairs: float = 0.0
        """The correlation of consecutive residuals, summed over so many recent pairs."""
        self._changes: float = 0.0
        self._changes_weight: float = 0.0
        self._last: Doubles = self.doubles(2)
        self._last_inlier: Doubles = self.doubles(2)
        self.slow = pooled.slow
        self.refresh()

    def is_known(self) -> bool:
        return self.pooled.freedom > 1e-3

    def accumulate(self, reading: Reading, state: Gaussian, gap: float) -> None:
        """Note a residual from the smoothed state, and how it relates to the one before."""
        variance, unit, inlier = reading.variance(), reading.unit(), reading.inlier
        most, jitter = _CAP * sqrt(variance), self.jitter * reading.rate * reading.rate
        now = min(max(reading.residual(state), -most), most)
        series = 1 if reading.is_second() else 0
        before, both = self._last[series] * sqrt(unit), inlier * self._last_inlier[series]
        self._last[series], self._last_inlier[series] = now / sqrt(unit), inlier
        # Of white noise, a smoother leaves `free` in a residual and `left` in a change of it.
        free = 1 - min(max(inlier * reading.spread(state) / variance, 0.0), 0.999)
        left, change = free * (2 - free), (now - before) * (now - before) / 2
        others = jitter + reading.curvature
        share = (1 - others / variance) * (1 - others / variance)
        self.count += 1
        self.weak = reading.least > 0
        self.inliers += inlier
        self.free += inlier * free
        self._squares += inlier * share * (now * now - others * free) / unit
        self._weight += inlier * share * free
        self._changes += both * share * (change - jitter * left) / unit
        self._changes_weight += both * share * left
        if before:
            self.lagged += share * (now * before / unit + (left - free) * self.variance)
            self.pairs += share
        # A stamp's jitter is new each time, unlike the misfit of a turn.
        speed = reading.rate * reading.rate / variance
        self._late += (
            both * speed * (min(change, 9 * variance) - (variance - jitter) * left) / variance
        )
        self._late_weight += both * speed * speed * left
        self.pooled.unit = unit
        self.note_step(reading, state, gap)

    def note_step(self, reading: Reading, state: Gaussian, gap: float) -> None:
        sensitivity = 0.0
        for axis in range(state.axes):
            sensitivity += reading.jacobian[axis] * reading.jacobian[axis]
        step = _FINEST * _FINEST * sensitivity * state.squared(1) * gap * gap / reading.unit()
        self._finest = min(self._finest, step)

    def settle_floor(self) -> None:
        """From the steps noted since the last call. It outlasts a rest."""
        self.floor = max(self._finest if self._finest < inf else 0.0, 0.99 * self.floor)
        self._finest = inf

    def learn(self, gap: float) -> None:
        """From the residuals noted since the last update: their squares over their freedom."""
        self.settle_floor()
        if self._weight > 0.1:
            found = self._squares / self._weight
            # What consecutive residuals clearly share is misfit or slow error, and no noise.
            kept = _PAIRS / (_PAIRS + self.pairs)
            alike = min(max(self.lagged / (fabs(self._squares) + TINY), -1.0), 1.0)
            self._alike, self._alike_pairs = (
                kept * self._alike + alike * self.pairs,
                kept * self._alike_pairs + self.pairs,
            )
            shared = max(self._alike, 0.0) * self._alike / (self._alike_pairs + TINY)
            clear = max(self.slow / (self.slow + self.variance), 1 - exp(-shared / 4))
            if self._changes_weight > 0.1:
                found += clear * (self._changes / self._changes_weight - found)
            found = max(found, self.floor, self.own * 1e-4)
            past = min(self.freedom, _MEMORY - min(self._weight, _MEMORY / 2))
            # A rise is believed at once, but a long record is not given up for one quiet batch.
            quiet = pow(self.freedom / _MEMORY, 4.0) if found < self.own else 0.0
            past *= max(_chance_of_alike(found, self._weight, self.own), quiet)
            # With half its weight for the past, a poor first guess fades as 1 / n², not 1 / n.
            gain = self._weight / (past / 2 + self._weight)
            self.adopt(self.own + gain * (found - self.own), past + self._weight)
        slow = min(self.slow, _CAP * _CAP * (self.pooled.slow + self.pooled.variance))
        self.pooled.slow += (slow - self.pooled.slow) * self.count / (self.count + 50)
        self.pooled.learn_outliers(self.count, self.count - self.inliers)
        if self._late_weight:
            self.pooled.learn_jitter(self._late, self._late_weight, self.count, gap)
        self.count = self.inliers = self.free = self.lagged = self.pairs = 0.0
        self._squares = self._weight = self._late = self._late_weight = 0.0
        self._changes = self._changes_weight = 0.0

    def adopt(self, variance: float, freedom: float) -> None:
        """Replace its own estimate."""
        self.pooled.count(self.own, self.freedom, -1.0)
        self.own, self.freedom = min(max(variance, 1e-24), 1e30), freedom
        self.pooled.count(self.own, self.freedom, 1.0)
        self.refresh()

    def refresh(self) -> None:
        """Set what the fit uses."""
        pooled = self.pooled
        lent = min(max(pooled.freedom - self.freedom, 0.0), _MEMORY)
        lent *= _chance_of_alike(self.own, self.freedom, pooled.variance)
        variance = pooled.variance if lent else self.own
        if self.freedom:
            variance = (self.freedom * self.own + lent * variance) / (self.freedom + lent)
        elif pooled.rounding and not lent:
            variance = 0.0
        self.variance = max(variance, self.floor, pooled.rounding / pooled.unit)
        self.jitter, self.outlier_odds = pooled.jitter, pooled.outlier_odds

    def declared_slow(self) -> float:
        """What a declared variance holds beyond the noise that shows. It must be slow error."""
        freedom = max(self.pooled.freedom, 1.0)
        return (
            max(1 - self.variance * (1 + 4 / sqrt(freedom)), 0.0) if self.pooled.declared else 0.0
        )

    def break_series(self) -> None:
        """The next residual is not comparable with the last."""
        fill(self._last, 2, 0.0)
        fill(self._last_inlier, 2, 0.0)

    def retire(self) -> None:
        """Its track has ended, and leaves what it learned to the sensor."""
        if self.freedom:
            self.pooled.retire(self.own, self.freedom)
        self.freedom = 0.0


def _chance_of_alike(found: float, freedom: float, variance: float) -> float:
    """That a variance found with these degrees of freedom is really the given one."""
    ratio = found / variance
    # Residuals are neither Gaussian nor independent, so they count half.
    return 1 / (1 + exp(min(freedom / 4 * (ratio - 1 - log(ratio)) - _UNLIKE, 50.0)))
