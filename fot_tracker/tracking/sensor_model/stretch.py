# cython: language_level=3
"""Where sensors disagree: the residuals of a stretch of track that no other trajectory explains.

Each error that a sensor may have is a column of a least-squares problem, beside the columns of a
parabola added to the fit. Eliminating the parabola leaves what the geometry shows of the errors.
"""

from __future__ import annotations

from math import exp, log, sqrt

from fot_tracker.fitting.knot import Knot, count_readings
from fot_tracker.fitting.linear_algebra import dot, factorise, fill, solve
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.fitting.storage import Doubles, Storage
from fot_tracker.measurements import ELEVATION, X, Y, Z
from fot_tracker.tracking.sensor_model.noise import TrackNoise

_BORROWED = 1.0
"""The weight, in stretches, of what a target's other sensors show."""
_FADING = 0.97
_ALIKE = 10.0
"""The stretches of evidence, and the log ratio, at which a sensor gets half its own slow error
rather than its fellows'. Unequal weights let a few sensors pull the track their way."""


class Stretch(Storage):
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
            value, rate = reading.slope[axis], reading.slope[axes + axis] * 2 / self._span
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
                for b in range(columns):
                    self.normal[a * columns + b] -= entry * self.effect[i * columns + b]

    def widen(self, covariance: Doubles, column: int, variance: float) -> None:
        """Add to a position's covariance what an error of this variance does to it."""
        for i in range(self.axes):
            moved = variance * self.effect[i * self.columns + column]
            for j in range(self.axes):
                covariance[3 * i + j] += moved * self.effect[j * self.columns + column]


