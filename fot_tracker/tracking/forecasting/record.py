# cython: language_level=3
"""How past forecasts fared: how far bending paid, and how wide their ellipses had to be."""

from __future__ import annotations

from math import exp

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.gaussian import Gaussian

_CHI_SQUARED_95 = 5.991
_MEMORY = 200.0
"""Forecasts."""


class Forecast:
    """One that waits to be checked."""

    def __init__(self, fit: Fit, stamp: int, axes: int) -> None:
        self.stamp: int = stamp
        self.straight: Gaussian = Gaussian(axes)
        self.bent: Gaussian = Gaussian(axes)
        self.bend: float = fit.bend
        fit.bend = 0.0
        fit.state_at(stamp, self.straight)
        fit.bend = 1.0
        fit.state_at(stamp, self.bent)
        fit.bend = self.bend


class Record:
    def __init__(self) -> None:
        self.bend: float = 0.5
        self.caution: float = 1.0
        self.habits: list[float] = []
        self._count: float = 0.0
        self._paid: float = 0.5
        self._staked: float = 1.0

    def check(self, forecast: Forecast, actual: Gaussian) -> None:
        """`bend` is the regression of the misses on the bends, and `caution` tracks a quantile."""
        straight, bent, axes = forecast.straight, forecast.bent, min(actual.axes, 2)
        paid, staked, missed, spread = 0.0, 0.0, 0.0, 1e-300
        for axis in range(axes):
            bend, miss = (
                bent.mean[axis] - straight.mean[axis],
                actual.mean[axis] - straight.mean[axis],
            )
            paid += bend * miss
            staked += bend * bend
            missed += (miss - forecast.bend * bend) * (miss - forecast.bend * bend)
            spread += straight.covariance[axis * straight.size + axis] / axes
        self._count = min(self._count + 1, _MEMORY)
        kept, size = 1 - 1 / _MEMORY, spread + missed + staked
        self._paid, self._staked = (
            kept * self._paid + paid / size,
            kept * self._staked + staked / size,
        )
        self.bend = min(max(self._paid / (self._staked + 1e-300), 0.0), 1.5)
        outside = missed > _CHI_SQUARED_95 * spread
        step = (outside - 0.05) * 20 / (self._count + 20)
        self.caution = min(max(self.caution * exp(step), 0.01), 100.0)
