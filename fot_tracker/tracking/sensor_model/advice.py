# cython: language_level=3
"""Faults of the set-up that no learning mends, and what to tell the user about them."""

from __future__ import annotations

from fot_tracker.fitting.model.knot import Knot
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.velocity import Comparison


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
