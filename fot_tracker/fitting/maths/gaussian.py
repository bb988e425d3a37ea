# cython: language_level=3
"""A target's state and its uncertainty."""

from __future__ import annotations

from math import isfinite, sqrt

from fot_tracker.fitting.maths.linear_algebra import add_moment, add_outer, add_scaled, assign, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage


class Gaussian(Storage):
    """Of the position on each axis, then the velocity on each, then the acceleration."""

    def __init__(self, axes: int) -> None:
        self.axes: int = axes
        self.size: int = 3 * axes
        self.mean: Doubles = self.doubles(self.size)
        self.covariance: Doubles = self.doubles(self.size * self.size)

    def assign(self, other: Gaussian) -> None:
        assign(self.mean, other.mean, self.size)
        assign(self.covariance, other.covariance, self.size * self.size)

    def clear(self) -> None:
        fill(self.mean, self.size, 0.0)
        fill(self.covariance, self.size * self.size, 0.0)

    def variance(self, order: int) -> float:
        """Of the position, velocity or acceleration, summed over the axes."""
        total = 0.0
        for i in range(order * self.axes, (order + 1) * self.axes):
            total += self.covariance[i * self.size + i]
        return total

    def squared(self, order: int) -> float:
        """The squared length of the position, velocity or acceleration."""
        total = 0.0
        for i in range(order * self.axes, (order + 1) * self.axes):
            total += self.mean[i] * self.mean[i]
        return total

    def distance(self, other: Gaussian) -> float:
        """Between the positions."""
        total = 0.0
        for i in range(self.axes):
            total += (self.mean[i] - other.mean[i]) * (self.mean[i] - other.mean[i])
        return sqrt(total)

    def is_finite(self) -> bool:
        return isfinite(self.squared(0) + self.squared(1) + self.variance(0) + self.variance(1))

    def merge(self, parts: list[Gaussian], weights: Doubles, gap: Doubles) -> None:
        """Become the Gaussian that has this mixture's mean and covariance. `gap` is scratch."""
        size, heaviest, total = self.size, 0, 0.0
        for k in range(len(parts)):
            total += weights[k]
            if weights[k] > weights[heaviest]:
                heaviest = k
        leader = parts[heaviest]
        self.clear()
        for k in range(len(parts)):
            if weights[k] > 0:
                part, share = parts[k], weights[k] / total
                for i in range(size):  # From one of the means, so that no digits cancel.
                    gap[i] = part.mean[i] - leader.mean[i]
                    self.mean[i] += share * gap[i]
                add_moment(self.covariance, part.covariance, gap, gap, share, size)
        add_outer(self.covariance, self.mean, self.mean, -1.0, size)
        add_scaled(self.mean, leader.mean, 1.0, size)

    def to_lists(self) -> tuple[list[float], list[float]]:
        """The mean and the covariance, for code that is not compiled."""
        size = self.size
        return [self.mean[i] for i in range(size)], [self.covariance[i] for i in range(size * size)]

    def from_lists(self, mean: list[float], covariance: list[float]) -> None:
        for i in range(self.size):
            self.mean[i] = mean[i]
        for i in range(self.size * self.size):
            self.covariance[i] = covariance[i]
