# cython: language_level=3
"""Two sensors that put one target at different places. Nothing shows which of them is right."""

from __future__ import annotations

from math import inf, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import add_outer, fill
from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import ELEVATION
from fot_tracker.tracking.sensor_model.sensor import Sensors

_APART = 2.5
_FAR = 8.0
"""What may be either's fault, in deviations of scatter; and what the user must hear, of noise."""
_FADING = 0.97
_LASTING = 6
"""Batches, by which the calibration has had its chance."""


class Offset:
    """How far one sensor's detections have lately lain from a track."""

    def __init__(self, sensor: int) -> None:
        self.sensor: int = sensor
        self.fixes: bool = False
        self.declared: bool = False
        """Whether they place the target on their own, and come with their whole error."""
        self.middle: Vector = Vector(0.0, 0.0, 0.0)
        self.variance: float = 0.0
        """Of one detection, summed over its axes."""
        self.scatter: float = inf
        """The same of a batch's median. A rare sensor's offset passes for noise, but not here."""
        self._ways: list[tuple[float, float, float]] = []

    def add(self, detection: Detection, knot: Knot) -> None:
        reading: Reading
        x, y, z, variance = 0.0, 0.0, 0.0, 0.0
        for reading in detection.readings:
            if reading.quantity > ELEVATION:
                continue
            jacobian, axes = reading.jacobian, knot.state.axes
            east, north, up = (
                jacobian[0],
                jacobian[1] if axes > 1 else 0.0,
                jacobian[2] if axes > 2 else 0.0,
            )
            sensitivity = east * east + north * north + up * up + TINY
            reach = reading.residual(knot.state) / sensitivity
            x, y, z = x + reach * east, y + reach * north, z + reach * up
            variance += reading.noise.variance * reading.unit() / sensitivity
            self.declared = reading.declared > 0
        self.fixes = detection.is_fix()
        self._ways.append((x, y, z))
        self.variance += (variance - self.variance) / len(self._ways)

    def settle(self) -> None:
        """Take in a batch by its median, which ignores outliers."""
        x, y, z = zip(*self._ways, strict=True)
        new, old = Vector(median(list(x)), median(list(y)), median(list(z))), self.middle
        if self.scatter == inf:
            self.middle, self.scatter = new, self.variance / len(self._ways)
        else:
            self.scatter += (new.distance(old) ** 2 - self.scatter) / 2
            old.put((old.x + new.x) / 2, (old.y + new.y) / 2, (old.z + new.z) / 2)
        self._ways = []


class Dispute(Storage):
    def __init__(self) -> None:
        self.covariance: Doubles = self.doubles(9)
        """What makes the position's reach to both."""
        self._way: Doubles = self.doubles(3)
        self._offsets: dict[int, Offset] = {}
        self._apart: int = 0
        self._far: int = 0
        """Comparisons in a row."""

    def follow(self, knots: list[Knot], sensors: Sensors) -> None:
        """One of the two must give fixes. While either is silent, the last verdict fades."""
        heard = self._hear(knots) if len(sensors.models) > 1 else []
        if len(heard) < 2:
            for i in range(9):
                self.covariance[i] *= _FADING
            return
        most, pair = _furthest(heard)
        self._apart = self._apart + 1 if most > _APART else 0
        noise = sqrt((pair[0].variance + pair[1].variance) / 2) if pair else inf
        self._far = self._far + 1 if pair and _distance(pair) > _FAR * noise else 0
        fill(self.covariance, 9, 0.0)
        if self._apart > 1:
            self._reach(pair[0], pair[1], sensors)
            self._reach(pair[1], pair[0], sensors)
        if self._far > _LASTING:
            _name_both(sensors, pair[0], pair[1])

    def _hear(self, knots: list[Knot]) -> list[Offset]:
        knot: Knot
        detection: Detection
        offset: Offset
        heard: dict[int, Offset] = {}
        for knot in knots:
            for detection in knot.detections:
                if not (detection.unnamed or detection.is_only_velocity()):
                    if detection.sensor not in self._offsets:
                        self._offsets[detection.sensor] = Offset(detection.sensor)
                    offset = heard[detection.sensor] = self._offsets[detection.sensor]
                    offset.add(detection, knot)
        for offset in heard.values():
            offset.settle()
        return list(heard.values())

    def _reach(self, one: Offset, other: Offset, sensors: Sensors) -> None:
        """To one of them, unless the other is vouched for."""
        if not (other.declared or sensors.models[other.sensor].reference):
            way = self._way
            way[0], way[1], way[2] = one.middle.x, one.middle.y, one.middle.z
            add_outer(self.covariance, way, way, 0.5, 3)
            for axis in range(2):  # The offset turns as the target moves.
                self.covariance[4 * axis] += (way[0] * way[0] + way[1] * way[1]) / 4


def _distance(pair: list[Offset]) -> float:
    one: Offset = pair[0]
    other: Offset = pair[1]
    return one.middle.distance(other.middle)


def _furthest(offsets: list[Offset]) -> tuple[float, list[Offset]]:
    """In deviations of their scatter, or of their noise if that is less."""
    one: Offset
    other: Offset
    most, pair = 0.0, []
    for one in offsets:
        if not one.fixes:
            continue
        for other in offsets:
            noise = sqrt(min(one.scatter + other.scatter, one.variance + other.variance) / 2) + TINY
            if one.middle.distance(other.middle) > most * noise:
                most, pair = one.middle.distance(other.middle) / noise, [one, other]
    return most, pair


def _name_both(sensors: Sensors, first: Offset, second: Offset) -> None:
    one, other = sensors.models[first.sensor], sensors.models[second.sensor]
    apart = first.middle.distance(second.middle)
    advice = (
        f"{one.name!r} and {other.name!r} disagree by {apart:.3g} m, more than their noise and "
        "calibration explain: check their frames, their units and the datum of their heights"
    )
    one.advise("disagreement", advice)
    other.advise("disagreement", advice)
