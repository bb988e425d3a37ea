"""A target's heading follows its velocity, but holds still while that is mere noise."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.estimates import States

# In standard deviations. A target moves once it is clearly fast, or clearly somewhere else.
_FAST, _ELSEWHERE, _SLOW = 4.0, 6.0, 1.5
_CREEP = 1e-6


class Headings:
    def __init__(self) -> None:
        self._last: dict[str, float] = {}
        self._resting_at: dict[str, tuple[float, float]] = {}

    def follow(self, filtered: States) -> Floats:
        """The yaw of each state, which also decides who is at rest."""
        variances = filtered.covariance.diagonal(axis1=1, axis2=2).tolist()
        motions = zip(filtered.position.tolist(), filtered.velocity.tolist(), strict=True)
        yaws = []
        for name, ((x, y, _), (vx, vy, _)), var in zip(
            filtered.target, motions, variances, strict=True
        ):
            speed = math.hypot(vx, vy) / (_CREEP + math.sqrt(abs(var[3] + var[4]) / 2))
            if name not in self._last or (speed < _SLOW and name not in self._resting_at):
                self._resting_at[name] = x, y
            if rest := self._resting_at.get(name):
                away = math.dist(rest, (x, y)) / (_CREEP + math.sqrt(abs(var[0] + var[1]) / 2))
                if speed > _FAST or away > _ELSEWHERE:
                    del self._resting_at[name]
            if name not in self._resting_at and speed >= _SLOW:
                self._last[name] = math.atan2(vy, vx)
            yaws.append(self._last.setdefault(name, 0.0))
        return np.array(yaws)

    def of(self, states: States) -> Floats:
        """The yaw of states at other times."""
        yaws = np.arctan2(states.velocity[:, 1], states.velocity[:, 0])
        for row, name in enumerate(states.target):
            if name in self._resting_at:
                yaws[row] = self._last[name]
        return yaws

    def at_rest(self, name: str) -> bool:
        return name in self._resting_at

    def keep(self, names: Iterable[str]) -> None:
        """Forget all other targets."""
        for name in self._last.keys() - set(names):
            del self._last[name]
            self._resting_at.pop(name, None)
