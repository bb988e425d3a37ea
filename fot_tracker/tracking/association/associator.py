"""Gives each unnamed detection to a track, to a tentative track, or to the clutter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.births import Births
from fot_tracker.tracking.association.habits import AllHabits
from fot_tracker.tracking.association.hulls import gather_hulls
from fot_tracker.tracking.association.life import Life
from fot_tracker.tracking.association.matching import assign, distances, log_density, neighbours
from fot_tracker.tracking.association.scans import Predicted, Scan, locate
from fot_tracker.tracking.association.second_thoughts import Duplicates, drop_misassigned
from fot_tracker.tracking.association.sightings import match_sightings
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.ledger import channels_of, sensor_of
from fot_tracker.tracking.tracks import SETTLED
from fot_tracker.tracking.upkeep import Upkeep

_TAILS = 10.0
_GATE = 2.5
"""Times the squared gate of the fit: in a plane, and before the fit has had its say."""


class Associator:
    def __init__(self, fleet: Fleet, upkeep: Upkeep, names: Iterator[str]) -> None:
        self._fleet, self._evidence, self._upkeep = fleet, fleet.evidence, upkeep
        self.habits = AllHabits()
        self._life = Life(fleet, upkeep, self.habits, names)
        self._births = Births(fleet.evidence, self.habits)
        self._duplicates = Duplicates(fleet)

    def take(self, stamp: int, rows: Floats, needs: Ints, now: int) -> Ints:
        """Place one stamp's unnamed detections. Returns the tracks that got any."""
        sensors, hit = sensor_of(channels_of(rows[:, 0])), []
        height = self._evidence.parameters.world.height
        for sensor in np.unique(sensors).tolist():
            own = sensors == sensor
            points = locate(self._evidence.bias.corrected(rows[own]), height)
            scan = Scan(stamp, sensor, rows[own], needs[own], points, height)
            self.habits[sensor].scanned(stamp)
            fixed = np.isfinite(points[:, 0])
            if fixed.any():
                hit.append(self._take_fixes(self._births.unclumped(scan[fixed]), now))
            if not fixed.all():
                hit.append(self._take_sightings(scan[~fixed], now))
        return np.unique(np.concatenate(hit))

    def make_room(self, count: int) -> None:
        """End up to so many unnamed tracks, the least proven first, in favour of named ones."""
        live = self._fleet.tracks.live()
        if len(unnamed := live[self._fleet.tracks.unnamed[live]]):
            self._upkeep.end(unnamed[np.argsort(self._fleet.windows.end[unnamed])[:count]])

    def finish(self) -> None:
        """What is still tentative was clutter."""
        self._births.discard_all()

    def _take_sightings(self, scan: Scan, now: int) -> Ints:
        predicted = self._life.predict(scan.stamp)
        known, tracks = self._fleet.tracks, predicted.tracks
        proven = ~known.unnamed[tracks] | (known.stage[tracks] == SETTLED)
        predicted = predicted.of(proven & (known.shown[tracks] >= now))
        track, found = match_sightings(self._evidence, scan, self.habits[scan.sensor], *predicted)
        self._evidence.ledger.reject_rows(np.delete(scan.rows, found, axis=0), "unassigned")
        self._life.join(predicted.tracks[track], scan[found], now)
        return predicted.tracks[track]

    def _take_fixes(self, scan: Scan, now: int) -> Ints:
        habits, predicted = self.habits[scan.sensor], self._life.predict(scan.stamp)
        noise = scan.scatter(self._evidence.noise)
        habits.measured(noise)
        habits.saw(scan.points)
        density, hulls = habits.density(scan.points), self.habits.hulls(scan.sensor, scan.points)
        track, found, odds = self._match(scan, noise, density, predicted)
        hit = predicted.tracks[track]

        gather = partial(gather_hulls, scan, found, predicted.state[track, 0], density)
        centred, spare = gather(hulls.size)
        extra = len(scan) - len(found) - len(spare)
        if not habits.sees_hulls(extra, len(found)) and extra:  # A new target is more likely.
            centred, spare = gather(hulls.size * ~hulls.coarsest)
        absorbed = np.delete(scan.rows, np.r_[found, spare], axis=0)
        self._evidence.ledger.reject_rows(absorbed, "same_hull")
        self._life.join(hit, centred, now)
        self._life.sustain(hit[odds > 0], scan.sensor, now, predicted)
        habits.detected(hit)

        drop_misassigned(self._fleet, hit)
        if (unnamed := self._fleet.tracks.unnamed[predicted.tracks]).any():
            self._births.note_speeds(predicted.state[unnamed, 1, :2])
            hull = self.habits.hulls(scan.sensor, predicted.state[:, 0]).size
            for pair in self._duplicates.find(predicted, hull, hit):
                self._life.merge(*pair)
        confirmed = self._births.take(scan[spare])
        return np.r_[hit, self._life.begin(confirmed, scan.sensor, self._births.speed, now)]

    def _match(
        self, scan: Scan, noise: Floats, density: Floats, predicted: Predicted
    ) -> tuple[Ints, Ints, Floats]:
        """Indices of tracks and of their detections, with each pair's log odds against clutter."""
        tracks, state, covariance = predicted
        habits = self.habits[scan.sensor]
        track, found = neighbours(state[:, 0, :2], scan.points[:, :2])
        miss = scan.points[found] - state[track, 0]
        noisiness = self._fleet.noisiness(tracks)[track, None, None]
        spread = covariance[track, :3, :3] + noise[found] * noisiness
        squared, area = distances(miss[:, :2], spread[:, :2, :2])
        both_high = np.isfinite(miss[:, 2]) & (covariance[track, 2, 2] > 0)
        squared += np.where(both_high, np.maximum(miss[:, 2] ** 2 / spread[:, 2, 2] - 1, 0), 0)
        odds = log_density(squared, area, _TAILS) - np.log(density[found])
        odds[~(squared < _GATE * self._evidence.parameters.fit.gate**2)] = -np.inf
        # A track that has been silent is less likely to be there at all.
        lapsed = (scan.stamp - self._fleet.tracks.shown[tracks[track]]) / SECOND
        odds -= np.maximum(lapsed, 0) * habits.decay
        taken = assign(track, found, odds + math.log(habits.detection / (1 - habits.detection)))
        return track[taken], found[taken], odds[taken]
