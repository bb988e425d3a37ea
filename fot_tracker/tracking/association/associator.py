"""Gives each unnamed detection to a track, to a tentative track, or to the clutter."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.matrices import diagonal
from fot_tracker.fitting.observations import WEIGHT
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association import first_look
from fot_tracker.tracking.association.candidates import Candidates, Hit
from fot_tracker.tracking.association.habits import Habits
from fot_tracker.tracking.association.hulls import gather_hulls, hull_leaders
from fot_tracker.tracking.association.matching import assign, distances, log_density, neighbours
from fot_tracker.tracking.association.scans import Scan, locate, scatter, slopes
from fot_tracker.tracking.association.second_thoughts import (
    RECONSIDERED,
    Duplicates,
    drop_misassigned,
    parts_of_others,
)
from fot_tracker.tracking.association.sightings import match_sightings
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.ledger import channels_of, sensor_of
from fot_tracker.tracking.upkeep import Upkeep

_TAILS = 10.0
_GATE = 2.5
"""Times the squared gate of the fit: in a plane, and before the fit has had its say."""
_HULL = 4.0
"""In deviations of a fix."""
_PROVEN = 4
_GRACE = 4.0
"""A track that is no longer published can be taken up again for this many times as long."""


class Associator:
    def __init__(self, fleet: Fleet, upkeep: Upkeep, names: Iterator[str]) -> None:
        self._fleet, self._evidence, self._upkeep, self._names = (
            fleet,
            fleet.evidence,
            upkeep,
            names,
        )
        self._ledger = fleet.evidence.ledger
        self.habits: dict[int, Habits] = defaultdict(Habits)
        self._candidates = Candidates(self._ledger, fleet.evidence.parameters.tracks.max_count)
        self._duplicates = Duplicates(fleet)
        self._waiting: dict[int, deque[Scan]] = defaultdict(deque)
        """The scans of each sensor whose noise is still unknown."""
        self._measured: set[int] = set()
        self._last_hit: dict[int, Ints] = {}

    def take(self, stamp: int, rows: Floats, needs: Ints, now: int) -> Ints:
        """Place one stamp's unnamed detections. Returns the tracks that got any."""
        sensors, hit = sensor_of(channels_of(rows[:, 0])), [np.zeros(0, np.int64)]
        for sensor in np.unique(sensors).tolist():
            own = sensors == sensor
            points = locate(self._evidence.bias.corrected(rows[own]))
            scan, fixed = (
                Scan(stamp, sensor, rows[own], needs[own], points),
                np.isfinite(points[:, 0]),
            )
            self.habits[sensor].scanned(stamp)
            if fixed.any():
                hit.append(self._take_fixes(scan[fixed], now))
            if not fixed.all():
                hit.append(self._take_sightings(scan[~fixed], now))
        tracks = np.unique(np.concatenate(hit))
        return tracks[self._fleet.tracks.stage[tracks] > 0]

    def finish(self) -> None:
        """What is still tentative was clutter."""
        self._candidates.discard_all()
        for scans in self._waiting.values():
            while scans:
                self._ledger.reject_rows(scans.pop().rows, "clutter")

    def _predicted(self, stamp: int) -> tuple[Ints, Floats, Floats]:
        tracks = self._fleet.tracks.placed()
        ends, stamps = self._fleet.windows.end[tracks], np.full(len(tracks), stamp)
        state, covariance = self._fleet.states(tracks, ends, stamps)
        sound = np.isfinite(state.sum((1, 2)) + covariance.sum((1, 2)))
        return tracks[sound], state[sound], covariance[sound]

    def _take_sightings(self, scan: Scan, now: int) -> Ints:
        tracks, state, covariance = self._predicted(scan.stamp)
        shown = self._fleet.tracks.shown[tracks] >= now
        tracks, habits = tracks[shown], self.habits[scan.sensor]
        track, found = match_sightings(
            self._evidence, scan, habits, tracks, state[shown], covariance[shown]
        )
        self._ledger.reject_rows(np.delete(scan.rows, found, axis=0), "unassigned")
        return self._join(tracks[track], scan[found], now)

    def _take_fixes(self, scan: Scan, now: int) -> Ints:
        habits, known = self.habits[scan.sensor], self._fleet.tracks
        tracks, state, covariance = self._predicted(scan.stamp)
        noise, variance = self._noise(scan)
        habits.variance = float(np.median(variance))
        density = habits.density(scan.points)
        track, found, odds = self._match(scan, noise, density, tracks, state, covariance)
        hull = self._hull()
        centred, spare = gather_hulls(scan, found, state[track, 0], density, hull)
        usual = habits.sees_hulls(len(scan) - len(found) - len(spare), len(found))
        if not usual and self._is_coarsest(scan.sensor):  # Then it is more likely a new target.
            centred, spare = scan[found], np.delete(np.arange(len(scan)), found)
        self._ledger.reject_rows(np.delete(scan.rows, np.r_[found, spare], axis=0), "same_hull")
        hit = self._join(tracks[track], centred, now)
        self._sustain(tracks[track[odds > 0]], scan.sensor, now, (tracks, state, covariance))
        before = self._last_hit.get(scan.sensor, hit[:0])
        habits.detected(int(np.isin(before, hit).sum()), len(before))
        self._last_hit[scan.sensor] = hit
        if (self._fleet.windows.end[hit] > RECONSIDERED).any():
            ripe = self._fleet.windows.end[hit] >= known.reconsidered[hit] + RECONSIDERED
            known.reconsidered[hit[ripe]] = self._fleet.windows.end[hit[ripe]]
            drop_misassigned(self._fleet, hit[ripe])
        if known.unnamed[tracks].any():
            speeds = np.hypot(*state[known.unnamed[tracks], 1, :2].T)
            self._candidates.speed += 0.1 * (np.sqrt(np.mean(speeds**2)) - self._candidates.speed)
            resolved = np.isin(tracks, hit)
            for pair in self._duplicates.find(tracks, state, covariance, hull, resolved):
                self._merge(*pair)
        return np.concatenate([hit, self._start_tracks(scan[spare], now)])

    def _noise(self, scan: Scan) -> tuple[Floats, Floats]:
        """The points' covariances, and their variance on one horizontal axis."""
        noise = scatter(scan.rows, self._evidence.noise.precision(scan.rows), scan.points)
        return noise, diagonal(noise)[:, :2].mean(1)

    def _match(
        self,
        scan: Scan,
        noise: Floats,
        density: Floats,
        tracks: Ints,
        state: Floats,
        covariance: Floats,
    ) -> tuple[Ints, Ints, Floats]:
        """Indices of tracks and of their detections, with each pair's log odds against clutter."""
        track, found = neighbours(state[:, 0, :2], scan.points[:, :2])
        miss = scan.points[found] - state[track, 0]
        spread = (
            covariance[track, :3, :3]
            + noise[found] * self._fleet.noisiness(tracks)[track, None, None]
        )
        squared, area = distances(miss[:, :2], spread[:, :2, :2])
        both_high = np.isfinite(miss[:, 2]) & (covariance[track, 2, 2] > 0)
        squared += np.where(both_high, np.maximum(miss[:, 2] ** 2 / spread[:, 2, 2] - 1, 0), 0)
        odds = log_density(squared, area, _TAILS) - np.log(density[found])
        odds[~(squared < _GATE * self._evidence.parameters.fit.gate**2)] = -np.inf
        detection = self.habits[scan.sensor].detection
        # A track that has been silent is less likely to be there at all.
        lapsed = (scan.stamp - self._fleet.tracks.shown[tracks[track]]) / SECOND
        odds -= np.maximum(lapsed, 0) * self.habits[scan.sensor].decay
        taken = assign(track, found, odds + math.log(detection / (1 - detection)))
        return track[taken], found[taken], odds[taken]

    def _hull(self) -> float:
        """The distance within which the coarsest sensor cannot tell two returns from one target."""
        return _HULL * math.sqrt(max((self.habits[s].variance for s in self._measured), default=0))

    def _is_coarsest(self, sensor: int) -> bool:
        return _HULL * math.sqrt(self.habits[sensor].variance) >= self._hull()

    def _join(self, tracks: Ints, scan: Scan, now: int) -> Ints:
        if len(tracks):
            self._fleet.add(tracks, scan.stamp, scan.rows, scan.needs, np.full(len(tracks), np.nan))
            named = tracks[~self._fleet.tracks.unnamed[tracks]]
            self._upkeep.heard(named, scan.sensor, now, unusual=True)
        return tracks

    def _sustain(
        self, tracks: Ints, sensor: int, now: int, predicted: tuple[Ints, Floats, Floats]
    ) -> None:
        patience = self.habits[sensor].patience
        unnamed = tracks[self._fleet.tracks.unnamed[tracks]]
        # A track of two or three detections has not earned the right to coast.
        earned = np.minimum(self._fleet.windows.end[unnamed] / _PROVEN, 1)
        shown = np.maximum(patience * earned, 0.99 * self.habits[sensor].period)
        hull, coarsest = self._hull(), self._is_coarsest(sensor)
        parts = parts_of_others(self._fleet, *predicted, hull, tracks if coarsest else None, now)
        shown[np.isin(unnamed, parts)] = -patience
        self._upkeep.sustain(unnamed, now, shown, _GRACE * patience)

    def _start_tracks(self, scan: Scan, now: int) -> Ints:
        declared = self._evidence.parameters.sensors.get(self._ledger.name(scan.sensor))
        if declared and not declared.starts_tracks:
            self.habits[scan.sensor].strayed(scan.points)
            self._ledger.reject_rows(scan.rows, "unassigned")
            return np.zeros(0, np.int64)
        confirmed, habits = [], self.habits[scan.sensor]
        scans = self._ready(scan)
        for index, each in enumerate(scans):
            _, variance = self._noise(each)
            if len(each):
                habits.variance = float(np.median(variance))
            each, variance = self._merged(each, variance)
            density = habits.density(each.points)
            confirmed += self._candidates.update(
                each, variance, density, habits, index == len(scans) - 1
            )
        habits.births.append(len(confirmed))
        return self._confirm(confirmed, scan.sensor, now)

    def _merged(self, scan: Scan, variance: Floats) -> tuple[Scan, Floats]:
        """One detection for each hull that has no track yet."""
        density, hull = self.habits[scan.sensor].density(scan.points), self._hull()
        heads = hull_leaders(scan.points, hull, density)
        centred, _ = gather_hulls(scan, heads, scan.points[heads], density, hull)
        self._ledger.reject_rows(np.delete(scan.rows, heads, axis=0), "same_hull")
        return centred, variance[heads]

    def _ready(self, scan: Scan) -> list[Scan]:
        """This scan and any that waited, once the sensor's noise is known well enough to gate."""
        noise, waiting = self._evidence.noise, self._waiting[scan.sensor]
        if scan.sensor in self._measured and not waiting:
            return [scan]
        if not len(scan):
            return []
        waiting.append(scan)
        if len(waiting) > first_look.SCANS:
            self._ledger.reject_rows(waiting.popleft().rows, "clutter")
        channels = channels_of(scan.rows)
        if not noise.is_known(channels[:, 0]):
            declared = math.sqrt(np.median(self._noise(scan)[1])) if channels[0, 0] % 2 else None
            if (found := first_look.first_look(list(waiting), declared)) is None:
                return []
            deviation, speed = found
            self._candidates.speed = max(self._candidates.speed, speed)
            steepness = (slopes(scan.rows, scan.points) ** 2).sum(2) * scan.rows[..., WEIGHT]
            for channel in (
                np.unique(channels[steepness > 0]).tolist() if deviation != declared else ()
            ):
                own = (channels == channel) & (steepness > 0)
                noise.suggest(channel, deviation**2 * float(np.median(steepness[own])))
        self._measured.add(scan.sensor)
        return list(self._waiting.pop(scan.sensor))

    def _confirm(self, confirmed: list[list[Hit]], sensor: int, now: int) -> Ints:
        known = self._fleet.tracks
        room = max(self._evidence.parameters.tracks.max_count - len(known.slots), 0)
        refused = [hit.sensor for hits in confirmed[room:] for hit in hits]
        self._ledger.reject(np.array(refused, np.int64), "too_many_tracks")
        confirmed = confirmed[:room]
        if not confirmed:
            return np.zeros(0, np.int64)
        names = (name for name in self._names if name not in known.slots)
        tracks = self._fleet.open([next(names) for _ in confirmed], now)
        known.unnamed[tracks], known.usual_speed[tracks] = True, self._candidates.speed
        known.confirmed[tracks] = now
        known.due[tracks] = [len({hit.stamp for hit in hits}) for hits in confirmed]
        owned = [
            (hit, track) for hits, track in zip(confirmed, tracks, strict=True) for hit in hits
        ]
        owned.sort(key=lambda pair: pair[0][:2])
        for (stamp, source), group in groupby(owned, key=lambda pair: pair[0][:2]):
            hits, owners = zip(*group, strict=True)
            known.born[list(owners)] = np.minimum(known.born[list(owners)], stamp)
            rows, needs = (
                np.array([h.rows for h in hits]),
                np.array([h.needs for h in hits], np.int8),
            )
            scan = Scan(stamp, source, rows, needs, locate(rows))
            self._join(np.array(owners), scan, now)
        self._sustain(tracks, sensor, now, self._predicted(now))
        return tracks

    def _merge(self, kept: int, other: int) -> None:
        """End the unnamed track. A named one with less history takes over its window."""
        known, windows = self._fleet.tracks, self._fleet.windows
        if not known.unnamed[kept] and windows.end[kept] < min(windows.end[other], RECONSIDERED):
            self._fleet.exchange(kept, other)
            kept, other = other, kept
        self._upkeep.end(np.array([other]))
