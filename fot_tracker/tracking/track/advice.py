"""Tells the user which of a target's streams the others contradict."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from math import degrees, sqrt

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.measurements import BEARING, ELEVATION, QUANTITIES, RANGE, RANGE_RATE, VX, X, Z
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors, disagreement
from fot_tracker.tracking.sensor_model.track_noise import TrackNoise
from fot_tracker.tracking.track import causes

_LASTING = 3
"""Batches, by which the calibration has had its chance."""
_FAR = 64.0
"""A squared offset of place, in variances of the noise, that the user must hear of."""
_RECOVERY = 0.1
"""What a batch without a contradiction takes back of one with it, for a rate."""
_WANDER = 25.0
_CREEP = 0.1
"""The metres and the metres a second by which the fixes of something moored may wander."""
_BLIND = 0.25
"""The mean squared residual of an angle that says next to nothing."""
_CLEAR = 25.0
"""A squared offset, in variances, that is no noise."""
_KEPT = 0.95
"""Of a velocity's record, from batch to batch."""
_UNFILLED = 0.05
"""A velocity that is less than this share of the motion."""


@dataclass
class _Record:
    contradictions: float = 0.0
    told: float = 0.0
    matched: complex = 0j
    doubt: float = 0.0
    """Fading sums for a velocity: of |read|², of true × conj(read), and of that's variance."""
    travelled: complex = 0j
    """While the velocity was read as zero."""


class Adviser:
    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._records: defaultdict[TrackNoise, _Record] = defaultdict(_Record)

    def of_places(
        self,
        places: list[TrackNoise],
        knots: list[Knot],
        offsets: list[float],
        chances: list[float],
    ) -> None:
        """By the squared offset that each stream would have, and the chance that it is the one."""
        disputed = {}
        for noise, offset, chance in zip(places, offsets, chances, strict=True):
            record = self._records[noise]
            blind = _is_angle(noise) and noise.variance * noise.pooled.unit > _BLIND
            far = chance > 0.1 and offset > _FAR * noise.variance
            record.contradictions = record.contradictions + 1 if far or blind else 0
            noise.set_aside = record.contradictions >= _LASTING and (blind or chance > 0.9)
            if noise.set_aside:
                self._set_aside(noise, "disagreement", _cause_of_place(noise, offset, knots))
            elif record.contradictions >= _LASTING:
                disputed[self._sensor_of(noise)] = _amount(noise, offset)
        for sensor, amount in disputed.items():
            named = disputed if len(disputed) > 1 else dict.fromkeys(map(self._sensor_of, places))
            sensor.advise("disagreement", disagreement(list(named), amount))

    def of_auxiliary(
        self, noise: TrackNoise, knots: list[Knot], offset: list[float], unseen: float
    ) -> None:
        """By its offset on each axis, and the variance of that."""
        record, unit, cause = self._records[noise], noise.pooled.unit, ""
        error, variance = complex(*offset) * sqrt(unit), unseen * unit
        if noise.pooled.quantity == VX:
            cause = _cause_of_velocity(noise, record, knots, error, 2 * variance)
        elif noise.pooled.quantity == RANGE_RATE and error.real**2 > _CLEAR * variance:
            cause = causes.of_range_rates(error.real, *_values(noise, knots))
        record.contradictions += 1 if cause else -_RECOVERY
        record.contradictions = min(max(record.contradictions, 0), _LASTING)
        noise.set_aside = record.contradictions > 1
        if cause and noise.set_aside:
            self._set_aside(noise, "contradicting_velocity", cause)

    def _set_aside(self, noise: TrackNoise, fault: str, cause: str) -> None:
        sensor = self._sensor_of(noise)
        sensor.advise(fault, f"the {_plural(noise)} of {sensor.name!r} are set aside: they {cause}")

    def _sensor_of(self, noise: TrackNoise) -> SensorModel:
        return self._sensors.models[noise.pooled.sensor]


def advise_noise(sensors: Sensors, noise: TrackNoise) -> None:
    sensor, pooled = sensors.models[noise.pooled.sensor], noise.pooled
    sensor.advise(
        "noise_grown",
        f"the {_plural(noise)} of {sensor.name!r} are {sqrt(pooled.growth_so_far()):.0f}"
        " times as noisy as they have been: check the sensor, its mounting and its view",
    )


def note_unknown_height(knots: list[Knot], sensors: Sensors) -> None:
    sensors.of(knots[-1].detections[0]).advise(
        "unknown_height",
        "the anchors lie in one plane, so their ranges leave the target's height open: "
        "set world.dimensions to 2 and world.height to that height, or bound it by constraints",
    )


def _plural(noise: TrackNoise) -> str:
    words = {X: "positions", Z: "heights", VX: "velocities", RANGE_RATE: "range rates"}
    return words.get(noise.pooled.quantity, f"{QUANTITIES[noise.pooled.quantity]}s")


def _is_angle(noise: TrackNoise) -> bool:
    return BEARING <= noise.pooled.quantity <= ELEVATION


def _amount(noise: TrackNoise, squared: float) -> str:
    size = sqrt(squared * noise.width() * noise.pooled.unit)
    return f"{degrees(size):.3g}°" if _is_angle(noise) else f"{size:.3g} m"


def _values(noise: TrackNoise, knots: list[Knot]) -> tuple[Floats, Floats]:
    """What a stream read, and what the fit expected."""
    pairs = [
        (reading.value, reading.value - reading.residual(knot.state))
        for knot in knots
        for reading in knot.readings
        if reading.noise is noise
    ]
    read, expected = np.transpose(pairs)
    return read, expected


def _cause_of_place(noise: TrackNoise, offset: float, knots: list[Knot]) -> str:
    if _is_angle(noise):
        return causes.of_angles(*_values(noise, knots))
    if noise.pooled.quantity == RANGE:
        return causes.of_ranges(_amount(noise, offset), *_values(noise, knots))
    return causes.of_lengths(_amount(noise, offset))


def _cause_of_velocity(
    noise: TrackNoise, record: _Record, knots: list[Knot], error: complex, variance: float
) -> str:
    """Empty unless they have long been a wrong multiple of the motion."""
    readings = [one for knot in knots for one in knot.readings if one.noise is noise]
    read = sum(one.value * complex(one.vector.x, one.vector.y) for one in readings)
    read *= 2 / len(readings)
    true = read - error
    if abs(true) < _CREEP:
        return ""
    if abs(read) < _UNFILLED * abs(true):
        moves = abs(true) ** 2 > _CLEAR * variance
        record.travelled = moves * (record.travelled + true * knots[-1].since(knots[0].stamp))
        far = abs(record.travelled) > _WANDER
        return "stay at zero while the target moves, so they may be unfilled" if far else ""
    record.told = _KEPT * record.told + abs(read) ** 2
    record.matched = _KEPT * record.matched + true * read.conjugate()
    record.doubt = _KEPT**2 * record.doubt + variance * abs(read) ** 2
    misfit = abs(record.told - record.matched)
    if misfit**2 < _CLEAR * record.doubt or misfit < causes.GROSS * abs(record.matched):
        return ""
    return causes.of_velocities(record.told / (record.matched + TINY))
