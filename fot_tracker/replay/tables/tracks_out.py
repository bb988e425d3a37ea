"""Writes tracks.csv: what each published track was."""

from __future__ import annotations

import sqlite3
from typing import BinaryIO

from fot_tracker.estimates import TrackStatus
from fot_tracker.replay.tables.csv_out import text_cell
from fot_tracker.stamps import SECOND

_COLUMNS = "target,first,last,class,length,width,moved"
_ADD = """
INSERT INTO tracks VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (target) DO UPDATE SET
first = min(first, excluded.first), last = max(last, excluded.last),
class = coalesce(excluded.class, class), length = coalesce(excluded.length, length),
width = coalesce(excluded.width, width), moved = max(moved, excluded.moved)
"""


class TracksFile:
    """A name may come back at any time, so the rows wait on disk. SQLite takes NaN for NULL."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._database = sqlite3.connect("")
        self._database.execute(f"CREATE TABLE tracks ({_COLUMNS}, PRIMARY KEY (target))")

    def add(self, track: TrackStatus) -> None:
        row = text_cell(track.name), track.first, track.newest, text_cell(track.label) or None
        self._database.execute(_ADD, (*row, track.length, track.width, track.moved))

    def finish(self) -> int:
        """Returns the number of rows."""
        self._file.write(f"{_COLUMNS}\n".encode())
        count, rows = 0, self._database.execute("SELECT * FROM tracks ORDER BY first, rowid")
        for name, first, last, label, *sides, moved in rows:
            sizes = [b"" if side is None else b"%.6g" % side for side in sides]
            cells = name, _seconds(first), _seconds(last), label or b"", *sizes, b"%d\n" % moved
            self._file.write(b",".join(cells))
            count += 1
        return count

    def close(self) -> None:
        self._database.close()


def _seconds(stamp: int) -> bytes:
    return b"-" * (stamp < 0) + b"%d.%09d" % divmod(abs(stamp), SECOND)
