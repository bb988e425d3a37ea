"""Streams a table, as people and spreadsheets save it, in blocks of columns."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fot_tracker.errors import InputError
from fot_tracker.replay.job import Job
from fot_tracker.replay.tables import columns, dates, meanings, traits
from fot_tracker.replay.tables.cells import Cells, decimal_mark, signed
from fot_tracker.replay.tables.columns import TRAITS, Column
from fot_tracker.replay.tables.header import Header, cells_of, find_header
from fot_tracker.replay.tables.packing import Opened, open_packed
from fot_tracker.replay.tables.rows import Rows, read_rows
from fot_tracker.stamps import LATEST

Block = dict[str, Any]
"""Arrays by column name: stamps for time, text for sensor, target and class, else SI numbers."""

_SAMPLE_ROWS = 200
_NAMES = ("sensor", "target")
_HEMISPHERES = {"latitude": ("north_south", "NS"), "longitude": ("east_west", "EW")}
_TEXTS = (*_NAMES, "date", "lat_lon", *TRAITS)
_BODY = "body"
"""The target of a file of poses."""
_log = logging.getLogger(__name__)


class Table:
    """`on_unreadable` gets the sensor of each row that is left out."""

    def __init__(self, job: Job, on_unreadable: Callable[[str], None]) -> None:
        columns.check_options(job.columns, job.units)
        self.header = Header([], ",", [], [])
        self.columns: dict[str, Column] = {}
        self.left_out: dict[int, str] = {}
        """Why, by index, for columns whose header is known."""
        self.progress = 0.0
        self._job, self._on_unreadable = job, on_unreadable
        self._mark, self._warned, self._clock_digits = "", False, False

    def blocks(self) -> Iterator[Block]:
        """The attributes are settled once the first is there."""
        with open_packed(self._job.source, self._job.encoding) as opened:
            for rows in self._rows(opened):
                first = not self._mark
                if first:
                    self._settle(rows)
                block, self.progress = self._convert(rows, first), opened.share()
                if len(block["time"]):
                    yield block
            if not self._mark:
                raise InputError("there are no rows below the header")

    def _rows(self, opened: Opened) -> Iterator[Rows]:
        given, units = self._job.columns, self._job.units
        self.header = header = find_header(opened.text, given)
        self.columns = columns.layout(header.cells, given, units, {})
        below = cells_of("".join(header.below[:1]), header.separator)
        if said := columns.units_of_row(below, self.columns):
            self.columns = columns.layout(header.cells, given, units, said)
            header = header._replace(above=header.above + header.below[:1], below=header.below[1:])
        return read_rows(opened.text, header, self.columns["time"].index == 0)

    def _settle(self, rows: Rows) -> None:
        job, sample = self._job, self._own(rows)
        numbers = [c for name in sample if name not in _TEXTS for c in sample[name][:_SAMPLE_ROWS]]
        self._mark = mark = decimal_mark(numbers, self.header.separator)
        if "lat_lon" in sample and "lat_lon" not in {*job.columns, *job.units}:
            meanings.check_pair(self.header.cells[self.columns["lat_lon"].index], sample["lat_lon"])
        if "sensor_x" not in sample and not any(
            s.position for s in job.parameters.sensors.values()
        ):
            for name in meanings.beside_a_position(sample, mark, job.columns):
                index = self.columns[name].index
                self._leave_out(
                    name,
                    index,
                    "beside a whole position, and no sensor has a place; --column "
                    f"{name}={self.header.cells[index].strip()} reads it as a sensor's {name}",
                )
        self._settle_traits(sample)
        self.columns |= meanings.scaled_degrees(self.columns, sample, mark)
        meanings.check_angles(self.columns, sample, mark)
        self._settle_time(sample)

    def _settle_time(self, sample: meanings.Sample) -> None:
        """Whether it needs its date, and in which order that is written."""
        time, times = self.columns["time"], [cell.strip() for cell in sample["time"]]
        if "date" in self.columns and self.columns["date"].index == time.index:
            del self.columns["date"]
        if "date" in self.columns and not any(map(dates.is_time_of_day, times[:_SAMPLE_ROWS])):
            self._clock_digits = (
                time.unit in ("", "utc", *dates.ORDERS)
                and dates.are_clock_digits(times)
                and dates.are_clock_digits(self._whole_column(time.index))
            )
            if not self._clock_digits:
                del self.columns["date"]
        if time.unit in dates.ORDERS:
            return
        dated = "date" if "date" in self.columns else "time"
        days = [cell.strip() for cell in sample[dated][:_SAMPLE_ROWS] if cell.strip()]
        if any(map(dates.is_ambiguous, days)):
            order = dates.order_of(self._whole_column(self.columns[dated].index))
            self.columns["time"] = replace(time, unit=order)
        elif dated == "date" and days and re.fullmatch(r"\d{6}", days[0]):
            raise InputError(
                f"the date {days[0]!r} may begin with the year, the day or the month; "
                "say --unit time=ymd, =dmy or =mdy"
            )
        elif not time.unit and days and all(map(dates.is_compact, days)):
            self.columns["time"] = replace(time, unit="ymd")

    def _settle_traits(self, sample: meanings.Sample) -> None:
        found = columns.recognise(self.header.cells, self._job.columns)
        for name in [name for name in TRAITS if name in found]:
            (index, _), *rivals = found[name]
            if rivals and name not in self.columns:
                self._leave_out(name, index, f"one of several; choose with --column {name}=HEADER")
            elif name not in self.columns:
                self._leave_out(name, index, f"in an unknown unit; say --unit {name}=UNIT")
            elif why := traits.flaw(name, self.columns[name], sample[name], self._mark):
                self._leave_out(name, index, why)
        for name, needed in TRAITS.items():
            if name in self.columns and needed and needed not in self.columns:
                self._leave_out(name, self.columns[name].index, f"of no use without a {needed}")

    def _leave_out(self, name: str, index: int, why: str) -> None:
        self.columns.pop(name, None)
        self.left_out[index] = why
        _log.warning("%r is left out: it is %s", self.header.cells[index].strip(), why)

    def _whole_column(self, index: int) -> Iterator[str]:
        """By a pass of its own."""
        with open_packed(self._job.source, self._job.encoding) as opened:
            for rows in Table(self._job, self._on_unreadable)._rows(opened):
                yield from rows.cells[index]

    def _own(self, rows: Rows) -> dict[str, Sequence[str]]:
        """Our columns' cells, with a sign in place of a hemisphere's letter."""
        own = {name: rows.cells[column.index] for name, column in self.columns.items()}
        for name, (beside, letters) in _HEMISPHERES.items():
            if beside in own:
                pairs = zip(own[name], own.pop(beside), strict=True)
                own[name] = [_on_side(cell, side, letters) for cell, side in pairs]
            elif name in own and re.search(f"(?i)[{letters}]", "".join(own[name])):
                own[name] = [signed(cell, letters) for cell in own[name]]
        return own

    def _convert(self, rows: Rows, first: bool) -> Block:
        own, reader, block = self._own(rows), Cells(self._mark), {}
        if "date" in own:
            times = map(dates.with_colons if self._clock_digits else str.strip, own["time"])
            own["time"] = list(map("{} {}".format, map(str.strip, own.pop("date")), times))
        reader.unreadable |= {row: cell for row, cell in enumerate(rows.cells[-1]) if cell}
        for name, cells in own.items():
            column = self.columns[name]
            if name == "time":
                block[name] = reader.stamps(cells, column.scale, column.unit)
            elif name in _NAMES:
                block[name] = reader.names(cells)
            elif name == "lat_lon":
                order = -1 if column.unit == "lon_first" else 1
                block["latitude"], block["longitude"] = reader.pairs(cells)[::order]
            elif name == "class":
                block[name] = traits.labels(cells)
            elif name in TRAITS:
                block[name] = traits.numbers(cells, self._mark) * column.scale
            else:
                north = math.pi / 2 if column.unit == "compass" else 0.0
                block[name] = reader.numbers(cells) * column.scale + north
        if self.header.holds_poses:
            block["target"] = np.full(len(rows.lines), _BODY, object)
        if reader.unreadable:
            row, cell = min(reader.unreadable.items())
            problem = f"line {rows.lines[row]}: {_explain(cell, own, row)}"
            if first and len(reader.unreadable) == len(rows.lines):
                raise InputError(problem)
            block = self._without(block, list(reader.unreadable), problem)
        if first and np.mean(block["time"] == LATEST) > 0.5:
            raise InputError("time is too large for seconds; say --unit time=ms, us or ns")
        return block

    def _without(self, block: Block, rows: list[int], problem: str) -> Block:
        if not self._warned:
            _log.warning("%s, %s; such rows are dropped", self._job.source, problem)
            self._warned = True
        for row in rows:
            self._on_unreadable(block["sensor"][row] if "sensor" in block else "")
        return {name: np.delete(column, rows) for name, column in block.items()}


def _on_side(cell: str, side: str, letters: str) -> str:
    return (
        re.sub(r"^\s*\+?(?=[\d.,])", "-", cell) if side.strip()[:1].upper() == letters[1] else cell
    )


def _explain(cell: str, own: dict[str, Sequence[str]], row: int) -> str:
    free = *_NAMES, *TRAITS
    name = next((name for name in own if name not in free and own[name][row] == cell), None)
    if name is None:
        return "there are more cells than the header has"
    wanted = {"time": "seconds or a date like 2025-01-31T12:00:00Z", "lat_lon": "two numbers"}
    return f"{name} is {cell[:40]!r}, not {wanted.get(name, 'a number')}"
