# cython: language_level=3
"""One track's forecast for one lead time, and the trials by which that teaches the regression."""

from __future__ import annotations

from math import pow

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.smoother.prediction import Outlook
from fot_tracker.fitting.smoother.spline import Spline
from fot_tracker.fitting.smoother.steering import Detour
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.forecast.motion import RecentMotion
from fot_tracker.tracking.forecast.regression import Regression
from fot_tracker.tracking.forecast.regressors import BEND, FORCE, LANE, REGRESSORS, ROUTE
from fot_tracker.tracking.forecast.routes import Advice, Routes, Trail
from fot_tracker.tracking.forecast.trial import Trial

_POINTS = 6.0
_QUESTIONS = 12.0
"""In one lead time: the points that a moving target adds to the routes, and how often it asks."""
_INDEPENDENT = 0.5
"""The lead times between two trials that are each worth one."""
_OFTEN = 0.125
_SELDOM = 2.0
_FEWEST_STEPS = 4.0
"""The lead times between trials while a regression knows nothing, and once its memory is full. A
lead time counts for at least so many steps there."""
_HINDSIGHT = 3.0
"""Steps for which a trial waits, since a filtered state lags in each turn."""


class Lead(Storage):
    def __init__(self, octave: int, regressions: list[Regression], motion: RecentMotion) -> None:
        self.seconds: float = pow(2.0, octave)
        self.routes: Routes | None = None
        self.routed: bool = False
        """Whether it asks its routes."""
        self.detour: Detour = Detour()
        self._regressions: list[Regression] = regressions
        self._regression: Regression = regressions[0]
        self._motion: RecentMotion = motion
        self._current: bool = False
        """Whether the detour is."""
        self._table: Doubles = self.doubles(3 * REGRESSORS)
        self._coefficients: Doubles = self.doubles(3 * REGRESSORS)
        self._vector: Doubles = self.doubles(9)
        self._trials: list[Trial] = []
        self._trail: Trail = Trail()
        self._advice: Advice = Advice()
        self._tried: int = -LATEST
        self._laid: int = -LATEST
        self._asked: int = -LATEST

    def follow(self, fit: Spline, scratch: Gaussian) -> None:
        """The fit has changed."""
        self._regression, self._current = self._regressions[self._motion.kind], False
        newest = fit.knots[len(fit.knots) - 1]
        while self._trials:
            trial = self._trials[0]
            if newest.since(trial.stamp) < min(_HINDSIGHT * fit.scale.gap, self.seconds):
                break
            fit.state_at(trial.stamp, scratch)
            trial.end(scratch)
            regression = self._regressions[trial.kind]
            regression.learn(trial)
            del self._trials[0]
        moves, mean, axes = self._motion.moves, newest.state.mean, newest.state.axes
        wait = self.seconds / (_POINTS if moves else 1.0)
        if self.routes is not None and newest.since(self._laid) >= wait:
            self._laid, time = newest.stamp, newest.since(fit.born)
            vx, vy = mean[axes] if moves else 0.0, mean[axes + 1] if moves else 0.0
            self.routes.lay(self._trail, time, mean[0], mean[1], vx, vy)

    def try_out(self, fit: Spline, scratch: Gaussian) -> None:
        """Begin a trial, if one is due."""
        motion, seconds = self._motion, self.seconds
        since = (motion.stamp - self._tried) / SECOND
        wait = max(_SELDOM * self._regression.fullness(), _OFTEN)
        if since < wait * max(seconds, _FEWEST_STEPS * fit.scale.gap):
            return
        self._tried, outlook = motion.stamp, fit.outlook()
        ahead: int = int(min(seconds, 1e9) * SECOND)
        worth = min(since / (_INDEPENDENT * max(seconds, 2 * fit.scale.gap)), 1.0)
        trial = Trial(motion, motion.stamp + ahead, worth)
        self.steer(outlook, True)
        fit.steering.forecast(outlook, seconds, scratch)
        trial.begin(motion, outlook.start, seconds, scratch)
        assign(trial.table, self._table, motion.axes * REGRESSORS)
        self._regression.guess(trial)
        self._trials.append(trial)

    def steer(self, outlook: Outlook, tried: bool) -> None:
        """Bring the detour up to date. Routes that do not pay are asked only when it is `tried`,
        by which they may earn their place again."""
        if self._current:
            return
        motion, table, seconds = self._motion, self._table, self.seconds
        for i in range(motion.axes * REGRESSORS):
            table[i] = seconds * motion.velocities[i]
        outlook.bend_at(seconds, self._vector)
        motion.enter(self._vector, 1.0, BEND, table)
        motion.enter(self._regression.force, 1.0, FORCE, table)
        paying = self._regression.routes_pay()
        support = self._ask(outlook.start) if tried or paying else 0.0
        self._regression.coefficients(table, motion.axes, self._coefficients)
        self._combine(paying)
        for i in range(3):
            self.detour.fork[i] = support * self._advice.scatter[i] if paying else 0.0
        self.detour.log_scale, self._current = self._regression.log_scale, True

    def _ask(self, state: Gaussian) -> float:
        """Enter the routes' advice, and return its support."""
        motion, advice, vector = self._motion, self._advice, self._vector
        if self.routes is None or not (self.routed and motion.moves):
            return 0.0
        vx, vy = state.mean[state.axes], state.mean[state.axes + 1]
        if (motion.stamp - self._asked) / SECOND >= self.seconds / _QUESTIONS:
            self._asked = motion.stamp
            self.routes.ask(self._trail, state.mean[0], state.mean[1], vx, vy, advice)
        vector[0], vector[1], vector[2] = advice.x, advice.y, 0.0
        motion.enter(vector, advice.support, ROUTE, self._table)
        vector[0], vector[1] = advice.vx - vx, advice.vy - vy
        motion.enter(vector, advice.support * self.seconds, LANE, self._table)
        return advice.support

    def _combine(self, routed: bool) -> None:
        detour, turn, axes = self.detour, self._motion.turn, self._motion.axes
        fill(detour.bend, 9, 0.0)
        fill(detour.drift, 3, 0.0)
        fill(detour.pull, 3, 0.0)
        for own in range(axes):
            first, drift, pull = own * REGRESSORS, 0.0, 0.0
            for i in range(BEND):
                way = self._coefficients[first + i] * self._table[first + i]
                if routed or not LANE <= i <= ROUTE:
                    drift, pull = (drift + way, pull) if i <= LANE else (drift, pull + way)
            for i in range(axes):
                along = turn[3 * own + i]
                detour.drift[i] += along * drift / self.seconds
                detour.pull[i] += along * pull / (self.seconds * self.seconds)
                for j in range(axes):
                    bend = self._coefficients[first + BEND]
                    detour.bend[3 * i + j] += along * bend * turn[3 * own + j]
