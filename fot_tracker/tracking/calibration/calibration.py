# cython: language_level=3
"""Learns how the sensors are set up wrong, from where they disagree about any target.

Each batch of a track gives normal equations in the faults, with its trajectory eliminated.
They add up over time, so a fault is learned as far as the geometry shows it.
"""

from __future__ import annotations

from math import fabs, sqrt

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import dot, fill
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage, numbers_of
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot, count_readings
from fot_tracker.fitting.model.sampling import Sampling
from fot_tracker.measurements import VX
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.calibration.correction import Correction, effects
from fot_tracker.tracking.calibration.equations import Equations
from fot_tracker.tracking.calibration.faults import FAULTS, OFFSET, SCALE, SHIFT_X, SHIFT_Y
from fot_tracker.tracking.calibration.innovations import RECENT, Innovations
from fot_tracker.tracking.calibration.selection import Selection, observable_part
from fot_tracker.tracking.sensor_model.batch import Batch
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors, disagreement
from fot_tracker.tracking.sensor_model.track_noise import TrackNoise

_WIDTH = 6
"""The number of `FAULTS`."""
_MOST_SENSORS = 64
_DISTRUST = 0.2
"""The share of a stream's excess that lowers its weight here. With all of it a large fault would
hide itself; with none a passing reflection would be learned."""
_FIX_DISTANCE = 100.0
"""In deviations of a fix, whose sensor has no place."""
_MOST_SHIFT = 0.1
"""Of a ranger's distance from the targets."""
_GROSS = 8.0
"""Deviations of the noise."""
_TAIL = 4.0
"""A rejected reading weighs as if it missed by the root of this, since a knock makes all miss."""
_AT_ONE_PLACE = 0.5
_BY_TRAVEL = 50.0
_MOST_READINGS = 300.0
"""Errors that depend on place average away only as targets move. So the readings at one place are
worth the first, and each distance from the sensors that is travelled adds the second."""


