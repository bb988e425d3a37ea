# cython: language_level=3
"""Where sensors disagree: the residuals of a batch of track that no other trajectory explains.

Each error that a sensor may have is a column of a least-squares problem, beside the columns of a
parabola added to the fit. Eliminating the parabola leaves what the geometry shows of the errors.
"""

from __future__ import annotations

from fot_tracker.fitting.maths.linear_algebra import add_error, factorise, solve
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot, count_readings
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import RANGE_RATE


class Batch(Storage):
    """Add each reading's `entry` in any columns and `commit` it; then `eliminate`."""

    def __init__(self, knots: list[Knot], columns: int) -> None:
        first: Knot = knots[0]
        last: Knot = knots[len(knots) - 1]
        self.axes: int = first.state.axes
        self.columns: int = columns
        self._first: int = first.stamp
        self._span: float = last.since(first.stamp) or 1.0
        self._terms: int = self.axes * min(
            3, len(knots), max(count_readings(knots) // (2 * self.axes), 1)
        )
        self.whole: Doubles = self.doubles(columns)
        """The diagonal of the normal equations, were the trajectory known."""
        self.hidden: Doubles = self.doubles(columns)
        """What the trajectory's being unknown takes from that."""
        self.normal: Doubles = self.doubles(columns * columns)
        self.effect: Doubles = self.doubles(self._terms * columns)
        """The first `axes` rows: how far each error moves the fitted position."""
        self._path: Doubles = self.doubles(self._terms * self._terms)
        self._cross: Doubles = self.doubles(self._terms * columns)
        self._row: Doubles = self.doubles(self._terms)
        self._where: Doubles = self.doubles(16)
        self._entries: Doubles = self.doubles(16)
        self._count: int = 0

    def entry(self, column: int, value: float) -> None:
        if value:
            self._where[self._count], self._entries[self._count] = column, value
            self._count += 1

    def commit(self, knot: Knot, reading: Reading, weight: float) -> None:
        axes, terms, row, columns = self.axes, self._terms, self._row, self.columns
        time = 2 * knot.since(self._first) / self._span - 1
        for axis in range(axes):
            value, rate = reading.jacobian[axis], reading.jacobian[axes + axis] * 2 / self._span
            row[axis] = value
            if terms > axes:
                row[axes + axis] = value * time + rate
            if terms > 2 * axes:
                row[2 * axes + axis] = value * (time * time - 1 / 3.0) + 2 * time * rate
        for i in range(terms):
            for j in range(i + 1):
                self._path[i * terms + j] += weight * row[i] * row[j]
        for a in range(self._count):
            column: int = int(self._where[a])
            weighted = weight * self._entries[a]
            for i in range(terms):
                self._cross[i * columns + column] += weighted * row[i]
            for b in range(self._count):
                other: int = int(self._where[b])
                self.normal[column * columns + other] += weighted * self._entries[b]
        self._count = 0

    def eliminate(self) -> None:
        """The Schur complement."""
        terms, columns = self._terms, self.columns
        for i in range(terms * columns):
            self.effect[i] = self._cross[i]
        for i in range(terms):
            self._path[i * terms + i] *= 1 + 1e-9
        factorise(self._path, terms)
        solve(self._path, terms, self.effect, columns)
        for a in range(columns):
            self.whole[a] = self.normal[a * columns + a]
            for i in range(terms):
                entry = self._cross[i * columns + a]
                self.hidden[a] += entry * self.effect[i * columns + a]
                for b in range(columns):
                    self.normal[a * columns + b] -= entry * self.effect[i * columns + b]

    def widen(self, covariance: Doubles, column: int, variance: float) -> None:
        """Add to a position's covariance what an error of this variance does to it."""
        for axis in range(self.axes):
            self._row[axis] = self.effect[axis * self.columns + column]
        add_error(covariance, 3, self._row, self.axes, variance)


def is_redundant(knots: list[Knot], rates: bool) -> bool:
    """False if all are one sensor's fixes, whose errors some trajectory would explain, or
    rates that are not to count."""
    sensor = -1
    for knot in knots:
        for detection in knot.detections:
            last = detection.readings[len(detection.readings) - 1]
            if rates and last.quantity >= RANGE_RATE:
                return True
            if not detection.is_only_velocity():
                if not detection.is_fix() or 0 <= sensor != detection.sensor:
                    return True
                sensor = detection.sensor
    return False
