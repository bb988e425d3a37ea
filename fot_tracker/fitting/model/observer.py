# cython: language_level=3
"""What a sensor would read for a given state: the paper's h, and its Jacobian."""

from __future__ import annotations

from math import atan2, fabs, floor, pi, pow, sqrt

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign, dot, quadratic
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE, VX, Y, Z

_TINY = 1e-12
_SHIFT = 0.05
"""The share of the usual range that is added to all, so that 0 has a logarithm."""
_OVERSHOOT = 1.7
"""A short range pulls by at most so many distances, since the logarithm is steep near 0."""
_NEGLIGIBLE = 0.1
"""An error of linearisation, in variances of its reading."""


class Observer(Storage):
    """Compares readings with states of a space."""

    def __init__(self, space: Space) -> None:
        self.space: Space = space
        self.position: Vector = Vector(0.0, 0.0, 0.0)
        self.velocity: Vector = Vector(0.0, 0.0, 0.0)
        self.by_position: Vector = Vector(0.0, 0.0, 0.0)
        self.by_velocity: Vector = Vector(0.0, 0.0, 0.0)
        self.jacobian: Doubles = self.doubles(6)
        """The last two, in the space's coordinates."""
        self.distance: float = 0.0
        """From the sensor, as far as it bends the reading. 0 for a position."""

    def look_at(self, state: Doubles) -> None:
        self.space.lift(state, 0, self.position)
        self.space.lift(state, 1, self.velocity)

    def residual(self, reading: Reading) -> float:
        """Measured minus expected, for the state looked at. It also sets the Jacobian."""
        residual = self._compare(reading)
        space, one, two = self.space, self.by_position, self.by_velocity
        for axis in range(space.axes):
            self.jacobian[axis] = space.along(axis, one.x, one.y, one.z)
            by_velocity = space.along(axis, two.x, two.y, two.z)
            self.jacobian[space.axes + axis] = by_velocity - reading.delay * self.jacobian[axis]
        return residual

    def linearise(self, detection: Detection, state: Gaussian) -> None:
        self.look_at(state.mean)
        if detection.round:
            self._read_along_and_across(detection)
        for reading in detection.readings:
            residual = self.residual(reading)
            reading.distance = self.distance
            reading.gain = sqrt(self.by_position.dot(self.by_position))
            if reading.quantity == RANGE and reading.noise.growth:
                residual = max(residual, -_OVERSHOOT * reading.gain * self.distance)
            reading.expected = residual + dot(self.jacobian, state.mean, 2 * state.axes)
            assign(reading.jacobian, self.jacobian, 2 * state.axes)
            reading.growth = reading.noise.growth_at(
                reading.value if reading.quantity == RANGE else self.distance
            )
            reading.curvature = self._curvature(reading, state)
            reading.rate = reading.vector.dot(self.velocity) if reading.quantity <= Y else 0.0

    def is_outdated(self, detection: Detection, state: Gaussian) -> bool:
        """Whether linearising at this state would change what the detection says."""
        reading = detection.readings[len(detection.readings) - 1]
        if reading.quantity >= VX:
            reading = detection.readings[0]
        if reading.quantity <= Z or reading.quantity >= VX:
            return False
        self.look_at(state.mean)
        for reading in detection.readings:
            residual, variance = self.residual(reading), reading.variance()
            error = residual - reading.residual(state)
            spared = reading.curvature - self._curvature(reading, state)
            change = reading.inlier * error * error + fabs(spared) / 3
            if change > _NEGLIGIBLE * (variance + (1 - reading.inlier) * residual * residual):
                return True
        return False

    def _compare(self, reading: Reading) -> float:
        jacobian, velocity, vector = self.by_position, self.velocity, reading.vector
        x = self.position.x - reading.delay * velocity.x - reading.point.x
        y = self.position.y - reading.delay * velocity.y - reading.point.y
        z = self.position.z - reading.delay * velocity.z - reading.point.z
        self.by_velocity.put(0.0, 0.0, 0.0)
        if reading.quantity <= Z:
            self.distance = 0.0
            jacobian.put(vector.x, vector.y, vector.z)
            return -(vector.x * x + vector.y * y + (vector.z * z if vector.z else 0.0))
        if reading.quantity >= VX:
            self.distance = 0.0
            jacobian.put(0.0, 0.0, 0.0)
            self.by_velocity.put(vector.x, vector.y, vector.z)
            return reading.value - vector.dot(velocity)
        level = sqrt(x * x + y * y) + _TINY
        self.distance = distance = sqrt(level * level + z * z)
        if reading.quantity == RANGE:
            residual, gain = _range_residual(reading, distance)
            gain /= distance
            jacobian.put(gain * x, gain * y, gain * z)
            return residual
        if reading.quantity == BEARING:
            self.distance = level
            jacobian.put(-y / (level * level), x / (level * level), 0.0)
            return wrap(reading.value - atan2(y, x))
        if reading.quantity == ELEVATION:
            tilt = z / (level * distance * distance)
            jacobian.put(-x * tilt, -y * tilt, level / (distance * distance))
            return wrap(reading.value - atan2(z, level))
        x, y, z = x / distance, y / distance, z / distance
        u, v, w = velocity.x - vector.x, velocity.y - vector.y, velocity.z - vector.z
        rate = u * x + v * y + w * z
        jacobian.put(
            (u - rate * x) / distance, (v - rate * y) / distance, (w - rate * z) / distance
        )
        self.by_velocity.put(x, y, z)
        return reading.value - rate

    def _curvature(self, reading: Reading, state: Gaussian) -> float:
        """The variance of the second-order term, as in the second-order Kalman filter."""
        sensitivity = dot(self.jacobian, self.jacobian, state.axes)
        blur = reading.blur * sensitivity
        if not (self.distance and sensitivity) or reading.quantity == RANGE_RATE:
            return blur
        along = quadratic(state.covariance, state.size, self.jacobian, state.axes)
        squared = self.distance * self.distance
        # Beyond half the distance the series means nothing, and would only stall the iteration.
        across = min(max(state.variance(0) - along / sensitivity, 0.0) / squared, 0.25)
        if reading.quantity == RANGE:
            return blur + across * across * squared * sensitivity / 2
        return blur + min(max(along, 0.0), 0.25) * across

    def _read_along_and_across(self, detection: Detection) -> None:
        """A stamp's jitter shows only along the track, and nothing then depends on the axes."""
        along = detection.readings[0]
        across = detection.readings[1]
        x, y = self.velocity.x, self.velocity.y
        speed = sqrt(x * x + y * y)
        if speed > 0:
            along.vector = Vector(x / speed, y / speed, 0.0)
            across.vector = Vector(-y / speed, x / speed, 0.0)


def _range_residual(reading: Reading, distance: float) -> tuple[float, float]:
    """The residual, and its derivative by minus the distance. Where noise grows with range they
    are taken in the power of the range that has even noise (Box and Cox), up to its logarithm."""
    noise = reading.noise
    if not noise.growth:
        return reading.value - distance, 1.0
    shift, power = _SHIFT * noise.distance, max(1 - noise.growth, 1e-6)
    measured = max(reading.value, 0.0) + shift
    ratio = (distance + shift) / measured
    grown = pow(ratio, power)
    return measured * (1 - grown) / power, grown / ratio


def wrap(angle: float) -> float:
    """The same angle within ±π."""
    return angle - 2 * pi * floor(angle / (2 * pi) + 0.5)