class Calibration(Storage):
    def __init__(self, sensors: Sensors, parameters: Parameters) -> None:
        self.learns: bool = parameters.fit.learn_bias
        self.changes: int = 0
        """How often the corrections have moved by more than the noise."""
        self._sensors: Sensors = sensors
        self._parameters: Parameters = parameters
        self._given: dict[int, Correction] = {}
        self._corrections: dict[int, Correction | None] = {}
        """By sensor: what the parameters give, and that plus what was learned, if anything."""
        self._places: dict[int, int] = {}
        """The first column of each sensor, by its number."""
        self._equations: Equations = Equations()
        self._selection: Selection = Selection()
        size = _WIDTH * _MOST_SENSORS
        self._innovations: Innovations = Innovations(size)
        self._sensitivity: Doubles = self.doubles(size)
        self._counts: Doubles = self.doubles(size)
        self._applied: Doubles = self.doubles(size)
        self._free: Doubles = self.doubles(size)
        """The estimate that best predicts a batch, whether or not it is safe to apply."""
        self._rejected: list[FadingMean] = []
        """The share of each sensor's recent readings."""
        self._covariance: Floats = np.zeros((1, 1))
        self._row: Doubles = self.doubles(_WIDTH)
        self._travel: float = 0.0
        """How far the targets have moved, in their distances from the sensors."""
        self._changed: int = 0
        self._next_solution: int = 1
        """The counts of batches at the last change, and at which to solve again."""

    def reconfigure(self, parameters: Parameters) -> None:
        self._parameters, self.learns = parameters, parameters.fit.learn_bias
        for sensor in self._sensors.models:
            self._publish(sensor)

    def correct(self, detections: list[Detection]) -> None:
        for detection in detections:
            if detection.sensor not in self._given:
                self._publish(self._sensors.of(detection))
            correction = self._corrections[detection.sensor]
            if correction is None and detection.correction is not None:
                correction = self._given[detection.sensor]
            if correction is not None:
                correction.apply(detection)

    def learn(self, knots: list[Knot], covariance: Doubles) -> None:
        """From a batch of a track. Adds what is still uncertain to its position's covariance."""
        columns = self._columns(knots)
        if not columns:
            return
        batch = self._batch(knots, columns)
        where = [place + fault for place in columns for fault in range(_WIDTH)]
        if not fabs(batch.normal[batch.columns * batch.columns - 1]) < 1e12:
            return
        self._innovations.add(batch, where, self._free)
        self._equations.add(batch, where, count_readings(knots) / len(columns))
        self._travel += _travel(knots)
        self._follow_change()
        if self._innovations.batches >= self._next_solution:
            self._solve()
            if self._sensors.on_calibration is not None:
                self._sensors.on_calibration(knots[-1].stamp)
        self._add_uncertainty(batch, where, covariance)

    def _columns(self, knots: list[Knot]) -> dict[int, int]:
        """For the first column of each sensor that is heard, that in the batch."""
        columns: dict[int, int] = {}
        for knot in knots:
            for detection in knot.detections:
                if detection.sensor not in self._places and len(self._places) < _MOST_SENSORS:
                    self._places[detection.sensor] = _WIDTH * len(self._places)
                    self._equations.grow(_WIDTH)
                    self._rejected.append(FadingMean(RECENT, 0.0, RECENT))
                if detection.sensor in self._places:
                    columns.setdefault(self._places[detection.sensor], _WIDTH * len(columns))
        return columns

    def _batch(self, knots: list[Knot], columns: dict[int, int]) -> Batch:
        """With a last column for what the readings would miss by with no learned correction."""
        noise: TrackNoise
        used: Correction | None
        place: int
        first: int
        batch, row = Batch(knots, _WIDTH * len(columns) + 1), self._row
        for knot in knots:
            for detection in knot.detections:
                place = self._places.get(detection.sensor, -1)
                if place < 0 or detection.repeated:
                    continue
                first, used = columns[place], detection.correction
                given = self._given[detection.sensor]
                rejected = self._rejected[place // _WIDTH]
                for reading in detection.readings:
                    if reading.quantity >= VX:  # Its own lag would pass for a clock's offset.
                        continue
                    noise = reading.noise  # type: ignore[assignment]
                    effects(detection, reading, knot.state, row)
                    residual = reading.residual(knot.state)
                    white = noise.pooled.variance * reading.unit()
                    for fault in range(_WIDTH):
                        batch.entry(first + fault, row[fault])
                        self._sensitivity[place + fault] += row[fault] * row[fault] / white
                        self._counts[place + fault] += 1.0 / len(detection.readings)
                    variance = reading.white_variance()
                    distrust = _DISTRUST * noise.excess + (noise.slow if noise.auxiliary else 0.0)
                    variance += noise.repeats * reading.unit() * distrust
                    rejected.add(1 - reading.inlier, 1.0)
                    weight = max(
                        reading.inlier / variance, 1 / (residual * residual / _TAIL + 4 * variance)
                    )
                    if used is not None:
                        residual += dot(row, used.values, _WIDTH) - dot(row, given.values, _WIDTH)
                    batch.entry(batch.columns - 1, residual)
                    batch.commit(knot, reading, weight)
        batch.eliminate()
        return batch

    def _solve(self) -> None:
        size, dispersion = len(self._equations.array), self._innovations.dispersion()
        units, unknown = np.zeros(size), self._open_columns()
        for column in unknown:
            sensitivity = self._sensitivity[column]
            units[column] = sqrt(self._counts[column] / sensitivity) if sensitivity > 0 else 0.0
        dispersion += self._equations.readings / min(
            _AT_ONE_PLACE + _BY_TRAVEL * self._travel, _MOST_READINGS
        )
        whole = self._equations.whole / dispersion
        try:
            normal, pull = observable_part(self._equations.array / dispersion, whole, units > 0)
            mean, covariance, _ = self._selection.solve(
                normal, pull, whole, units, len(unknown) < size
            )
            free = self._selection.solve_freely(normal, pull, units)
        except np.linalg.LinAlgError:
            return
        self._next_solution = self._innovations.batches + min(
            (self._innovations.batches - self._changed) // 4 + 1, 4 * int(RECENT)
        )
        if not np.isfinite([mean, free]).all() or not _is_credible(mean, units):
            return
        moved = 0.0
        for column in range(size):
            if units[column]:
                moved = max(moved, abs(mean[column] - self._applied[column]) / units[column])
            self._applied[column], self._free[column] = mean[column], free[column]
        if moved > 1:  # The equations so far were formed around tracks that were off by as much.
            self.changes += 1
            self._equations.scale(0.5)
            for sensor in self._sensors.models:  # One that is still there is named again.
                sensor.advice.pop("disagreement", None)
        if len(self._places) == 2 and len(unknown) == size:
            self._note_split(mean, units)
        self._covariance = np.ascontiguousarray(covariance)
        for number in self._places:
            self._publish(self._sensors.models[number])

    def _note_split(self, faults: Floats, units: Floats) -> None:
        """Of two sensors alone, nothing tells which is shifted, so the user must hear of it."""
        apart = np.hypot(*np.diff(faults.reshape(2, -1)[:, [SHIFT_X, SHIFT_Y]], axis=0)[0])
        if apart > _GROSS * units[SHIFT_X::_WIDTH].max():
            both = [self._sensors.models[number] for number in self._places]
            for sensor in both:
                sensor.advise("disagreement", disagreement(both, f"{apart:.3g} m"))

    def _open_columns(self) -> list[int]:
        """Those of the sensors that are no reference."""
        columns: list[int] = []
        for number, place in self._places.items():
            if not self._sensors.models[number].reference:
                columns += range(place, place + _WIDTH)
        return columns

    def _follow_change(self) -> None:
        """After a knock or a long reflection, the sensor that misfits most is learned anew.

        Being rejected counts too: of two opposite anchors that misfit alike, that one has jumped.
        """
        column: int
        if self._innovations.batches <= self._changed + RECENT:
            return
        worst, most = -1, 0.0
        for column in self._open_columns():
            rejected = self._rejected[column // _WIDTH]
            lean = self._innovations.lean[column] * (1 + 2 * rejected.value)
            misfit = lean * self._innovations.last[column]
            if fabs(lean) > 1 and misfit > most:
                worst, most = column, misfit
        if worst >= 0:
            self._equations.forget(worst - worst % _WIDTH, _WIDTH)
            self._innovations.note_change()
            self._changed = self._innovations.batches
            self._next_solution = self._innovations.batches + 4

    def _publish(self, sensor: SensorModel) -> None:
        """Give a sensor what the parameters say, plus what was learned."""
        declared = self._parameters.sensors.get(sensor.name)
        values = [0.0] * _WIDTH if declared is None else list(declared.calibration)
        sensor.reference = declared is not None and declared.reference
        self._given[sensor.number] = Correction(values)
        sensor.bias = {
            name: (value, 0.0) for name, value in zip(FAULTS, values, strict=True) if value
        }
        place = self._places.get(sensor.number, -1)
        if self.learns and 0 <= place < len(self._covariance) - 1:
            for fault in range(_WIDTH):
                column: int = place + fault
                values[fault] += self._applied[column]
                if self._sensitivity[column]:
                    sensor.bias[FAULTS[fault]] = (
                        values[fault],
                        sqrt(max(self._covariance[column, column], 0.0)),
                    )
        self._corrections[sensor.number] = Correction(values) if any(values) else None

    def _add_uncertainty(self, batch: Batch, where: list[int], covariance: Doubles) -> None:
        one: int
        other: int
        known: int = len(self._covariance)
        faults: Doubles = numbers_of(self._covariance)
        size, row = batch.columns, self._row
        for a in range(size - 1):
            one = where[a]
            if one < known and faults[one * known + one]:
                fill(row, 3, 0.0)
                for b in range(size - 1):
                    other = where[b]
                    if other < known:
                        for j in range(batch.axes):
                            row[j] += faults[one * known + other] * batch.effect[j * size + b]
                for i in range(batch.axes):
                    for j in range(batch.axes):
                        covariance[3 * i + j] += batch.effect[i * size + a] * row[j]


def _is_credible(faults: Floats, units: Floats) -> bool:
    """Whether the faults are small enough for the equations, which are linear, to hold."""
    faults, units = faults.reshape(-1, _WIDTH), units.reshape(-1, _WIDTH)
    shifts = np.hypot(faults[:, SHIFT_X], faults[:, SHIFT_Y])
    # A ranger's distance from the targets is its unit of offset over its unit of scale.
    far = shifts * units[:, SCALE] > _MOST_SHIFT * units[:, OFFSET]
    return not (far.any() or np.abs(faults[:, SCALE]).max() > 0.5)


def _travel(knots: list[Knot]) -> float:
    """The way that the target surely went, over its distance from the sensors."""
    earlier = knots[0]
    sampling, way = Sampling(knots), 0.0
    for knot in knots:
        squared = knot.state.squared(1) - 4 * knot.state.variance(1)
        way += sqrt(max(squared, 0.0)) * knot.since(earlier.stamp)
        earlier = knot
    return way / (sampling.distance or _FIX_DISTANCE / sqrt(sampling.precision + TINY))
