"""Every target's sliding window, ordered by stamp.

A *knot* is one stamp of one target, with all the rows measured then. A window is a ring of
knots. Its places are numbered from the target's first knot on, and `first` and `end` bound
the places that it still holds.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.matrices import single
from fot_tracker.fitting.observations import DETECTION, ROW_WIDTH, WEIGHT
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.table import Table

MAX_ROWS = 128
"""The most numbers measured of one target at one stamp."""
_USUAL_LENGTH = 64
NO_KNOT = 0
"""Holds no rows, and pads the shorter windows in an array."""


class Knots(Table):
    def __init__(self) -> None:
        super().__init__()
        self.stamp = np.zeros(0, np.int64)
        self.rows = np.zeros((0, 2, ROW_WIDTH))
        self.trust = np.zeros((0, 2))
        """The share of its weight that the fit left each row."""
        self.reviewed = np.zeros(0, np.int64)
        """How many of its rows have been counted and learned from."""
        self.repeated = np.zeros(0, bool)
        """Whether it is a fix that exactly repeats the one before."""
        self.take(1)

    def widened(self, rows: Floats) -> Floats:
        """The rows (T, R, ROW_WIDTH) with as many columns as the knots, which grow if need be."""
        missing = rows.shape[1] - self.rows.shape[1]
        if missing > 0:
            self.rows = np.pad(self.rows, ((0, 0), (0, missing), (0, 0)))
            self.trust = np.pad(self.trust, ((0, 0), (0, missing)))
        if missing >= 0:
            return rows
        return np.concatenate([rows, np.zeros((len(rows), -missing, ROW_WIDTH))], axis=1)


class Windows:
    """Indexed by the tracks' slots."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.knots = Knots()
        self.first = np.zeros(0, np.int64)
        self.end = np.zeros(0, np.int64)
        self._ring = np.zeros((0, 16), np.int64)
        self._room = 0
        self._cut: list[Ints] = []

    def open(self, tracks: Ints) -> None:
        """Give these slots empty windows."""
        if (more := 2 * (int(tracks.max()) + 1) - len(self.end)) > len(self.end):
            self.first, self.end = np.pad(self.first, (0, more)), np.pad(self.end, (0, more))
            self._ring = np.pad(self._ring, ((0, more), (0, 0)))
        self.first[tracks] = self.end[tracks] = 0
        # Memory costs nothing until it is used, whereas growing into it copies.
        self.knots.expect(_USUAL_LENGTH * len(tracks))

    def at(self, tracks: Ints, places: Ints) -> Ints:
        """The knots at these places."""
        size = self._ring.shape[1]  # A power of two.
        return self._ring.take(tracks * size + (places & (size - 1)))

    def heads(self, tracks: Ints) -> Ints:
        """The newest knots."""
        return self.at(tracks, self.end[tracks] - 1)

    def between(self, tracks: Ints, first: Ints, end: Ints) -> tuple[Ints, Flags]:
        """(T, K): the knots at places first to end - 1, padded in front; and which are real."""
        places = end[:, None] + np.arange(-(end - first).max(initial=1), 0)
        real = places >= first[:, None]
        return self.at(tracks[:, None], places) * real, real

    def newest(self, tracks: Ints, most: int) -> tuple[Ints, Flags]:
        """`between`, for the last knots of each window."""
        end = self.end[tracks]
        return self.between(tracks, np.maximum(self.first[tracks], end - most), end)

    def append(self, tracks: Ints, stamp: int, rows: Floats) -> Ints:
        """Add a knot to the end of each window."""
        self._make_room()
        knots = self.knots
        rows, added = knots.widened(rows), knots.take(len(tracks))
        track, knot = single(tracks), single(added)
        end = self.end[track]
        knots.stamp[knot], knots.rows[knot] = stamp, rows
        knots.trust[knot] = knots.reviewed[knot] = knots.repeated[knot] = 0
        self._ring[track, end % self._ring.shape[1]] = knot
        self.end[track] = end + 1
        return added

    def insert(self, track: int, stamp: int, rows: Floats) -> int | None:
        """Put late rows (R, ROW_WIDTH) in their place and return it; None if they are dropped."""
        first, one = int(self.first[track]), np.array([track])
        held = self.at(one, np.arange(first, self.end[track]))
        index = int(np.searchsorted(self.knots.stamp[held], stamp))
        shared = index < len(held) and self.knots.stamp[held[index]] == stamp
        if shared:
            rows = self._unseen(held[index], rows)
        if index == 0 and (first > 0 or len(held) >= _USUAL_LENGTH):
            self._ledger.reject_rows(rows, "too_old")
            return None
        if shared:
            return first + index if self._join(held[index], rows) else None
        moved = np.concatenate([self.append(one, stamp, rows[None]), held[index:]])
        self._ring[track, (first + index + np.arange(len(moved))) % self._ring.shape[1]] = moved
        return first + index

    def cut(self, tracks: Ints, first: Ints) -> Ints:
        """Drop and return the knots before these places. They stay readable until `recycle`."""
        knots, real = self.between(tracks, self.first[tracks], first)
        self.first[tracks] = first
        self._cut.append(knots[real])
        return self._cut[-1]

    def recycle(self) -> None:
        while self._cut:
            self.knots.give_back(self._cut.pop())

    def _unseen(self, knot: int, rows: Floats) -> Floats:
        rows = rows[rows[:, WEIGHT] > 0]
        repeated = (rows[:, DETECTION, None] == self.knots.rows[knot, :, DETECTION]).any(1)
        self._ledger.reject_rows(rows[repeated], "duplicate")
        return rows[~repeated]

    def _join(self, knot: int, rows: Floats) -> bool:
        before = self.knots.rows[knot]
        joined = np.concatenate([before[before[:, WEIGHT] > 0], rows])
        if len(joined) > MAX_ROWS:
            self._ledger.reject_rows(rows, "too_many_at_one_stamp")
            return False
        widened = self.knots.widened(joined[None])
        self.knots.rows[knot] = widened[0]
        return len(rows) > 0

    def _make_room(self) -> None:
        """Make sure that the fullest ring can take one more knot."""
        if self._room == 0:
            size, fullest = self._ring.shape[1], int((self.end - self.first).max())
            if 4 * fullest > 3 * size:
                self._ring = np.tile(self._ring, 2)  # Every place keeps its knot.
            self._room = self._ring.shape[1] - fullest
        self._room -= 1
