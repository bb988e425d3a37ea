# cython: language_level=3
"""Weighs each stream of a target by how it agrees with a fit that did not use it.

A stream's offset from that fit sets its weight, its share of the covariance and its advice. Streams
of place test each other. Rates, and unnamed bearings or ranges beside fixes, are *auxiliary*: they
are tested against those, and weigh no more than the test can vouch for.
"""

from __future__ import annotations

from math import exp, isfinite, log, sqrt
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, numbers_of
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.loss import Loss, excess_noise
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.sampling import Sampling
from fot_tracker.measurements import RANGE_RATE, Z
from fot_tracker.tracking.sensor_model.batch import Batch, is_redundant
from fot_tracker.tracking.sensor_model.offsets import Offsets
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.sensor_model.track_noise import TrackNoise
from fot_tracker.tracking.track.advice import Adviser
from fot_tracker.tracking.track.window import BATCH

_SLOW_REPEATS = 1.75
"""A lasting error counts for more than its variance, since readings cannot average it away."""
_AUXILIARY_REPEATS = 16.0
"""In a step. The error of a rate adds up, through a whole batch."""
_LINE_REPEATS = 4.0
"""The same for unnamed bearings and ranges."""
_UNUSED = 1e-9
"""The share of its weight that an auxiliary stream has in the test."""
_MEMORY = 60.0
"""Degrees of freedom behind the ratio of slow error to noise."""
_RISE = 30.0
"""No batch counts for more than so many times that ratio, or one fault would long inflate it."""
_FORGIVEN = 0.2
"""The share of a contradiction that each later batch takes back."""
_VOUCHED = 1e-3
_ASSOCIATED = 100.0
_JUMPED = 50.0
"""Factors on the odds that a stream is the one that is off: if it is a reference or declares its
whole error; if its detections were merely associated; and if the fit has begun to reject it."""


class Trust:
    def __init__(self, sensors: Sensors) -> None:
        self._sensors: Sensors = sensors
        self._ratio: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        """Of slow error to noise, which is taken to be alike for all streams of place."""
        self._adviser: Adviser = Adviser(sensors)

    def weigh(self, knots: list[Knot], loss: Loss, lasting: bool) -> None:
        """Set the streams' slow errors and excesses. Unless `lasting`, nothing earlier counts and
        nothing is kept, as for a young track that is weighed again whenever it has grown."""
        if not is_redundant(knots, True):
            for noise in streams_of(knots):
                noise.forgive(_FORGIVEN / 4)
            return
        heard, step = streams_of(knots), Sampling(knots).step
        batch, places = _offsets(knots, heard, loss), []
        for noise in heard:
            repeats = max(step / (noise.period or step), 1.0) if step else 1.0
            if noise.auxiliary:
                rate = noise.pooled.quantity >= RANGE_RATE
                noise.repeats = repeats * (_AUXILIARY_REPEATS if rate else _LINE_REPEATS)
            else:
                noise.repeats = repeats * _SLOW_REPEATS
                places.append(noise)
        if not places:
            return
        self._weigh_places(batch, places, knots, lasting)
        for noise in heard:
            if noise.auxiliary:
                self._weigh_auxiliary(batch, noise, knots, lasting)

    def forget(self) -> None:
        """The calibration has moved, and with it the offsets."""
        self._ratio.weight /= 20

    def _weigh_auxiliary(
        self, batch: Batch, noise: TrackNoise, knots: list[Knot], lasting: bool
    ) -> None:
        size, width, squared, unseen = batch.columns, noise.width(), 0.0, 0.0
        offsets = [0.0, 0.0]
        for column in range(noise.column, noise.column + width):
            whole = batch.whole[column]
            if not batch.normal[column * size + column] > whole / 2:
                return  # The streams of place say nothing of it.
            offset: float = batch.normal[column * size + size - 1] / whole
            offsets[column - noise.column] = offset
            squared += offset * offset / width
            unseen += (batch.hidden[column] / whole + _UNUSED) / whole / width
        noise.note_offset(squared, unseen, lasting, _FORGIVEN)
        if lasting:
            self._adviser.of_auxiliary(noise, knots, offsets, unseen)

    def _weigh_places(
        self, batch: Batch, places: list[TrackNoise], knots: list[Knot], lasting: bool
    ) -> None:
        offsets = _among(batch, places)
        if offsets is None:
            for noise in places:
                noise.forgive(_FORGIVEN / 4)
            return
        sizes = _even_sizes(places)
        for index in range(len(places)):
            noise = places[index]
            sizes[index] *= _VOUCHED if self._sensors.models[noise.pooled.sensor].reference else 1.0
        ratio = self._ratio if lasting else FadingMean(_MEMORY, 0.0, 0.0)
        usual, priors, leanings = sizes * max(ratio.value, 0.0), [], []
        for noise in places:
            vouched = noise.pooled.declared or self._sensors.models[noise.pooled.sensor].reference
            priors.append(_VOUCHED if vouched else _ASSOCIATED if noise.associated else 1.0)
            leanings.append(noise.variance * (1 + _JUMPED * noise.rejected))
        blame = offsets.blame(usual, np.array(priors) / min(max(priors), 1.0), np.array(leanings))
        lacking, freedom = offsets.common(usual + blame.share * blame.offset, sizes)
        if isfinite(lacking + freedom):
            found, most = max(ratio.value, 0.0) + lacking, _RISE * max(ratio.value, 1.0)
            ratio.add(min(found, most) if ratio.weight else found, freedom)
        error: float = sqrt(2 / (ratio.weight + TINY)) / BATCH
        for index in range(len(places)):
            noise = places[index]
            offset: float = blame.offset[index]
            noise.slow = sizes[index] * max(ratio.value - error, 0.0)
            noise.forgive(_FORGIVEN if lasting else 1.0)
            noise.excess = max(noise.excess, blame.share[index] * offset)
            noise.suspicion = max(noise.suspicion, blame.chance[index] * offset)
        if lasting:
            self._adviser.of_places(places, knots, blame.offset.tolist(), blame.chance.tolist())


