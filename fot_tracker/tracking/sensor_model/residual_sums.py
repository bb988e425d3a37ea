# cython: language_level=3
"""What one stream's residuals in a batch say of its white noise."""

from __future__ import annotations

from math import exp, fabs, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import VX, X

_CAP = 4.0
"""No residual counts for more than so many deviations."""
_CLOSE = 0.0225
_MANY = 0.4
_CLOSE_PAIRS = 28.0
"""Of Gaussian differences, 12% have less than this share of their variance. That the second share
of so many do is a chance of one in ten thousand."""
_PAIRS = 20.0
"""Pairs of consecutive residuals over which their correlation is remembered."""


class ResidualSums:
    """Since the last `clear`. Variances are factors on the readings' units."""

    def __init__(self) -> None:
        self.count: float = 0.0
        self.inliers: float = 0.0
        self.free: float = 0.0
        """Readings: all, those that are no outliers, and what the fit left of those."""
        self.freedom: float = 0.0
        """The degrees of freedom of `variance`."""
        self.late: float = 0.0
        self.late_weight: float = 0.0
        """What the residuals along the track exceed the noise by, for the jitter of stamps."""
        self._squares: float = 0.0
        self._changes: float = 0.0
        self._changes_freedom: float = 0.0
        self._products: float = 0.0
        self._pairs: float = 0.0
        """Of the differences and the products of consecutive residuals."""
        self._correlation: float = 0.0
        self._correlated: float = 0.0
        """The former over all recent batches, summed over the latter number of pairs."""
        self._close: FadingMean = FadingMean(2 * _CLOSE_PAIRS, 0.0, 0.0)
        """The share of recent residuals that lie far closer to the one before than noise would."""
        self._last: complex = 0
        self._last_inlier: float = 0.0
        self._newest: complex = 0
        self._newest_inlier: float = 0.0
        """The residuals of the last two detections. Those of a position are in the world's axes."""

    def add(self, reading: Reading, state: Gaussian, free: float) -> None:
        """Of white noise, the smoother leaves the share `free` in this reading's residual."""
        noise = reading.noise
        variance, unit, inlier = reading.variance(), reading.unit(), reading.inlier
        residual, most = reading.residual(state), _CAP * sqrt(variance)
        if noise.shares[0]:  # As in the EM algorithm, by the level that it probably has.
            residual *= sqrt(reading.weight / (inlier + TINY))
        now, jitter = min(max(residual, -most), most), noise.jitter * reading.rate * reading.rate
        before = self._follow(reading, now / sqrt(unit)) * sqrt(unit)
        both = inlier * self._last_inlier
        left, change = free * (2 - free), (now - before) * (now - before) / 2
        others = jitter + reading.curvature
        share = (1 - others / variance) * (1 - others / variance)
        self.count += 1
        self.inliers += inlier
        self.free += inlier * free
        self._squares += inlier * share * (now * now - others * free) / unit
        self.freedom += inlier * share * free
        self._changes += both * share * (change - jitter * left) / unit
        self._changes_freedom += both * share * left
        if before:
            self._products += share * (now * before / unit + (left - free) * noise.variance)
            self._pairs += share
            self._close.add(1.0 if change < _CLOSE * left * noise.variance * unit else 0.0, 1.0)
        # A stamp's jitter is new each time, unlike the misfit of a turn.
        speed = reading.rate * reading.rate / variance
        surplus = min(change, 9 * variance) - (variance - jitter) * left
        self.late += both * speed * surplus / variance
        self.late_weight += both * speed * speed * left

    def variance(self, slow_share: float) -> float:
        """The squares over their freedom. What consecutive residuals clearly share is misfit or
        slow error, so that far, and for `slow_share` at least, only their differences count."""
        kept = _PAIRS / (_PAIRS + self._pairs)
        alike = min(max(self._products / (fabs(self._squares) + TINY), -1.0), 1.0)
        self._correlation = kept * self._correlation + alike * self._pairs
        self._correlated = kept * self._correlated + self._pairs
        squared = max(self._correlation, 0.0) * self._correlation / (self._correlated + TINY)
        found, clear = self._squares / self.freedom, max(slow_share, 1 - exp(-squared / 4))
        if self._changes_freedom > 0.1:
            found += clear * (self._changes / self._changes_freedom - found)
        return found

    def hide_a_core(self) -> bool:
        """Whether most readings are far finer than the variance, which then mainly measures
        outliers. It says so once, and begins again."""
        found = self._close.weight >= _CLOSE_PAIRS and self._close.value > _MANY
        if found:
            self._close.weight = 0.0
        return found

    def clear(self) -> None:
        self.count = self.inliers = self.free = self.freedom = self.late = self.late_weight = 0.0
        self._squares = self._changes = self._changes_freedom = self._products = self._pairs = 0.0

    def break_series(self) -> None:
        """The next residual is not comparable with the last."""
        self._newest, self._newest_inlier = 0, 0.0

    def _follow(self, reading: Reading, residual: float) -> float:
        """Note a residual. Returns the one before it, along the same axis."""
        x, y = 1.0, 0.0
        if reading.is_second() or reading.quantity == X or reading.quantity == VX:
            x, y = reading.vector.x, reading.vector.y
        if not reading.is_second():
            self._last, self._last_inlier = self._newest, self._newest_inlier
            self._newest, self._newest_inlier = 0, reading.inlier
        self._newest += residual * (x + y * 1j)
        return self._last.real * x + self._last.imag * y
