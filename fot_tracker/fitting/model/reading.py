# cython: language_level=3
"""One measured number, and the model of its errors."""

from __future__ import annotations

from math import inf

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import dot, quadratic
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import VY, Y

_SLOW_WEIGHT = 1.5
"""A lasting error counts for more than its variance, since readings cannot average it away."""


class Noise(Storage):
    """The errors of one quantity, as factors on the variance that each reading declares."""

    def __init__(self, variance: float) -> None:
        self.variance: float = variance
        """Of the error that is new in each reading."""
        self.slow: float = 0.0
        """The variance of the error that lasts from one reading to the next."""
        self.discrepancy: float = 0.0
        """The variance by which unnamed bearings or ranges miss other sensors' fixes."""
        self.jitter: float = 0.0
        """The variance of a stamp, in s²."""
        self.outlier_odds: float = 0.0
        """The log of how much more often than usual a reading is an outlier."""


class Reading(Storage):
    """One measured number."""

    def __init__(self, quantity: int, value: float, point: Vector, vector: Vector) -> None:
        self.quantity: int = quantity
        self.value: float = value
        """Unused by a position."""
        self.point: Vector = point
        """The measured position, or else the sensor's. A detection's readings share it."""
        self.vector: Vector = vector
        """The direction in which a position or velocity is read; else the sensor's velocity."""
        self.delay: float = 0.0
        """How long before its stamp it was measured."""
        self.declared: float = 0.0
        """The variance that the user or the message gives; 0 if none."""
        self.misassignment: float = 0.0
        """What its perhaps being another target's adds to the log odds of an outlier, at least."""
        self.least: float = 0.0
        """It is weighed as if its variance were at least this."""
        self.noise: Noise = _UNKNOWN

        self.jacobian: Doubles = self.doubles(6)
        self.expected: float = 0.0
        """Linearised, the reading says that jacobian · (position, velocity) is this."""
        self.curvature: float = 0.0
        """The variance of what the linearisation leaves out."""
        self.reach: float = inf
        """How far from where it was linearised that is of any use."""
        self.rate: float = 0.0
        """How fast a position changes, which turns a stamp's jitter into noise."""
        self.inlier: float = 1.0
        """The probability that it is no outlier."""
        self.plausible: float = 1.0
        """The same, if the target moves as it did before."""
        self.hindsight: float = 0.0
        """What later stamps add to the log odds of an outlier."""

    def is_second(self) -> bool:
        """Whether it is the second horizontal axis of a position or a velocity."""
        return self.quantity == Y or self.quantity == VY

    def unit(self) -> float:
        """The variance that its `Noise` is a factor on."""
        return self.declared if self.declared else 1.0

    def variance(self) -> float:
        """What a fit weighs it by."""
        noise = self.noise
        own: float = max((noise.variance + _SLOW_WEIGHT * noise.slow) * self.unit(), self.least)
        return own + noise.jitter * self.rate * self.rate + self.curvature

    def outlier_log_odds(self) -> float:
        """The log of how much likelier than usual it is an outlier."""
        return (
            max(self.noise.outlier_odds, self.misassignment)
            if self.misassignment
            else self.noise.outlier_odds
        )

    def residual(self, state: Gaussian) -> float:
        """The residual, as linearised."""
        return self.expected - dot(self.jacobian, state.mean, 2 * state.axes)

    def spread(self, state: Gaussian) -> float:
        """The variance of its fitted value."""
        return quadratic(state.covariance, state.size, self.jacobian, 2 * state.axes)

    def copy(self) -> Reading:
        twin = Reading(self.quantity, self.value, self.point, self.vector)
        twin.delay, twin.declared, twin.noise = self.delay, self.declared, self.noise
        twin.least, twin.misassignment = self.least, self.misassignment
        return twin


_UNKNOWN = Noise(1.0)
