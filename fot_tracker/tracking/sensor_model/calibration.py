# cython: language_level=3
"""Learns how the sensors are set up wrong, from where they disagree about any target.

Each stretch of a track gives normal equations in the faults, with its trajectory eliminated.
They add up over time, so a fault is learned as far as the geometry shows it.
"""

from __future__ import annotations

from math import fabs, sqrt

import numpy as np

from fot_tracker.arrays import Floats, Table
from fot_tracker.fitting.knot import Knot, count_readings
from fot_tracker.fitting.linear_algebra import dot, fill
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.fitting.storage import Doubles, Storage
from fot_tracker.measurements import VX
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.sensor_model.correction import Correction, effects
from fot_tracker.tracking.sensor_model.faults import FAULTS, SCALE
from fot_tracker.tracking.sensor_model.noise import TrackNoise
from fot_tracker.tracking.sensor_model.selection import Selection, shown
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.stretch import Stretch

_WIDTH = 6
"""The number of `FAULTS`."""
_MOST_SENSORS = 64
_LONG = 2000.0
_SHORT = 16.0
"""The stretches that the two sets of equations remember."""
_CHANGED = 25.0
"""By so many times its usual misfit, the recent past shows that a sensor has changed."""
_LIKENESS_MEMORY = 100.0
_MOST_ALIKE = 0.98
"""Stretches over which the correlation of successive errors is learned, and its bound."""
_EARLY = 30.0
"""Stretches before which the dispersion is itself in doubt."""
_MOST_READINGS = 300.0
"""Errors that depend on place never average away, so no history is worth more than so many."""


class Equations:
    """Normal equations that fade. The last column is the right side."""

    def __init__(self, size: int, memory: float) -> None:
        self.array: Floats = np.zeros((size, size + 1))
        self.table: Table = self.array
        self.whole: Floats = np.zeros(size)
        """Their diagonal, were the trajectories known."""
        self.memory: float = memory
        self.readings: float = 0.0
        """How many of a typical sensor they hold."""

    def scale(self, factor: float) -> None:
        self.readings *= factor
        self.whole *= factor
        for i in range(self.table.shape[0]):
            for j in range(self.table.shape[1]):
                self.table[i, j] *= factor

    def grow(self, more: int) -> None:
        size = len(self.array)
        self.array = np.insert(np.pad(self.array, ((0, more), (0, 0))), [size] * more, 0.0, axis=1)
        self.table, self.whole = self.array, np.pad(self.whole, (0, more))


