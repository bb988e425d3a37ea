# cython: language_level=3
"""Steers one track's forecast by the record and the routes, and lets the track add to both."""

from __future__ import annotations

from math import exp

from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.hints import BEND, HINTS, LANE, NODES, PACE, REST, ROUTE
from fot_tracker.fitting.knot import Knot
from fot_tracker.fitting.linear_algebra import assign
from fot_tracker.fitting.prediction import Outlook
from fot_tracker.fitting.spline import Spline
from fot_tracker.fitting.steering import Steering
from fot_tracker.fitting.storage import Doubles, Storage
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.forecasting.record import Record
from fot_tracker.tracking.forecasting.routes import Advice, Routes, Trail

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
        self.hints: Doubles = self.doubles(2 * HINTS)
        self.due: float = 0.0
        self.scored: bool = False
        """Whether its hints have been judged. Those of a young track say nothing."""


class Forecaster(Storage):
    """Serves one fit. A target that jumps gets a new one, so no path runs through the jump."""

    def __init__(self, fit: Spline, record: Record, context: Context) -> None:
        self._fit: Spline = fit
        self._record: Record = record
        self._context: Context = context
        self._trials: list[Trial] = []
        self._stamp: int = -LATEST
        self._tried: int = -LATEST
        self._last: Doubles = self.doubles(2)
        self._mean: Doubles = self.doubles(3)
        """The last position, and the fading mean of the earlier ones with its age."""
        self._hints: Doubles = self.doubles(2 * HINTS)
        """Each one's x and y at the horizon."""
        self._routes: Routes | None = None
        self._trail: Trail = Trail()
        self._laid: int = -LATEST
        self._asked: int = -LATEST
        self._advice: Advice = Advice()

    def carry_on(self, fit: Spline) -> None:
        """With a fresh fit to the same knots."""
        self._fit = fit

    def follow(self, grown: bool, scratch: Gaussian) -> None:
        """The fit has changed."""
        fit, horizon = self._fit, self._context.horizon
        newest: Knot = fit.knots[len(fit.knots) - 1]
        state, steering, fresh = newest.state, fit.steering, newest.stamp > self._stamp
        if fresh:
            self._check(newest, scratch)
        tried = fresh and horizon > 0 and self._is_trial_due(newest)
        steering.plain = self._record.plain if grown else self._record.young
        steering.on_routes, steering.bend = self._record.on_routes, self._record.shares[BEND]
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
        kept = exp(-seconds / (_RECENT * self._context.horizon)) if mean[2] else 0.0
        mean[2] = kept * mean[2] + seconds
        for axis in range(2):
            mean[axis] = kept * mean[axis] + (1 - kept) * last[axis]
            last[axis] = newest.state.mean[axis]

    def _travel(self, newest: Knot, moves: bool, tried: bool) -> None:
        """Add a point to the routes and ask them, unless that was done a moment ago.

        Routes that do not pay are asked only for trials, by which they may earn their place again.
        """
        routes, mean, axes = self._context.routes, newest.state.mean, newest.state.axes
        if routes is not self._routes:
            self._routes, self._trail, self._advice.trust = routes, Trail(), 0.0
        if routes is None:
            return
        vx, vy = mean[axes] if moves else 0.0, mean[axes + 1] if moves else 0.0
        if newest.since(self._laid) >= routes.horizon / (_POINTS if moves else 1):
            self._laid = newest.stamp
            routes.lay(self._trail, newest.since(self._fit.born), mean[0], mean[1], vx, vy)
        if not (moves and (tried or self._record.routes_pay())):
            self._advice.trust = 0.0
        elif newest.since(self._asked) >= routes.horizon / _QUESTIONS:
            self._asked = newest.stamp
            routes.ask(mean[0], mean[1], vx, vy, self._advice)

    def _steer(self, state: Gaussian, grown: bool, resting: float, steering: Steering) -> None:
        hints, shares, advice = self._hints, self._record.shares, self._advice
        horizon, age = steering.horizon, self._mean[2] if grown else 0.0
        heeded = 1.0 if self._record.routes_pay() else 0.0
        trust = heeded * advice.trust
        for axis in range(2):
            velocity = state.mean[state.axes + axis]
            recent = (state.mean[axis] - self._mean[axis]) / age if age else velocity
            theirs = advice.vy if axis else advice.vx
            hints[2 * PACE + axis] = horizon * (recent - velocity)
            hints[2 * REST + axis] = -horizon * resting * velocity
            hints[2 * LANE + axis] = horizon * advice.trust * (theirs - velocity)
            hints[2 * ROUTE + axis] = advice.trust * advice.misses[2 * NODES - 2 + axis]
            drift = shares[PACE] * hints[2 * PACE + axis] + shares[REST] * hints[2 * REST + axis]
            drift += heeded * shares[LANE] * hints[2 * LANE + axis]
            for node in range(NODES):
                route = shares[ROUTE] * trust * advice.misses[2 * node + axis]
                steering.detour[2 * node + axis] = route + drift * (node + 1) / NODES
        steering.routed = trust
        for i in range(3):
            steering.fork[i] = trust * advice.scatter[i]

    def _is_trial_due(self, newest: Knot) -> bool:
        """Twice in the time looked ahead; less often once the record has enough to go by."""
        wait = self._context.foresight * (2.0 if self._record.is_settled() else 0.5)
        return len(self._trials) < _MOST_TRIALS and newest.since(self._tried) >= wait

    def _begin_trial(self, newest: Knot, scratch: Gaussian) -> None:
        context, self._tried = self._context, newest.stamp
        trial = Trial(self._fit.outlook(), self._fit.steering)
        trial.scored = self._fit.steering.plain is self._record.young
        assign(trial.hints, self._hints, 2 * HINTS)
        trial.outlook.mean_at(context.horizon, 1.0, scratch.mean)
        start = trial.outlook.start
        for axis in range(min(start.axes, 2)):
            straight = start.mean[axis] + context.horizon * start.mean[start.axes + axis]
            trial.hints[2 * BEND + axis] = scratch.mean[axis] - straight
        self._trials.append(trial)

    def _check(self, newest: Knot, scratch: Gaussian) -> None:
        """The hints wait for a smoothed state, since a filtered one lags in each turn."""
        trial: Trial
        horizon = self._context.horizon
        hindsight = min(_HINDSIGHT * self._fit.scale.gap, horizon)
        for trial in self._trials:
            age = newest.since(trial.outlook.stamp)
            if age >= trial.due:
                trial.due = 2 * age if age >= horizon else min(2 * age, horizon)
                trial.outlook.state_at(age, trial.steering, scratch)
                _judge_spread(trial.steering, age, scratch, newest.state)
            if age >= horizon + hindsight and not trial.scored:
                trial.scored = True
                self._judge_hints(trial, scratch)
        if self._trials:
            trial = self._trials[0]
            if newest.since(trial.outlook.stamp) >= self._context.foresight + hindsight:
                del self._trials[0]

    def _judge_hints(self, trial: Trial, scratch: Gaussian) -> None:
        start, horizon = trial.outlook.start, self._context.horizon
        ahead: int = int(horizon * SECOND)
        self._fit.state_at(trial.outlook.stamp + ahead, scratch)
        for axis in range(start.axes):
            scratch.mean[axis] -= start.mean[axis] + horizon * start.mean[start.axes + axis]
        self._record.learn(trial.hints, scratch.mean[0], scratch.mean[1] if start.axes > 1 else 0.0)


def _chance_of_rest(state: Gaussian) -> float:
    """That a velocity is mere noise. It falls steeply at about two deviations."""
    clear = state.squared(1) / (2 * state.variance(1) + 1e-300)
    return exp(-clear * clear)


def _judge_spread(steering: Steering, age: float, forecast: Gaussian, found: Gaussian) -> None:
    """The later estimate is not the truth: it lies nearer to the forecast, by its own variance."""
    size, plane = forecast.size, forecast.axes > 1
    x, y = found.mean[0] - forecast.mean[0], found.mean[1] - forecast.mean[1] if plane else 0.0
    xx, xy = forecast.covariance[0], forecast.covariance[1] if plane else 0.0
    yy = forecast.covariance[size + 1] if plane else xx
    known = found.covariance[0] + found.covariance[size + 1 if plane else 0]
    left = max(1 - known / (xx + yy + 1e-300), 0.2)
    outside = yy * x * x - 2 * xy * x * y + xx * y * y > _CHI_SQUARED_95 * left * (
        xx * yy - xy * xy
    )
    if steering.plain is not None and steering.on_routes is not None:
        steering.plain.learn(age, outside, 1 - steering.routed)
        steering.on_routes.learn(age, outside, steering.routed)
