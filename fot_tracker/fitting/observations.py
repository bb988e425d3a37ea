# cython: language_level=3
"""What a sensor would read for a given state: the paper's h, and its Jacobian."""

from __future__ import annotations

from math import atan2, cos, fabs, floor, inf, isfinite, nan, pi, sin, sqrt
from typing import Any

from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.linear_algebra import assign, dot, quadratic
from fot_tracker.fitting.space import Space, Vector
from fot_tracker.fitting.storage import Doubles, Storage
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE, VX, VY, VZ, X, Y, Z

_TINY = 1e-12
_COMPATIBLE = 16.0
"""A squared residual, in variances, that noise can explain."""
_NEGLIGIBLE = 0.1
"""An error of linearisation, in variances of its reading."""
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
        self.spikes: float = 0.0
        """The log of how much more often than usual a reading is a spike."""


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
        self.doubt: float = 0.0
        """What its perhaps being another target's adds to the log odds of a spike, at least."""
        self.least: float = 0.0
        """It is weighed as if its variance were at least this."""
        self.noise: Noise = _UNKNOWN

        self.slope: Doubles = self.doubles(6)
        self.expected: float = 0.0
        """Linearised, the reading says that slope · (position, velocity) is this."""
        self.curvature: float = 0.0
        """The variance of what the linearisation leaves out."""
        self.reach: float = inf
        """How far from where it was linearised that is of any use."""
        self.rate: float = 0.0
        """How fast a position changes, which turns a stamp's jitter into noise."""
        self.trust: float = 1.0
        """The chance that it is no spike."""
        self.plausible: float = 1.0
        """The same, if the target moves as it did before."""
        self.hindsight: float = 0.0
        """What later stamps add to the log odds of a spike."""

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

    def spike_odds(self) -> float:
        """The log of how much likelier than usual it is a spike."""
        return max(self.noise.spikes, self.doubt) if self.doubt else self.noise.spikes

    def miss(self, state: Gaussian) -> float:
        """The residual, as linearised."""
        return self.expected - dot(self.slope, state.mean, 2 * state.axes)

    def spread(self, state: Gaussian) -> float:
        """The variance of its fitted value."""
        return quadratic(state.covariance, state.size, self.slope, 2 * state.axes)

    def copy(self) -> Reading:
        twin = Reading(self.quantity, self.value, self.point, self.vector)
        twin.delay, twin.declared, twin.noise = self.delay, self.declared, self.noise
        twin.least, twin.doubt = self.least, self.doubt
        return twin


class Detection(Storage):
    """All that one sensor measured of one target at one stamp."""

    def __init__(self, stamp: int, sensor: int, origin: Vector) -> None:
        self.stamp: int = stamp
        self.sensor: int = sensor
        self.origin: Vector = origin
        """Where the sensor says that it was. NaN is unknown."""
        self.values: Doubles = self.doubles(VZ + 1)
        """As they arrived, by quantity. NaN is not measured."""
        self.readings: list[Reading] = []
        self.vertical: bool = False
        """Whether it says anything about the target's height."""
        self.round: bool = False
        """Whether its first two readings are a position that is as good in any direction."""
        self.repeated: bool = False
        """Whether its numbers are those of the sensor's last detection of this target."""
        self.assigned: bool = False
        """Whether it came without a name."""
        self.correction: Any = None
        """What was done to its readings for its sensor's faults."""
        self.fate: str = "used"
        """As which it is counted."""

    def is_fix(self) -> bool:
        """Whether it places the target on its own."""
        return isfinite(self.values[X]) or isfinite(self.values[RANGE] + self.values[BEARING])

    def has_velocity(self) -> bool:
        return isfinite(self.values[VX])

    def is_only_velocity(self) -> bool:
        """A velocity's readings come last."""
        reading: Reading = self.readings[0]
        return reading.quantity >= VX

    def worth(self) -> float:
        """How much it counts in the length of a window: little, if it is known to say little."""
        reading: Reading = self.readings[0]
        return 1 / 32.0 if reading.quantity >= VX else 0.125 if reading.least else 1.0

    def trust(self) -> float:
        """That of the least trusted reading. A wrong velocity does not spoil a right place."""
        reading: Reading
        least: float = 1.0
        for reading in self.readings:
            if reading.quantity < VX or self.is_only_velocity():
                least = min(least, reading.trust)
        return least

    def repeats(self, other: Detection) -> bool:
        """Whether it has the same sensor and numbers."""
        for quantity in range(VZ + 1):
            one, two = self.values[quantity], other.values[quantity]
            if one != two and (isfinite(one) or isfinite(two)):
                return False
        return self.sensor == other.sensor and not self.origin.distance(other.origin) > 0

    def echoes(self, other: Detection) -> bool:
        """The same, but for a position's height, which often has a source of its own."""
        placed = self.values[X] == other.values[X] and self.values[Y] == other.values[Y]
        return placed or self.repeats(other)

    def key(self) -> tuple[float, ...]:
        """Equal for detections that repeat each other."""
        numbers = [self.values[quantity] for quantity in range(VZ + 1)]
        numbers += [self.origin.x, self.origin.y, self.sensor]
        return tuple([number if number == number else inf for number in numbers])

    def locate(self, height: float, place: Vector) -> None:
        """Where a fix puts the target. Its z is NaN if not measured, and taken to be `height`."""
        reading: Reading = self.readings[0]
        point = reading.point
        if reading.quantity == X:
            place.put(point.x, point.y, point.z)
            return
        distance, bearing, elevation = 0.0, 0.0, nan
        for reading in self.readings:
            if reading.quantity == RANGE:
                distance = reading.value
            elif reading.quantity == BEARING:
                bearing = reading.value
            elif reading.quantity == ELEVATION:
                elevation = reading.value
        rise, squared = height - point.z, distance * distance
        slant = sqrt(max(squared - rise * rise, squared / 100))
        level = distance * cos(elevation) if isfinite(elevation) else slant
        z = point.z + distance * sin(elevation)
        place.put(point.x + level * cos(bearing), point.y + level * sin(bearing), z)

    def copy(self) -> Detection:
        """For another fit to linearise and weigh in its own way."""
        reading: Reading
        twin = Detection(self.stamp, self.sensor, self.origin)
        assign(twin.values, self.values, VZ + 1)
        twin.vertical, twin.round, twin.fate = self.vertical, self.round, self.fate
        twin.correction = self.correction
        twin.repeated, twin.assigned = self.repeated, self.assigned
        for reading in self.readings:
            twin.readings.append(reading.copy())
        return twin


