# cython: language_level=3
"""Faults of the set-up that no learning mends, and what to tell the user about them."""

from __future__ import annotations

from math import sqrt

from fot_tracker.fitting.knot import Knot
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.fitting.space import Vector
from fot_tracker.fitting.storage import Doubles
from fot_tracker.measurements import ELEVATION
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.velocity import Comparison

_FAR = 8.0
"""In deviations of the two sensors' noise."""
_LASTING = 6
"""Stretches, by which the calibration has had its chance."""


class Offset:
    """How far one sensor's fixes lie from a track, on average."""

    def __init__(self, sensor: int) -> None:
        self.sensor: int = sensor
        self.mean: Vector = Vector(0.0, 0.0, 0.0)
        self.variance: float = 0.0
        """Of one fix, summed over its axes."""
        self._count: int = 0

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
        self._count += 1
        mean, share = self.mean, 1 / self._count
        mean.put(
            mean.x + share * (x - mean.x),
            mean.y + share * (y - mean.y),
            mean.z + share * (z - mean.z),
        )
        self.variance += share * (variance - self.variance)

    def reach(self, covariance: Doubles) -> None:
        way = [self.mean.x, self.mean.y, self.mean.z]
        for i in range(3):
            for j in range(3):
                covariance[3 * i + j] += way[i] * way[j] / 2


def note_dispute(knots: list[Knot], sensors: Sensors, before: int, covariance: Doubles) -> bool:
    """Whether two sensors put a target far apart.

    If they did so long enough, both are named, and the position's covariance reaches to both.
    """
    knot: Knot
    detection: Detection
    one: Offset
    other: Offset
    offsets: dict[int, Offset] = {}
    for knot in knots if len(sensors.models) > 1 else ():
        for detection in knot.detections:
            if detection.is_fix() and not detection.assigned:
                if detection.sensor not in offsets:
                    offsets[detection.sensor] = Offset(detection.sensor)
                one = offsets[detection.sensor]
                one.add(detection, knot)
    for one in offsets.values():
        for other in offsets.values():
            apart = one.mean.distance(other.mean)
            if one.sensor < other.sensor and apart > _FAR * sqrt(
                (one.variance + other.variance) / 2
            ):
                if before >= _LASTING:
                    _name_both(sensors, one.sensor, other.sensor, apart)
                    one.reach(covariance)
                    other.reach(covariance)
                return True
    return False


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


def _name_both(sensors: Sensors, first: int, second: int, apart: float) -> None:
    one, other = sensors.models[first], sensors.models[second]
    advice = (
        f"{one.name!r} and {other.name!r} disagree by {apart:.3g} m, more than their noise and "
        "calibration explain: check their frames, their units and the datum of their heights"
    )
    one.advise("disagreement", advice)
    other.advise("disagreement", advice)
