# cython: language_level=3
"""What experience adds to a forecast: how it leaves the straight line, and how wide it must be."""

from __future__ import annotations

from math import exp, floor, log

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.smoother.regressors import NODES

_OCTAVES = 48
_SHORTEST = -20.0
"""The times ahead that have a scale of their own, and the first one's power of two."""
_PRESUMED = 20.0
_MEMORY = 400.0
"""Forecasts."""
_WIDEST = 6.0
"""The bound on a scale's log."""


class CovarianceScale(Storage):
    """For each octave of time ahead, the factor on a variance that makes 95% ellipses hold 95%."""

    def __init__(self) -> None:
        self._logs: Doubles = self.doubles(_OCTAVES + 1)
        self._counts: Doubles = self.doubles(_OCTAVES + 1)

    def log_at(self, seconds: float) -> float:
        place = _octave(seconds)
        below: int = int(floor(place))
        return self._logs[below] + (place - below) * (self._logs[below + 1] - self._logs[below])

    def learn(self, seconds: float, outside: bool) -> None:
        """A step of stochastic approximation towards the quantile."""
        place = _octave(seconds)
        below: int = int(floor(place))
        for octave in range(below, below + 2):
            share = place - below if octave > below else 1 + below - place
            self._counts[octave] = min(self._counts[octave] + share, _MEMORY)
            step = share * (0.95 if outside else -0.05) * _PRESUMED
            step /= self._counts[octave] + _PRESUMED
            self._logs[octave] = min(max(self._logs[octave] + step, -_WIDEST), _WIDEST)


class Steering(Storage):
    def __init__(self) -> None:
        self.bend: float = 0.5
        """The share of the acceleration that is carried on."""
        self.horizon: float = 0.0
        """The seconds to the last node; 0 if there is no detour."""
        self.detour: Doubles = self.doubles(2 * NODES)
        """What is added to x and y at each node."""
        self.fork: Doubles = self.doubles(3)
        """xx, xy and yy of the scatter of the routes at the last node."""
        self.spread: CovarianceScale | None = None

    def assign(self, other: Steering) -> None:
        self.bend, self.horizon, self.spread = other.bend, other.horizon, other.spread
        assign(self.detour, other.detour, 2 * NODES)
        assign(self.fork, other.fork, 3)

    def covariance_scale(self, seconds: float) -> float:
        return 1.0 if self.spread is None else exp(self.spread.log_at(seconds))

    def divert(self, state: Gaussian, seconds: float) -> None:
        """Add the cubic that sets off smoothly, passes the nodes, and then goes straight."""
        if not self.horizon or state.axes < 2:
            return
        step, axes, size = self.horizon / NODES, state.axes, state.size
        node: int = int(min(seconds / step, NODES - 1.0))
        share = min(seconds / step - node, 1.0)
        for axis in range(2):
            start, end = self._at(node, axis), self._at(node + 1, axis)
            first = (end - self._at(node - 1, axis)) / 2 if node else 0.0
            last = (self._at(node + 2, axis) - start) / 2 if node < NODES - 1 else end - start
            square, cube = 3 * (end - start) - 2 * first - last, first + last - 2 * (end - start)
            beyond = max(seconds / step - NODES, 0.0)
            state.mean[axis] += start + share * (first + share * (square + share * cube))
            state.mean[axis] += beyond * last
            state.mean[axes + axis] += (first + share * (2 * square + 3 * share * cube)) / step
            if not beyond:
                state.mean[2 * axes + axis] += (2 * square + 6 * share * cube) / (step * step)
        # Routes part slowly at first, as paths under white acceleration do.
        grown = seconds / self.horizon
        grown *= grown * min(grown, 1.0)
        for i in range(2):
            for j in range(2):
                state.covariance[i * size + j] += grown * self.fork[i + j]

    def _at(self, node: int, axis: int) -> float:
        return self.detour[2 * (node - 1) + axis] if node > 0 else 0.0


def _octave(seconds: float) -> float:
    return min(max(log(seconds + 1e-30) / log(2.0) - _SHORTEST, 0.0), _OCTAVES - 1e-6)
