# cython: language_level=3
"""How a sensor is set up wrong, and what it would have read otherwise."""

from __future__ import annotations

from math import cos, isfinite, sin

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import BEARING, RANGE, Y, Z
from fot_tracker.tracking.calibration.faults import (
    CLOCK,
    FAULTS,
    OFFSET,
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    TURN,
)


class Correction(Storage):
    """One value for each of `FAULTS`. It never changes, so a detection can keep the one it got."""

    def __init__(self, values: list[float]) -> None:
        self.values: Doubles = self.doubles(len(FAULTS))
        for fault, value in enumerate(values):
            self.values[fault] = value

    def apply(self, detection: Detection) -> None:
        """In place of the one that it has, if any."""
        reading = detection.readings[0]
        old: Correction = detection.correction or _NONE
        new, was, origin, point = self.values, old.values, detection.origin, reading.point
        detection.correction = self
        sensor = Vector(origin.x + new[SHIFT_X], origin.y + new[SHIFT_Y], origin.z)
        x, y = point.x - was[SHIFT_X], point.y - was[SHIFT_Y]
        if isfinite(origin.x):
            x, y, turn = x - origin.x, y - origin.y, new[TURN] - was[TURN]
            x, y = (
                origin.x + cos(turn) * x + sin(turn) * y,
                origin.y + cos(turn) * y - sin(turn) * x,
            )
        point = Vector(x + new[SHIFT_X], y + new[SHIFT_Y], point.z)
        for reading in detection.readings:
            reading.delay, reading.point = -new[CLOCK], point if reading.quantity <= Z else sensor
            if reading.quantity == RANGE:
                raw = reading.value * (1 + was[SCALE]) + was[OFFSET]
                reading.value = (raw - new[OFFSET]) / (1 + new[SCALE])
            elif reading.quantity == BEARING:
                reading.value += was[TURN] - new[TURN]


_NONE = Correction([])


def effects(detection: Detection, reading: Reading, state: Gaussian, row: Doubles) -> None:
    """By how much a unit of each fault lowers a reading's residual."""
    jacobian, quantity, axes = reading.jacobian, reading.quantity, state.axes
    row[SCALE] = reading.gain * reading.distance if quantity == RANGE else 0.0
    row[OFFSET] = reading.gain if quantity == RANGE else 0.0
    row[TURN] = 1.0 if quantity == BEARING else 0.0
    if quantity <= Y and isfinite(detection.origin.x):
        x, y = reading.point.x - detection.origin.x, reading.point.y - detection.origin.y
        row[TURN] = reading.vector.y * x - reading.vector.x * y
    row[SHIFT_X] = -jacobian[0] if axes > 1 else 0.0
    row[SHIFT_Y] = -jacobian[1] if axes > 1 else 0.0
    # A clock shows only in a velocity that is more than noise.
    moving = state.squared(1) > 4 * state.variance(1)
    row[CLOCK] = 0.0
    for axis in range(axes):
        row[CLOCK] += jacobian[axis] * state.mean[axes + axis] if moving else 0.0
