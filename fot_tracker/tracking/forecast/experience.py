# cython: language_level=3
"""What all forecasts share: for each lead time, the routes and the regressions."""

from __future__ import annotations

from math import fabs, pow

from fot_tracker.arrays import Floats
from fot_tracker.fitting.smoother.steering import octave_of
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.forecast.regression import Regression
from fot_tracker.tracking.forecast.routes import Routes

_SHARES = 5.9
"""The sum of 2^(-|k| / 2) over all k."""


class Experience:
    def __init__(self) -> None:
        self.foresight: float = 0.0
        """The furthest of the horizons and the conflicts' look-ahead."""
        self.highest: int = 0
        self.kept: int = 0
        """The octaves of the last lead time, and of the routes that are handed out."""
        self.changes: int = 0
        """How often the lead times or their routes were replaced."""
        self._megabytes: float = 0.0
        self._routes: dict[int, Routes] = {}
        self._known: list[Floats] = []
        self._regressions: dict[tuple[int, int], list[Regression]] = {}

    def reconfigure(self, parameters: Parameters) -> None:
        conflicts, before = parameters.conflicts, (self.highest, self.kept, self._megabytes)
        horizon, paths = max(parameters.output.horizons, default=0.0), self.paths()
        self.foresight = max(horizon, conflicts.look_ahead if conflicts.distance else 0.0)
        self.highest = -octave_of(1 / (self.foresight or 1.0))
        self.kept = octave_of(horizon or self.foresight or 1.0)
        self._megabytes = parameters.routes.memory if parameters.routes.enabled else 0.0
        if before != (self.highest, self.kept, self._megabytes):
            self.learn(paths)

    def learn(self, paths: list[Floats]) -> None:
        """Start from these paths."""
        self._known, self._routes = paths, {}
        self.changes += 1

    def paths(self) -> list[Floats]:
        routes = self.routes(self.kept)
        return [] if routes is None else routes.paths()

    def routes(self, octave: int) -> Routes | None:
        """Those near the furthest horizon get most of the memory."""
        if self._megabytes and self.foresight and octave not in self._routes:
            share = pow(2.0, -fabs(octave - self.kept) / 2) / _SHARES
            routes = self._routes[octave] = Routes(pow(2.0, octave), share * self._megabytes)
            routes.learn(self._known, octave >= self.kept)
        return self._routes.get(octave)

    def regressions(self, sensor: int, octave: int) -> list[Regression]:
        """For a sensor's young tracks, for those at rest, and for those that move."""
        if (sensor, octave) not in self._regressions:
            self._regressions[sensor, octave] = [Regression(), Regression(), Regression()]
        return self._regressions[sensor, octave]
