# cython: language_level=3
"""A straight line through some plots, scored against its being clutter."""

from __future__ import annotations

from math import fabs, hypot, log, pi, pow

from fot_tracker.fitting.maths.constants import KINDS, NOISE_LEVELS, TINY
from fot_tracker.fitting.maths.linear_algebra import fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.space import Vector
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.population import Population
from fot_tracker.tracking.targets.plots import Plot

_AGILITY = 0.1
"""The share of its speed by which its velocity may change in a scan."""
_TAIL = 0.2
"""Of unlike speeds, each further decade holds 10^(-2 × this) as many."""
_MOVER = 0.7
"""Clutter rarely shows motion twice. This share of those log odds counts, as they overlap."""
_NEGLIGIBLE = 1e-5
_WEIGHT, _X, _Y, _VX, _VY, _PP, _PV, _VV, _WIDTH = range(9)
"""Of one filter. Both axes share the covariance of position and velocity."""


class Tentative(Storage):
    """A Kalman filter for each kind of target in a `Population`. It runs forwards or backwards."""

    def __init__(self, plots: list[Plot], count: int) -> None:
        """With room for so many filters. A single plot needs none."""
        last = plots[len(plots) - 1]
        self.plots: list[Plot] = plots
        self.stamp: int = last.stamp
        self.score: float = 0.0
        """The log odds that its later plots add to those of its first."""
        self._x: float = last.place.x
        self._y: float = last.place.y
        self._vx: float = 0.0
        self._vy: float = 0.0
        """The mean over the filters."""
        self.filters: Doubles = self.doubles(count * _WIDTH)

    def place_at(self, stamp: int) -> Vector:
        seconds = (stamp - self.stamp) / SECOND
        return Vector(self._x + self._vx * seconds, self._y + self._vy * seconds, 0.0)

    def moves(self) -> bool:
        """Whether it has come further than its noise would take it."""
        first = self.plots[0]
        return (
            pow(hypot(first.place.x - self._x, first.place.y - self._y), 2.0)
            > 16 * first.variance()
        )

    def loss(self, stamp: int, coverage: Coverage) -> float:
        """The log of the chance that all scans before this one missed it."""
        scans = fabs((stamp - self.stamp) / SECOND) / (coverage.period or 1.0)
        return max(scans - 1.2, 0.0) * log(1 - min(coverage.moving.detection(), 0.9))

    def score_with(self, plot: Plot, coverage: Coverage, filters: Doubles) -> float:
        """If it took this plot. `filters` become those that it would have."""
        seconds, population, density = (plot.stamp - self.stamp) / SECOND, coverage.population, TINY
        fill(filters, KINDS * _WIDTH, 0.0)
        for kind in range(KINDS):
            at, noise = kind * _WIDTH, population.factors[kind % NOISE_LEVELS] * plot.variance()
            if len(self.plots) == 1:
                self._begin(kind, plot, noise, seconds, population, filters)
            elif self.filters[at + _WEIGHT] > _NEGLIGIBLE:
                self._step(at, plot, noise, seconds, coverage.period or seconds, filters)
            density += filters[at + _WEIGHT]
        for kind in range(KINDS):
            filters[kind * _WIDTH + _WEIGHT] /= density
        gain = log(coverage.moving.detection() * density / plot.clutter + TINY)
        last = self.plots[len(self.plots) - 1]
        gain += _MOVER * max(min(last.appearance.motion, plot.appearance.motion), 0.0)
        return self.score + gain + self.loss(plot.stamp, coverage)

    def extended(self, plot: Plot, coverage: Coverage) -> Tentative:
        longer = Tentative([*self.plots, plot], KINDS)
        longer.score = self.score_with(plot, coverage, longer.filters)
        for kind in range(KINDS):
            own, at = longer.filters, kind * _WIDTH
            longer._x += own[at + _WEIGHT] * (own[at + _X] - plot.place.x)
            longer._y += own[at + _WEIGHT] * (own[at + _Y] - plot.place.y)
            longer._vx += own[at + _WEIGHT] * own[at + _VX]
            longer._vy += own[at + _WEIGHT] * own[at + _VY]
        return longer

    def _begin(
        self, kind: int, plot: Plot, noise: float, seconds: float, known: Population, into: Doubles
    ) -> None:
        """From its only plot to a second."""
        first, at = self.plots[0], kind * _WIDTH
        x, y = plot.place.x - self._x, plot.place.y - self._y
        squared, both = x * x + y * y, noise + known.factors[kind % NOISE_LEVELS] * first.variance()
        if kind < NOISE_LEVELS:
            kept = noise / both
            into[at + _WEIGHT] = known.prior[kind] * _student(squared, both)
            into[at + _X], into[at + _Y] = plot.place.x - kept * x, plot.place.y - kept * y
            into[at + _PP] = noise * (1 - kept)
            return
        travel = known.speed.value * known.speed.value * seconds * seconds / 2
        wide = 9 * (both + travel)
        density = known.any_speed() * pow(1 + squared / wide, -1 - _TAIL) / (2 * pi * wide)
        into[at + _WEIGHT] = known.prior[kind] * (density + _student(squared, both + travel))
        # A step that noise could have made says little about the velocity.
        moved = max(travel, squared / 4)
        gain = moved / (moved + both) / seconds
        into[at + _X], into[at + _Y] = plot.place.x, plot.place.y
        into[at + _VX], into[at + _VY] = gain * x, gain * y
        into[at + _PP], into[at + _PV], into[at + _VV] = noise, gain * noise, gain * both / seconds

    def _step(
        self, at: int, plot: Plot, noise: float, seconds: float, period: float, into: Doubles
    ) -> None:
        own = self.filters
        vx, vy, vv = own[at + _VX], own[at + _VY], own[at + _VV]
        x = plot.place.x - own[at + _X] - vx * seconds
        y = plot.place.y - own[at + _Y] - vy * seconds
        kick = _AGILITY * _AGILITY * (vx * vx + vy * vy) * fabs(seconds / period)
        pv = own[at + _PV] + seconds * (vv + kick / 2)
        pp = own[at + _PP] + seconds * (2 * own[at + _PV] + seconds * (vv + kick / 3))
        spread = pp + noise
        kept = noise / spread
        into[at + _WEIGHT] = own[at + _WEIGHT] * _student(x * x + y * y, spread)
        into[at + _X], into[at + _Y] = plot.place.x - kept * x, plot.place.y - kept * y
        into[at + _VX], into[at + _VY] = vx + x * pv / spread, vy + y * pv / spread
        into[at + _PP], into[at + _PV] = pp * kept, pv * kept
        into[at + _VV] = vv + kick - pv * pv / spread


def _student(squared: float, spread: float) -> float:
    """The density of Student's t in the plane, with six degrees of freedom."""
    root = 1 / (1 + squared / (6 * spread))
    return root * root * root * root / (2 * pi * spread)
