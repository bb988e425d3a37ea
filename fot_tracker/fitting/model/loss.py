# cython: language_level=3
"""The robust loss."""

from __future__ import annotations

from fot_tracker.fitting.maths.statistics import median

_MEDIAN_CHI_SQUARED = 0.455


def discount(squared: float, gate: float) -> float:
    """The robust loss, as the weight that is left to a squared standardised residual.

    It is 1 well inside the gate, a half at the gate, and falls so fast beyond it that a
    gross error has no pull.
    """
    ratio = min(squared / (gate * gate), 1e30)
    return 1 / (1 + ratio * ratio * ratio)


def excess_noise(squared: list[float]) -> float:
    """How much noisier than believed some readings are, in variance, by their median."""
    return max(median(squared) / _MEDIAN_CHI_SQUARED, 1.0)
