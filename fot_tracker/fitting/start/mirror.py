# cython: language_level=3
"""The mirror image that ranges allow when their anchors lie in one line or plane."""

from __future__ import annotations

from math import sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import (
    add_error,
    add_outer,
    add_scaled,
    assign,
    dot,
    factorise,
    quadratic,
    solve,
)
from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space
from fot_tracker.measurements import RANGE, RANGE_RATE, VX

_NEAR = 25.0
"""A squared distance from the plane, in variances."""


class Mirror(Storage):
    """The plane that best fits those anchors of some knots that the fit accepts."""

    def __init__(self, space: Space, knots: list[Knot]) -> None:
        self._axes: int = space.axes
        self._middle: Doubles = self.doubles(space.axes)
        self._normal: Doubles = self.doubles(space.axes)
        self._image: Doubles = self.doubles(2 * space.axes)
        ranges = [one for knot in knots for one in knot.readings if one.quantity < VX]
        weights = _weights(ranges)
        self._find_middle(space, ranges, weights)
        self._find_normal(space, ranges, weights)

    def side(self, position: Doubles) -> float:
        """The signed distance from the plane."""
        return dot(position, self._normal, self._axes) - dot(self._middle, self._normal, self._axes)

    def reflect(self, state: Doubles) -> None:
        """Of a position and a velocity."""
        axes, side, speed = self._axes, self.side(state), 0.0
        for axis in range(axes):
            speed += state[axes + axis] * self._normal[axis]
        for axis in range(axes):
            state[axis] -= 2 * side * self._normal[axis]
            state[axes + axis] -= 2 * speed * self._normal[axis]

    def disadvantage(self, knots: list[Knot], observer: Observer, loss: Loss) -> float:
        """By how much chi-squared the image of the knots' states fits worse than they do."""
        total = 0.0
        for knot in knots:
            assign(self._image, knot.state.mean, 2 * self._axes)
            total -= _misfit(knot, self._image, observer, loss)
            self.reflect(self._image)
            total += _misfit(knot, self._image, observer, loss)
        return total

    def is_near(self, knots: list[Knot]) -> bool:
        """Whether the target may have touched the plane at one of the knots."""
        for knot in knots:
            state = knot.state
            side = self.side(state.mean)
            if side * side < _NEAR * quadratic(
                state.covariance, state.size, self._normal, self._axes
            ):
                return True
        return False

    def widen(self, state: Gaussian, limits: Limits) -> None:
        """Let the covariance reach to the image, unless the limits rule that out."""
        axes, image = self._axes, self._image
        assign(image, state.mean, 2 * axes)
        self.reflect(image)
        if limits.allows(image):
            add_scaled(image, state.mean, -1.0, 2 * axes)
            add_error(state.covariance, state.size, image, 2 * axes, 0.5)

    def _find_middle(self, space: Space, ranges: list[Reading], weights: list[float]) -> None:
        weight: float
        total, middle = 0.0, self._middle
        for reading, weight in zip(ranges, weights, strict=True):
            total += weight
            for axis in range(space.axes):
                middle[axis] += (
                    (space.coordinate(axis, reading.point) - middle[axis]) * weight / total
                )

    def _find_normal(self, space: Space, ranges: list[Reading], weights: list[float]) -> None:
        """The least eigenvector of the anchors' scatter, by inverse iteration."""
        weight: float
        axes, normal, offset = space.axes, self._normal, self._image
        scatter, total = self.doubles(axes * axes), 0.0
        for reading, weight in zip(ranges, weights, strict=True):
            for axis in range(axes):
                offset[axis] = space.coordinate(axis, reading.point) - self._middle[axis]
            add_outer(scatter, offset, offset, weight, axes)
            total += weight * dot(offset, offset, axes)
        for axis in range(axes):
            scatter[axis * axes + axis] += 1e-9 * total if total else 1.0
            normal[axis] = sqrt(axis + 2.0)  # Across no likely normal.
        factorise(scatter, axes)
        for _ in range(12):
            solve(scatter, axes, normal, 1)
            length = sqrt(dot(normal, normal, axes)) + TINY
            for axis in range(axes):
                normal[axis] /= length


def only_ranges(knots: list[Knot]) -> bool:
    """Any other reading of place tells a target from its image."""
    for knot in knots:
        for reading in knot.readings:
            if reading.quantity != RANGE and reading.quantity < RANGE_RATE:
                return False
    return True


def _weights(ranges: list[Reading]) -> list[float]:
    """Next to nothing for a reading that is rejected, or far coarser than most."""
    usual = median([reading.variance() for reading in ranges])
    return [(reading.inlier + 1e-6) * min(usual / reading.variance(), 1.0) for reading in ranges]


def _misfit(knot: Knot, state: Doubles, observer: Observer, loss: Loss) -> float:
    observer.look_at(state)
    total = 0.0
    for reading in knot.readings:
        residual = observer.residual(reading)
        total += loss.cost(residual * residual / reading.variance())
    return total