class SlowErrors(Storage):
    """The errors of one target's sensors that last from reading to reading."""

    def __init__(self) -> None:
        self.covariance: Doubles = self.doubles(9)
        """What they add to the position's, with a row for each axis."""
        self._pairs: float = 0.0
        self._changes: int = 0
        self._kept: float = 0.3
        """The share of the evidence that outlasts a stretch. A young fit's is soon forgotten."""
        self._alone: bool = True
        """Whether the last stretch held only one sensor's fixes."""
        self._evidence: dict[TrackNoise, tuple[float, float]] = {}

    def learn(self, knots: list[Knot], noises: list[TrackNoise], changes: int) -> None:
        """Consecutive residuals share the part of the slow errors that the geometry shows.

        Where it cannot tell whose error that is, the sensors share it in proportion to noise.
        """
        noise: TrackNoise
        if changes != self._changes:  # The calibration has moved, and with it these errors.
            self._evidence = {noise: (a / 20, b / 20) for noise, (a, b) in self._evidence.items()}
        self._changes, heard = changes, []
        self._kept = min(self._kept + (1 - self._kept) * (1 - self._kept) / 3, _FADING)
        redundant = is_redundant(knots)
        for noise in noises:
            noise.pooled.checked = noise.pooled.checked or (redundant and noise.count > 0)
            if noise.count and not noise.weak:
                heard.append(noise)
        fill(self.covariance, 9, 0.0)
        self._alone = not (heard and redundant)
        if self._alone:
            for noise in heard:
                noise.slow *= _FADING
            return
        _even_out(heard)
        stretch = _offsets(knots, heard)
        for index in range(len(heard)):
            self._weigh(stretch, heard, index)
        self._share(heard)
        for column in range(stretch.columns):
            noise = heard[column // 2]
            stretch.widen(self.covariance, column, max(noise.slow, noise.declared_slow()))

    def follow(self, newest: Knot) -> None:
        """A lone sensor's slow error shows nowhere, and is what its declared noise leaves over."""
        reading: Reading
        noise: TrackNoise
        if not self._alone or newest.is_only_velocity():
            return
        fill(self.covariance, 9, 0.0)
        for reading in newest.readings:
            steepness = dot(reading.slope, reading.slope, newest.state.axes)
            if reading.declared and steepness and reading.quantity <= ELEVATION:
                noise = reading.noise  # type: ignore[assignment]
                variance = noise.declared_slow() * reading.declared / (steepness * steepness)
                for i in range(newest.state.axes):
                    for j in range(newest.state.axes):
                        self.covariance[3 * i + j] += variance * reading.slope[i] * reading.slope[j]

    def _weigh(self, stretch: Stretch, heard: list[TrackNoise], index: int) -> None:
        other: TrackNoise
        lagged: float
        weight: float
        noise: TrackNoise = heard[index]
        columns, shown, series = stretch.columns, 0.0, 0
        for own in range(2 * index, 2 * index + 2):
            series += 1 if stretch.whole[own] > 0 else 0
            for column in range(columns if stretch.whole[own] > 0 else 0):
                other = heard[column // 2]
                leak = stretch.normal[own * columns + column] / stretch.whole[own]
                shown += leak * leak * other.size / noise.size
        shown /= max(series, 1)
        lagged, weight = self._evidence.get(noise, (0.0, 0.0))
        firmness = min(shown, 1 / (shown + 1e-300))
        firmness /= max(noise.pairs, 1.0)  # The pairs of one stretch are far from independent.
        self._evidence[noise] = (
            self._kept * lagged + firmness * noise.lagged,
            self._kept * weight + firmness * shown * noise.pairs,
        )
        self._pairs = noise.pairs

    def _share(self, heard: list[TrackNoise]) -> None:
        """Each sensor's ratio of slow to passing error leans on the others', as a log."""
        noise: TrackNoise
        lagged: float
        weight: float
        logs, weights, total, mean = [], [], 1e-300, 0.0
        for noise in heard:
            lagged, weight = self._evidence[noise]
            ratio = lagged / (noise.size * (weight + 0.01))
            logs.append(log(1 + ratio) if ratio > 0 else -log(1 - ratio))
            weights.append(weight)
            total += weight
        below = 0.0
        # The mean of the middle half.
        for value, weight in sorted(zip(logs, weights, strict=True)):
            within = min(below + weight, 0.75 * total) - max(below, 0.25 * total)
            mean += 2 * max(within, 0.0) / total * value
            below += weight
        for index in range(len(heard)):
            noise = heard[index]
            lagged, weight = self._evidence[noise]
            apart: float = (logs[index] - mean) * weight / (weight + _ALIKE)
            blended = mean + apart * apart * apart / (apart * apart + _ALIKE * _ALIKE)
            doubt = 1 / sqrt(min(weight + _BORROWED, total) * self._pairs + 1e-3)
            noise.slow = noise.size * max(exp(blended) - 1 - doubt, 0.0)


def _even_out(heard: list[TrackNoise]) -> None:
    """Like sensors have like slow errors, whatever small differences their noise has."""
    noise: TrackNoise
    other: TrackNoise
    for noise in heard:
        total, logs = 0.0, 0.0
        for other in heard:
            if other.pooled.quantity == noise.pooled.quantity:
                units = other.pooled.unit / noise.pooled.unit
                apart = log(units * (other.variance + other.slow) / (noise.variance + noise.slow))
                likeness = exp(-apart * apart / (8 if noise.pooled.quantity <= Z else 50))
                total += likeness
                logs += likeness * log(units * other.variance / noise.variance)
        noise.size = noise.variance * exp(logs / total) + noise.declared_slow()


def _offsets(knots: list[Knot], heard: list[TrackNoise]) -> Stretch:
    """With two columns for each noise: its offset, and a position's offset in y."""
    knot: Knot
    reading: Reading
    stretch = Stretch(knots, 2 * len(heard))
    for knot in knots:
        for reading in knot.readings:
            if reading.noise in heard:
                column: int = 2 * heard.index(reading.noise)
                size, level = sqrt(reading.unit()), X <= reading.quantity <= Y
                stretch.entry(column, size * reading.vector.x if level else size)
                stretch.entry(column + 1, size * reading.vector.y if level else 0.0)
                stretch.commit(knot, reading, 1 / reading.variance())
    stretch.eliminate()
    return stretch


def is_redundant(knots: list[Knot]) -> bool:
    """False if all places are one sensor's fixes, whose errors some trajectory would explain."""
    knot: Knot
    detection: Detection
    sensor = -1
    for knot in knots:
        for detection in knot.detections:
            if not detection.is_only_velocity():
                if not detection.is_fix() or 0 <= sensor != detection.sensor:
                    return True
                sensor = detection.sensor
    return False
