# cython: language_level=3
"""Follows a new target backwards through the plots that nothing took.

At the edge of its range a sensor sees a target too seldom to confirm it. Once the target's velocity
is known, those plots can be told from clutter.
"""

from __future__ import annotations

from collections import deque
from math import inf

from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.space import Vector
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.tentative import Tentative
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.targets.plots import Plot
from fot_tracker.tracking.targets.target import Target

_SCANS = 32
"""For which plots are kept."""
_ENOUGH = 5
"""Plots, at which a target that was confirmed by fewer is followed backwards again."""
_IMPOSSIBLE = -20.0
"""The log of the chance of a run of misses that no plot can make up for."""


class Retrodiction:
    def __init__(self, coverage: Coverage) -> None:
        self._coverage: Coverage = coverage
        self._scans: deque[tuple[int, list[Plot]]] = deque()
        self._young: dict[Target, list[Plot]] = {}

    def remember(self, plots: list[Plot], stamp: int) -> None:
        self._scans.append((stamp, plots))
        while (stamp - self._scans[0][0]) / SECOND > _SCANS * self._coverage.period:
            self._scans.popleft()
        oldest: int = self._scans[0][0]
        self._young = {one: own for one, own in self._young.items() if own[-1].stamp >= oldest}

    def watch(self, target: Target, plots: list[Plot]) -> None:
        """A new target, whose first few plots say too little of its velocity."""
        if len(plots) < _ENOUGH:
            self._young[target] = plots

    def follow(self, target: Target, plot: Plot) -> list[Detection]:
        """A target has taken a plot. Returns its earlier detections, if they now show."""
        plots = self._young.pop(target, None)
        if plots is None:
            return []
        self.watch(target, [*plots, plot])
        found = [] if target in self._young else self.earlier([*plots, plot])
        self._coverage.count_strays(-len([each for each in found if each.strayed]))
        return [detection for each in found for detection in each.detections]

    def earlier(self, confirmed: list[Plot]) -> list[Plot]:
        """The plots before these that are likelier theirs than clutter, oldest first."""
        stamp: int
        line: Tentative = Tentative(confirmed[-1:], 0)
        for plot in reversed(confirmed[:-1]):
            line = line.extended(plot, self._coverage)
        for stamp, plots in reversed(self._scans):
            if (line.stamp - stamp) / SECOND <= self._coverage.sweep / 2:
                continue
            if line.loss(stamp, self._coverage) < _IMPOSSIBLE:
                break
            nearest = _nearest(plots, line.place_at(stamp))
            if nearest is not None and nearest.stamp < line.stamp and not nearest.is_taken():
                longer = line.extended(nearest, self._coverage)
                line = longer if longer.score > line.score else line
        return line.plots[len(confirmed) :][::-1]


def _nearest(plots: list[Plot], place: Vector) -> Plot | None:
    least, found = inf, None
    for plot in plots:
        x, y = plot.place.x - place.x, plot.place.y - place.y
        if x * x + y * y < least:
            least, found = x * x + y * y, plot
    return found
