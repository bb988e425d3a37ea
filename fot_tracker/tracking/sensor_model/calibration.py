# cython: language_level=3
"""Learns how the sensors are set up wrong, from where they disagree about any target.

Each stretch of a track gives normal equations in the faults, with its trajectory eliminated.
They add up over time, so a fault is learned as far as the geometry shows it.
"""

from __future__ import annotations

from math import fabs, sqrt

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.knot import Knot, count_readings
from fot_tracker.fitting.linear_algebra import dot, fill
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.fitting.storage import Doubles, Storage, numbers_of
from fot_tracker.measurements import VX
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.sensor_model.correction import Correction, effects
from fot_tracker.tracking.sensor_model.equations import Equations
from fot_tracker.tracking.sensor_model.faults import FAULTS, SCALE
from fot_tracker.tracking.sensor_model.innovations import RECENT, Innovations
from fot_tracker.tracking.sensor_model.noise import TrackNoise
from fot_tracker.tracking.sensor_model.selection import Selection, shown
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.stretch import Stretch

_WIDTH = 6
"""The number of `FAULTS`."""
_MOST_SENSORS = 64
_TAIL = 4.0
"""A refused reading weighs as if it missed by the root of this, since a knock makes all miss."""
_MOST_READINGS = 300.0
"""Errors that depend on place never average away, so no history is worth more than so many."""


