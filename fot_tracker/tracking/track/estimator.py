# cython: language_level=3
"""Keeps a fit current with its window, through the phases of a track's life."""

from __future__ import annotations

from math import isfinite

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.track.inflation import Inflation
from fot_tracker.tracking.track.iteration import iterate_all, iterate_newest
from fot_tracker.tracking.track.knowledge import Knowledge
from fot_tracker.tracking.track.noises import TrackNoises
from fot_tracker.tracking.track.restart import log_odds_of_restart, rejected_run, seed_knots
from fot_tracker.tracking.track.window import BATCH, Window, copies, count_places

_UNPLACED, _YOUNG, _MATURE = range(3)
"""The data cannot place the target yet; the fit is started anew as data comes, since its noise is
still a guess; the fit is only updated, unless an alternative beats it."""
_FIRST_SAMPLES = 8
_MOST_SAMPLES = 64
"""A track is young for at least the first, and while its noise is unknown up to the second."""
_JUMP = 3
"""Rejected knots in a run, from which the target may be elsewhere."""
_MOST_SEGMENTS = 8


class Estimator:
    def __init__(self, window: Window, fitter: Fitter, sensors: Sensors) -> None:
        self.fitter: Fitter = fitter
        self.fit: Fit | None = None
        """None while the target is unplaced."""
        self.noises: TrackNoises = TrackNoises(sensors)
        self.inflation: Inflation = Inflation()
        self.knowledge: Knowledge = Knowledge()
        self.mode_prior: list[float] = []
        """That of the sensor that began the track, shared with its other tracks."""
        self.samples: int = 0
        """The places measured in this segment, apart from mere repeats."""
        self.segment: int = 0
        """Counts the breaks in the trajectory, such as jumps."""
        self._window: Window = window
        self._sensors: Sensors = sensors
        self._phase: int = _UNPLACED
        self._next_start: int = 1
        """The `samples` at which the next cold start is due."""
        self._earlier: list[Fit] = []
        """The fits of earlier segments, which still tell the past."""

    def is_mature(self) -> bool:
        return self._phase == _MATURE

    def earliest(self) -> int:
        """The oldest stamp that it can still take."""
        window = self._window
        if not window.knots:
            return -LATEST
        if self._phase != _MATURE and window.oldest() == window.born and len(window.knots) < BATCH:
            return -LATEST
        return window.oldest() + (0 if self.fit is None else self.fit.first_open())

    def update(self, changed: int) -> None:
        """`changed` is the index of the oldest knot that has new data."""
        knot = self._window.knots[changed]
        if self._needs_cold_start(changed):
            self.cold_start()
        elif self.fit is not None:
            self.fit.update(changed)
            if self.fitter.recursive:
                iterate_newest(self.fit, self.fitter, changed, self.inflation.rejected)
        if self.fit is not None:
            length, self.inflation.rejected, rejected = rejected_run(
                self._window.knots, self._window.batch(), self.fit.stride
            )
            stride = self.fit.stride
            due = rejected > (_JUMP - 1) * stride and (rejected - 1) % stride == 0
            if due and not knot.is_only_velocity():
                self.restart(length, False, 0.0)

    def state_at(self, stamp: int, state: Gaussian) -> bool:
        """The estimate for any stamp, in `fitter.space`. False if it has none."""
        fit: Fit | None = self.fit
        if fit is None:
            return False
        for older in self._earlier:
            if stamp < older.ended:
                fit = older
                break
        fit.state_at(stamp, state)
        if self.fitter.limits.active:
            self._keep_limits(fit, stamp, state)
        self.inflation.widen(state, stamp, self._window.last(), self.fitter.limits)
        return state.is_finite()

    def predict(self, stamp: int, state: Gaussian, weights: Doubles, variances: Doubles) -> int:
        """As `Fit.predict`; 0 if it has no estimate."""
        if self.fit is None:
            return 0
        count = self.fit.predict(stamp, state, weights, variances)
        self.inflation.widen(state, stamp, self._window.last(), self.fitter.limits)
        return count if state.is_finite() and state.squared(0) < 1e30 else 0

    def cold_start(self) -> None:
        """Fit the whole window anew, and guess its noise."""
        window, unplaced = self._window, self.fit is None
        start = self.knowledge.start if window.oldest() == window.born else None
        self.noises.refresh()
        knots = copies(window.knots, self.fitter.space.axes)
        seed = seed_knots(self.fitter, knots, start, self.noises, not self._earlier)
        wait = 1 if self.samples < 4 else min(self.samples // 2, 2 * window.batch())
        self._next_start = self.samples + wait
        if seed.found or (not unplaced and isfinite(seed.cost)):
            fit = self._fit_from(knots, seed, 0.0)
            enough = _FIRST_SAMPLES if self.noises.are_known() else _MOST_SAMPLES
            self._commit(
                fit,
                _MATURE
                if seed.found and self.samples >= max(enough, _FIRST_SAMPLES * fit.stride)
                else _YOUNG,
            )
        elif self.fit is not None:
            self.fit.update(0)
        if unplaced:
            self.count_fates()

    def restart(self, count: int, relearn: bool, prior_log_odds: float) -> None:
        """Weigh an alternative fit to the newest knots: the target may be elsewhere, or with
        `relearn` the noise may have changed. The likelier goes on alone, so a jump is no velocity.
        """
        fit, saved = self.fit, self.noises.save()
        assert fit is not None
        knots = copies(fit.knots[-count:], self.fitter.space.axes)
        seed = seed_knots(self.fitter, knots, None, self.noises, relearn)
        alternative = self._fit_from(knots, seed, fit.top_speed) if seed.found else None
        chosen = len(saved) if relearn else 0
        if alternative is None or not (
            log_odds_of_restart(knots, fit.knots, self.fitter, chosen) > -prior_log_odds
        ):
            self.noises.restore(saved)
            return
        first = knots[0]
        fit.end_at(first.stamp)
        self._count(fit.knots, "")
        if fit.knots:
            self._earlier.append(fit)
        self.segment += 1
        self.samples, self.inflation.rejected = count_places(knots), 0
        self._next_start = self.samples + 1
        self._commit(alternative, self._phase)

    def refit(self, fitter: Fitter) -> None:
        """Carry on with another kind of fit, from the newest knots."""
        knots = self._window.knots
        self.count_fates()
        kept = knots[-BATCH:] if self.fit is not None and fitter.recursive else knots
        self.fitter = fitter
        self._unplace(copies(kept, fitter.space.axes))
        if kept:
            self.cold_start()

    def abandon(self, fate: str) -> None:
        """Drop the window, and begin again with the next knot."""
        self._count(self._window.knots, fate)
        self._unplace([])
        self.samples, self._next_start = 0, 1

    def follow_waypoints(self) -> None:
        if self.fit is not None:
            self.fit.waypoints = self.knowledge.waypoints(self._window.born)
            if not self.fitter.recursive:
                self.fit.update(len(self.fit.knots) - 1)

    def trim(self) -> None:
        if self.fit is None:
            self._count(self._window.trim_search(), "unobservable")
            return
        edge = self._window.trim(self.fit)
        self._earlier = [older for older in self._earlier[-_MOST_SEGMENTS:] if older.ended >= edge]

    def count_fates(self) -> None:
        """Bring the sensors' counts of the window's detections up to date."""
        self._count(self._window.knots, "unobservable" if self.fit is None else "")

    def _needs_cold_start(self, changed: int) -> bool:
        retry_due: bool = self.samples >= self._next_start
        if self._phase == _UNPLACED:
            return retry_due or self.samples <= _FIRST_SAMPLES
        if self._phase == _YOUNG:
            return retry_due or changed == 0
        return False

    def _fit_from(self, knots: list[Knot], seed: Seed, top_speed: float) -> Fit:
        fit, born = self.fitter.new_fit(knots), self._window.born
        fit.born, fit.waypoints = born, self.knowledge.waypoints(born)
        fit.top_speed, fit.mode_prior = top_speed, list(self.mode_prior)
        fit.start(seed)
        iterate_all(fit, self.fitter)
        return fit

    def _commit(self, fit: Fit, phase: int) -> None:
        """The only place where a fit takes over."""
        self.fit, self._phase, self._window.knots = fit, phase, fit.knots
        self._window.stride = fit.stride
        self.inflation.cover(fit.knots)
        self.inflation.note_start(fit.knots, self.noises.are_known() or not self.fitter.recursive)
        self.inflation.test_mirror(fit, self.fitter, self._sensors, False)

    def _unplace(self, knots: list[Knot]) -> None:
        self.fit, self._phase, self._window.knots = None, _UNPLACED, knots
        self.inflation, self._earlier = Inflation(), []
        self.segment += 1

    def _count(self, knots: list[Knot], fate: str) -> None:
        """With no fate given, each detection's is what the fit made of it."""
        for knot in knots:
            for detection in knot.detections:
                self._sensors.recount(detection, fate or self._fate_of(detection))

    def _fate_of(self, detection: Detection) -> str:
        if self.noises.sets_aside(detection):
            return "set_aside"
        if detection.inlier() < 0.5:
            return "misassigned" if detection.unnamed else "outlier"
        return "used"

    def _keep_limits(self, fit: Fit, stamp: int, state: Gaussian) -> None:
        limits, present, newest = self.fitter.limits, self.fitter.spare, self._window.newest
        if stamp <= newest:
            limits.enforce(state.mean)
        else:
            fit.state_at(newest, present)
            limits.enforce(present.mean)
            limits.enforce_from(state.mean, present.mean, (stamp - newest) / SECOND)