class Calibration(Storage):
    def __init__(self, sensors: Sensors, parameters: Parameters) -> None:
        self.learns: bool = parameters.fit.learn_bias
        self.changes: int = 0
        """How often the corrections have moved by more than the noise."""
        self._sensors: Sensors = sensors
        self._parameters: Parameters = parameters
        self._places: dict[int, int] = {}
        """The first column of each sensor, by its number."""
        self._long: Equations = Equations(0, _LONG)
        self._short: Equations = Equations(0, _SHORT)
        self._selection: Selection = Selection()
        size = _WIDTH * _MOST_SENSORS
        self._steepness: Doubles = self.doubles(size)
        self._counts: Doubles = self.doubles(size)
        self._applied: Doubles = self.doubles(size)
        self._free: Doubles = self.doubles(size)
        """The estimate that best predicts a stretch, whether or not it is safe to apply."""
        self._last: Doubles = self.doubles(size)
        self._covariance: Table = np.zeros((1, 1))
        self._row: Doubles = self.doubles(_WIDTH)
        self._squares: float = 1.0
        self._products: float = 0.0
        self._weight: float = 1.0
        """Of those predictions' errors, and of their products with the ones before."""
        self._stretches: int = 0
        self._next_solution: int = 2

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
        self._check_prediction(stretch, where)
        readings = count_readings(knots) / len(columns)
        _add(self._long, stretch, where, readings)
        _add(self._short, stretch, where, readings)
        self._stretches += 1
        if self._stretches >= self._next_solution:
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
                    self._long.grow(_WIDTH)
                    self._short.grow(_WIDTH)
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
                    if used is not None:
                        miss += dot(row, used.values, _WIDTH) - dot(row, given.values, _WIDTH)
                    stretch.entry(stretch.columns - 1, miss)
                    stretch.commit(knot, reading, reading.trust / reading.variance())
        stretch.eliminate()
        return stretch

    def _check_prediction(self, stretch: Stretch, where: list[int]) -> None:
        """Real errors last for many stretches. How far the equations overstate what they know
        shows in the size of their errors of prediction, and in how alike consecutive ones are."""
        place: int
        other: int
        size, squares, products, count = stretch.columns, 0.0, 0.0, 0
        for a in range(size - 1):
            place, firmness = where[a], stretch.normal[a * size + a]
            if firmness > 0.01 * stretch.whole[a]:
                error = stretch.normal[a * size + size - 1]
                for b in range(size - 1):
                    other = where[b]
                    error -= stretch.normal[a * size + b] * self._free[other]
                error /= sqrt(firmness)
                squares, products, count = (
                    squares + error * error,
                    products + error * self._last[place],
                    count + 1,
                )
                self._last[place] = error
        if count and self._stretches > 1:
            kept = 1 - 1 / min(self._stretches / 2 + 1, _LIKENESS_MEMORY)
            share = min(1.0, 9 * self._squares / self._weight * count / (squares + 1e-300)) / count
            self._squares = kept * self._squares + share * squares
            self._products = kept * self._products + share * products
            self._weight = kept * self._weight + 1

    def _dispersion(self) -> float:
        alike = min(
            max(self._products / self._squares, 0.0), _MOST_ALIKE, 1 - 4 / (self._stretches + 4)
        )
        return (
            max(self._squares / self._weight, 0.5) * (1 + alike) / (1 - alike)
            + _EARLY / self._stretches
        )

    def _solve(self) -> None:
        size, dispersion = len(self._long.array), self._dispersion()
        units = np.zeros(size)
        for number, place in self._places.items():
            given = self._parameters.sensors.get(self._sensors.models[number].name)
            for column in range(place, place + _WIDTH * (given is None or not given.reference)):
                steepness = self._steepness[column]
                units[column] = sqrt(self._counts[column] / steepness) if steepness > 0 else 0.0
        self._follow_change(np.array([self._free[column] for column in range(size)]), dispersion)
        dispersion += self._long.readings / _MOST_READINGS
        try:
            normal, pull = shown(
                self._long.array / dispersion, self._long.whole / dispersion, units > 0
            )
            mean, covariance, _ = self._selection.solve(normal, pull, units)
            free = self._selection.solve_freely(normal, pull, units)
        except np.linalg.LinAlgError:
            return
        self._next_solution = self._stretches + min(self._stretches // 4 + 1, 4 * int(_SHORT))
        if not np.isfinite([mean, free]).all() or np.abs(mean[SCALE::_WIDTH]).max() > 0.5:
            return
        moved = 0.0
        for column in range(size):
            if units[column]:
                moved = max(moved, abs(mean[column] - self._applied[column]) / units[column])
            self._applied[column], self._free[column] = mean[column], free[column]
        if moved > 1:  # The equations so far were formed around tracks that were off by as much.
            self.changes += 1
            self._long.scale(0.5)
        self._covariance = np.ascontiguousarray(covariance)
        for number in self._places:
            self._publish(self._sensors.models[number])

    def _follow_change(self, free: Floats, dispersion: float) -> None:
        """After a knock or a long reflection, the recent equations replace the old."""
        recent = self._short.array
        firmness = recent.diagonal()
        visible = firmness > 0.01 * self._short.whole
        errors = (recent[:, -1] - recent[:, :-1] @ free)[visible] ** 2 / firmness[visible]
        if self._stretches > 2 * _SHORT and errors.max(initial=0) > _CHANGED * dispersion:
            self._long.array[:], self._long.readings = recent, self._short.readings
            self._long.whole[:] = self._short.whole
            self._short.scale(0.25)
            self._stretches = 8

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
        size, known, row = stretch.columns, self._covariance.shape[0], self._row
        for a in range(size - 1):
            one = where[a]
            if one < known and self._covariance[one, one]:
                fill(row, 3, 0.0)
                for b in range(size - 1):
                    other = where[b]
                    for j in range(stretch.axes if other < known else 0):
                        row[j] += self._covariance[one, other] * stretch.effect[j * size + b]
                for i in range(stretch.axes):
                    for j in range(stretch.axes):
                        covariance[3 * i + j] += stretch.effect[i * size + a] * row[j]


def _add(equations: Equations, stretch: Stretch, where: list[int], readings: float) -> None:
    row: int
    column: int
    size, last = stretch.columns, equations.table.shape[1] - 1
    equations.scale(1 - 1 / equations.memory)
    equations.readings += readings
    equations.whole[where] += [stretch.whole[a] for a in range(size - 1)]
    for a in range(size - 1):
        row = where[a]
        equations.table[row, last] += stretch.normal[a * size + size - 1]
        for b in range(size - 1):
            column = where[b]
            equations.table[row, column] += stretch.normal[a * size + b]
