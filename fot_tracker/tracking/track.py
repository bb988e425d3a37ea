# cython: language_level=3
"""One target: its window, its fit and its life."""

from __future__ import annotations

from math import isfinite

from fot_tracker.fitting.cold_start import Seed
from fot_tracker.fitting.fit import Fit, Waypoint
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.knot import Knot, count_newest, count_until, usual_gap
from fot_tracker.fitting.observations import Detection
from fot_tracker.fitting.spline import Spline
from fot_tracker.fitting.storage import Doubles
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.doubts import Doubts
from fot_tracker.tracking.forecasting.forecaster import Forecaster
from fot_tracker.tracking.forecasting.record import Record
from fot_tracker.tracking.review import Review
from fot_tracker.tracking.revision import (
    cold_start,
    first_refused,
    judge_spikes,
    linearise_alone,
    odds_of_rival,
    relinearise,
)
from fot_tracker.tracking.staleness import Staleness
from fot_tracker.tracking.track_noises import TrackNoises
from fot_tracker.tracking.window import (
    STRETCH,
    copies,
    count_news,
    count_places,
    count_refused,
    insert,
    lines_cross,
    refusal,
    refuses_its_name,
    take_repeats,
    unstudied,
)

_YOUNG = 8
"""Until it has so many knots, a fit is started anew as they come."""
_LONGEST_SEARCH = 256
"""Knots that are kept while they cannot place the target."""
_HINDSIGHT = 3
"""Later knots that a verdict waits for."""


