"""Puts a table's rows in the order of time, where they plainly stand in another.

Such questions are about the whole file, so its blocks wait on disk until a row settles them.
"""

from __future__ import annotations

import pickle
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from itertools import chain, groupby, pairwise, repeat
from tempfile import TemporaryFile

import numpy as np

from fot_tracker.replay.tables.one_path import LONE_TARGET, OnePath
from fot_tracker.replay.tables.table import Block
from fot_tracker.stamps import LATEST, SECOND

_ROWS = 16_384


class _Runs:
    """Whether each name in a column has all its rows together, and time starts over between."""

    def __init__(self, column: str) -> None:
        self.column, self.together, self.starts_over = column, True, False
        self._names: set[str] = set()
        self._last: tuple[str | None, int] = None, -LATEST

    def see(self, block: Block) -> None:
        self.together = self.together and self.column in block
        if not self.together:
            return
        names, times = (
            np.r_[[self._last[0]], block[self.column]],
            np.r_[self._last[1], block["time"]],
        )
        starts = np.flatnonzero(names[1:] != names[:-1]) + 1
        count = len(self._names)
        self._names.update(names[starts].tolist())
        self.together = len(self._names) == count + len(starts)
        self.starts_over |= bool((times[starts] < times[starts - 1]).any())
        self._last = names[-1], times[-1]


def in_time_order(
    blocks: Iterable[Block], naming: Collection[str], path: OnePath
) -> Iterator[Block]:
    """`naming` holds the sensors whose target the parameters name. One `path` gets a name too."""
    rest, sortings, whole = iter(blocks), [_Runs("target"), _Runs("sensor")], True
    with TemporaryFile() as held:
        count = 0
        for block in rest:
            pickle.dump(block, held)
            count += 1
            whole = whole and not (block["time"][block["time"] != LATEST] % SECOND).any()
            for runs in sortings:
                runs.see(block)
            path.see(block)
            if not (whole or path.possible or any(runs.together for runs in sortings)):
                break
        held.seek(0)
        ordered: Iterator[Block] = chain(map(pickle.load, repeat(held, count)), rest)
        path.finish()
        if path.found:
            ordered = (
                b | {"target": np.full(len(b["time"]), LONE_TARGET, object)} for b in ordered
            )
        for runs in [runs for runs in sortings if runs.together and runs.starts_over][:1]:
            ordered = _merged(ordered, runs.column)
        yield from _spread(ordered, naming) if whole else ordered


def _merged(blocks: Iterator[Block], column: str) -> Iterator[Block]:
    """By SQLite's sort, which works on disk. A run that goes back to its start begins a new lap."""
    first = next(blocks)
    kinds = {name: array.dtype for name, array in first.items()}
    names, laps = ", ".join(f'"{name}"' for name in kinds), _Laps()
    with closing(sqlite3.connect("")) as database:
        database.execute(f"CREATE TABLE rows (lap, {names})")
        for block in chain([first], blocks):
            lap = map(laps.of, block[column].tolist(), block["time"].tolist())
            rows = zip(lap, *(block[name].tolist() for name in kinds), strict=True)
            database.executemany(f"INSERT INTO rows VALUES (?{', ?' * len(kinds)})", rows)
        found = database.execute(f"SELECT {names} FROM rows ORDER BY lap, time, rowid")
        while some := found.fetchmany(_ROWS):
            cells = zip(kinds.items(), zip(*some, strict=True), strict=True)
            yield {name: np.array(values, kind) for (name, kind), values in cells}


class _Laps:
    def __init__(self) -> None:
        self._name: str | None = None
        self._start = self._last = self._lap = 0

    def of(self, name: str, time: int) -> int:
        if name != self._name:
            self._name, self._start, self._lap = name, time, 0
        elif time == self._start < self._last:
            self._lap += 1
        self._last = time
        return self._lap


def _spread(blocks: Iterator[Block], naming: Collection[str]) -> Iterator[Block]:
    """The last second of a block may go on in the next."""
    held: Block = {}
    for block in blocks:
        if held:
            block = {name: np.concatenate([held[name], array]) for name, array in block.items()}
        end = np.r_[0, np.flatnonzero(np.diff(block["time"])) + 1][-1]
        held = {name: array[end:] for name, array in block.items()}
        if end:
            yield _over_their_second({name: array[:end] for name, array in block.items()}, naming)
    if held:
        yield _over_their_second(held, naming)


def _over_their_second(block: Block, naming: Collection[str]) -> Block:
    """Differing fixes of one named target from one sensor get even shares of it."""
    times, count = block["time"].copy(), len(block["time"])
    axes = [block[name] for name in ("x", "y", "latitude", "longitude") if name in block]
    edges = np.r_[0, np.flatnonzero(np.diff(times)) + 1, count]
    if not axes or len(edges) > count:
        return block
    sensors, targets = (
        block.get(name, np.full(count, "")).tolist() for name in ("sensor", "target")
    )
    fixed = np.isfinite(axes).any(axis=0) & (times != LATEST)
    places, order = np.nan_to_num(axes).T.tolist(), np.arange(count)
    for start, end in pairwise(edges.tolist()):
        series: dict[tuple[str, str], list[int]] = {}
        for row in range(start, end):
            if fixed[row] and (targets[row] or sensors[row] in naming):
                series.setdefault((sensors[row], targets[row]), []).append(row)
        for rows in (rows for rows in series.values() if len(rows) > 1):
            fixes = [list(same) for _, same in groupby(rows, places.__getitem__)]
            for number, same in enumerate(fixes):
                times[same] += number * SECOND // len(fixes)
        order[start:end] = start + np.argsort(times[start:end], kind="stable")
    return {name: array[order] for name, array in (block | {"time": times}).items()}
