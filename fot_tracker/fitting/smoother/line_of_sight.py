# cython: language_level=3
"""Keeps what a lone sensor cannot observe uncertain.

A camera sees the same when the trajectory is scaled about it, and an anchor when it is turned. An
update moves the mean, and with it that direction. Unless the covariance is carried along, the next
reading seems to measure it. With that, the filter is the one in log-polar coordinates.
"""

from __future__ import annotations

from math import sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import dot
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space
from fot_tracker.measurements import RANGE

_LONGEST = 0.5
"""The share of the distance to the sensor beyond which a move is no longer small."""


class LineOfSight(Storage):
    def __init__(self, space: Space) -> None:
        axes = space.axes
        self._space: Space = space
        self._sight: Doubles = self.doubles(axes)
        self._move: Doubles = self.doubles(axes)
        self._map: Doubles = self.doubles(3 * axes * axes)
        """What an error of position adds to the error of each entry of the state."""
        self._rows: Doubles = self.doubles(3 * axes * axes)

    def carry(self, reading: Reading, prior: Gaussian, state: Gaussian) -> None:
        """`state` is the prior, updated by the sensor of this reading."""
        axes, size, sight, move = state.axes, state.size, self._sight, self._move
        for axis in range(axes):
            sight[axis] = prior.mean[axis] - self._space.coordinate(axis, reading.point)
        squared = dot(sight, sight, axes)
        if axes == 1 or not squared > 0:
            return
        share = min(1.0, _LONGEST * sqrt(squared) / (state.distance(prior) + TINY)) / squared
        for order in range(3):
            for axis in range(axes):
                move[axis] = state.mean[order * axes + axis] - prior.mean[order * axes + axis]
            along = dot(move, sight, axes)
            for i in range(axes):
                for j in range(axes):
                    if reading.quantity == RANGE:
                        entry = (along if i == j else 0.0) - sight[i] * move[j]
                    else:
                        entry = move[i] * sight[j]
                    self._map[(order * axes + i) * axes + j] = share * entry
        self._apply(state.covariance, axes, size, 1)
        self._apply(state.covariance, axes, 1, size)

    def _apply(self, covariance: Doubles, axes: int, down: int, across: int) -> None:
        """Multiply by the map from the left, or with the strides swapped from the right."""
        size, rows = 3 * axes, self._rows
        for k in range(axes):
            for j in range(size):
                rows[k * size + j] = covariance[k * down + j * across]
        for i in range(size):
            for k in range(axes):
                entry = self._map[i * axes + k]
                for j in range(size):
                    covariance[i * down + j * across] += entry * rows[k * size + j]
