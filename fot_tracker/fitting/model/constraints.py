# cython: language_level=3
"""Hard limits on a trajectory: the paper's equations 5 and 33.

A line to move along is a `Space`. In a space's coordinates, every other limit bounds one
coordinate of the position or of the velocity, or the length of the velocity or acceleration.
"""

from __future__ import annotations

from math import inf, sqrt

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import add_scaled, dot, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.parameters.sections import Constraints


def space_of(given: Constraints, height: float, spatial: bool) -> Space:
    """The space of a target whose height is estimated, or else is `height`."""
    x, y, z = (*given.line_direction, 0.0, 0.0, 0.0)[:3]
    z = z if spatial else 0.0
    length = sqrt(x * x + y * y + z * z)
    if not length:
        axes = [Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), Vector(0.0, 0.0, 1.0)]
        return Space(Vector(0.0, 0.0, height), axes[: 3 if spatial else 2], spatial)
    point = (*given.line_point, 0.0)
    origin = Vector(point[0], point[1], point[2] if spatial else height)
    return Space(origin, [Vector(x / length, y / length, z / length)], spatial)


class Limits(Storage):
    """The constraints of the parameters, for states of one space."""

    def __init__(self, given: Constraints, space: Space) -> None:
        self._space: Space = space
        self._axes: int = space.axes
        self._low: Doubles = self.doubles(2 * space.axes)
        self._high: Doubles = self.doubles(2 * space.axes)
        self._longest: Doubles = self.doubles(3)
        """Of the position, velocity and acceleration."""
        self._gain: Doubles = self.doubles(3 * space.axes)
        self.normal: Doubles = self.doubles(3 * space.axes)
        """The gradient of the last `excess` by the state."""
        self.count: int = 2 * space.axes + 2
        self.active: bool = bool(
            given.min_position
            or given.max_position
            or given.monotone
            or given.max_speed
            or given.max_acceleration
        )
        self._longest[1] = given.max_speed or inf
        self._longest[2] = given.max_acceleration or inf
        fill(self._low, 2 * space.axes, -inf)
        fill(self._high, 2 * space.axes, inf)
        for axis in range(space.axes):
            for world in range(3):
                self._bound(given, space, axis, world)

    def excess(self, state: Doubles, limit: int) -> float:
        """By how much a state breaks one of the `count` limits; 0 if it does not."""
        axes = self._axes
        fill(self.normal, 3 * axes, 0.0)
        if limit < 2 * axes:
            self.normal[limit] = 1.0
            return state[limit] - min(max(state[limit], self._low[limit]), self._high[limit])
        order = limit - 2 * axes + 1
        length = self.length(state, order)
        if not length > self._longest[order]:
            return 0.0
        for i in range(order * axes, (order + 1) * axes):
            self.normal[i] = state[i] / length
        return length - self._longest[order]

    def length(self, state: Doubles, order: int) -> float:
        squared = 0.0
        for i in range(order * self._axes, (order + 1) * self._axes):
            squared += state[i] * state[i]
        return sqrt(squared)

    def allows(self, position: Doubles) -> bool:
        for axis in range(self._axes):
            if not self._low[axis] <= position[axis] <= self._high[axis]:
                return False
        return True

    def is_broken_by(self, state: Gaussian) -> bool:
        """Whether a bound is broken by more than the state's uncertainty."""
        for limit in range(2 * self._axes):
            excess = self.excess(state.mean, limit)
            if excess * excess > 4 * state.covariance[limit * (state.size + 1)]:
                return True
        return False

    def reflect(self, position: Doubles) -> None:
        """Mirror a position into the bounds, since a search that starts on one may stay there."""
        for axis in range(self._axes):
            low, high = self._low[axis], self._high[axis]
            inside = 2 * min(max(position[axis], low), high) - position[axis]
            position[axis] = min(max(inside, low), high)

    def hold(self, state: Gaussian) -> None:
        """Move the mean to the likeliest state that keeps each limit."""
        size, gain = state.size, self._gain
        for limit in range(self.count):
            excess = self.excess(state.mean, limit)
            if excess:
                for i in range(size):
                    gain[i] = 0.0
                    for j in range(size):
                        gain[i] += state.covariance[i * size + j] * self.normal[j]
                spread = dot(self.normal, gain, size)
                # Beyond three deviations the covariance says nothing about what else must change.
                if excess * excess < 9 * spread:
                    add_scaled(state.mean, gain, -excess / spread, size)
        for limit in range(self.count):
            add_scaled(state.mean, self.normal, -self.excess(state.mean, limit), size)

    def enforce(self, state: Doubles) -> None:
        """Move a state the least distance that keeps the limits. At a bound, it stops."""
        axes = self._axes
        for limit in range(self.count):
            excess = self.excess(state, limit)
            add_scaled(state, self.normal, -excess, 3 * axes)
            if limit < axes:
                for i in range(axes + limit, 3 * axes, axes):
                    if excess * state[i] > 0:
                        state[i] = 0.0

    def enforce_in_world(self, state: list[list[float]]) -> list[tuple[float, float, float]]:
        """`enforce` on a position, velocity and acceleration of the world, and its line as well."""
        space, own, vector = self._space, self._gain, Vector(0.0, 0.0, 0.0)
        for order in range(3):
            vector.put(state[order][0], state[order][1], state[order][2])
            for axis in range(space.axes):
                along = space.along(axis, vector.x, vector.y, vector.z)
                own[order * space.axes + axis] = along if order else space.coordinate(axis, vector)
        self.enforce(own)
        held = []
        for order in range(3):
            space.lift(own, order, vector)
            held.append((vector.x, vector.y, vector.z))
        return held

    def enforce_from(self, state: Doubles, present: Doubles, seconds: float) -> None:
        """`enforce`, and also within reach of the state `seconds` earlier, which keeps them."""
        axes, change = self._axes, self._gain
        for axis in range(axes):
            change[axis] = state[axis] - present[axis] - seconds * present[axes + axis]
            change[axes + axis] = state[axes + axis] - present[axes + axis]
        self._shorten(change, 0, self._longest[2] * seconds * seconds / 2)
        self._shorten(change, 1, self._longest[2] * seconds)
        for axis in range(axes):
            mean_velocity = change[axis] / seconds + present[axes + axis]
            change[axis] = min(max(mean_velocity, self._low[axes + axis]), self._high[axes + axis])
        self._shorten(change, 0, self._longest[1])
        for axis in range(axes):
            state[axis] = present[axis] + seconds * change[axis]
            state[axes + axis] = present[axes + axis] + change[axes + axis]
        self.enforce(state)

    def _shorten(self, state: Doubles, order: int, most: float) -> None:
        length = self.length(state, order)
        if length > most:
            for i in range(order * self._axes, (order + 1) * self._axes):
                state[i] *= most / length

    def _bound(self, given: Constraints, space: Space, axis: int, world: int) -> None:
        """Narrow one axis by the limits on one of the world's."""
        component = space.basis[3 * axis + world]
        if not component:
            return
        origin = (space.origin.x, space.origin.y, space.origin.z)[world]
        one: float = ((*given.min_position, -inf, -inf, -inf)[world] - origin) / component
        other: float = ((*given.max_position, inf, inf, inf)[world] - origin) / component
        self._low[axis] = max(self._low[axis], min(one, other))
        self._high[axis] = min(self._high[axis], max(one, other))
        if given.monotone[1:] == "xyz"[world]:
            if (given.monotone[0] == "+") == (component > 0):
                self._low[space.axes + axis] = 0.0
            else:
                self._high[space.axes + axis] = 0.0
