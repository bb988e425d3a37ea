"""Finds a table's header and separator among its first lines."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

from fot_tracker.errors import InputError
from fot_tracker.replay.tables import columns

HEAD_LINES = 100
_SEPARATORS = ",;\t| "
_MOST_COLUMNS = 4096
LONGEST_LINE = 1 << 17
_ROW = re.compile(r'(?=[\s\S])(?:(?<![^\n,;\t|])"[^"]{0,200}"|.)*\n?')
"""A line, with the lines that a short quoted cell runs on to."""
_COMMENT = re.compile(r"^\s*(#+|%+|//)\s*(?=[^\s,;|])")
_TUM = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]


class Header(NamedTuple):
    cells: list[str]
    separator: str
    above: list[str]
    below: list[str]
    """The lines that were read: up to and with the header, and after it."""

    @property
    def holds_poses(self) -> bool:
        """Whether it is the TUM format, which is of one body."""
        return [cell.lower() for cell in self.cells[1:]] == _TUM[1:]


def find_header(file: io.TextIOWrapper, given: Mapping[str, str]) -> Header:
    """The line and separator that give the most known columns."""
    lines = list(islice(iter(lambda: file.readline(LONGEST_LINE), ""), HEAD_LINES))
    if not "".join(lines).strip():
        raise InputError("the file is empty")
    if "\0\0" in lines[0]:
        raise InputError("this is neither a CSV file nor a bag")
    if max(map(len, lines)) == LONGEST_LINE:
        raise InputError(f"a line is longer than {LONGEST_LINE:,} characters")
    head = re.findall(_ROW, "".join(lines))
    best, header = (-1, False, 0), Header([""], ",", [], head)
    for number, line in enumerate(head):
        known = 0
        for separator in _SEPARATORS if re.search(r"[^\W\d]", line) else ():
            if separator == " " and known:
                break  # Then spaces only pad the cells, or part the words of a name.
            cells = cells_of(_COMMENT.sub("", line), separator)
            if 1 < len(cells) <= _MOST_COLUMNS or separator == ",":
                found = len(columns.recognise(cells[:_MOST_COLUMNS], given).keys() - columns.TRAITS)
                known += found
                if (rank := (found, separator != " ", len(cells))) > best:
                    best = rank
                    header = Header(cells, separator, head[: number + 1], head[number + 1 :])
        if best[0] >= 2 and re.match(r"\W*\d", line):
            break
    if len(header.cells) > _MOST_COLUMNS:
        raise InputError(f"there are more than {_MOST_COLUMNS:,} columns")
    return (best[0] < 2 and _of_poses(head)) or header


def cells_of(line: str, separator: str) -> list[str]:
    flat = re.sub("[\0\n]", " ", line).rstrip(" ")
    return next(csv.reader([flat], delimiter=separator, skipinitialspace=True))


def _of_poses(head: list[str]) -> Header | None:
    """The header that TUM poses may go without: eight numbers, ending in a unit quaternion."""
    rows = [line for line in head if line.strip() and not _COMMENT.match(line)]
    for separator in " ,\t" if rows else ():
        try:
            numbers = [[float(cell) for cell in cells_of(row, separator)] for row in rows]
        except ValueError:
            continue
        if all(len(row) == 8 and abs(math.hypot(*row[4:]) - 1) < 0.01 for row in numbers):
            return Header(_TUM, separator, [], head)
    return None
