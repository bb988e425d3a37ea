"""An unnamed track from its confirmation on: it is fed, it coasts, it lapses or is merged."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from fot_tracker.arrays import Ints
from fot_tracker.tracking.association.candidates import Hit
from fot_tracker.tracking.association.habits import AllHabits
from fot_tracker.tracking.association.scans import Predicted, Scan, locate
from fot_tracker.tracking.association.second_thoughts import parts_of_others, successors
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.upkeep import Upkeep

_PROVEN = 6
"""Stamps. A shorter track has not earned the full right to coast."""
_GRACE = 4.0
"""A lapsed track is not published, but can be taken up again for this many times as long."""
_SHORT_HISTORY = 8


class Life:
    def __init__(
        self, fleet: Fleet, upkeep: Upkeep, habits: AllHabits, names: Iterator[str]
    ) -> None:
        self._fleet, self._upkeep, self._habits, self._names = fleet, upkeep, habits, names

    def predict(self, stamp: int) -> Predicted:
        """All tracks, named ones too."""
        tracks = self._fleet.tracks.placed()
        ends, stamps = self._fleet.windows.end[tracks], np.full(len(tracks), stamp)
        state, covariance = self._fleet.states(tracks, ends, stamps)
        sound = np.isfinite(state.sum((1, 2)) + covariance.sum((1, 2)))
        return Predicted(tracks, state, covariance).of(sound)

    def begin(self, confirmed: list[list[Hit]], sensor: int, speed: float, now: int) -> Ints:
        """A new track for each list of detections, as far as there is room."""
        evidence, known = self._fleet.evidence, self._fleet.tracks
        room = max(evidence.parameters.tracks.max_count - len(known.slots), 0)
        refused = [hit.sensor for hits in confirmed[room:] for hit in hits]
        evidence.ledger.reject(np.array(refused, np.int64), "too_many_tracks")
        if not (confirmed := confirmed[:room]):
            return np.zeros(0, np.int64)
        names = (name for name in self._names if name not in known.slots)
        tracks = self._fleet.open([next(names) for _ in confirmed], now)
        known.unnamed[tracks], known.usual_speed[tracks], known.confirmed[tracks] = True, speed, now
        known.born[tracks] = [min(hit.stamp for hit in hits) for hits in confirmed]
        known.due[tracks] = [len({hit.stamp for hit in hits}) for hits in confirmed]
        owned = [(hit, t) for hits, t in zip(confirmed, tracks, strict=True) for hit in hits]
        height = evidence.parameters.world.height
        owned.sort(key=lambda pair: pair[0][:2])
        for (stamp, source), group in groupby(owned, key=lambda pair: pair[0][:2]):
            hits, owners = zip(*group, strict=True)
            rows, needs = np.array([h.rows for h in hits]), np.array([h.needs for h in hits])
            self.join(
                np.array(owners),
                Scan(stamp, source, rows, needs, locate(rows, height), height),
                now,
            )
        for new, lost in successors(self._fleet, tracks, self._habits[sensor]):
            self._fleet.swap_names(new, lost)
            self._upkeep.end(np.array([lost]))
        self.sustain(tracks, sensor, now, self.predict(now))
        return tracks

    def join(self, tracks: Ints, scan: Scan, now: int) -> None:
        """Give each track the detection beside it."""
        if len(tracks):
            self._fleet.add(tracks, scan.stamp, scan.rows, scan.needs, np.full(len(tracks), np.nan))
            named = tracks[~self._fleet.tracks.unnamed[tracks]]
            self._upkeep.heard(named, scan.sensor, now, unusual=True)

    def sustain(self, tracks: Ints, sensor: int, now: int, predicted: Predicted) -> None:
        """This sensor has just shown that these tracks' targets are there."""
        habits, unnamed = self._habits[sensor], tracks[self._fleet.tracks.unnamed[tracks]]
        earned = np.minimum(self._fleet.windows.end[unnamed] / _PROVEN, 1)
        shown = np.maximum(habits.patience * earned, 0.99 * habits.period)
        hulls = self._habits.hulls(sensor, predicted.state[:, 0])
        parts = parts_of_others(self._fleet, predicted, hulls, tracks, now)
        shown[np.isin(unnamed, parts)] = -habits.patience
        self._upkeep.sustain(unnamed, now, shown, _GRACE * habits.patience)

    def merge(self, kept: int, other: int) -> None:
        """End the other, unnamed track. A named one with less history takes over its window."""
        end = self._fleet.windows.end
        if not self._fleet.tracks.unnamed[kept] and end[kept] < min(end[other], _SHORT_HISTORY):
            self._fleet.exchange(kept, other)
            other = kept
        self._upkeep.end(np.array([other]))
