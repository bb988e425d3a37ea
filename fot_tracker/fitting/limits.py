"""Hard limits on a trajectory: the paper's equations 5 and 33.

A state is an array (..., 3, d) of position, velocity and acceleration. The solvers use
`violations` to find the best trajectory within the limits. `enforce` then holds each
published state to them exactly, forecasts included.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.matrices import invert_covariance, outer
from fot_tracker.parameters.sections import Constraints, Numbers


class Limits:
    """The constraints of the parameters, for targets with a given number of axes."""

    def __init__(self, given: Constraints, axes: int) -> None:
        self.active = given != Constraints()
        self._axes = axes
        self._low = self._vector(given.min_position, -np.inf)
        self._high = self._vector(given.max_position, np.inf)
        self._norms = {1: given.max_speed or np.inf, 2: given.max_acceleration or np.inf}
        self._point = self._vector(given.line_point, 0.0)
        direction = self._vector(given.line_direction, 0.0)
        self.on_line = bool(direction.any())
        self._direction = direction / (np.linalg.norm(direction) or 1.0)
        self.free = np.outer(self._direction, self._direction) if self.on_line else np.eye(axes)
        """Projects a vector on the directions that a target can move in."""
        sign, axis = given.monotone[:1], given.monotone[1:]
        self._onward = np.array([float(f"{sign}1") * (name == axis) for name in "xyz"[:axes]])
        self.equalities = 2 * (axes - 1) * self.on_line
        self._sides, self._ranges = self._linear_limits()
        curved = [order for order, most in self._norms.items() if most < np.inf]
        linear = self._sides.any(-1).argmax(-1)
        self.orders = np.r_[linear, np.repeat(curved, axes + 1)].astype(int)
        """Which derivative each of the `violations` concerns."""

    def _vector(self, numbers: Numbers, otherwise: float) -> Floats:
        return np.array([*numbers, *[otherwise] * 3][: self._axes])

    def _linear_limits(self) -> tuple[Floats, Floats]:
        """Linear functions (C, 3, d) of a state, and their least and greatest values (2, C)."""
        limits: list[tuple[int, Floats, float, float]] = []
        shares, directions = np.linalg.eigh(self.free)
        for across in directions.T[shares < 0.5]:
            offset = float(across @ self._point)
            limits += [(0, across, offset, offset), (1, across, 0, 0)]
        bounds = zip(np.eye(self._axes), self._low, self._high, strict=True)
        limits += [(0, axis, low, high) for axis, low, high in bounds if max(low, -high) > -np.inf]
        limits += [(1, self._onward, 0, np.inf)] * bool(self._onward.any())
        sides = [np.outer(np.eye(3)[order], direction) for order, direction, _, _ in limits]
        ranges = [limit[2:] for limit in limits]
        return np.reshape(sides, (-1, 3, self._axes)), np.reshape(ranges, (-1, 2)).T

    def violations(self, states: Floats) -> tuple[Floats, Floats]:
        """How far each limit is exceeded (..., C), and its slope (..., C, 3, d).

        Both are zero for an inequality that is kept. The first `equalities` are those of the
        line. An exceeded speed or acceleration adds rows with no excess, whose slopes give a
        Gauss-Newton step the curvature of that limit.
        """
        low, high = self._ranges
        values = np.tensordot(states, self._sides, ((-2, -1), (1, 2)))
        excess = values - np.clip(values, low, high)
        equality = np.arange(len(low)) < self.equalities
        excesses, slopes = [excess], [self._sides * ((excess != 0) | equality)[..., None, None]]
        for order, most in self._norms.items():
            if most < np.inf:
                vector = states[..., order, None, :]
                norm = np.maximum(np.linalg.norm(vector, axis=-1, keepdims=True), most)
                outward = vector / norm * (norm > most)
                around = (np.eye(self._axes) - outer(outward[..., 0, :])) * np.sqrt(1 - most / norm)
                rows = np.concatenate([outward, around], -2)
                excesses.append((norm[..., 0] - most) * np.eye(self._axes + 1)[0])
                slopes.append(rows[..., None, :] * np.eye(3)[order, :, None])
        return np.concatenate(excesses, -1), np.concatenate(slopes, -3)

    def nearest(self, states: Floats, covariance: Floats) -> Floats:
        """The likeliest states (T, 3, d) within the limits, given their covariance (T, 3d, 3d)."""
        # Across a line there is next to no variance left, so those limits are left to `enforce`.
        for _ in range(2):
            excess, slope = self.violations(states)
            slope = slope.reshape(*excess.shape, covariance.shape[-1])
            slope *= (excess != 0)[..., None]
            slope[:, : self.equalities] = 0
            gain = slope @ covariance
            pull = invert_covariance(gain @ slope.swapaxes(1, 2)) @ excess[..., None]
            states = states - (gain * pull).sum(1).reshape(states.shape)
        return self.enforce(states)

    def enforce(self, states: Floats) -> Floats:
        """The states, moved the least distance that brings them within the limits."""
        states = states @ self.free
        states[..., 0, :] += self._point - self._point @ self.free
        for order, most in self._norms.items():
            states[..., order, :] = _shortened(states[..., order, :], most)
        states[..., 1, :] = self._forward(states[..., 1, :])
        position = states[..., 0, :]
        outside = position - np.clip(position, self._low, self._high)
        if self.on_line:  # Slide along the line, so as not to leave it.
            along = outside / np.where(self._direction == 0, np.inf, self._direction)
            furthest = np.take_along_axis(along, np.abs(along).argmax(-1)[..., None], -1)
            position -= furthest * self._direction
        np.clip(position, self._low, self._high, out=position)
        blocked = outside[..., None, :] * states[..., 1:, :] > 0
        states[..., 1:, :] *= ~(blocked.any(-1, keepdims=True) if self.on_line else blocked)
        return states

    def enforce_from(self, states: Floats, present: Floats, ahead: Floats) -> Floats:
        """`enforce`, and also within reach of the `present` states, `ahead` seconds earlier."""
        present, time = self.enforce(present), ahead[:, None]
        duration = np.abs(time) + 1e-300
        drift = present[:, 1] * time
        bend = states[:, 0] - present[:, 0] - drift
        move = drift + _shortened(bend, self._norms[2] * np.maximum(time**2 / 2, 1e-300))
        move = _shortened(move, self._norms[1] * duration)
        change = _shortened(states[:, 1] - present[:, 1], self._norms[2] * duration)
        position = present[:, 0] + np.sign(time) * self._forward(np.sign(time) * move @ self.free)
        return self.enforce(np.stack([position, present[:, 1] + change, states[:, 2]], 1))

    def _forward(self, vectors: Floats) -> Floats:
        backward = (vectors @ self._onward < 0)[..., None]
        return vectors * ~(backward & (self.on_line | (self._onward != 0)))


def _shortened(vectors: Floats, most: Floats | float) -> Floats:
    norm = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors * (np.minimum(norm, most) / np.where(norm > 0, norm, 1))
