# cython: language_level=3
"""Learns how heavy the tails of a stream's noise are: the likeliest of a few mixtures."""

from __future__ import annotations

from math import exp, log, pow, sqrt

from fot_tracker.fitting.maths.constants import LEVEL_STEP, LEVELS
from fot_tracker.fitting.maths.linear_algebra import fill
from fot_tracker.fitting.maths.storage import Doubles, Storage

_MIXTURES = ((0.0, 1.0, 0.0), (0.0, 0.92, 0.08), (0.55, 0.39, 0.06), (0.75, 0.18, 0.07))
"""The shares of the levels in Gaussian noise, and in noise whose deviation varies ever more from
reading to reading. Each has about the variance of the first."""
_COUNT = 4
_SCALES = 5
_SCALES_IN_A_STEP = 3
"""A wrong variance would pass for heavy tails. So each batch is tried at so many scales, of which
so many make a `LEVEL_STEP`."""
_RESCALED = 1.0
"""The log odds against each step from the believed scale."""
_UNLIKE = 5.0
"""The most log odds that the other streams of a target add for a mixture, or against it."""
_GAUSSIAN = 1.0
"""The log odds that noise is Gaussian, before any data."""
_OUTLIER = 0.0005
"""The density of outliers, beside 1 for the Gaussian's peak, so that no single one decides."""
_MEMORY = 300.0
"""Readings."""


class Tails(Storage):
    """`add` the readings of one target's batch, and then `settle` it."""

    def __init__(self) -> None:
        self.shares: Doubles = self.doubles(LEVELS)
        """Of the likeliest mixture."""
        self._mixtures: Doubles = self.doubles(_COUNT * LEVELS)
        self._evidence: Doubles = self.doubles(_COUNT)
        self._batch: Doubles = self.doubles(_COUNT * _SCALES)
        """The batch's likelihood under each mixture at each scale."""
        self._readings: float = 0.0
        self._densities: Doubles = self.doubles(_SCALES + (LEVELS - 1) * _SCALES_IN_A_STEP)
        for mixture in range(_COUNT):
            for level in range(LEVELS):
                self._mixtures[mixture * LEVELS + level] = _MIXTURES[mixture][level]
        self.shares[1] = 1.0
        fill(self._batch, _COUNT * _SCALES, 1.0)

    def add(self, squared: float, white: float) -> None:
        """A squared residual from a fit to all other readings, over its variance. `white` is the
        share of that variance which is the stream's own noise."""
        count = _SCALES + (LEVELS - 1) * _SCALES_IN_A_STEP
        step = pow(LEVEL_STEP, 1.0 / _SCALES_IN_A_STEP)
        factor = pow(step, -(count - 1) / 2)
        for k in range(count):
            variance = 1 + (factor - 1) * white
            self._densities[k] = exp(-squared / (2 * variance)) / sqrt(variance)
            factor *= step
        for mixture in range(_COUNT):
            for scale in range(_SCALES):
                density = _OUTLIER
                for level in range(LEVELS):
                    share = self._mixtures[mixture * LEVELS + level]
                    density += share * self._densities[scale + level * _SCALES_IN_A_STEP]
                self._batch[mixture * _SCALES + scale] *= density
        self._readings += 1
        if self._readings >= 64:  # Before the products underflow.
            self.settle()

    def settle(self) -> None:
        kept = exp(-self._readings / _MEMORY)
        for mixture in range(_COUNT):
            total = 0.0
            for scale in range(_SCALES):
                prior = exp(-_RESCALED * abs(scale - _SCALES // 2))
                total += prior * self._batch[mixture * _SCALES + scale]
            self._evidence[mixture] = kept * self._evidence[mixture] + log(total)
        self._readings = 0.0
        fill(self._batch, _COUNT * _SCALES, 1.0)

    def choose(self, alike: list[Tails]) -> None:
        """The streams of one target probably have like tails, so all of those have a say."""
        best, most = 0, 0.0
        for mixture in range(1, _COUNT):
            others = 0.0
            for other in alike:
                others += (
                    other._evidence[mixture] - other._evidence[0] if other is not self else 0.0
                )
            gain = self._evidence[mixture] - self._evidence[0] - _GAUSSIAN
            gain += min(max(others, -_UNLIKE), _UNLIKE)
            if gain > most:
                best, most = mixture, gain
        for level in range(LEVELS):
            self.shares[level] = self._mixtures[best * LEVELS + level]
