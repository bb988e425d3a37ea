# cython: language_level=3
"""Steers one track's forecast by the record and the routes, and lets the track add to both."""

from __future__ import annotations

from math import exp

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.smoother.prediction import Outlook
from fot_tracker.fitting.smoother.regressors import BEND, LANE, NODES, PACE, REGRESSORS, REST, ROUTE
from fot_tracker.fitting.smoother.spline import Spline
from fot_tracker.fitting.smoother.steering import Steering
from fot_tracker.parameters import Parameters
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.forecast.regression import Regression
from fot_tracker.tracking.forecast.routes import Advice, Routes, Trail

_CHI_SQUARED_95 = 5.991
_RECENT = 0.3
"""The share of the horizon over which the recent velocity is a mean."""
_POINTS = 6.0
_QUESTIONS = 12.0
"""That a moving target adds to the routes in one horizon, and that it asks them."""
_AT_REST = 0.8
"""The chance of rest from which a point is no start for a route."""
_HINDSIGHT = 3.0
"""Gaps."""
_MOST_TRIALS = 4


class Trial(Storage):
    """A forecast that is checked each time its age has doubled, and at the horizon."""

    def __init__(self, outlook: Outlook, steering: Steering) -> None:
        self.outlook: Outlook = outlook
        self.steering: Steering = Steering()
        self.steering.assign(steering)
        self.regressors: Doubles = self.doubles(2 * REGRESSORS)
        self.due: float = 0.0
        self.scored: bool = False
        """Whether its regressors have been judged. Those of a young track say nothing."""


class Experience:
    """What all forecasts share: the routes, and a regression for each sensor's tracks."""

    def __init__(self) -> None:
        self.horizon: float = 0.0
        self.foresight: float = 0.0
        """The furthest of the horizons, and of those and the conflicts' look-ahead."""
        self.routes: Routes | None = None
        self._regressions: dict[int, Regression] = {}

    def reconfigure(self, parameters: Parameters) -> None:
        """The routes' cells are as large as the horizon makes them."""
        conflicts, before = parameters.conflicts, self.routes
        self.horizon = max(parameters.output.horizons, default=0.0)
        self.foresight = max(self.horizon, conflicts.look_ahead if conflicts.distance else 0.0)
        if not (parameters.routes.enabled and self.horizon):
            self.routes = None
        elif before is None or before.horizon != self.horizon:
            self.routes = Routes(self.horizon, parameters.routes.memory)
            self.routes.learn([] if before is None else before.paths())

    def regression_of(self, sensor: int) -> Regression:
        if sensor not in self._regressions:
            self._regressions[sensor] = Regression()
        return self._regressions[sensor]


