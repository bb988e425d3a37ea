# cython: language_level=3
"""Reads the filtered, smoothed and forecast streams from the tracks."""

from __future__ import annotations

from math import fabs

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.estimates import NO_STATES, States
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import factorise
from fot_tracker.fitting.maths.storage import Doubles, Storage, numbers_of
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.parameters.sections import Output
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.targets.target import Target

_WIDTH = 45
"""Position, velocity, acceleration, and the covariance of the first two."""
_FIRST_ROWS = 64


def due(targets: list[Target], stamp: int, now: int) -> list[Target]:
    """The published ones with nothing newer and no estimate for this stamp. It is now issued."""
    found = []
    for target in targets:
        if (
            target.issued < stamp
            and target.track.window.newest <= stamp
            and target.is_published(now)
        ):
            target.issued, target.shown = stamp, True
            found.append(target)
    return found


class Stream(Storage):
    """Gathers states, in the world frame."""

    def __init__(self, offset: int) -> None:
        self.offset: int = offset
        """From when a state is issued to what it is for."""
        self._names: list[str] = []
        self._numbers: Floats = np.empty((_FIRST_ROWS, _WIDTH))
        self._table: Doubles = numbers_of(self._numbers)
        self._capacity: int = _FIRST_ROWS
        self._stamps: list[int] = []
        """For each row, what it is for and when it was issued."""
        self._vector: Vector = Vector(0.0, 0.0, 0.0)
        self._factor: Doubles = self.doubles(36)

    def issue(self, targets: list[Target], issued: int) -> None:
        for target in targets:
            stamp = issued + self.offset
            if stamp >= target.track.window.born and _estimate(target, stamp):
                self._write(target, stamp, issued)

    def recall(self, target: Target, stamps: list[int], issued: int) -> None:
        stamp: int
        for stamp in stamps:
            if _estimate(target, stamp):
                self._write(target, stamp, issued)

    def sample(self, targets: list[Target], stamps: list[int]) -> States:
        """A row for each track at the stamp beside it, finite or not."""
        for target, stamp in zip(targets, stamps, strict=True):
            _estimate(target, stamp)
            self._write(target, stamp, target.track.window.newest)
        return self.collect()

    def _write(self, target: Target, stamp: int, issued: int) -> None:
        """Add the state that `_estimate` has just found."""
        fitter, row = target.track.estimator.fitter, len(self._names)
        state, space = fitter.state, fitter.space
        if row == self._capacity:
            self._numbers = np.concatenate([self._numbers, self._numbers])
            self._table, self._capacity = numbers_of(self._numbers), 2 * row
        self._names.append(target.name)
        self._stamps.append(stamp)
        self._stamps.append(issued)
        for order in range(3):
            space.lift(state.mean, order, self._vector)
            self._table[row * _WIDTH + 3 * order] = self._vector.x
            self._table[row * _WIDTH + 3 * order + 1] = self._vector.y
            self._table[row * _WIDTH + 3 * order + 2] = self._vector.z
        self._make_definite(state)
        self._write_covariance(row, state, space)

    def collect(self) -> States:
        """The rows since the last call."""
        count = len(self._names)
        if not count:
            return NO_STATES
        numbers, times = self._numbers[:count].copy(), np.array(self._stamps, np.int64)
        names, self._names, self._stamps = np.array(self._names, object), [], []
        motion = numbers[:, :3], numbers[:, 3:6], numbers[:, 6:9]
        return States(names, times[::2], times[1::2], *motion, numbers[:, 9:].reshape(-1, 6, 6))

    def _make_definite(self, state: Gaussian) -> None:
        """Where rounding has spoilt a covariance, keep only its variances."""
        width, size = 2 * state.axes, state.size
        for i in range(width):
            for j in range(i + 1):
                self._factor[i * width + j] = state.covariance[i * size + j]
                state.covariance[j * size + i] = state.covariance[i * size + j]
        if factorise(self._factor, width) < width:
            for i in range(width):
                for j in range(width):
                    state.covariance[i * size + j] = (
                        fabs(state.covariance[i * size + j]) if i == j else 0.0
                    )

    def _write_covariance(self, row: int, state: Gaussian, space: Space) -> None:
        axes = state.axes
        for i in range(6):
            for j in range(6):
                if axes == 1:
                    entry = (
                        state.covariance[i // 3 * 3 + j // 3]
                        * space.basis[i % 3]
                        * space.basis[j % 3]
                    )
                elif i % 3 < axes and j % 3 < axes:
                    entry = state.covariance[
                        (i // 3 * axes + i % 3) * state.size + j // 3 * axes + j % 3
                    ]
                else:
                    entry = 0.0
                self._table[row * _WIDTH + 9 + 6 * i + j] = entry


class Streams:
    def __init__(self) -> None:
        self.wanted: set[str] = {"filtered", "smoothed", "forecast", "conflicts"}
        self.smoothed: Stream = Stream(0)
        self.hindsight: Stream = Stream(0)
        self._filtered: Stream = Stream(0)
        self._forecasts: list[Stream] = []

    def reconfigure(self, output: Output) -> None:
        self.smoothed.offset = self.hindsight.offset = -round(output.lag * SECOND)
        offsets = [round(horizon * SECOND) for horizon in output.horizons]
        if offsets != [stream.offset for stream in self._forecasts]:
            self._forecasts = [Stream(offset) for offset in offsets]

    def issue(self, present: list[Target], past: list[Target], stamp: int) -> None:
        """The tracks that are there now, and those that were there a lag ago."""
        if "filtered" in self.wanted:
            self._filtered.issue(present, stamp)
        if "smoothed" in self.wanted:
            self.smoothed.issue(past, stamp)
        if "forecast" in self.wanted:
            for stream in self._forecasts:
                stream.issue(present, stamp)
        if "hindsight" in self.wanted:  # A name needs no proof, so its past is known a lag later.
            self.hindsight.issue([target for target in past if target.named], stamp)

    def collect(self) -> tuple[States, States, tuple[States, ...]]:
        forecasts = [stream.collect() for stream in self._forecasts]
        return self._filtered.collect(), self.smoothed.collect(), tuple(forecasts)


def _estimate(target: Target, stamp: int) -> bool:
    """Into the scratch state of its fitter."""
    state = target.track.estimator.fitter.state
    found = target.track.state_at(stamp, state)
    for axis in range(min(state.axes, 2)):
        state.covariance[axis * state.size + axis] += target.doubt
    return found