class Calibration(Storage):
    def __init__(self, sensors: Sensors, parameters: Parameters) -> None:
        self.learns: bool = parameters.fit.learn_bias
        self.changes: int = 0
        """How often the corrections have moved by more than the noise."""
        self._sensors: Sensors = sensors
        self._parameters: Parameters = parameters
        self._places: dict[int, int] = {}
        """The first column of each sensor, by its number."""
        self._equations: Equations = Equations()
        self._selection: Selection = Selection()
        size = _WIDTH * _MOST_SENSORS
        self._innovations: Innovations = Innovations(size)
        self._steepness: Doubles = self.doubles(size)
        self._counts: Doubles = self.doubles(size)
        self._applied: Doubles = self.doubles(size)
        self._free: Doubles = self.doubles(size)
        """The estimate that best predicts a stretch, whether or not it is safe to apply."""
        self._refused: Doubles = self.doubles(_MOST_SENSORS)
        """The share of each sensor's recent readings."""
        self._covariance: Floats = np.zeros((1, 1))
        self._row: Doubles = self.doubles(_WIDTH)
        self._changed: int = 0
        self._next_solution: int = 2
        """The counts of stretches at the last change, and at which to solve again."""

    def reconfigure(self, parameters: Parameters) -> None:
        self._parameters, self.learns = parameters, parameters.fit.learn_bias
        for sensor in self._sensors.models:
            self._publish(sensor)

    def correct(self, detections: list[Detection]) -> None:
        detection: Detection
        for detection in detections:
            sensor = self._sensors.of(detection)
            if not sensor.calibrated:
                self._publish(sensor)
            if sensor.correction is not None:
                sensor.correction.apply(detection)
            elif detection.correction is not None:
                sensor.given.apply(detection)

    def learn(self, knots: list[Knot], covariance: Doubles) -> None:
        """From a stretch of a track. Adds what is still uncertain to its position's covariance."""
        columns = self._columns(knots)
        if not columns:
            return
        stretch = self._stretch(knots, columns)
        where = [place + fault for place in columns for fault in range(_WIDTH)]
        if not fabs(stretch.normal[stretch.columns * stretch.columns - 1]) < 1e12:
            return
        self._innovations.add(stretch, where, self._free, covariance)
        self._equations.add(stretch, where, count_readings(knots) / len(columns))
        self._follow_change()
        if self._innovations.stretches >= self._next_solution:
            self._solve()
            if self._sensors.on_calibration is not None:
                self._sensors.on_calibration(knots[-1].stamp)
        self._add_uncertainty(stretch, where, covariance)

    def _columns(self, knots: list[Knot]) -> dict[int, int]:
        """For the first column of each sensor that is heard, that in the stretch."""
        knot: Knot
        detection: Detection
        columns: dict[int, int] = {}
        for knot in knots:
            for detection in knot.detections:
                if detection.sensor not in self._places and len(self._places) < _MOST_SENSORS:
                    self._places[detection.sensor] = _WIDTH * len(self._places)
                    self._equations.grow(_WIDTH)
                if detection.sensor in self._places:
                    columns.setdefault(self._places[detection.sensor], _WIDTH * len(columns))
        return columns

    def _stretch(self, knots: list[Knot], columns: dict[int, int]) -> Stretch:
        """With a last column for what the readings would miss by with no learned correction."""
        knot: Knot
        detection: Detection
        reading: Reading
        noise: TrackNoise
        used: Correction | None
        place: int
        first: int
        stretch, row = Stretch(knots, _WIDTH * len(columns) + 1), self._row
        for knot in knots:
            for detection in knot.detections:
                place = self._places.get(detection.sensor, -1)
                if place < 0 or detection.repeated:
                    continue
                first, used, given = (
                    columns[place],
                    detection.correction,
                    self._sensors.of(detection).given,
                )
                for reading in detection.readings:
                    if reading.quantity >= VX:  # Its own lag would pass for a clock's offset.
                        continue
                    noise = reading.noise  # type: ignore[assignment]
                    effects(detection, reading, knot.state, row)
                    miss, white = reading.miss(knot.state), noise.pooled.variance * reading.unit()
                    for fault in range(_WIDTH):
                        stretch.entry(first + fault, row[fault])
                        self._steepness[place + fault] += row[fault] * row[fault] / white
                        self._counts[place + fault] += 1.0 / len(detection.readings)
                    variance, own = reading.variance(), place // _WIDTH
                    self._refused[own] += (1 - reading.trust - self._refused[own]) / RECENT
                    weight = max(reading.trust / variance, 1 / (miss * miss / _TAIL + 4 * variance))
                    if used is not None:
                        miss += dot(row, used.values, _WIDTH) - dot(row, given.values, _WIDTH)
                    stretch.entry(stretch.columns - 1, miss)
                    stretch.commit(knot, reading, weight)
        stretch.eliminate()
        return stretch

    def _solve(self) -> None:
        size, dispersion = len(self._equations.array), self._innovations.dispersion()
        units, unknown = np.zeros(size), self._open_columns()
        for column in unknown:
            steepness = self._steepness[column]
            units[column] = sqrt(self._counts[column] / steepness) if steepness > 0 else 0.0
        dispersion += self._equations.readings / _MOST_READINGS
        try:
            normal, pull = shown(
                self._equations.array / dispersion, self._equations.whole / dispersion, units > 0
            )
            mean, covariance, _ = self._selection.solve(normal, pull, units, len(unknown) < size)
            free = self._selection.solve_freely(normal, pull, units)
        except np.linalg.LinAlgError:
            return
        self._next_solution = self._innovations.stretches + min(
            (self._innovations.stretches - self._changed) // 4 + 1, 4 * int(RECENT)
        )
        if not np.isfinite([mean, free]).all() or np.abs(mean[SCALE::_WIDTH]).max() > 0.5:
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
        self._covariance = np.ascontiguousarray(covariance)
        for number in self._places:
            self._publish(self._sensors.models[number])

    def _open_columns(self) -> list[int]:
        """Those of the sensors that are no reference."""
        columns: list[int] = []
        for number, place in self._places.items():
            given = self._parameters.sensors.get(self._sensors.models[number].name)
            columns += range(place, place + _WIDTH * (given is None or not given.reference))
        return columns

    def _follow_change(self) -> None:
        """After a knock or a long reflection, the sensor that misfits most is learned anew.

        Being refused counts too: of two opposite anchors that misfit alike, that one has jumped.
        """
        column: int
        worst, most = -1, 0.0
        for column in (
            self._open_columns() if self._innovations.stretches > self._changed + RECENT else ()
        ):
            lean = self._innovations.lean[column] * (1 + 2 * self._refused[column // _WIDTH])
            misfit = lean * self._innovations.last[column]
            if fabs(lean) > 1 and misfit > most:
                worst, most = column, misfit
        if worst >= 0:
            self._equations.forget(worst - worst % _WIDTH, _WIDTH)
            self._innovations.note_change()
            self._changed, self._next_solution = (
                self._innovations.stretches,
                self._innovations.stretches + 4,
            )

    def _publish(self, sensor: SensorModel) -> None:
        """Give a sensor what the parameters say, plus what was learned."""
        declared = self._parameters.sensors.get(sensor.name)
        values = [0.0] * _WIDTH if declared is None else list(declared.calibration)
        sensor.given, sensor.calibrated = Correction(values), True
        sensor.bias = {
            name: (value, 0.0) for name, value in zip(FAULTS, values, strict=True) if value
        }
        place = self._places.get(sensor.number, -1)
        for fault in range(
            _WIDTH if self.learns and 0 <= place < self._covariance.shape[0] - 1 else 0
        ):
            column: int = place + fault
            values[fault] += self._applied[column]
            if self._steepness[column]:
                sensor.bias[FAULTS[fault]] = (
                    values[fault],
                    sqrt(max(self._covariance[column, column], 0.0)),
                )
        sensor.correction = Correction(values) if any(values) else None

    def _add_uncertainty(self, stretch: Stretch, where: list[int], covariance: Doubles) -> None:
        one: int
        other: int
        known: int = len(self._covariance)
        faults: Doubles = numbers_of(self._covariance)
        size, row = stretch.columns, self._row
        for a in range(size - 1):
            one = where[a]
            if one < known and faults[one * known + one]:
                fill(row, 3, 0.0)
                for b in range(size - 1):
                    other = where[b]
                    for j in range(stretch.axes if other < known else 0):
                        row[j] += faults[one * known + other] * stretch.effect[j * size + b]
                for i in range(stretch.axes):
                    for j in range(stretch.axes):
                        covariance[3 * i + j] += stretch.effect[i * size + a] * row[j]
