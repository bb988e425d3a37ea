"""Writes estimates and conflicts as CSV files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from fot_tracker.estimates import Conflict, States
from fot_tracker.replay.tables import digits
from fot_tracker.sensors.geodesy import LocalFrame

_STATE_HEADER = "time,target,issued,x,y,z,vx,vy,vz,var_x,var_y,var_z,cov_xy"
_CONFLICT_HEADER = b"time,target,other,issued,distance,x,y,z,other_x,other_y,other_z,probability\n"
_ROWS_AT_ONCE = 4096
"""Few enough to be formatted within the processor's cache."""


class StatesFile:
    """One stream's file. It has latitude and longitude if the world has an origin."""

    def __init__(self, file: BinaryIO, frame: LocalFrame) -> None:
        self._file = file
        self._frame = frame
        self._geodetic = False
        self.rows = 0

    def write(self, states: States) -> None:
        if len(states) and not self.rows:
            self._write_header()
        for start in range(0, len(states), _ROWS_AT_ONCE):
            self._file.write(self._lines(states[start : start + _ROWS_AT_ONCE]))
        self.rows += len(states)

    def finish(self) -> None:
        if not self.rows:
            self._write_header()

    def _write_header(self) -> None:
        self._geodetic = bool(self._frame.origin)
        extra = ",latitude,longitude" if self._geodetic else ""
        self._file.write(f"{_STATE_HEADER}{extra}\n".encode())

    def _lines(self, states: States) -> bytes:
        motion = (*states.position.T.copy(), *states.velocity.T.copy())
        spread = states.covariance[:, [0, 1, 2, 0], [0, 1, 2, 1]].T.copy()
        cells = [digits.seconds(states.stamp), digits.TEXT, digits.seconds(states.issued)]
        cells += [*map(digits.fixed, motion), *map(digits.scientific, spread)]
        if self._geodetic:
            latitude, longitude, _ = self._frame.to_geodetic(states.position)
            cells += [digits.fixed(latitude, 11), digits.fixed(longitude, 11)]
        return digits.lines(cells, list(map(text_cell, states.target.tolist())), len(states))


class ConflictsFile:
    """One row for each forecast of a close approach."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.rows = 0
        file.write(_CONFLICT_HEADER)

    def write(self, conflicts: Sequence[Conflict]) -> None:
        if not conflicts:
            return
        stamps, issued = np.array([(one.stamp, one.issued) for one in conflicts], np.int64).T
        numbers = np.array(
            [(one.distance, *one.positions.ravel(), one.probability) for one in conflicts]
        )
        cells = [digits.seconds(stamps), digits.TEXT, digits.TEXT, digits.seconds(issued)]
        cells += map(digits.fixed, numbers.T)
        names = [text_cell(name) for one in conflicts for name in one.targets]
        self._file.write(digits.lines(cells, names, len(conflicts)))
        self.rows += len(conflicts)


@lru_cache(maxsize=1 << 14)
def text_cell(name: str) -> bytes:
    """Quoted if need be, and with an apostrophe before what a spreadsheet would run."""
    name = re.sub(r"(^|[;\t\r\n])(?=\s*[-=+@])", r"\1'", name)
    if re.search(r'[,;"\t\r\n]', name):
        name = '"' + name.replace('"', '""') + '"'
    return name.encode(errors="backslashreplace")
