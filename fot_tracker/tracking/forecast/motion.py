# cython: language_level=3
"""How a target has lately moved, in its own axes: along its heading, across it, and up."""

from __future__ import annotations

from math import exp, hypot

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import add_scaled, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.measurements import ELEVATION
from fot_tracker.stamps import LATEST
from fot_tracker.tracking.forecast.regressors import MEANS, REGRESSORS, RESIDUAL, REST, SPEED

_YOUNG, _RESTING, _MOVING = range(3)
_GROWN = 4
"""The kinds of track that have a regression each, and the samples from which one is not young."""
_KEPT = 33
"""Places: the newest, and those that the longest mean spans."""
_AT_REST = 0.8
"""The chance of rest from which a target is taken to be at rest."""


class RecentMotion(Storage):
    def __init__(self, axes: int) -> None:
        self.axes: int = axes
        self.stamp: int = -LATEST
        self.kind: int = _YOUNG
        self.moves: bool = False
        self.velocities: Doubles = self.doubles(axes * REGRESSORS)
        """The regressors that are its own velocities, with a row for each axis."""
        self.turn: Doubles = self.doubles(9)
        """A row for each of its own axes."""
        self._places: Doubles = self.doubles(4 * _KEPT)
        self._count: int = 0
        """A ring of the measured places, each with its time, and how many there have been."""
        self._first: int = 0
        self._knots: int = 0
        """The first stamp, and the knots of place since."""
        self._vector: Doubles = self.doubles(3)
        self.turn[8] = 1.0

    def follow(self, newest: Knot, step: float, stride: int, samples: int) -> None:
        state, axes, vector = newest.state, self.axes, self._vector
        clear = state.squared(1) / (2 * state.variance(1) + TINY)
        resting = exp(-clear * clear)  # That the velocity is mere noise.
        self.moves = resting < _AT_REST
        self.kind = _YOUNG if samples < _GROWN else _MOVING if self.moves else _RESTING
        self._face(state.mean[axes], state.mean[axes + 1] if axes > 1 else 0.0)
        self._find_residual(newest)
        self.enter(vector, 1 / step, RESIDUAL, self.velocities)
        now, back = self._note_place(newest, stride), 1
        for mean in range(MEANS):
            then = 4 * (max(self._count - back, 0) % _KEPT)
            age, back = self._places[now + 3] - self._places[then + 3], 2 * back
            for axis in range(axes):
                way = self._places[now + axis] - self._places[then + axis]
                vector[axis] = way / age - state.mean[axes + axis] if age > 0 else 0.0
            self.enter(vector, 1.0, mean, self.velocities)
        for axis in range(axes):
            vector[axis] = state.mean[axes + axis]
        self.enter(vector, 1.0, SPEED, self.velocities)
        self.enter(vector, resting, REST, self.velocities)

    def enter(self, vector: Doubles, factor: float, regressor: int, table: Doubles) -> None:
        """Put a multiple of a vector of the world into a column of regressors."""
        for own in range(self.axes):
            total = 0.0
            for axis in range(self.axes):
                total += self.turn[3 * own + axis] * vector[axis]
            table[own * REGRESSORS + regressor] = factor * total

    def _note_place(self, newest: Knot, stride: int) -> int:
        """The fit plus the residual. One is kept in each step. Returns where it is in the ring."""
        if self.stamp == -LATEST:
            self._first = newest.stamp
        elif newest.stamp > self.stamp and not newest.is_only_velocity():
            self._count += 1 if self._knots % stride == 0 else 0
            self._knots += 1
        self.stamp, now = newest.stamp, 4 * (self._count % _KEPT)
        for axis in range(self.axes):
            self._places[now + axis] = newest.state.mean[axis] + self._vector[axis]
        self._places[now + 3] = newest.since(self._first)
        return now

    def _face(self, x: float, y: float) -> None:
        speed = hypot(x, y)
        self.turn[0], self.turn[1] = (x / speed, y / speed) if speed else (1.0, 0.0)
        self.turn[3], self.turn[4] = -self.turn[1], self.turn[0]

    def _find_residual(self, newest: Knot) -> None:
        """The mean way from the fit to where the newest detections put the target."""
        fill(self._vector, 3, 0.0)
        for reading in newest.readings:
            if reading.quantity <= ELEVATION:
                way = reading.residual(newest.state) / (reading.sensitivity(self.axes) + TINY)
                way *= reading.inlier / len(newest.detections)
                add_scaled(self._vector, reading.jacobian, way, self.axes)
