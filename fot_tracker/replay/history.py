"""What scores and the report need of a run, in bounded memory: long runs are thinned evenly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fot_tracker.estimates import Conflict, Estimates, Residuals, SensorStatus, States, TrackStatus
from fot_tracker.measurements import QUANTITIES, Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.replay.paths import groups
from fot_tracker.stamps import LATEST, SECOND

Rows: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
"""A structured array, whose fields are named as in States, Measurements or Residuals."""

_STATE = [
    ("target", "O"),
    ("stamp", "i8"),
    ("issued", "i8"),
    ("position", "f8", 3),
    ("covariance", "f8", (2, 2)),
]
_DETECTION = [
    ("stamp", "i8"),
    ("sensor", "O"),
    ("target", "O"),
    ("values", "f8", len(QUANTITIES)),
    ("sensor_position", "f8", 3),
]
_RESIDUAL = [
    ("stamp", "i8"),
    ("sensor", "O"),
    ("quantity", "i8"),
    ("value", "f8"),
    ("outlier", "?"),
]
_MOST_STATES, _MOST_SAMPLES, _MOST_PAIRS = 250_000, 100_000, 10_000
_MOST_CORRECTIONS = 400


class _Kept:
    """At most `limit` rows of a stream."""

    def __init__(self, fields: list[Any], limit: int) -> None:
        self._parts = [np.empty(0, fields)]
        self._limit = limit
        self._count = 0
        self.seen = 0

    def add(self, source: States | Measurements | Residuals) -> None:
        rows = np.empty(len(source.stamp), self._parts[0].dtype)
        for name in rows.dtype.names or ():
            column = getattr(source, name)
            rows[name] = column[:, :2, :2] if name == "covariance" else column
        self.seen += len(rows)
        self._parts.append(self._admit(rows))
        self._count += len(self._parts[-1])
        if self._count > self._limit:
            self._parts = [self._thin(self.rows)]
            self._count = len(self._parts[0])

    @property
    def rows(self) -> Rows:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    def _admit(self, rows: Rows) -> Rows:
        raise NotImplementedError

    def _thin(self, rows: Rows) -> Rows:
        raise NotImplementedError


class Trails(_Kept):
    """Keeps each target's first state in each interval of time, and widens the intervals.

    All streams share the intervals' edges, so a kept forecast lies near a kept smoothed state.
    """

    def __init__(self, limit: int = _MOST_STATES) -> None:
        super().__init__(_STATE, limit)
        self._bits = 0

    def _admit(self, rows: Rows) -> Rows:
        if not self._bits:
            return rows
        keep = np.zeros(len(rows), bool)
        for _, own in groups(rows["target"]):
            keep[own[np.unique(rows["stamp"][own] >> self._bits, return_index=True)[1]]] = True
        return rows[keep]

    def _thin(self, rows: Rows) -> Rows:
        rows = self._admit(rows)
        while len(rows) > 0.7 * self._limit and self._bits < 62:
            self._bits = max(self._bits + 1, 22)
            rows = self._admit(rows)
        return rows if len(rows) <= self._limit else rows[:: -(-len(rows) // self._limit) * 2]


class Sample(_Kept):
    """Keeps each row with the same chance, and lowers the chance."""

    def __init__(self, fields: list[Any], limit: int = _MOST_SAMPLES) -> None:
        super().__init__(fields, limit)
        self._chance = 1.0
        self._random = np.random.default_rng(0)

    def _admit(self, rows: Rows) -> Rows:
        return rows[self._random.random(len(rows)) < self._chance]

    def _thin(self, rows: Rows) -> Rows:
        share = self._limit / 2 / len(rows)
        self._chance *= share
        return rows[self._random.random(len(rows)) < share]


class Approach(NamedTuple):
    """One pair's close approach."""

    first_issued: int
    last: Conflict
    lapsed: bool
    """It was no longer forecast when its time drew near, as when a target turns away."""


class History:
    """Is given a run's estimates and, for the report, its measurements and residuals."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.filtered, self.smoothed, self.refined = Trails(), Trails(), Trails()
        self.forecasts = [Trails() for _ in parameters.output.horizons]
        self.detections = Sample(_DETECTION)
        self.residuals = Sample(_RESIDUAL)
        self.corrections: list[tuple[int, dict[str, SensorStatus]]] = []
        """The sensors, each time that their calibration was solved."""
        self.tracks: dict[str, TrackStatus] = {}
        """The last status under each name."""
        self._conflicts: dict[frozenset[str], tuple[Conflict, Conflict]] = {}
        """The first and the latest forecast of each pair's close approach."""

    @property
    def start(self) -> int:
        """The stamp of the first estimate."""
        stamps = self.filtered.rows["stamp"]
        return int(stamps.min()) if len(stamps) else 0

    def add(self, estimates: Estimates) -> None:
        self.filtered.add(estimates.filtered)
        self.smoothed.add(estimates.smoothed)
        for trails, states in zip(self.forecasts, estimates.forecasts, strict=False):
            trails.add(states)
        self._add_conflicts(estimates.conflicts)

    def add_corrections(self, stamp: int, sensors: Mapping[str, SensorStatus]) -> None:
        if len(self.corrections) >= _MOST_CORRECTIONS:
            del self.corrections[1::2]
        self.corrections.append((stamp, {n: s for n, s in sensors.items() if s.bias_deviation}))

    def add_track(self, track: TrackStatus) -> None:
        if len(self.tracks) < _MOST_SAMPLES or track.name in self.tracks:
            self.tracks[track.name] = track

    def add_measurements(self, measurements: Measurements) -> None:
        self.detections.add(measurements[measurements.stamp != LATEST])

    def approaches(self) -> list[Approach]:
        """The closest first, but those that lapsed last."""
        end = int(self.filtered.rows["issued"].max(initial=-LATEST))
        slack = 0.1 * self.parameters.conflicts.look_ahead * SECOND
        found = [
            Approach(first.issued, last, min(last.stamp, end) - last.issued > slack)
            for first, last in self._conflicts.values()
        ]
        return sorted(found, key=lambda approach: (approach.lapsed, approach.last.distance))

    def _add_conflicts(self, conflicts: Sequence[Conflict]) -> None:
        for conflict in conflicts:
            pair = frozenset(conflict.targets)
            if pair in self._conflicts:
                first, latest = self._conflicts[pair]
                # Once they draw apart, "closest" is now; that no longer describes the approach.
                if conflict.stamp > conflict.issued or conflict.distance < latest.distance:
                    self._conflicts[pair] = first, conflict
            elif len(self._conflicts) < _MOST_PAIRS:
                self._conflicts[pair] = conflict, conflict
