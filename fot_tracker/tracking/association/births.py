"""What becomes of the fixes that no track wanted, until they are confirmed or found false."""

from __future__ import annotations

import math
from collections import defaultdict, deque

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.observations import WEIGHT
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.candidates import Candidates, Hit
from fot_tracker.tracking.association.clumps import merged
from fot_tracker.tracking.association.first_look import SCANS, first_look
from fot_tracker.tracking.association.habits import AllHabits
from fot_tracker.tracking.association.hulls import gather_hulls, hull_leaders
from fot_tracker.tracking.association.scans import Scan, slopes
from fot_tracker.tracking.fit import Evidence
from fot_tracker.tracking.ledger import channels_of, is_declared

_MOST_WAITING = 256
"""Detections that are kept for a first look, since a sweep may hold many scans of one each."""
_UNDECLARED = Sensor()


class Births:
    def __init__(self, evidence: Evidence, habits: AllHabits) -> None:
        self._evidence, self._ledger, self._habits = evidence, evidence.ledger, habits
        self._candidates = Candidates(evidence.ledger, evidence.parameters.tracks.max_count)
        self._waiting: dict[int, deque[Scan]] = defaultdict(deque)
        """The scans of each sensor whose noise is still unknown."""

    @property
    def speed(self) -> float:
        """Of a typical target."""
        return self._candidates.speed

    def note_speeds(self, velocities: Floats) -> None:
        self._candidates.speed += 0.1 * (np.sqrt((velocities**2).sum(1).mean()) - self.speed)

    def unclumped(self, scan: Scan) -> Scan:
        """With one detection for each target, if the sensor is known to give more."""
        extent = self._declared(scan).extent or self._habits[scan.sensor].extent
        if not extent or len(scan) < 2:
            return scan
        middles, others = merged(scan, extent)
        self._ledger.reject_rows(scan.rows[others], "same_hull")
        return middles

    def take(self, scan: Scan) -> list[list[Hit]]:
        """Returns the detections of each tentative track that this scan confirms."""
        habits = self._habits[scan.sensor]
        if not self._declared(scan).starts_tracks:
            habits.strayed(scan.points)
            self._ledger.reject_rows(scan.rows, "unassigned")
            return []
        confirmed: list[list[Hit]] = []
        for each in self._ready(scan):
            variance = habits.measured(each.scatter(self._evidence.noise))
            density = habits.density(each.points)
            hull = self._habits.hulls(each.sensor, each.points).size
            heads = hull_leaders(each.points, hull, density)
            centred, _ = gather_hulls(each, heads, each.points[heads], density, hull)
            self._ledger.reject_rows(np.delete(each.rows, heads, axis=0), "same_hull")
            confirmed += self._candidates.update(
                centred, variance[heads], density[heads], habits, decide=each is scan
            )
        habits.confirmed(len(confirmed))
        return confirmed

    def discard_all(self) -> None:
        self._candidates.discard_all()
        for scans in self._waiting.values():
            while scans:
                self._ledger.reject_rows(scans.pop().rows, "clutter")

    def _declared(self, scan: Scan) -> Sensor:
        return self._evidence.parameters.sensors.get(self._ledger.name(scan.sensor), _UNDECLARED)

    def _ready(self, scan: Scan) -> list[Scan]:
        """This scan and any that waited, once the sensor's noise is known well enough to gate."""
        habits, waiting = self._habits[scan.sensor], self._waiting[scan.sensor]
        if habits.ready:
            return [scan]
        if not len(scan):
            return []
        waiting.append(scan)
        while len(waiting) > SCANS and sum(map(len, waiting)) > _MOST_WAITING:
            self._ledger.reject_rows(waiting.popleft().rows, "clutter")
        known = self._evidence.noise.is_known(channels_of(scan.rows[:, 0]))
        habits.ready = known or self._find_noise(list(waiting))
        if not habits.ready:
            return []
        since = scan.stamp - SCANS * habits.sweep * SECOND
        while len(waiting) > SCANS and waiting[0].stamp < since:
            self._ledger.reject_rows(waiting.popleft().rows, "clutter")
        return [self.unclumped(each) for each in self._waiting.pop(scan.sensor)]

    def _find_noise(self, scans: list[Scan]) -> bool:
        last, habits = scans[-1], self._habits[scans[-1].sensor]
        channels = channels_of(last.rows)
        declared = math.sqrt(habits.variance) if is_declared(channels[0, 0]) else None
        if (look := first_look(scans, declared)) is None:
            return False
        habits.adopt(look)
        self._candidates.speed = max(self.speed, look.speed)
        if look.deviation != declared:  # From metres to each quantity's own unit.
            steepness = (slopes(last.rows, last.points, last.height) ** 2).sum(2)
            steepness *= last.rows[..., WEIGHT]
            for channel in np.unique(channels[steepness > 0]).tolist():
                typical = np.median(steepness[(channels == channel) & (steepness > 0)])
                self._evidence.noise.suggest(channel, look.deviation**2 * float(typical))
        return True
