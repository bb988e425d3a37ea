"""Streams a CSV file, as people and spreadsheets save it, in blocks of columns."""

from __future__ import annotations

import csv
import io
import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fot_tracker.errors import InputError
from fot_tracker.replay.tables import columns
from fot_tracker.replay.tables.cells import Cells, decimal_mark
from fot_tracker.stamps import LATEST
from fot_tracker.text import open_text

Block = dict[str, Any]
"""Arrays by column name: stamps for time, names for sensor and target, else numbers in SI."""

_SEPARATORS = ",;\t| "
_HEAD_LINES = 100
_ROW = re.compile(r'(?=[\s\S])(?:(?<![^\n,;\t|])"[^"]{0,200}"|.)*\n?')
"""A line, with the lines that a short quoted cell runs on to."""
_BLOCK_CHARACTERS = 1 << 20
_SAMPLE_ROWS = 200
_NAMES = ("sensor", "target")
_ANGLES = ("bearing", "elevation", "sensor_yaw")
_log = logging.getLogger(__name__)


class Table:
    """One pass over a file. `on_unreadable` gets the sensor of each row that is left out."""

    def __init__(
        self,
        path: Path,
        headers: Mapping[str, str],
        units: Mapping[str, str],
        encoding: str | None,
        on_unreadable: Callable[[str], None],
    ) -> None:
        columns.check_options(headers, units)
        self._path, self._headers, self._units, self._encoding = path, headers, units, encoding
        self._on_unreadable = on_unreadable
        self._line = 0
        self._mark = ""
        self._warned = False
        self.progress = 0.0

    def blocks(self) -> Iterator[Block]:
        size = self._path.stat().st_size
        with open_text(self._path, self._encoding) as file:
            try:
                text = self._read_header(file)
                while text := _whole_rows(text, file):
                    if block := self._convert(*self._split(text)):
                        self.progress = (
                            os.lseek(file.fileno(), 0, os.SEEK_CUR) / size if size else 0.0
                        )
                        yield block
                    self._line += text.count("\n")
                    text = ""
                if not self._mark:
                    raise InputError("there are no rows below the header")
            except (InputError, csv.Error, UnicodeError) as error:
                raise InputError(f"{self._path}: {error}") from None

    def _read_header(self, file: io.TextIOWrapper) -> str:
        """Find the line and separator that give the most known columns; return what follows."""
        lines = islice(iter(lambda: file.readline(1 << 16), ""), _HEAD_LINES)
        head = re.findall(_ROW, "".join(lines))
        if not "".join(head).strip():
            raise InputError("the file is empty")
        if "\0\0" in head[0]:
            raise InputError("this is neither a CSV file nor a bag")
        best = (-1, False, 0), 0, ",", [""]
        for number, line in enumerate(head):
            for separator in _SEPARATORS:
                cells = _cells(line, separator)
                if re.search(r"[^\W\d]", line) and (len(cells) > 1 or separator == ","):
                    known = len(columns.recognise(cells, self._headers))
                    rank = (known, separator != " ", len(cells))
                    if rank > best[0]:
                        best = rank, number + 1, separator, cells
            if best[0][0] >= 2 and re.match(r"\W*\d", line):
                break
        _, end, self._separator, cells = best
        self._width = len(cells)
        self.columns = columns.layout(cells, self._headers, self._units)
        below = _cells("".join(head[end : end + 1]), self._separator)
        if units := columns.units_of_row(below, self.columns):
            self.columns = columns.layout(cells, self._headers, {**units, **self._units})
            end += 1
        self._line = "".join(head[:end]).count("\n")
        return "".join(head[end:])

    def _split(self, text: str) -> tuple[list[Sequence[str]], Sequence[int]]:
        """The cells by column, and each row's line. The last column is what overflows a row."""
        separator, width = self._separator, self._width
        if "#" in text and self.columns["time"].index == 0:
            text = re.sub(r"(?m)^[ \t]*#.*", "", text)
        if '"' not in text and separator != " " and f"\n{separator * (width - 1)}\n" not in text:
            cells = text.replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
            count = text.count("\n")
            if len(cells) == count * (width + 1) and set(cells[width :: width + 1]) == {"\n"}:
                return [*(cells[i :: width + 1] for i in range(width)), ()], range(1, count + 1)
        return self._split_carefully(text)

    def _split_carefully(self, text: str) -> tuple[list[Sequence[str]], Sequence[int]]:
        separator, width = self._separator, self._width
        source = io.StringIO(text.replace("\0", ""))
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
        rows, lines, line = [], [], 1
        try:
            for row in reader:
                if "".join(row).strip():
                    overflow = separator.join(row) if "".join(row[width:]).strip() else ""
                    rows.append([*row[:width], *[""] * (width - len(row)), overflow])
                    lines.append(line)
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"line {self._line + line} has a stray quote: {error}") from None
        return list(zip(*rows, strict=True)), lines

    def _convert(self, cells: list[Sequence[str]], lines: Sequence[int]) -> Block:
        if not lines:
            return {}
        own = {name: cells[column.index] for name, column in self.columns.items()}
        first = not self._mark
        if first:
            sample = [c for n in own if n not in _NAMES for c in own[n][:_SAMPLE_ROWS]]
            self._mark = decimal_mark(sample, self._separator)
        reader = Cells(self._mark)
        reader.unreadable |= {row: cell for row, cell in enumerate(cells[-1]) if cell}
        block = {}
        for name, column in self.columns.items():
            if name == "time":
                block[name] = reader.stamps(own[name], column.scale)
            elif name in _NAMES:
                block[name] = reader.names(own[name])
            else:
                north = math.pi / 2 if column.unit == "compass" else 0.0
                block[name] = reader.numbers(own[name]) * column.scale + north
        if reader.unreadable:
            row, cell = min(reader.unreadable.items())
            problem = f"line {self._line + lines[row]}: {self._explain(cell, own, row)}"
            if first and len(reader.unreadable) == len(lines):
                raise InputError(problem)
            block = self._without(block, list(reader.unreadable), problem)
        if first:
            self._check_units(block)
        return block

    def _explain(self, cell: str, own: Mapping[str, Sequence[str]], row: int) -> str:
        name = next((name for name in own if name not in _NAMES and own[name][row] == cell), None)
        if name is None:
            return "there are more cells than the header has"
        wanted = "seconds or a date like 2025-01-31T12:00:00Z" if name == "time" else "a number"
        return f"{name} is {cell[:40]!r}, not {wanted}"

    def _without(self, block: Block, rows: list[int], problem: str) -> Block:
        if not self._warned:
            _log.warning("%s, %s; such rows are dropped", self._path, problem)
            self._warned = True
        for row in rows:
            self._on_unreadable(block["sensor"][row] if "sensor" in block else "")
        return {name: np.delete(column, rows) for name, column in block.items()}

    def _check_units(self, block: Block) -> None:
        if np.mean(block["time"] == LATEST) > 0.5:
            raise InputError("time is too large for seconds; say --unit time=ms, us or ns")
        for name in _ANGLES:
            if name in block and not self.columns[name].unit:
                angles = np.abs(block[name][np.isfinite(block[name])])
                if len(angles) and np.mean(angles > 7) > 0.1:
                    raise InputError(
                        f"{name} reaches {angles.max():g}, which looks like degrees; "
                        f"say --unit {name}=deg, or =rad"
                        + (", or =compass if it runs clockwise from north" * (name != "elevation"))
                    )


def _cells(line: str, separator: str) -> list[str]:
    return next(
        csv.reader(
            [re.sub("[\0\n]", " ", line).rstrip(" ")], delimiter=separator, skipinitialspace=True
        )
    )


def _whole_rows(start: str, file: io.TextIOWrapper) -> str:
    """The next block of text, which ends with a line and outside quotes."""
    text = start + file.read(_BLOCK_CHARACTERS) + file.readline()
    if text.count('"') % 2:
        for line in islice(file, _HEAD_LINES):
            text += line
            if line.count('"') % 2:
                break
    return text if text.endswith("\n") or not text else text + "\n"
