# cython: language_level=3
"""The one robust loss."""

from __future__ import annotations

from math import exp, fabs, isfinite, log

from fot_tracker.fitting.maths.statistics import median

_MEDIAN_CHI_SQUARED = 0.455


class Loss:
    """Minus twice the log of a Gaussian plus an outlier's density, which is as high as the
    Gaussian at the gate and has the same mass in each decade beyond. Its argument is a squared
    residual over its variance."""

    def __init__(self, gate: float) -> None:
        self.robust: bool = isfinite(gate)
        self.gate: float = gate * gate
        """Squared, and infinite for the squared loss."""

    def outlier(self, squared: float) -> float:
        """The log of an outlier's density, beside 0 for the Gaussian's peak."""
        return -self.gate / 2 - log((1 + squared / self.gate) / 2) / 2

    def cost(self, squared: float) -> float:
        if not self.robust:
            return squared
        outlier = -2 * self.outlier(squared)
        return min(squared, outlier) - 2 * log(1 + exp(-fabs(squared - outlier) / 2))

    def inlier(self, squared: float) -> float:
        """The probability of being no outlier, which is also the weight in least squares."""
        if not self.robust:
            return 1.0
        return 1 / (1 + exp(min(squared / 2 + self.outlier(squared), 100.0)))


def excess_noise(squared: list[float]) -> float:
    """How much noisier than believed some readings are, in variance, by their median."""
    return max(median(squared) / _MEDIAN_CHI_SQUARED, 1.0)