class Observer(Storage):
    """Compares readings with states of a space."""

    def __init__(self, space: Space) -> None:
        self.space: Space = space
        self.position: Vector = Vector(0.0, 0.0, 0.0)
        self.velocity: Vector = Vector(0.0, 0.0, 0.0)
        self.by_position: Vector = Vector(0.0, 0.0, 0.0)
        self.by_velocity: Vector = Vector(0.0, 0.0, 0.0)
        self.slope: Doubles = self.doubles(6)
        """The last two, in the space's coordinates."""
        self.distance: float = 0.0
        """From the sensor, as far as it bends the reading. 0 for a position."""
        self._own: Doubles = self.doubles(6)

    def look_at(self, state: Doubles) -> None:
        self.space.lift(state, 0, self.position)
        self.space.lift(state, 1, self.velocity)

    def residual(self, reading: Reading) -> float:
        """Measured minus expected, for the state looked at. It also sets the slopes."""
        residual = self._compare(reading)
        space, one, two = self.space, self.by_position, self.by_velocity
        for axis in range(space.axes):
            self.slope[axis] = space.along(axis, one.x, one.y, one.z)
            by_velocity = space.along(axis, two.x, two.y, two.z)
            self.slope[space.axes + axis] = by_velocity - reading.delay * self.slope[axis]
        return residual

    def linearise(self, detection: Detection, state: Gaussian) -> None:
        """At the state, unless that is a poor place for it and the detection has its own."""
        reading: Reading
        self.look_at(state.mean)
        if detection.round:
            self._read_along_and_across(detection)
        at_own = self._disagrees(detection, state)
        point = self._own if at_own else state.mean
        if at_own:
            self._look_at_own(detection, state)
        for reading in detection.readings:
            reading.expected = self.residual(reading) + dot(self.slope, point, 2 * state.axes)
            assign(reading.slope, self.slope, 2 * state.axes)
            reading.curvature = 0.0 if at_own else self._curvature(reading, state)
            reading.reach = self.distance / 2 if self.distance and not at_own else inf
            reading.rate = reading.vector.dot(self.velocity) if reading.quantity <= Y else 0.0

    def is_outdated(self, detection: Detection, state: Gaussian) -> bool:
        """Whether linearising at this state would change what the detection says."""
        reading: Reading = detection.readings[len(detection.readings) - 1]
        if reading.quantity >= VX:
            reading = detection.readings[0]
        if reading.quantity <= Z or reading.quantity >= VX:
            return False
        self.look_at(state.mean)
        at_own = self._disagrees(detection, state)
        for reading in detection.readings:
            residual, variance = self.residual(reading), reading.variance()
            error = 0.0 if at_own else residual - reading.miss(state)
            spared = reading.curvature - (0.0 if at_own else self._curvature(reading, state))
            change = reading.trust * error * error + fabs(spared) / 3
            if change > _NEGLIGIBLE * (variance + (1 - reading.trust) * residual * residual):
                return True
        return False

    def _compare(self, reading: Reading) -> float:
        slope, velocity, vector = self.by_position, self.velocity, reading.vector
        x = self.position.x - reading.delay * velocity.x - reading.point.x
        y = self.position.y - reading.delay * velocity.y - reading.point.y
        z = self.position.z - reading.delay * velocity.z - reading.point.z
        self.by_velocity.put(0.0, 0.0, 0.0)
        if reading.quantity <= Z:
            self.distance = 0.0
            slope.put(vector.x, vector.y, vector.z)
            return -(vector.x * x + vector.y * y + (vector.z * z if vector.z else 0.0))
        if reading.quantity >= VX:
            self.distance = 0.0
            slope.put(0.0, 0.0, 0.0)
            self.by_velocity.put(vector.x, vector.y, vector.z)
            return reading.value - vector.dot(velocity)
        level = sqrt(x * x + y * y) + _TINY
        self.distance = distance = sqrt(level * level + z * z)
        if reading.quantity == RANGE:
            slope.put(x / distance, y / distance, z / distance)
            return reading.value - distance
        if reading.quantity == BEARING:
            self.distance = level
            slope.put(-y / (level * level), x / (level * level), 0.0)
            return wrap(reading.value - atan2(y, x))
        if reading.quantity == ELEVATION:
            tilt = z / (level * distance * distance)
            slope.put(-x * tilt, -y * tilt, level / (distance * distance))
            return wrap(reading.value - atan2(z, level))
        x, y, z = x / distance, y / distance, z / distance
        u, v, w = velocity.x - vector.x, velocity.y - vector.y, velocity.z - vector.z
        rate = u * x + v * y + w * z
        slope.put((u - rate * x) / distance, (v - rate * y) / distance, (w - rate * z) / distance)
        self.by_velocity.put(x, y, z)
        return reading.value - rate

    def _curvature(self, reading: Reading, state: Gaussian) -> float:
        """The variance of the second-order term, as in the second-order Kalman filter."""
        steepness = dot(self.slope, self.slope, state.axes)
        if not (self.distance and steepness) or reading.quantity == RANGE_RATE:
            return 0.0
        along = quadratic(state.covariance, state.size, self.slope, state.axes)
        squared = self.distance * self.distance
        # Beyond half the distance the series means nothing, and would only stall the iteration.
        across = min(max(state.variance(0) - along / steepness, 0.0) / squared, 0.25)
        if reading.quantity == RANGE:
            return across * across * squared / 2
        return min(along, 0.25) * across

    def _disagrees(self, detection: Detection, state: Gaussian) -> bool:
        """Whether a range and a bearing lie, or may lie, beyond their noise from the state."""
        reading: Reading = detection.readings[0]
        if reading.quantity != RANGE or not detection.is_fix():
            return False
        for reading in detection.readings:
            residual, noise = self.residual(reading), reading.variance() - reading.curvature
            far = residual * residual > _COMPATIBLE * noise and reading.quantity < RANGE_RATE
            if far or self._curvature(reading, state) > noise:
                return True
        return False

    def _look_at_own(self, detection: Detection, state: Gaussian) -> None:
        height, place = self.position.z, self.position
        detection.locate(height, place)
        place.z = place.z if isfinite(place.z) else height
        assign(self._own, state.mean, 2 * state.axes)
        for axis in range(state.axes):
            self._own[axis] = self.space.coordinate(axis, place)
        self.look_at(self._own)

    def _read_along_and_across(self, detection: Detection) -> None:
        """A stamp's jitter shows only along the track, and nothing then depends on the axes."""
        along: Reading = detection.readings[0]
        across: Reading = detection.readings[1]
        x, y = self.velocity.x, self.velocity.y
        speed = sqrt(x * x + y * y)
        if speed > 0:
            along.vector = Vector(x / speed, y / speed, 0.0)
            across.vector = Vector(-y / speed, x / speed, 0.0)


def wrap(angle: float) -> float:
    """The same angle within ±π."""
    return angle - 2 * pi * floor(angle / (2 * pi) + 0.5)


_UNKNOWN = Noise(1.0)
