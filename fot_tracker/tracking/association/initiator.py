# cython: language_level=3
"""Tentative tracks of one sensor: straight lines, each scored against its being clutter."""

from __future__ import annotations

from math import exp, fabs, log, pi, pow

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.space import Vector
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.assignment import neighbours
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.targets.plots import Plot, in_the_plane, places_of

_HOPELESS = -4.0
"""Log odds, counted from a first plot's."""
_BRANCHES = 3
_AGILITY = 0.1
"""The share of its speed by which a tentative track's velocity may change in a scan."""
_ANY_SPEED = 0.01
"""The share of new targets whose speed is unlike that of those seen so far."""
_MOST_PLOTS = 32
_CONFIRMED = 0.7
"""Log odds. They are above even, since the choice among branches flatters the best."""


class Tentative:
    """A Kalman filter of position and velocity, with one covariance for both axes.

    It runs forwards or backwards in time.
    """

    def __init__(self, plot: Plot) -> None:
        self.plots: list[Plot] = [plot]
        self.stamp: int = plot.stamp
        self.score: float = 0.0
        """The log odds that its later plots add to those of its first."""
        self.x: float = plot.place.x
        self.y: float = plot.place.y
        self.vx: float = 0.0
        self.vy: float = 0.0
        self._pp: float = plot.variance()
        self._pv: float = 0.0
        self._vv: float = 0.0

    def place_at(self, stamp: int) -> Vector:
        seconds = (stamp - self.stamp) / SECOND
        return Vector(self.x + self.vx * seconds, self.y + self.vy * seconds, 0.0)

    def loss(self, stamp: int, coverage: Coverage) -> float:
        """The log of the chance that all scans before this one missed it."""
        scans = fabs((stamp - self.stamp) / SECOND) / (coverage.period or 1.0)
        return max(scans - 1.2, 0.0) * log(1 - min(coverage.detection(), 0.9))

    def extended(self, plot: Plot, coverage: Coverage) -> Tentative:
        seconds, noise = (plot.stamp - self.stamp) / SECOND, plot.variance()
        x, y = plot.place.x - self.x - self.vx * seconds, plot.place.y - self.y - self.vy * seconds
        longer, squared = Tentative(plot), x * x + y * y
        longer.plots = self.plots + longer.plots
        if len(self.plots) == 1:
            spread = (
                self._pp
                + noise
                + coverage.speed.value * coverage.speed.value * seconds * seconds / 2
            )
            density = _student(squared, spread, 4.0) + _ANY_SPEED / (
                2 * pi * (squared + 9 * spread)
            )
            # A step that noise could have made says little about the velocity.
            moved = max(spread - self._pp - noise, squared / 4)
            gain = moved / (moved + self._pp + noise) / seconds
            longer.vx, longer.vy = gain * x, gain * y
            longer._pv, longer._vv = gain * noise, gain * (self._pp + noise) / seconds
        else:
            speed = self.vx * self.vx + self.vy * self.vy
            kick = _AGILITY * _AGILITY * speed * fabs(seconds / (coverage.period or seconds))
            pv = self._pv + seconds * (self._vv + kick / 2)
            pp = self._pp + seconds * (2 * self._pv + seconds * (self._vv + kick / 3))
            spread = pp + noise
            density = _student(squared, spread, 6.0)
            longer.x = plot.place.x - x * noise / spread
            longer.y = plot.place.y - y * noise / spread
            longer.vx, longer.vy = self.vx + x * pv / spread, self.vy + y * pv / spread
            longer._pp, longer._pv = pp * noise / spread, pv * noise / spread
            longer._vv = self._vv + kick - pv * pv / spread
        gain = log(coverage.detection() * density / plot.clutter + TINY)
        longer.score = self.score + gain + self.loss(plot.stamp, coverage)
        return longer


class Initiator:
    def __init__(self, coverage: Coverage, most: int) -> None:
        self._coverage: Coverage = coverage
        self._most: int = most
        self._tentatives: list[Tentative] = []

    def take(self, plots: list[Plot], stamp: int) -> tuple[list[Plot], list[Plot]]:
        """Extend the tentative tracks, or begin new ones. Returns the plots that continued
        nothing, and those that there was no room for."""
        plot: Plot
        alive, due = [], []
        for tentative in self._tentatives:
            hope = min(tentative.score, 2.0) + tentative.loss(stamp, self._coverage)
            plot = tentative.plots[len(tentative.plots) - 1]
            if hope > _HOPELESS and len(tentative.plots) < _MOST_PLOTS and not plot.is_taken():
                alive.append(tentative)
                if (stamp - tentative.stamp) / SECOND > self._coverage.sweep / 2:
                    due.append(tentative)
        lines, pairs = self._branches(due, plots, stamp)
        claimed, replaced = set(), set()
        for _, _, tentative, parent in sorted(lines):
            plot = tentative.plots[len(tentative.plots) - 1]
            if plot not in claimed and parent not in replaced:
                claimed.add(plot)
                replaced.add(parent)
                alive.append(tentative)
        alive = [each for each in alive if each not in replaced]
        strays = [each for each in plots if each not in claimed]
        spare: int = 2 * (_BRANCHES * self._most + _MOST_PLOTS) - len(alive)
        room: int = min(max(spare, 0), self._most)
        for plot in strays[:room]:
            alive.append(Tentative(plot))
        for _, _, tentative, _ in sorted(pairs):
            if (
                tentative.plots[1] not in claimed
                and len(alive) < _BRANCHES * self._most + _MOST_PLOTS
            ):
                alive.append(tentative)
        self._tentatives = alive
        return strays, strays[room:]

    def confirmed(self) -> list[tuple[Tentative, float]]:
        """Take out those that are more likely targets than not, with their odds, best first."""
        ready: list[tuple[float, int, Tentative]] = []
        waiting: list[Tentative] = []
        prior = log(self._coverage.birth_odds())
        for tentative in self._tentatives:
            if len(tentative.plots) > 1 and tentative.score + prior > _CONFIRMED:
                ready.append((-tentative.score, len(ready), tentative))
            else:
                waiting.append(tentative)
        self._tentatives = waiting
        return [(each, exp(min(prior - score, 50.0))) for score, _, each in sorted(ready)]

    def _branches(
        self, due: list[Tentative], plots: list[Plot], stamp: int
    ) -> tuple[
        list[tuple[float, int, Tentative, Tentative]], list[tuple[float, int, Tentative, Tentative]]
    ]:
        """Each hopeful extension with its parent: of lines, and of single plots."""
        centres = []
        for tentative in due:
            centres.append(tentative.place_at(stamp))
        lines: list[tuple[float, int, Tentative, Tentative]] = []
        pairs: list[tuple[float, int, Tentative, Tentative]] = []
        for tentative, nearest in zip(
            due, neighbours(in_the_plane(centres), places_of(plots), _BRANCHES), strict=True
        ):
            for each in nearest:
                longer = tentative.extended(plots[each], self._coverage)
                if len(tentative.plots) == 1 and longer.score > 2 * _HOPELESS:
                    pairs.append((-longer.score, len(pairs), longer, tentative))
                elif longer.score > max(tentative.score - 1, 0.0) and len(tentative.plots) > 1:
                    lines.append((-longer.score, len(lines), longer, tentative))
        return lines, pairs


def _student(squared: float, spread: float, tails: float) -> float:
    """The density of Student's t in the plane."""
    return pow(1 + squared / (spread * tails), -tails / 2 - 1) / (2 * pi * spread)