def streams_of(knots: list[Knot]) -> list[TrackNoise]:
    found: dict[Any, None] = {one.noise: None for knot in knots for one in knot.readings}
    return list(found)


def add_slow_errors(knots: list[Knot], covariance: Doubles) -> None:
    """Add what the streams' offsets do to the position, as the fit weighs them."""
    heard, total = streams_of(knots), 0.0
    for noise in heard:
        total += noise.uncovered()
    if not total:
        return
    batch = Batch(knots, _number_columns(heard))
    for knot in knots:
        for reading in knot.readings:
            _enter(batch, reading)
            batch.commit(knot, reading, max(reading.weight, 1e-3) / reading.variance())
    batch.eliminate()
    for noise in heard:
        for column in range(noise.column, noise.column + noise.width()):
            batch.widen(covariance, column, noise.uncovered())


def _number_columns(heard: list[TrackNoise]) -> int:
    count = 0
    for noise in heard:
        noise.column = count
        count += noise.width()
    return count


def _enter(batch: Batch, reading: Reading) -> None:
    """What a unit of its stream's offset adds to a reading."""
    noise: TrackNoise = reading.noise  # type: ignore[assignment]
    size = sqrt(reading.unit())
    if noise.width() == 1:
        batch.entry(noise.column, size)
    else:
        batch.entry(noise.column, size * reading.vector.x)
        batch.entry(noise.column + 1, size * reading.vector.y)


def _offsets(knots: list[Knot], heard: list[TrackNoise], loss: Loss) -> Batch:
    """With a last column of residuals. Outliers are those of each stream's own scatter about the
    fit, so a stream that is off as a whole is still heard."""
    noise: TrackNoise
    batch = Batch(knots, _number_columns(heard) + 1)
    squares: dict[Any, list[float]] = {noise: [] for noise in heard}
    for noise in heard:
        noise.rejected = 0.0
    for knot in knots:
        for reading in knot.readings:
            noise, residual = reading.noise, reading.residual(knot.state)  # type: ignore[assignment]
            squares[noise].append(residual * residual / reading.variance())
            noise.rejected += 1 - reading.inlier
    for noise in heard:
        noise.rejected /= len(squares[noise])
        noise.scatter = excess_noise(squares[noise])
    for knot in knots:
        for detection in knot.detections:
            if detection.repeated:
                continue
            for reading in detection.readings:
                noise, residual = reading.noise, reading.residual(knot.state)  # type: ignore[assignment]
                weight = loss.inlier(residual * residual / (reading.variance() * noise.scatter))
                _enter(batch, reading)
                batch.entry(batch.columns - 1, residual)
                weight *= _UNUSED if noise.auxiliary else 1.0
                batch.commit(knot, reading, max(weight, 1e-6 * _UNUSED) / reading.white_variance())
    batch.eliminate()
    return batch


def _among(batch: Batch, places: list[TrackNoise]) -> Offsets | None:
    """None if they cannot test each other."""
    columns, owner, size = [], [], batch.columns
    for index in range(len(places)):
        noise = places[index]
        for column in range(noise.column, noise.column + noise.width()):
            columns.append(column)
            owner.append(index)
    equations = np.empty((size + 1, size))
    numbers: Doubles = numbers_of(equations)
    assign(numbers, batch.normal, size * size)
    tested = False
    for column in range(size):
        numbers[size * size + column] = batch.whole[column]
    for column in columns:
        tested = tested or batch.hidden[column] < 0.99 * batch.whole[column]
    if not (tested and np.isfinite(equations).all() and equations[size].min() >= 0):
        return None
    rows = equations[:, columns]
    offsets = Offsets(rows[columns], rows[size - 1], rows[size], owner)
    return offsets if offsets.freedom else None


def _even_sizes(places: list[TrackNoise]) -> Floats:
    """Like sensors have like slow errors, whatever small differences their noise has."""
    sizes = []
    for noise in places:
        total, logs = 0.0, 0.0
        for other in places:
            if other.pooled.quantity == noise.pooled.quantity:
                units = other.pooled.unit / noise.pooled.unit
                apart = log(units * (other.variance + other.slow) / (noise.variance + noise.slow))
                likeness = exp(-apart * apart / (8 if noise.pooled.quantity <= Z else 50))
                total += likeness
                logs += likeness * log(units * other.variance / noise.variance)
        sizes.append(noise.variance * exp(logs / total) + noise.declared_slow())
    return np.array(sizes)
