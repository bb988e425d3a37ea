# cython: language_level=3
"""Keeps the tentative tracks of one sensor, until each is confirmed or hopeless."""

from __future__ import annotations

from math import exp, log

from fot_tracker.fitting.maths.constants import KINDS
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.assignment import neighbours
from fot_tracker.tracking.association.tentative import Tentative
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.targets.plots import Plot, in_the_plane, places_of

_HOPELESS = -4.0
"""Log odds, counted from a first plot's."""
_BRANCHES = 3
_MOST_PLOTS = 32
_CONFIRMED = 0.7
"""Log odds. They are above even, since the choice among branches flatters the best."""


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
            alive.append(Tentative([plot], 0))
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
        if not plots:
            return [], []
        centres, scratch = [each.place_at(stamp) for each in due], Tentative(plots, KINDS)
        lines: list[tuple[float, int, Tentative, Tentative]] = []
        pairs: list[tuple[float, int, Tentative, Tentative]] = []
        for tentative, nearest in zip(
            due, neighbours(in_the_plane(centres), places_of(plots), _BRANCHES), strict=True
        ):
            single = len(tentative.plots) == 1
            least = _HOPELESS if single else max(tentative.score - 1, 0.0)
            for each in nearest:
                if tentative.score_with(plots[each], self._coverage, scratch.filters) > least:
                    longer = tentative.extended(plots[each], self._coverage)
                    found = pairs if single else lines
                    found.append((-longer.score, len(found), longer, tentative))
        return lines, pairs
