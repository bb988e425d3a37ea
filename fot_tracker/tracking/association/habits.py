"""What association learns of a sensor: how often it scans, misses, and sees what is not there."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.first_look import Look

_SCANS = 30
_MOST_STRAYS = 5000
_NEAREST = 10
_HULL, _LONG_HULL = 4.0, 2.5
"""In deviations of a fix, and in such hulls."""
_LATELY = 5
"""Scans."""
_USUAL_EXTRA = 0.1
_FEW_BIRTHS, _FEW_STRAYS = 0.5, 60
_LEAST_FIELD = 30.0
"""A sensor is taken to watch at least this many of its deviations around a point."""
_UNLIKELY_SILENCE = 0.015


class Hulls(NamedTuple):
    """How large a target may be, at each of some places."""

    size: Floats
    """Within it, the coarsest sensor there cannot tell two returns from one target."""
    longest: Floats
    """How far apart a finer sensor, if there is one, may see the two ends of one target."""
    coarsest: Flags
    """Whether the sensor that is scanning is the coarsest there."""


class Habits:
    def __init__(self) -> None:
        self.period = 0.0
        self.sweep = self.extent = 0.0
        """As in `Look`. With a sweep, all of its stamps count as one scan here."""
        self.variance = 0.0
        """Of a typical fix, on one horizontal axis."""
        self._last: int | None = None
        self._scans = 0
        self._opens = True
        """Whether the newest stamp began a scan."""
        self._seen: set[int] = set()
        self._seen_before: set[int] = set()
        self.ready = False
        """Whether its noise is known well enough to start tracks."""
        self._chances, self._hits = 10.0, 8.0
        self._strays: deque[Floats] = deque(maxlen=_SCANS)
        """Of each recent scan, the detections that continued nothing."""
        self._fixes: deque[Floats] = deque(maxlen=_LATELY)
        self.births: deque[int] = deque(maxlen=_SCANS)
        self._extra, self._hulls = 1.0, 2.0
        self.discrepancy = 0.0
        self.comparisons = 0
        """For bearings or ranges: their mean squared miss of others' fixes, and of how many."""

    def adopt(self, look: Look) -> None:
        self.sweep, self.extent, self.period = look.sweep, look.extent, look.sweep or self.period

    def scanned(self, stamp: int) -> None:
        gap = 0.0 if self._last is None else (stamp - self._last) / SECOND
        self._opens = not self.sweep or gap >= self.sweep
        if gap > 0 and not self.sweep:
            self._scans += 1
            gap = min(gap, 5 * self.period or gap)
            self.period += (gap - self.period) / min(self._scans, _SCANS)
        if self._opens:
            self._last = stamp if self._last is None else max(stamp, self._last)

    def measured(self, covariances: Floats) -> Floats:
        """Note the covariances (n, 3, 3) of a scan's fixes. Returns their horizontal variances."""
        variances = (covariances[:, 0, 0] + covariances[:, 1, 1]) / 2
        if len(variances):
            self.variance = float(np.median(variances))
        return variances

    @property
    def hull(self) -> float:
        return _HULL * math.sqrt(self.variance)

    def saw(self, points: Floats) -> None:
        self._add_to_scan(self._fixes, points)

    def lately_saw(self, points: Floats, reach: float) -> Flags:
        """Whether it had a fix near each point."""
        fixes = np.concatenate([np.empty((0, 2)), *self._fixes])
        return cKDTree(fixes).query(points[:, :2])[0] < reach

    def detected(self, tracks: Ints) -> None:
        """It saw these tracks. Those of its last scan count as seen again, or as missed."""
        if self._opens:
            self._seen_before, self._seen = self._seen, set()
        new = set(tracks.tolist()) - self._seen
        self._seen |= new
        hits, chances = len(self._seen_before & new), len(self._seen_before) * self._opens
        kept = 1 - min(chances / 200, 0.5)
        self._hits, self._chances = kept * self._hits + hits, kept * self._chances + chances

    @property
    def detection(self) -> float:
        """The chance that it sees a target."""
        return min(max(self._hits / self._chances, 0.3), 0.95)

    @property
    def decay(self) -> float:
        """The log odds of a target being there that are lost with each second of silence."""
        return -math.log(1 - self.detection) / (self.period or 1.0)

    @property
    def patience(self) -> float:
        """The seconds of silence after which a target has more likely gone than been missed."""
        return -math.log(_UNLIKELY_SILENCE) / self.decay

    def sees_hulls(self, extra: int, hits: int) -> bool:
        """Count the further returns beside some hits; say whether such returns are usual."""
        kept = 1 - min(hits / 100, 0.5)
        self._extra, self._hulls = kept * self._extra + extra, kept * self._hulls + hits
        return self._extra > _USUAL_EXTRA * self._hulls

    def confirmed(self, count: int) -> None:
        self.births.append(count + (0 if self._opens or not self.births else self.births.pop()))

    def strayed(self, points: Floats) -> None:
        self._add_to_scan(self._strays, points)
        while len(self._strays) > 1 and sum(map(len, self._strays)) > _MOST_STRAYS:
            self._strays.popleft()

    @property
    def clutter(self) -> float:
        """False detections in a scan."""
        return sum(map(len, self._strays)) / max(len(self._strays), 1)

    @property
    def birth_odds(self) -> float:
        """The log odds that a detection which continues nothing is a new target."""
        return math.log(
            (sum(self.births) + _FEW_BIRTHS) / (sum(map(len, self._strays)) + _FEW_STRAYS)
        )

    def density(self, points: Floats) -> Floats:
        """False detections in a scan and square metre around each point, from the nearest ones."""
        scans = max(len(self._strays), 1)
        strays = np.concatenate([np.empty((0, 2)), *self._strays])
        count = min(_NEAREST, len(strays))
        radius = np.zeros(len(points))
        if count:
            radius = cKDTree(strays).query(points[:, :2], [count])[0][:, 0]
        least = math.sqrt(self.variance) * (_LEAST_FIELD if count < _NEAREST else 2)
        return max(count - 1, 1) / (np.pi * np.maximum(radius, least) ** 2 * scans)

    def _add_to_scan(self, scans: deque[Floats], points: Floats) -> None:
        earlier = [] if self._opens or not scans else [scans.pop()]
        scans.append(np.concatenate([*earlier, points[:, :2]]))


class AllHabits(dict[int, Habits]):
    """By sensor."""

    def __missing__(self, sensor: int) -> Habits:
        return self.setdefault(sensor, Habits())

    def hulls(self, sensor: int, points: Floats) -> Hulls:
        """At points that this sensor scans. Another counts only where it lately saw something."""
        own = np.full(len(points), self[sensor].hull)
        others = [habits for habits in self.values() if habits.ready and habits is not self[sensor]]
        size, shared = own, np.zeros(len(points), bool)
        reach = _LONG_HULL * max(habits.hull for habits in [self[sensor], *others])
        for habits in others:
            near = habits.lately_saw(points, reach)
            size, shared = np.maximum(size, habits.hull * near), shared | near
        return Hulls(size, size * np.where(shared, _LONG_HULL, 1), own >= size)
