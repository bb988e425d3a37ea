# cython: language_level=3
"""The median, and the one running mean."""

from __future__ import annotations


class FadingMean:
    """The weighted mean of a first value and all samples. Once their weight has reached `memory`,
    each new sample takes its share from the older ones."""

    def __init__(self, memory: float, value: float, weight: float) -> None:
        self.value: float = value
        self.weight: float = weight
        self._memory: float = memory

    def add(self, sample: float, weight: float) -> None:
        if weight > 0:
            self.weight = min(self.weight + weight, max(self._memory, weight))
            self.value += weight * (sample - self.value) / self.weight

    def toward(self, prior: float, weight: float) -> float:
        """The mean, had there also been this sample."""
        return (self.weight * self.value + weight * prior) / (self.weight + weight)


def median(values: list[float]) -> float:
    """The lower one."""
    return sorted(values)[(len(values) - 1) // 2] if values else 0.0


def upper_median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2] if values else 0.0
