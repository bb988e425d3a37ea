# cython: language_level=3
"""Faults of the set-up that no learning mends, and what to tell the user about them."""

from __future__ import annotations

from math import sqrt

from fot_tracker.fitting.knot import Knot
from fot_tracker.fitting.least_squares import median
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.fitting.space import Vector
from fot_tracker.fitting.storage import Doubles
from fot_tracker.measurements import ELEVATION
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.velocity import Comparison

_APART = 3.0
_FAR = 8.0
"""In deviations of two sensors' noise: what may be either's fault, and what the user must hear."""
_LASTING = 6
"""Stretches, by which the calibration has had its chance."""


class Offset:
    """How far one sensor's detections lie from a track. As a median, it ignores spikes."""

    def __init__(self, sensor: int, fixes: bool) -> None:
        self.sensor: int = sensor
        self.fixes: bool = fixes
        """Whether it places the target on its own."""
        self.middle: Vector = Vector(0.0, 0.0, 0.0)
        self.variance: float = 0.0
        """Of one detection, summed over its axes."""
        self._ways: list[tuple[float, float, float]] = []

    def add(self, detection: Detection, knot: Knot) -> None:
        reading: Reading
        x, y, z, variance = 0.0, 0.0, 0.0, 0.0
        for reading in detection.readings:
            if reading.quantity > ELEVATION:
                continue
            slope, axes = reading.slope, knot.state.axes
            east, north, up = slope[0], slope[1] if axes > 1 else 0.0, slope[2] if axes > 2 else 0.0
            steepness = east * east + north * north + up * up + 1e-300
            reach = reading.miss(knot.state) / steepness
            x, y, z = x + reach * east, y + reach * north, z + reach * up
            variance += reading.noise.variance * reading.unit() / steepness
        self._ways.append((x, y, z))
        self.variance += (variance - self.variance) / len(self._ways)

    def settle(self) -> None:
        x, y, z = zip(*self._ways, strict=True)
        self.middle.put(median(list(x)), median(list(y)), median(list(z)))

    def reach(self, covariance: Doubles) -> None:
        way = [self.middle.x, self.middle.y, self.middle.z]
        for i in range(3):
            for j in range(3):
                covariance[3 * i + j] += way[i] * way[j] / 2


class Dispute:
    """Whether two sensors of one target, one of them of fixes, put it at different places."""

    def __init__(self) -> None:
        self._apart: int = 0
        self._far: int = 0
        """Stretches in a row."""

    def follow(self, knots: list[Knot], sensors: Sensors, covariance: Doubles) -> None:
        """If they did so before, the covariance reaches to both. If it is gross and lasts, both
        are named."""
        one: Offset
        other: Offset
        offsets, most = _offsets(knots) if len(sensors.models) > 1 else [], 0.0
        pair: list[Offset] = []
        for one in offsets:
            for other in offsets if one.fixes else []:
                noise = sqrt((one.variance + other.variance) / 2) + 1e-300
                if one.middle.distance(other.middle) > most * noise:
                    most, pair = one.middle.distance(other.middle) / noise, [one, other]
        self._apart = self._apart + 1 if most > _APART else 0
        self._far = self._far + 1 if most > _FAR else 0
        for one in pair if self._apart > 1 else []:
            one.reach(covariance)
        if self._far > _LASTING:
            _name_both(sensors, pair[0], pair[1])


def _offsets(knots: list[Knot]) -> list[Offset]:
    knot: Knot
    detection: Detection
    offset: Offset
    offsets: dict[int, Offset] = {}
    for knot in knots:
        for detection in knot.detections:
            if not (detection.assigned or detection.is_only_velocity()):
                if detection.sensor not in offsets:
                    offsets[detection.sensor] = Offset(detection.sensor, detection.is_fix())
                offset = offsets[detection.sensor]
                offset.add(detection, knot)
    for offset in offsets.values():
        offset.settle()
    return list(offsets.values())


def note_unknown_height(knots: list[Knot], sensors: Sensors) -> None:
    knot: Knot = knots[len(knots) - 1]
    sensors.of(knot.detections[0]).advise(
        "unknown_height",
        "the anchors lie in one plane, so their ranges leave the target's height open: "
        "set world.dimensions to 2 and world.height to that height, or bound it by constraints",
    )


def note_velocities(sensor: SensorModel, comparison: Comparison) -> None:
    sensor.velocities.note(comparison, 0.0)
    if sensor.velocities.is_contradicted() and comparison.contradicts():
        advice = (
            f"the velocities of {sensor.name!r} are set aside: they {comparison.likely_cause()}"
        )
        sensor.advise("contradicting_velocity", advice)


def _name_both(sensors: Sensors, first: Offset, second: Offset) -> None:
    one, other = sensors.models[first.sensor], sensors.models[second.sensor]
    apart = first.middle.distance(second.middle)
    advice = (
        f"{one.name!r} and {other.name!r} disagree by {apart:.3g} m, more than their noise and "
        "calibration explain: check their frames, their units and the datum of their heights"
    )
    one.advise("disagreement", advice)
    other.advise("disagreement", advice)
