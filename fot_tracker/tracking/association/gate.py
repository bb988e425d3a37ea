# cython: language_level=3
"""Where a target is expected at a scan's stamp, and how likely each detection is to be its."""

from __future__ import annotations

from math import exp, fabs, hypot, isfinite, pi, sqrt

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import quadratic
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.appearance import PLAIN
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.space import Vector
from fot_tracker.tracking.sensor_model.detector import Detector
from fot_tracker.tracking.targets.plots import Plot, in_the_plane
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.targets.target import Target

_MOST_MODES = 16
_WIDE = 0.03
"""The share of detections that are three times as far off as they should be."""
_ANYWHERE = 0.0002
"""The share that may be off by any amount, as when a target darts away."""


class Gate(Storage):
    """A mixture with a part for each way in which the target may have moved since it was seen."""

    def __init__(self, target: Target, stamp: int) -> None:
        self.target: Target = target
        self.place: Vector = Vector(0.0, 0.0, 0.0)
        self.velocity: Vector = Vector(0.0, 0.0, 0.0)
        self.state: Gaussian = Gaussian(self.target.track.estimator.fitter.space.axes)
        self.count: int = 0
        """Of the parts; 0 if the track has no sound estimate."""
        self._weights: Doubles = self.doubles(_MOST_MODES)
        self._variances: Doubles = self.doubles(_MOST_MODES)
        self._xx: float = 0.0
        self._xy: float = 0.0
        self._yy: float = 0.0
        self._zz: float = 0.0
        self._detector: Detector | None = None
        self._factor: float = 1.0
        self._predict(stamp)

    def _predict(self, stamp: int) -> None:
        state, space = self.state, self.target.track.estimator.fitter.space
        self.count = self.target.track.predict(stamp, state, self._weights, self._variances)
        space.lift(state.mean, 0, self.place)
        space.lift(state.mean, 1, self.velocity)
        covariance, size = state.covariance, state.size
        if space.axes == 1:
            x, y = space.basis[0], space.basis[1]
            self._xx = covariance[0] * x * x
            self._xy = covariance[0] * x * y
            self._yy = covariance[0] * y * y
        else:
            self._xx, self._xy, self._yy = covariance[0], covariance[1], covariance[size + 1]
            self._zz = covariance[2 * size + 2] if space.axes == 3 else 0.0

    def variance(self) -> float:
        """Of the position on one axis, in the likelier ways of moving."""
        deviation = 0.0
        for m in range(self.count):
            deviation += self._weights[m] * sqrt(self._variances[m])
        return (self._xx + self._yy) / 2 + deviation * deviation

    def moves(self) -> bool:
        """Whether its velocity is clearly more than noise."""
        return self.state.squared(1) > 4 * self.state.variance(1)

    def noise_factor(self, plot: Plot) -> float:
        """The target's, for any plot of one sensor."""
        if plot.detector is not self._detector:
            self._detector, self._factor = plot.detector, self.target.noise_factor(plot)
        return self._factor

    def density(self, plot: Plot) -> float:
        """Of the target's plots at this one, for each square metre."""
        x, y = plot.place.x - self.place.x, plot.place.y - self.place.y
        own, attributes = self.noise_factor(plot), self.target.attributes
        xx, xy, yy = self._xx + own * plot.xx, self._xy + own * plot.xy, self._yy + own * plot.yy
        total = _WIDE * _gaussian(x, y, 9 * xx, 9 * xy, 9 * yy)
        for m in range(self.count):
            more = self._variances[m]
            total += self._weights[m] * _gaussian(x, y, xx + more, xy, yy + more)
        if self.target.is_mature():  # Or one false alarm would lead to the next.
            total += _ANYWHERE / (2 * pi * (x * x + y * y + 4 * (xx + yy)))
        if self._zz and isfinite(plot.place.z):
            rise = plot.place.z - self.place.z
            squared = rise * rise / (self._zz + plot.zz + self.variance())
            total /= 1 + squared * squared / 16
        if plot.appearance is not PLAIN:
            area = attributes.extent.log_area
            total *= plot.detector.likeness(plot.appearance, attributes.labels, area)
            total *= attributes.mobility.likelihood(plot.appearance.motion)
        return total

    def likelihood(self, detection: Detection) -> float:
        """Of a bearing or a range, for each radian or metre. Only its first reading decides."""
        reading = detection.readings[0]
        observer, state = self.target.track.estimator.fitter.observer, self.state
        observer.look_at(state.mean)
        residual = observer.residual(reading)
        spread = quadratic(state.covariance, state.size, observer.jacobian, 2 * state.axes)
        spread += (reading.noise.variance + reading.noise.slow) * reading.unit()
        sensitivity = observer.by_position.dot(observer.by_position)
        total = _WIDE * _normal(residual, 9 * spread)
        for m in range(self.count):
            total += self._weights[m] * _normal(residual, spread + sensitivity * self._variances[m])
        return total

    def distance(self, place: Vector) -> float:
        return hypot(place.x - self.place.x, place.y - self.place.y)


def gates_of(registry: Registry, stamp: int) -> list[Gate]:
    """Of all targets that have an estimate. An unnamed one that has none is ended."""
    gates = []
    for target in registry.all():
        gate = Gate(target, stamp)
        if gate.count:
            gates.append(gate)
        elif not target.named:
            registry.end(target)
    return gates


def centres_of(gates: list[Gate]) -> Floats:
    return in_the_plane([gate.place for gate in gates])


def _gaussian(x: float, y: float, xx: float, xy: float, yy: float) -> float:
    determinant = fabs(xx * yy - xy * xy) + TINY
    squared = fabs(yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
    return exp(-squared / 2) / (2 * pi * sqrt(determinant)) if squared < 60 else 0.0


def _normal(residual: float, variance: float) -> float:
    variance = fabs(variance) + TINY
    return exp(-residual * residual / (2 * variance)) / sqrt(2 * pi * variance)
