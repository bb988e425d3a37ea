"""The work that need not be done at every stamp: learning, trimming windows, ending tracks.

It is done after a set number of knots, never at the end of a call, so that the results
do not depend on how the stream is cut into calls.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.estimates import Residuals
from fot_tracker.fitting.matrices import single
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.absences import Absences
from fot_tracker.tracking.fit import Fit
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.lasting import Lasting
from fot_tracker.tracking.ledger import MAX_SENSORS, channels_of, sensor_of
from fot_tracker.tracking.review import review_bias, review_knots
from fot_tracker.tracking.seeding import regain, usual_gap, watch_for_mirrors
from fot_tracker.tracking.tracks import SEEKING, SETTLED, YOUNG

_KNOTS_A_REVIEW = 128
_STAMPS_A_TENDING = 8
_SILENT_GAPS = 30
_UNKNOWN_GAP = 20.0
"""Seconds; stands in until a sensor has reported one target twice."""
_LONGEST = 1e8
_SEEKING_STAMPS = 256
"""Data that cannot place its target yet is kept this long, in case the geometry improves."""
_MEMORY = 0.98
"""What a tending leaves of the longest gap, and of the greatest lateness, that were seen."""


class Upkeep:
    def __init__(self, fleet: Fleet, report: Callable[[Callable[[], Residuals]], None]) -> None:
        self._report = report
        self._fleet, self._evidence = fleet, fleet.evidence
        self.absences = Absences(fleet.tracks)
        self._lasting = Lasting(fleet.evidence)
        self._revisit = np.zeros(MAX_SENSORS + 1)
        """The usual gap of each sensor's slowest target."""
        self._knots = 0
        self._patience = 1
        self._sensors = 0
        self._next_end = -LATEST

    def heard(self, tracks: Ints, sensor: int, now: int, unusual: bool) -> None:
        """Note that these named tracks had data."""
        known = self._fleet.tracks
        known.heard[single(tracks)] = now
        if unusual:
            self._set_timeouts(tracks[known.timeout[tracks] == 0], sensor)
            self._set_timeouts(tracks[known.stage[tracks] < SETTLED], sensor)
        if sensor >= self._sensors:
            self._sensors, self._patience = sensor + 1, 1

    def sustain(self, tracks: Ints, now: int, seconds: Floats, grace: float) -> None:
        """Publish these unnamed tracks for at least `seconds` more, and keep them for `grace`."""
        known, given = self._fleet.tracks, self._evidence.parameters.tracks.timeout
        seconds = np.sign(seconds) * given if given else np.clip(seconds, -_LONGEST, _LONGEST)
        shown = now + (seconds * SECOND).astype(np.int64)
        alive = now + int(min(given or grace, _LONGEST) * SECOND)
        new = known.timeout[tracks] == 0
        ends = np.where(new, alive, np.maximum(known.heard[tracks] + known.timeout[tracks], alive))
        known.shown[tracks] = np.where(new, shown, np.maximum(known.shown[tracks], shown))
        known.heard[tracks], known.timeout[tracks] = now, ends - now
        self._next_end = min(self._next_end, alive)

    def is_due(self, knots: int) -> bool:
        """Whether to review, now that so many more knots have come."""
        self._knots += knots
        return self._knots >= self._patience

    def review(self) -> None:
        fleet = self._fleet
        tracks = self.count()
        self._knots = 0
        tracks = np.union1d(tracks, np.flatnonzero(fleet.tracks.stage == SEEKING))
        seeking = fleet.tracks.stage[tracks] == SEEKING
        if seeking.any():
            first, end = fleet.windows.first[tracks[seeking]], fleet.windows.end[tracks[seeking]]
            most = min(_SEEKING_STAMPS, self._evidence.parameters.fit.max_stamps)
            fleet.trim(tracks[seeking], np.maximum(first, end - most))
        due = fleet.tracks.due[tracks] <= fleet.windows.end[tracks]
        tracks = tracks[due & (fleet.tracks.stage[tracks] == SETTLED)]
        for fit, own in fleet.fits(tracks):
            self._tend(fit, tracks[own])
        fleet.windows.recycle()

    def count(self) -> Ints:
        """Count the outliers among the new rows and learn from them. Returns their tracks."""
        fleet, noise = self._fleet, self._evidence.noise
        fleet.settle()
        if not fleet.unreviewed:
            return np.zeros(0, np.int64)
        tracks, knots = (np.concatenate(column) for column in zip(*fleet.unreviewed, strict=True))
        fleet.unreviewed.clear()
        knots, first = np.unique(knots, return_index=True)
        tracks = tracks[first]
        # A young track's knots come up again when it settles. Until then, its seeds teach.
        ready = fleet.tracks.stage[tracks] == SETTLED
        tracks, knots = tracks[ready], knots[ready]
        for fit, own in fleet.fits(tracks):
            teach = fleet.windows.knots.stamp[knots[own]] > fleet.tracks.seeded[tracks[own]]
            teach &= ~fleet.windows.knots.repeated[knots[own]]
            self._report(review_knots(self._evidence, fit, knots[own], teach))
        most = (
            2 * _STAMPS_A_TENDING if self._evidence.parameters.fit.learn_bias else _KNOTS_A_REVIEW
        )
        novice = noise.is_novice(channels_of(fleet.windows.knots.rows[knots, 0]))
        self._patience = 4 if novice else min(self._patience + 4, most)
        return np.unique(tracks)

    def silent(self, now: int) -> Ints | None:
        """The tracks that have been silent for too long, if there are any."""
        if now <= self._next_end:
            return None
        known = self._fleet.tracks
        live = known.live()
        ends = known.heard[live] + known.timeout[live]
        self._next_end = int(ends[ends >= now].min(initial=LATEST))
        return live[ends < now] if (ends < now).any() else None

    def end(self, tracks: Ints) -> None:
        """End these tracks, and count their last outliers."""
        fleet, kept = self._fleet, []
        fleet.settle()
        for owners, knots in fleet.unreviewed:
            ending = np.isin(owners, tracks)
            kept.append((owners[~ending], knots[~ending]))
            owners, knots = owners[ending], knots[ending]
            placed = fleet.tracks.stage[owners] >= YOUNG
            for fit, own in fleet.fits(owners[placed]):
                last = knots[placed][own]
                self._report(review_knots(self._evidence, fit, last, np.zeros(len(last), bool)))
        fleet.unreviewed[:] = kept
        self.absences.ended(tracks)
        fleet.close(tracks)

    def reconsider(self) -> None:
        """The parameters have changed."""
        self._set_timeouts(self._fleet.tracks.live())

    def _tend(self, fit: Fit, tracks: Ints) -> None:
        evidence, known, windows = self._evidence, self._fleet.tracks, self._fleet.windows
        settings, end = evidence.parameters, windows.end[tracks]
        known.due[tracks] = end + _STAMPS_A_TENDING
        regain(evidence, fit, tracks)
        if not len(tracks := tracks[known.stage[tracks] >= YOUNG]):
            return
        watch_for_mirrors(evidence, fit, tracks)
        self._lasting.review(fit, tracks)
        first, end = windows.first[tracks], windows.end[tracks]
        if settings.fit.learn_bias:
            self._learn_bias(fit, tracks)

        knots, real = windows.between(tracks, first, end)
        stamps = windows.knots.stamp[knots]
        known.gap[tracks] = usual_gap(stamps, real)
        sensors = sensor_of(channels_of(windows.knots.rows[knots[:, -1], 0]))
        self._revisit[sensors] *= _MEMORY
        np.maximum.at(self._revisit, sensors, known.gap[tracks])
        self._set_timeouts(tracks)

        seconds, least = fit.tend(tracks)
        known.lateness[tracks] *= _MEMORY
        seconds = np.maximum(seconds, 1.5 * np.maximum(settings.output.lag, known.lateness[tracks]))
        if settings.fit.window:
            seconds, least = np.full(len(tracks), settings.fit.window), 2
        ages = np.where(real, (stamps[:, -1:] - stamps) / SECOND, np.nan)
        self._fleet.caution.check(fit, tracks, knots, ages)
        inside = (ages <= seconds[:, None] + 1e-6).sum(1)
        # One more knot is kept, so that late data at the window's edge has one to follow.
        keep = np.minimum(np.maximum(inside + 1, least), settings.fit.max_stamps)
        self._fleet.trim(tracks, np.maximum(first, end - keep))

    def _learn_bias(self, fit: Fit, tracks: Ints) -> None:
        known, windows = self._fleet.tracks, self._fleet.windows
        first = np.maximum(known.studied[tracks], windows.first[tracks])
        enough = review_bias(self._evidence, fit, tracks, first)
        known.studied[tracks[enough]] = windows.end[tracks[enough]]

    def _set_timeouts(self, tracks: Ints, sensor: int | None = None) -> None:
        known, windows = self._fleet.tracks, self._fleet.windows
        if not len(tracks := tracks[~known.unnamed[tracks]]):
            return
        gap = known.gap[tracks]
        if sensor is not None:  # A few stamps say less than the sensor's other targets do.
            usual = self._revisit[sensor] or _UNKNOWN_GAP
            few = windows.end[tracks] < 5
            gap = np.where(few, np.maximum(gap * (windows.end[tracks] > 1), usual), gap)
        learned = np.maximum(_SILENT_GAPS * gap, 2 * known.absence[tracks])
        seconds = self._evidence.parameters.tracks.timeout or learned
        known.timeout[tracks] = np.minimum(seconds, _LONGEST) * SECOND
        self._next_end = min(
            self._next_end, int((known.heard[tracks] + known.timeout[tracks]).min())
        )