class Track:
    """When `add` returns, the fit is current."""

    def __init__(self, name: str, stamp: int, context: Context) -> None:
        self.name: str = name
        self.born: int = stamp
        self.newest: int = stamp
        """The stamp of its newest detection, used or not."""
        self.heard: int = stamp
        """The stream's time when the last detection came, however late that was."""
        self.issued: int = -LATEST
        """The stamp of its last estimate."""
        self.gap: float = 0.0
        """The usual silence between its stamps; 0 until there was one."""
        self.fitter: Fitter = context.planar
        self.knots: list[Knot] = []
        self.fit: Fit | None = None
        """None until the data can place the target."""
        self.noises: TrackNoises = TrackNoises()

        self._context: Context = context
        self._earlier: list[Fit] = []
        """The fits that a fresh start replaced, which still tell the past."""
        self._staleness: Staleness = Staleness()
        self._doubts: Doubts = Doubts()
        self._reviews: Review = Review(context, self.noises)
        self._record: Record | None = None
        self._forecaster: Forecaster | None = None
        self._lateness: float = 0.0
        self._news: int = 0
        """Knots since its fit began, apart from mere repeats."""
        self._next_start: int = 1
        """The count of `_news` at which it is started anew; 0 once it is no longer young."""
        self._unreviewed: float = 0.0

    def add(self, detections: list[Detection], now: int) -> None:
        """Take detections of one stamp."""
        detection: Detection
        first, silence = -1, (now - self.heard) / SECOND
        self.heard = now
        try:
            for detection in detections:
                if self._admits(detection):
                    if detection.vertical and not self.fitter.space.spatial:
                        self.refit(self._context.spatial)
                    count = len(self.knots)
                    first = insert(self.knots, detection, self.fitter.space.axes)
                    self._news += count_news(self.knots[first], detection)
                    self._unreviewed += (len(self.knots) - count) * detection.worth()
            if silence > 2 * self.gap and self.knots:
                self.gap = max(self.gap, usual_gap(self.knots))
            if first >= 0:
                self._follow(first)
        except (ArithmeticError, ValueError):  # What is NaN in C is an exception in Python.
            self._lose_fit()

    def state_at(self, stamp: int, state: Gaussian) -> bool:
        """The estimate for any stamp, in `fitter.space`. False if it has none."""
        fit: Fit | None = self.fit
        older: Fit
        if fit is None:
            return False
        for older in self._earlier:
            if stamp < older.ended:
                fit = older
                break
        try:
            fit.state_at(stamp, state)
            if self.fitter.limits.active:
                self._keep_limits(fit, stamp, state)
        except (ArithmeticError, ValueError):
            return False
        self._add_doubts(stamp, state)
        return state.is_finite()

    def predict(self, stamp: int, state: Gaussian, weights: Doubles, variances: Doubles) -> int:
        """As `Fit.predict`; 0 if it has no estimate."""
        if self.fit is None:
            return 0
        try:
            count = self.fit.predict(stamp, state, weights, variances)
        except (ArithmeticError, ValueError):
            return 0
        self._add_doubts(stamp, state)
        return count if state.is_finite() and state.squared(0) < 1e30 else 0

    def shows_velocity(self) -> bool:
        knot: Knot = self.knots[0]
        detection: Detection = knot.detections[0]
        return len(self.knots) > 1 or detection.has_velocity()

    def is_grown(self) -> bool:
        return not self._next_start

    def doubts_newest(self) -> bool:
        return self._doubts.refused > 0

    def is_overdue(self, now: int) -> bool:
        return (now - self.heard) / SECOND > 1.5 * (self.gap or 1.0)

    def odds_after_silence(self, now: int) -> float:
        """That a named target is still there. One silence in n² lasts n gaps, and 1% are final."""
        gaps: float = max((now - self.heard) / SECOND / (self.gap or 1.0), 0.1)
        return 100 / (gaps * gaps)

    def is_disowned(self) -> bool:
        """Whether it follows unnamed detections, and refuses all that bear its name."""
        return refuses_its_name(self.knots[-2 * STRETCH :])

    def finish(self) -> None:
        """No more will come, so learn from the rest and settle the counts."""
        if self.fit is not None and self._unreviewed and len(self.knots) >= _YOUNG:
            self._review()
        self.count_outliers()

    def is_crossed(self) -> bool:
        """Whether its newest bearings or ranges fix its place without anything else."""
        return lines_cross(self.knots[-_YOUNG:])

    def take_name(self, other: Track) -> None:
        """Go on in another's place."""
        self.name, self.issued = other.name, max(self.issued, other.issued)
        self.set_waypoints(self._context.waypoints_of(self.name, self.born))

    def give_up(self, since: int) -> list[Detection]:
        """End, and return the detections after a stamp for the track that it is merged into."""
        knot: Knot
        self.end()
        given = []
        for knot in copies(self.knots[count_until(self.knots, since) :], 1):
            given += knot.detections
        return given

    def oldest(self) -> int:
        """The first stamp of its window."""
        knot: Knot = self.knots[0]
        return knot.stamp

    def settled(self) -> int:
        """The stamp up to which further knots will hardly change its fit."""
        knot: Knot = self.knots[max(len(self.knots) - count_newest(self.knots, _YOUNG), 0)]
        return min(knot.stamp - 1, self.newest - int(self._context.lag * SECOND))

    def set_waypoints(self, waypoints: list[Waypoint]) -> None:
        if self.fit is not None:
            self.fit.waypoints = waypoints
            if not self.fitter.recursive:
                self.fit.update(len(self.knots) - 1)

    def refit(self, fitter: Fitter) -> None:
        """Carry on with another kind of fit, from the newest knots."""
        self.count_outliers()
        kept = self.knots if self.fit is None or not fitter.recursive else self.knots[-STRETCH:]
        self.knots = copies(kept, fitter.space.axes)
        self.fitter, self.fit, self._earlier, self._forecaster = fitter, None, [], None
        self._doubts = Doubts()
        if self.knots:
            self._start()

    def count_outliers(self) -> None:
        """Bring the fates of the window's detections up to date."""
        self._count(self.knots, "" if self.fit is not None else "unobservable")

    def end(self) -> None:
        """It keeps its last place and speed, in case its name comes back."""
        self.count_outliers()
        self.noises.retire()

    def _admits(self, detection: Detection) -> bool:
        sensor = self._context.sensors.of(detection)
        fate = "too_old" if self._is_too_old(detection.stamp) else refusal(self.knots, detection)
        self._lateness = max(self._lateness, (self.newest - detection.stamp) / SECOND)
        self.newest = max(self.newest, detection.stamp)
        if self.fit is None and detection.is_only_velocity():
            fate = fate or "unobservable"
        if not fate:
            self.noises.attach(detection, sensor)
            if _may_be_stale(detection) and self._staleness.is_stale(
                detection, sensor, self.fit, self.fitter
            ):
                fate = "stale"
                if self._next_start:
                    self._drop_repeats(detection.sensor)
        if fate:
            self._context.sensors.recount(detection, fate)
            return False
        self.born = min(self.born, detection.stamp)
        if self._record is None:
            self._record = sensor.record
        return True

    def _drop_repeats(self, sensor: int) -> None:
        """A young track took them as honest, before the sensor's rounding and noise were known."""
        stale = take_repeats(self.knots, sensor)
        if stale:
            self._context.sensors.reject(stale, "stale")
            self._start()

    def _is_too_old(self, stamp: int) -> bool:
        window = self._context.window
        if not self.knots or stamp >= self.newest:
            return False
        if window and (self.newest - stamp) / SECOND > window + 1e-6:
            return True
        young = self._next_start and self.oldest() == self.born and len(self.knots) < STRETCH
        if self.fit is None or young:
            return stamp < self.oldest() and not young
        return stamp < self.oldest() + self.fit.first_open()

    def _follow(self, first: int) -> None:
        """Bring the fit up to date with the knot of this index."""
        knot: Knot = self.knots[first]
        fit, placed = self.fit, not knot.is_only_velocity()
        if fit is None or (self._next_start and (first == 0 or self._news >= self._next_start)):
            if self._news >= self._next_start or self._news <= _YOUNG or fit is not None:
                self._start()
        else:
            fit.update(first)
            if self.fitter.recursive:
                self._reconsider(fit, first)
        if self.fit is not None:
            since = first_refused(self.knots, STRETCH)
            self._doubts.refused = count_places(self.knots[-since:]) if since else 0
            if placed and since and count_refused(self.knots[-since:]) >= 3:
                self._challenge(self.fit, since, False, 0.0)
        if self._unreviewed >= STRETCH:
            self._review()
        if self.fit is not None:
            self._look_ahead()

    def _start(self) -> None:
        """Fit the whole window from a cold start."""
        known = self._context.start_of(self.name) if self.oldest() == self.born else None
        self.noises.refresh()
        knots = copies(self.knots, self.fitter.space.axes)
        seed = cold_start(self.fitter, knots, known, self.noises, not self._earlier)
        if seed.found:
            self.noises.compare_velocities(knots, self._context.sensors, False)
        grown = self._news >= _YOUNG and (self.noises.are_known() or self._news >= 8 * _YOUNG)
        wait = 1 if self._news < 4 else min(self._news // 2, 2 * STRETCH)
        self._next_start = 0 if seed.found and grown else self._news + wait
        self.gap = usual_gap(self.knots) or self.gap
        unplaced = self.fit is None
        if seed.found:
            self._adopt(self._new_fit(knots, seed, 0.0))
        elif self.fit is not None:
            self.fit.update(0)
        if unplaced:
            self.count_outliers()

    def _new_fit(self, knots: list[Knot], seed: Seed, top_speed: float) -> Fit:
        fit = self.fitter.new_fit(knots)
        fit.born, fit.waypoints = self.born, self._context.waypoints_of(self.name, self.born)
        fit.top_speed = top_speed
        fit.habits = [] if self._record is None else list(self._record.habits)
        fit.start(seed)
        relinearise(fit, 0, self.fitter.observer)
        for index in range(
            len(knots) - _HINDSIGHT if self.fitter.recursive and isfinite(self.fitter.gate) else 0
        ):
            judge_spikes(fit, index)
        return fit

    def _adopt(self, fit: Fit) -> None:
        self.fit, self.knots = fit, fit.knots
        if isinstance(fit, Spline) and self._record is not None:
            if self._forecaster is None:
                self._forecaster = Forecaster(fit, self._record, self._context)
            self._forecaster.carry_on(fit)
        self._doubts.note_start(fit.knots, self.noises.are_known() or not self.fitter.recursive)
        self._doubts.look_in_mirror(fit, self.fitter, self._context, False)

    def _lose_fit(self) -> None:
        """Begin again with the next knot."""
        self._count(self.knots, "unobservable")
        self.fit, self.knots, self._earlier, self._news, self._next_start = None, [], [], 0, 1
        self._doubts, self._forecaster = Doubts(), None

    def _reconsider(self, fit: Fit, first: int) -> None:
        """What the newest knots say about the one before them."""
        index = len(self.knots) - 1 - _HINDSIGHT
        knot: Knot = self.knots[first]
        if knot.is_outdated(self.fitter.observer) and linearise_alone(knot, self.fitter):
            fit.update(first)
        if first == len(self.knots) - 1 and index >= fit.first_open():
            if isfinite(self.fitter.gate) and self._doubts.refused < _HINDSIGHT:
                judge_spikes(fit, index)
            if knot.is_curved():
                relinearise(fit, index, self.fitter.observer)

    def _challenge(self, fit: Fit, count: int, anew: bool, head_start: float) -> None:
        """Let a fresh fit to the newest knots compete: the target may be elsewhere, or the noise
        may have changed. The winner goes on alone, so a jump is no velocity."""
        saved = self.noises.save()
        knots = copies(self.knots[-count:], self.fitter.space.axes)
        seed = cold_start(self.fitter, knots, None, self.noises, anew)
        rival = self._new_fit(knots, seed, fit.top_speed) if seed.found else None
        chosen = len(saved) if anew else 0
        if rival is None or not odds_of_rival(knots, self.knots, self.fitter, chosen) > -head_start:
            self.noises.restore(saved)
            return
        first: Knot = knots[0]
        fit.end_at(first.stamp)
        self._count(fit.knots, "")
        if fit.knots:
            self._earlier.append(fit)
        self._news, self._doubts.refused = count_places(knots), 0
        self._next_start = self._news + 1 if self._next_start else 0
        self._forecaster = None
        self._adopt(rival)

    def _review(self) -> None:
        """Learn from the newest stretch, and trim the window."""
        fit, self._unreviewed = self.fit, 0.0
        self.gap = usual_gap(self.knots) or self.gap
        stretch = unstudied(self.knots)
        if fit is not None and stretch:
            contested, head_start = self._reviews.run(stretch, fit, self.fitter, self._doubts)
            if self._record is not None:
                fit.share_habits(self._record.habits)
            if contested:
                self._challenge(fit, contested, True, head_start)
            self.count_outliers()
        self._trim()

    def _trim(self) -> None:
        """The window holds two stretches, and what the lag, late data and the fit need."""
        older: Fit
        fit, context = self.fit, self._context
        if fit is None:
            surplus = max(len(self.knots) - min(_LONGEST_SEARCH, context.max_stamps), 0)
            self._count(self.knots[:surplus], "unobservable")
            del self.knots[:surplus]
            return
        self._lateness *= 0.99
        seconds = max(context.window or 1.5 * self._lateness, context.lag, fit.needs())
        edge = self.newest - int(min(seconds, 1e9) * SECOND) - 1000
        old = min(
            count_until(self.knots, edge) - 1,
            len(self.knots) - count_newest(self.knots, STRETCH + _YOUNG),
        )
        fit.forget(max(old, len(self.knots) - context.max_stamps, 0))
        for older in self._earlier[: len(self._earlier)]:
            if older.ended < edge or len(self._earlier) > _YOUNG:
                self._earlier.remove(older)

    def _count(self, knots: list[Knot], fate: str) -> None:
        knot: Knot
        detection: Detection
        for knot in knots:
            for detection in knot.detections:
                wrong = "misassigned" if detection.assigned else "outlier"
                own = wrong if detection.trust() < 0.5 else "used"
                own = "set_aside" if self.noises.sets_aside(detection) else own
                self._context.sensors.recount(detection, fate or own)

    def _look_ahead(self) -> None:
        last: Knot = self.knots[len(self.knots) - 1]
        if not last.state.is_finite():
            self._lose_fit()
            return
        self._doubts.slow.follow(last)
        if self._forecaster is not None:
            self._forecaster.follow(self._news >= _YOUNG // 2, self.fitter.state)

    def _keep_limits(self, fit: Fit, stamp: int, state: Gaussian) -> None:
        limits, present = self.fitter.limits, self.fitter.spare
        if stamp <= self.newest:
            limits.enforce(state.mean)
        else:
            fit.state_at(self.newest, present)
            limits.enforce(present.mean)
            limits.enforce_from(state.mean, present.mean, (stamp - self.newest) / SECOND)

    def _add_doubts(self, stamp: int, state: Gaussian) -> None:
        self._doubts.widen(state, stamp, self.knots[len(self.knots) - 1], self.fitter.limits)


def _may_be_stale(detection: Detection) -> bool:
    """An unnamed repeat may be another target's, and a steady velocity repeats by nature."""
    return not (detection.assigned or detection.is_only_velocity())
