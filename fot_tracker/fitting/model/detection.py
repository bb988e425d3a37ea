# cython: language_level=3
"""What one sensor measured of one target at one stamp."""

from __future__ import annotations

from math import cos, inf, isfinite, nan, sin, sqrt
from typing import Any

from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.appearance import PLAIN, Appearance
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, VX, VZ, X, Y


class Detection(Storage):
    """All that one sensor measured of one target at one stamp."""

    def __init__(self, stamp: int, sensor: int, origin: Vector) -> None:
        self.stamp: int = stamp
        self.sensor: int = sensor
        self.origin: Vector = origin
        """Where the sensor says that it was. NaN is unknown."""
        self.heading: float = nan
        """The same for which way it faced."""
        self.values: Doubles = self.doubles(VZ + 1)
        """As they arrived, by quantity. NaN is not measured."""
        self.readings: list[Reading] = []
        self.vertical: bool = False
        """Whether it says anything about the target's height."""
        self.round: bool = False
        """Whether its first two readings are a position that is as good in any direction."""
        self.repeated: bool = False
        """Whether its numbers are those of the sensor's last detection of this target."""
        self.unnamed: bool = False
        """Whether it came without a name."""
        self.copies: int = 1
        """How often its scan held it, as a coarse sensor's returns may fall into one bin."""
        self.appearance: Appearance = PLAIN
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
        reading = self.readings[0]
        return reading.quantity >= VX

    def worth(self) -> float:
        """How much it counts in the length of a window: little, if it is known to say little."""
        reading = self.readings[0]
        return 1 / 32.0 if reading.quantity >= VX else 1.0

    def inlier(self) -> float:
        """Its readings' least. A wrong velocity does not spoil a right place."""
        least: float = 1.0
        for reading in self.readings:
            if reading.quantity < VX or self.is_only_velocity():
                least = min(least, reading.inlier)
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
        reading = self.readings[0]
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
        twin = Detection(self.stamp, self.sensor, self.origin)
        assign(twin.values, self.values, VZ + 1)
        twin.vertical, twin.round, twin.fate = self.vertical, self.round, self.fate
        twin.correction, twin.appearance = self.correction, self.appearance
        twin.repeated, twin.unnamed = self.repeated, self.unnamed
        for reading in self.readings:
            twin.readings.append(reading.copy())
        return twin
