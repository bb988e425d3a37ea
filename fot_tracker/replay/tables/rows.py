"""Splits the text below a table's header into cells, a block at a time."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from fot_tracker.errors import InputError
from fot_tracker.replay.tables import header as headers
from fot_tracker.replay.tables.header import Header

_BLOCK_CHARACTERS = 1 << 20


class Rows(NamedTuple):
    cells: list[Sequence[str]]
    """By column. The last one holds the rows that overflow."""
    lines: Sequence[int]
    """Each row's number in the file."""


def read_rows(file: io.TextIOWrapper, header: Header, comments: bool) -> Iterator[Rows]:
    """With `comments`, a line that begins with # outside quotes is none."""
    text, line = "".join(header.below), "".join(header.above).count("\n") + 1
    separator = re.escape(header.separator)
    quoted = rf'((?<![^\n{separator}]) *"[^"]*(?:""[^"]*)*")'
    padding = rf" *(?=[\n{separator}])" * (header.separator != " ")
    idle = re.compile(quoted + padding + r"|^[ \t]*#.*" * comments, re.MULTILINE)
    while text := _whole_rows(text, file):
        plain = text.replace("\0", "")
        if '" ' in plain or (comments and "#" in plain):
            plain = idle.sub(r"\1", plain)
        rows = _split(plain, header.separator, len(header.cells), line)
        if rows.lines:
            yield rows
        text, line = "", line + text.count("\n")


def _whole_rows(start: str, file: io.TextIOWrapper) -> str:
    """The next block of text, which ends with a line and outside quotes."""
    text = start + file.read(_BLOCK_CHARACTERS) + _line(file)
    if text.count('"') % 2:
        for line in islice(iter(lambda: _line(file), ""), headers.HEAD_LINES):
            text += line
            if line.count('"') % 2:
                break
    return text if text.endswith("\n") or not text else text + "\n"


def _line(file: io.TextIOWrapper) -> str:
    if len(line := file.readline(headers.LONGEST_LINE)) == headers.LONGEST_LINE:
        raise InputError(f"a line is longer than {headers.LONGEST_LINE:,} characters")
    return line


def _split(text: str, separator: str, width: int, first: int) -> Rows:
    blank_row = re.search(rf"\n[ {re.escape(separator)}]*\n", f"\n{text}")
    if '"' not in text and separator != " " and not blank_row:
        cells = text.replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
        count = text.count("\n")
        if len(cells) == count * (width + 1) and set(cells[width :: width + 1]) == {"\n"}:
            columns = [cells[index :: width + 1] for index in range(width)]
            return Rows([*columns, ()], range(first, first + count))
    return _split_carefully(text, separator, width, first)


def _split_carefully(text: str, separator: str, width: int, first: int) -> Rows:
    source = io.StringIO(text)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, line = [], [], first
    try:
        for row in reader:
            if "".join(row).strip():
                overflow = separator.join(row) if "".join(row[width:]).strip() else ""
                rows.append([*row[:width], *[""] * (width - len(row)), overflow])
                lines.append(line)
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line} has a stray quote: {error}") from None
    return Rows(list(zip(*rows, strict=True)), lines)
