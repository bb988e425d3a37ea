# cython: language_level=3
"""Learns the errors that last from reading to reading, from where a target's sensors disagree."""

from __future__ import annotations

from math import exp, log, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import dot, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import ELEVATION, X, Y, Z
from fot_tracker.tracking.sensor_model.batch import Batch, is_redundant
from fot_tracker.tracking.sensor_model.noise import TrackNoise

_BORROWED = 1.0
"""The weight, in batches, of what a target's other sensors show."""
_FADING = 0.97
_ALIKE = 10.0
"""The batches of evidence, and the log ratio, at which a sensor gets half its own slow error
rather than its fellows'. Unequal weights let a few sensors pull the track their way."""


class SlowErrors(Storage):
    """The errors of one target's sensors that last from reading to reading."""

    def __init__(self) -> None:
        self.covariance: Doubles = self.doubles(9)
        """What they add to the position's, with a row for each axis."""
        self._pairs: float = 0.0
        self._changes: int = 0
        self._kept: float = 0.3
        """The share of the evidence that outlasts a batch. A young fit's is soon forgotten."""
        self._alone: bool = True
        """Whether the last batch held only one sensor's fixes."""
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
        batch = _offsets(knots, heard)
        for index in range(len(heard)):
            self._weigh(batch, heard, index)
        self._share(heard)
        for column in range(batch.columns):
            noise = heard[column // 2]
            batch.widen(self.covariance, column, max(noise.slow, noise.declared_slow()))

    def follow(self, newest: Knot) -> None:
        """A lone sensor's slow error shows nowhere, and is what its declared noise leaves over."""
        reading: Reading
        noise: TrackNoise
        if not self._alone or newest.is_only_velocity():
            return
        fill(self.covariance, 9, 0.0)
        for reading in newest.readings:
            sensitivity = dot(reading.jacobian, reading.jacobian, newest.state.axes)
            if reading.declared and sensitivity and reading.quantity <= ELEVATION:
                noise = reading.noise  # type: ignore[assignment]
                variance = noise.declared_slow() * reading.declared / (sensitivity * sensitivity)
                for i in range(newest.state.axes):
                    for j in range(newest.state.axes):
                        self.covariance[3 * i + j] += (
                            variance * reading.jacobian[i] * reading.jacobian[j]
                        )

    def _weigh(self, batch: Batch, heard: list[TrackNoise], index: int) -> None:
        other: TrackNoise
        lagged: float
        weight: float
        noise: TrackNoise = heard[index]
        columns, visible, series = batch.columns, 0.0, 0
        for own in range(2 * index, 2 * index + 2):
            if not batch.whole[own] > 0:
                continue
            series += 1
            for column in range(columns):
                other = heard[column // 2]
                leak = batch.normal[own * columns + column] / batch.whole[own]
                visible += leak * leak * other.size / noise.size
        visible /= max(series, 1)
        lagged, weight = self._evidence.get(noise, (0.0, 0.0))
        firmness = min(visible, 1 / (visible + TINY))
        firmness /= max(noise.pairs, 1.0)  # The pairs of one batch are far from independent.
        self._evidence[noise] = (
            self._kept * lagged + firmness * noise.lagged,
            self._kept * weight + firmness * visible * noise.pairs,
        )
        self._pairs = noise.pairs

    def _share(self, heard: list[TrackNoise]) -> None:
        """Each sensor's ratio of slow to passing error leans on the others', as a log."""
        noise: TrackNoise
        lagged: float
        weight: float
        logs, weights, total, mean = [], [], TINY, 0.0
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
            standard_error = 1 / sqrt(min(weight + _BORROWED, total) * self._pairs + 1e-3)
            noise.slow = noise.size * max(exp(blended) - 1 - standard_error, 0.0)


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


def _offsets(knots: list[Knot], heard: list[TrackNoise]) -> Batch:
    """With two columns for each noise: its offset, and a position's offset in y."""
    knot: Knot
    reading: Reading
    batch = Batch(knots, 2 * len(heard))
    for knot in knots:
        for reading in knot.readings:
            if reading.noise in heard:
                column: int = 2 * heard.index(reading.noise)
                size, level = sqrt(reading.unit()), X <= reading.quantity <= Y
                batch.entry(column, size * reading.vector.x if level else size)
                batch.entry(column + 1, size * reading.vector.y if level else 0.0)
                batch.commit(knot, reading, 1 / reading.variance())
    batch.eliminate()
    return batch
