"""Reads the three streams from the fits.

Estimates are ordered as the stamps arrive but computed later, many at a time. That is
possible because every fit stays readable until `flush` is called.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fot_tracker.arrays import Ints
from fot_tracker.estimates import NO_STATES, Conflict, Estimates, States
from fot_tracker.fitting.matrices import single
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.conflicts import find_conflicts
from fot_tracker.tracking.fleet import Fleet

_AT_ONCE = 1000
_LOOKS = 60
"""Conflicts are sought at most this often in one look-ahead."""


class Readout:
    def __init__(self) -> None:
        self._orders: list[tuple[Ints, Ints, int]] = []
        self._streams: dict[int, list[States]] = {}
        """0 is the filtered stream, -1 the smoothed, and 1 on the forecasts."""
        self._conflicts: list[Conflict] = []

    def attach(self, fleet: Fleet, wanted: Callable[[], set[str]]) -> None:
        """Read from this fleet from now on."""
        self._fleet, self._wanted, self._next_look = fleet, wanted, -LATEST

    def order(self, tracks: Ints, stamp: int) -> None:
        """Issue estimates of these tracks, from their fits as they are now."""
        self._fleet.tracks.issued[single(tracks)] = stamp
        self._orders.append((tracks, self._fleet.windows.end[tracks], stamp))

    def look_out(self, now: int) -> None:
        """Issue the conflicts, unless that was done a moment ago."""
        settings = self._fleet.evidence.parameters.conflicts
        if settings.distance and now >= self._next_look and "conflicts" in self._wanted():
            self._next_look = now + int(0.99 * SECOND * settings.look_ahead / _LOOKS) + 1
            self._conflicts += find_conflicts(self._fleet, now)

    def flush(self) -> None:
        if not self._orders:
            return
        each, ends, stamps = zip(*self._orders, strict=True)
        self._orders.clear()
        tracks, end = np.concatenate(each), np.concatenate(ends)
        issued = np.array(stamps, np.int64).repeat([len(part) for part in each])
        for first in range(0, len(tracks), _AT_ONCE):
            block = slice(first, first + _AT_ONCE)
            self._compute(tracks[block], end[block], issued[block])

    def collect(self, restarted: bool = False) -> Estimates:
        """All that was issued since the last call."""
        self.flush()
        streams, conflicts = self._streams, tuple(self._conflicts)
        self._streams, self._conflicts = {}, []
        count = len(self._fleet.evidence.parameters.output.horizons)
        smoothed, filtered, *forecasts = (
            States.join(streams.get(n, ())) for n in range(-1, count + 1)
        )
        return Estimates(filtered, smoothed, tuple(forecasts), conflicts, restarted)

    def read(self, tracks: Ints, ends: Ints, stamps: Ints, issued: Ints) -> States:
        """The states at any stamps, finite or not."""
        if not len(tracks):
            return NO_STATES
        mean, covariance = self._fleet.states(tracks, ends, stamps, self._fleet.caution.of(tracks))
        names = self._fleet.tracks.name[tracks]
        return States(names, stamps, issued, mean[:, 0], mean[:, 1], mean[:, 2], covariance)

    def _compute(self, tracks: Ints, ends: Ints, issued: Ints) -> None:
        output, wanted = self._fleet.evidence.parameters.output, self._wanted()
        offsets = {0: 0.0} if "filtered" in wanted else {}
        if "smoothed" in wanted:
            offsets[-1] = -output.lag
        if "forecast" in wanted:
            offsets.update(enumerate(output.horizons, start=1))
        shifts = np.array([round(offset * SECOND) for offset in offsets.values()], np.int64)
        stamps = issued + shifts[:, None]
        stream, order = np.nonzero(stamps >= self._fleet.tracks.born[tracks])
        states = self.read(tracks[order], ends[order], stamps[stream, order], issued[order])
        parts = states.covariance, states.position, states.velocity
        if not np.isfinite(sum(part.sum() for part in parts)):
            sound = np.isfinite(sum(part.reshape(len(part), -1).sum(1) for part in parts))
            states, stream = states[sound], stream[sound]
        bounds = np.searchsorted(stream, np.arange(len(offsets) + 1)).tolist()
        for name, first, end in zip(offsets, bounds, bounds[1:], strict=False):
            self._streams.setdefault(name, []).append(states[first:end])
