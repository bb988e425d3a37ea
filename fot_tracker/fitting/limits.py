"""Hard limits on a trajectory: the paper's equations 5 and 33.

A state is an array (..., 3, d) of position, velocity and acceleration. The solvers use
`violations` to find the best trajectory within the limits. `enforce` then holds each
published state to them exactly, forecasts included.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.matrices import invert_covariance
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
        sign, axis = given.monotone or "+ "
        self._onward = np.array([float(f"{sign}1") * (name == axis) for name in "xyz"[:axes]])

    def _vector(self, numbers: Numbers, otherwise: float) -> Floats:
        return np.array([*numbers, *[otherwise] * 3][: self._axes])

    def violations(self, states: Floats) -> tuple[Floats, Floats]:
        """How far each limit is exceeded (..., C), and its slope (..., C, 3, d).

        Both are zero for a limit that is kept.
        """
        axes, batch = self._axes, states.shape[:-2]
        excess = np.zeros((*batch, 3 * axes + 3))
        slope = np.zeros((*excess.shape, 3, axes))
        position = states[..., 0, :]
        excess[..., :axes] = position - np.clip(position, self._low, self._high)
        slope[..., :axes, 0, :] = np.eye(axes)
        for order, most in self._norms.items():
            norm = np.linalg.norm(states[..., order, :], axis=-1)
            excess[..., -order] = np.maximum(norm - most, 0)
            slope[..., -order, order, :] = states[..., order, :] / (norm[..., None] + 1e-300)
        excess[..., -3] = np.minimum(states[..., 1, :] @ self._onward, 0)
        slope[..., -3, 1, :] = self._onward
        slope *= (excess != 0)[..., None, None]
        across = np.eye(axes) - self.free
        for order, origin in enumerate((self._point, 0.0)):
            rows = slice((order + 1) * axes, (order + 2) * axes)
            excess[..., rows] = (states[..., order, :] - origin) @ across
            slope[..., rows, order, :] = across
        return excess, slope

    def nearest(self, states: Floats, covariance: Floats) -> Floats:
        """The likeliest states (T, 3, d) within the limits, given their covariance (T, 3d, 3d)."""
        for _ in range(2):
            excess, slope = self.violations(states)
            slope = slope.reshape(*excess.shape, -1)
            gain = slope @ covariance
            spread = gain @ slope.swapaxes(1, 2)
            pull = invert_covariance(spread) @ excess[..., None]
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
