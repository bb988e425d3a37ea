"""Tentative tracks: cheap straight lines, each scored against the chance that it is clutter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.matrices import outer
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.fast_runs import fast_runs
from fot_tracker.tracking.association.habits import Habits
from fot_tracker.tracking.association.matching import assign, log_density, neighbours
from fot_tracker.tracking.association.scans import Scan
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.table import Table

_CONFIRMED, _HOPELESS = 1.0, -4.0
"""Log odds against clutter: in all, and counted from the first detection."""
_MOST_HITS = 32
_BUSY = 4
"""After this many recent births two hits can confirm a track. Otherwise it takes three."""
_TAILS_OF_SPEED, _TAILS = 4.0, 6.0
_AGILITY = 0.05
"""The share of its speed by which a candidate's velocity may change in a scan."""


class Hit(NamedTuple):
    stamp: int
    sensor: int
    rows: Floats
    needs: int


class Candidates(Table):
    def __init__(self, ledger: Ledger, most: int) -> None:
        super().__init__()
        self._ledger, self._most = ledger, most
        self._hits: dict[int, list[Hit]] = {}
        self.stamp = np.zeros(0, np.int64)
        self.state = np.zeros((0, 2, 2))
        """Position and velocity, in x and y."""
        self.covariance = np.zeros((0, 2, 2))
        """Of position and velocity, the same on both axes."""
        self.score = np.zeros(0)
        self.decay = np.zeros(0)
        """What the score loses for each second of silence."""
        self.count = np.zeros(0, np.int64)
        self.speed = 0.0
        """Of a typical target."""

    def update(
        self, scan: Scan, variance: Floats, density: Floats, habits: Habits, decide: bool
    ) -> list[list[Hit]]:
        """Take a scan. If asked to `decide`, return the confirmed candidates' detections."""
        live = np.fromiter(self._hits, np.int64, len(self._hits))
        silence = np.maximum((scan.stamp - self.stamp[live]) / SECOND - habits.period, 0)
        hopeless = np.minimum(self.score[live], 2) - self.decay[live] * silence < _HOPELESS
        self._discard(live[hopeless])
        points = scan.points[:, :2]
        owner = self._continue(live[~hopeless], scan.stamp, points, variance, density, habits)
        self._join_fast_runs(owner, scan, variance, density / habits.detection)
        habits.strayed(points[owner < 0])
        new = np.flatnonzero(owner < 0)[: max(self._most - len(self._hits), 0)]
        owner[new] = self._open(scan.stamp, points[new], variance[new], habits)
        self.decay[owner[owner >= 0]] = habits.decay
        self._ledger.reject_rows(scan.rows[owner < 0], "too_many_tracks")
        for index in np.flatnonzero(owner >= 0).tolist():
            hit = Hit(scan.stamp, scan.sensor, scan.rows[index].copy(), int(scan.needs[index]))
            self._hits[int(owner[index])].append(hit)
        owner = owner[owner >= 0]
        sure = (self.score[owner] + habits.birth_odds > _CONFIRMED) & decide
        sure &= self.count[owner] >= (2 if sum(habits.births) >= _BUSY else 3)
        self._discard(owner[~sure & (self.count[owner] >= _MOST_HITS)])
        return self._release(owner[sure])

    def discard_all(self) -> None:
        self._discard(np.fromiter(self._hits, np.int64, len(self._hits)))

    def _continue(
        self,
        live: Ints,
        stamp: int,
        points: Floats,
        variance: Floats,
        density: Floats,
        habits: Habits,
    ) -> Ints:
        """Extend candidates by points. Returns each point's candidate, or -1."""
        seconds = (stamp - self.stamp[live]) / SECOND
        step = np.eye(2) + seconds[:, None, None] * np.eye(2, k=1)
        state = step @ self.state[live]
        covariance = step @ self.covariance[live] @ step.swapaxes(1, 2)
        swerve = _AGILITY**2 * (state[:, 1] ** 2).sum(1) * np.abs(seconds) / (habits.period or 1.0)
        covariance += swerve[:, None, None] * step[:, :, 1:] * step[:, None, :, 1]
        which, point = neighbours(state[:, 0], points)
        miss, spread = points[point] - state[which, 0], covariance[which, 0, 0] + variance[point]
        squared, second = (miss**2).sum(1) / spread, self.count[live[which]] == 1
        gain = log_density(squared, spread, np.where(second, _TAILS_OF_SPEED, _TAILS))
        gain += np.log(habits.detection / density[point])
        gain -= (self.decay[live] * np.maximum(seconds - habits.period, 0))[which]
        plausible = second | (squared < 25)
        taken = assign(which, point, np.where(plausible, gain + 2 * ~second, -1))
        which, point, miss, slots = which[taken], point[taken], miss[taken], live[which[taken]]

        # A second hit far out shows a fast target, not a noisy one.
        widen = np.where(second[taken], np.maximum(squared[taken], 1), 1)
        covariance = covariance[which]
        covariance += (
            ((widen - 1) * covariance[:, 1, 1])[:, None, None]
            * step[which, :, 1:]
            * step[which, None, :, 1]
        )
        weight = covariance[:, :, :1] / (covariance[:, 0, 0] + variance[point])[:, None, None]
        self.state[slots] = state[which] + weight * miss[:, None]
        self.covariance[slots] = covariance - weight * covariance[:, :1]
        self.score[slots] += gain[taken]
        self.stamp[slots] = stamp
        self.count[slots] += 1
        owner = np.full(len(points), -1)
        owner[point] = slots
        return owner

    def _join_fast_runs(self, owner: Ints, scan: Scan, variance: Floats, clutter: Floats) -> None:
        """Give points that have no `owner` yet one that is made of two single detections."""
        live = np.fromiter(self._hits, np.int64, len(self._hits))
        single, free = live[self.count[live] == 1], np.flatnonzero(owner < 0)
        if len(single) < 2 or not len(free):
            return
        ages, points = (scan.stamp - self.stamp[single]) / SECOND, scan.points[free, :2]
        earlier = self.state[single, 0]
        first, middle, last, odds = fast_runs(earlier, ages, points, variance[free], clutter[free])
        slots, span = single[first], ages[first, None]
        for slot, hits in zip(slots.tolist(), self._release(single[middle]), strict=True):
            self._hits[slot] += hits
        self.state[slots, 0], self.state[slots, 1] = (
            points[last],
            (points[last] - earlier[first]) / span,
        )
        change = np.c_[np.ones(len(span)), 1 / span]
        self.covariance[slots] = outer(change) * [[1, 1], [1, 2]] * variance[free[last], None, None]
        self.score[slots], self.stamp[slots], self.count[slots] = odds, scan.stamp, 3
        owner[free[last]] = slots

    def _open(self, stamp: int, points: Floats, variance: Floats, habits: Habits) -> Ints:
        slots = self.take(len(points))
        self.clear(slots)
        self.stamp[slots], self.state[slots, 0], self.count[slots] = stamp, points, 1
        self.covariance[slots, 0, 0] = variance
        self.covariance[slots, 1, 1] = (
            self.speed**2 / 2 + variance / (2 * habits.period or 1.0) ** 2
        )
        self._hits.update((slot, []) for slot in slots.tolist())
        return slots

    def _release(self, slots: Ints) -> list[list[Hit]]:
        self.give_back(slots)
        return [self._hits.pop(slot) for slot in slots.tolist()]

    def _discard(self, slots: Ints) -> None:
        sensors = [hit.sensor for hits in self._release(slots) for hit in hits]
        self._ledger.reject(np.array(sensors, np.int64), "clutter")