class Forecaster(Storage):
    """Serves one segment of a track, so that no path runs through a jump."""

    def __init__(self, fit: Spline, segment: int, sensor: int, experience: Experience) -> None:
        self.segment: int = segment
        self._fit: Spline = fit
        self._regression: Regression = experience.regression_of(sensor)
        self._experience: Experience = experience
        self._trials: list[Trial] = []
        self._stamp: int = -LATEST
        self._tried: int = -LATEST
        self._last: Doubles = self.doubles(2)
        self._mean: Doubles = self.doubles(3)
        """The last position, and the fading mean of the earlier ones with its age."""
        self._regressors: Doubles = self.doubles(2 * REGRESSORS)
        """Each one's x and y at the horizon."""
        self._routes: Routes | None = None
        self._trail: Trail = Trail()
        self._laid: int = -LATEST
        self._asked: int = -LATEST
        self._advice: Advice = Advice()

    def follow(self, fit: Spline, grown: bool, scratch: Gaussian) -> None:
        """The fit has changed, or a fresh one to the same knots has replaced it."""
        self._fit, horizon = fit, self._experience.horizon
        newest = fit.knots[len(fit.knots) - 1]
        state, steering, fresh = newest.state, fit.steering, newest.stamp > self._stamp
        if fresh:
            self._check(newest, scratch)
        tried = fresh and horizon > 0 and self._is_trial_due(newest)
        steering.spread = self._regression.grown if grown else self._regression.young
        steering.bend = self._regression.coefficients[BEND]
        steering.horizon = horizon if state.axes > 1 else 0.0
        if steering.horizon:
            resting = _chance_of_rest(state)
            if fresh:
                self._note_place(newest)
                self._travel(newest, resting < _AT_REST, tried)
            self._steer(state, grown, resting, steering)
        if fresh and horizon:
            self._stamp = newest.stamp
        if tried:
            self._begin_trial(newest, scratch)

    def _note_place(self, newest: Knot) -> None:
        last, mean, known = self._last, self._mean, self._stamp > -LATEST
        seconds = newest.since(self._stamp) if known else 0.0
        kept = exp(-seconds / (_RECENT * self._experience.horizon)) if mean[2] else 0.0
        mean[2] = kept * mean[2] + seconds
        for axis in range(2):
            mean[axis] = kept * mean[axis] + (1 - kept) * last[axis]
            last[axis] = newest.state.mean[axis]

    def _travel(self, newest: Knot, moves: bool, tried: bool) -> None:
        """Add a point to the routes and ask them, unless that was done a moment ago.

        Routes that do not pay are asked only for trials, by which they may earn their place again.
        """
        routes, mean, axes = self._experience.routes, newest.state.mean, newest.state.axes
        if routes is not self._routes:
            self._routes, self._trail, self._advice.support = routes, Trail(), 0.0
        if routes is None:
            return
        vx, vy = mean[axes] if moves else 0.0, mean[axes + 1] if moves else 0.0
        if newest.since(self._laid) >= routes.horizon / (_POINTS if moves else 1):
            self._laid = newest.stamp
            routes.lay(self._trail, newest.since(self._fit.born), mean[0], mean[1], vx, vy)
        if not (moves and (tried or self._regression.routes_pay())):
            self._advice.support = 0.0
        elif newest.since(self._asked) >= routes.horizon / _QUESTIONS:
            self._asked = newest.stamp
            routes.ask(mean[0], mean[1], vx, vy, self._advice)

    def _steer(self, state: Gaussian, grown: bool, resting: float, steering: Steering) -> None:
        regressors = self._regressors
        coefficients = self._regression.coefficients
        advice = self._advice
        horizon, age = steering.horizon, self._mean[2] if grown else 0.0
        enabled = 1.0 if self._regression.routes_pay() else 0.0
        support = enabled * advice.support
        for axis in range(2):
            velocity = state.mean[state.axes + axis]
            recent = (state.mean[axis] - self._mean[axis]) / age if age else velocity
            theirs = advice.vy if axis else advice.vx
            regressors[2 * PACE + axis] = horizon * (recent - velocity)
            regressors[2 * REST + axis] = -horizon * resting * velocity
            regressors[2 * LANE + axis] = horizon * advice.support * (theirs - velocity)
            regressors[2 * ROUTE + axis] = advice.support * advice.deviations[2 * NODES - 2 + axis]
            drift = (
                coefficients[PACE] * regressors[2 * PACE + axis]
                + coefficients[REST] * regressors[2 * REST + axis]
            )
            drift += enabled * coefficients[LANE] * regressors[2 * LANE + axis]
            for node in range(NODES):
                route = coefficients[ROUTE] * support * advice.deviations[2 * node + axis]
                steering.detour[2 * node + axis] = route + drift * (node + 1) / NODES
        for i in range(3):
            steering.fork[i] = support * advice.scatter[i]

    def _is_trial_due(self, newest: Knot) -> bool:
        """Twice in the time looked ahead; less often once the record has enough to go by."""
        wait = self._experience.foresight * (2.0 if self._regression.is_settled() else 0.5)
        return len(self._trials) < _MOST_TRIALS and newest.since(self._tried) >= wait

    def _begin_trial(self, newest: Knot, scratch: Gaussian) -> None:
        experience, self._tried = self._experience, newest.stamp
        trial = Trial(self._fit.outlook(), self._fit.steering)
        trial.scored = self._fit.steering.spread is self._regression.young
        assign(trial.regressors, self._regressors, 2 * REGRESSORS)
        trial.outlook.mean_at(experience.horizon, 1.0, scratch.mean)
        start = trial.outlook.start
        for axis in range(min(start.axes, 2)):
            straight = start.mean[axis] + experience.horizon * start.mean[start.axes + axis]
            trial.regressors[2 * BEND + axis] = scratch.mean[axis] - straight
        self._trials.append(trial)

    def _check(self, newest: Knot, scratch: Gaussian) -> None:
        """The regressors wait for a smoothed state, since a filtered one lags in each turn."""
        horizon = self._experience.horizon
        hindsight = min(_HINDSIGHT * self._fit.scale.gap, horizon)
        for trial in self._trials:
            age = newest.since(trial.outlook.stamp)
            if age >= trial.due:
                trial.due = 2 * age if age >= horizon else min(2 * age, horizon)
                trial.outlook.state_at(age, trial.steering, scratch)
                _judge_spread(trial.steering, age, scratch, newest.state)
            if age >= horizon + hindsight and not trial.scored:
                trial.scored = True
                self._teach_regression(trial, scratch)
        if self._trials:
            trial = self._trials[0]
            if newest.since(trial.outlook.stamp) >= self._experience.foresight + hindsight:
                del self._trials[0]

    def _teach_regression(self, trial: Trial, scratch: Gaussian) -> None:
        start, horizon = trial.outlook.start, self._experience.horizon
        ahead: int = int(horizon * SECOND)
        self._fit.state_at(trial.outlook.stamp + ahead, scratch)
        for axis in range(start.axes):
            scratch.mean[axis] -= start.mean[axis] + horizon * start.mean[start.axes + axis]
        self._regression.learn(
            trial.regressors, scratch.mean[0], scratch.mean[1] if start.axes > 1 else 0.0
        )


def _chance_of_rest(state: Gaussian) -> float:
    """That a velocity is mere noise. It falls steeply at about two deviations."""
    clear = state.squared(1) / (2 * state.variance(1) + TINY)
    return exp(-clear * clear)


def _judge_spread(steering: Steering, age: float, forecast: Gaussian, found: Gaussian) -> None:
    """The later estimate is not the truth: it lies nearer to the forecast, by its own variance."""
    size, plane = forecast.size, forecast.axes > 1
    x, y = found.mean[0] - forecast.mean[0], found.mean[1] - forecast.mean[1] if plane else 0.0
    xx, xy = forecast.covariance[0], forecast.covariance[1] if plane else 0.0
    yy = forecast.covariance[size + 1] if plane else xx
    known = found.covariance[0] + found.covariance[size + 1 if plane else 0]
    left = max(1 - known / (xx + yy + TINY), 0.2)
    outside = yy * x * x - 2 * xy * x * y + xx * y * y > _CHI_SQUARED_95 * left * (
        xx * yy - xy * xy
    )
    if steering.spread is not None:
        steering.spread.learn(age, outside)
