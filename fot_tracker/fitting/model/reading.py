# cython: language_level=3
"""One measured number, and the model of its errors."""

from __future__ import annotations

from math import pow

from fot_tracker.fitting.maths.constants import LEVELS
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import dot, quadratic
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import VY, Y

_NEAREST = 0.05
"""Noise grows with distance only from this share of the usual distance."""


class Noise(Storage):
    """The errors of one stream: one quantity from one sensor. Variances are factors on each
    reading's `unit`."""

    def __init__(self, variance: float) -> None:
        self.variance: float = variance
        """Of the error that is new in each reading."""
        self.shares: Doubles = self.doubles(LEVELS)
        """Of its readings at each of the `LEVELS`, from fine to coarse."""
        self.outlier_odds: float = 0.0
        """The log of how much more often than usual a reading is an outlier."""
        self.growth: float = 0.0
        self.distance: float = 0.0
        """The deviation goes with this power of the distance, and is `variance`'s at this one."""
        self.jitter: float = 0.0
        """The variance of a stamp, in s²."""
        self.slow: float = 0.0
        """The variance of the error that usually lasts from one reading to the next."""
        self.excess: float = 0.0
        """What is added to that while the other streams contradict this one."""
        self.repeats: float = 1.0
        """How many readings share such an error within the time that a fit averages over."""
        self.period: float = 0.0
        """The usual seconds between its stamps; 0 while unknown."""
        self.shares[1] = 1.0

    def growth_at(self, distance: float) -> float:
        """The factor on the variance."""
        if not self.growth:
            return 1.0
        return pow(
            (max(distance, 0.0) / self.distance + _NEAREST) / (1 + _NEAREST), 2 * self.growth
        )

    def weighed(self) -> float:
        """The variance that a fit weighs a reading by."""
        return self.variance + self.repeats * (self.slow + self.excess)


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
        self.blur: float = 0.0
        """The variance by which another target's returns may have shifted its place."""
        self.doubt: float = 0.0
        """That of an error of place which it shares with its sensor's other readings."""
        self.noise: Noise = _UNKNOWN

        self.jacobian: Doubles = self.doubles(6)
        self.expected: float = 0.0
        """Linearised, the reading says that jacobian · (position, velocity) is this."""
        self.curvature: float = 0.0
        """The variance of what the linearisation leaves out, and of the blur."""
        self.rate: float = 0.0
        """How fast a position changes, which turns a stamp's jitter into noise."""
        self.distance: float = 0.0
        self.growth: float = 1.0
        """From the sensor, and the factor that this puts on its variance."""
        self.gain: float = 1.0
        """The length of its Jacobian in the world, which for a range is 1 unless noise grows."""
        self.weight: float = 1.0
        """The share of 1 / `variance` that the fit gave it."""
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
        return self.growth * self.declared if self.declared else self.growth

    def variance(self) -> float:
        """What a fit weighs it by, if its noise is Gaussian."""
        return self._variance(self.noise.weighed())

    def white_variance(self) -> float:
        """The same without its stream's offset, for the fits that estimate offsets."""
        return self._variance(self.noise.variance)

    def outlier_log_odds(self) -> float:
        """The log of how much likelier than usual it is an outlier."""
        usual = self.noise.outlier_odds
        return (max(usual, self.misassignment) if self.misassignment else usual) + self.hindsight

    def sensitivity(self, axes: int) -> float:
        """The squared length of its Jacobian by the position."""
        return dot(self.jacobian, self.jacobian, axes)

    def residual(self, state: Gaussian) -> float:
        """The residual, as linearised."""
        return self.expected - dot(self.jacobian, state.mean, 2 * state.axes)

    def spread(self, state: Gaussian) -> float:
        """The variance of its fitted value."""
        return quadratic(state.covariance, state.size, self.jacobian, 2 * state.axes)

    def copy(self) -> Reading:
        twin = Reading(self.quantity, self.value, self.point, self.vector)
        twin.delay, twin.declared, twin.noise = self.delay, self.declared, self.noise
        twin.growth, twin.misassignment, twin.blur = self.growth, self.misassignment, self.blur
        twin.doubt = self.doubt
        return twin

    def _variance(self, noise: float) -> float:
        return noise * self.unit() + self.noise.jitter * self.rate * self.rate + self.curvature


_UNKNOWN = Noise(1.0)
