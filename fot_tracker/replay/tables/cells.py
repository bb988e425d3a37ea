"""Reads the cells of a CSV file as stamps, numbers and names."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats, Ints, Names
from fot_tracker.errors import InputError
from fot_tracker.replay.tables.dates import ORDERS, stamp_of_date
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.text import is_garbled

_NOT_MEASURED = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_PAIR = re.compile(
    r"[(\[]?\s*((?:[NS] )?\S+?(?: [NS])?)\s*[,; ]\s*((?:[EW] )?\S+?(?: [EW])?)\s*[)\]]?"
)
_LETTERED = re.compile(r"([NSEW]?) *[-+]?([\d.,]+) *°? *([NSEW]?)")
_DAY_NUMBER_OF_1970 = 25569
"""In a spreadsheet."""
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
"""A number with separators of thousands, by its decimal mark."""


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """Whether these numbers are written with "." or ","."""
    marked = [text for cell in cells if re.fullmatch(r"[-+\d.,' eE]+", text := _tidy(cell))]
    commas = [text for text in marked if "," in text]
    if any(not _GROUPED["."].fullmatch(text) for text in commas):
        return ","
    if not commas or any("." in text and not _GROUPED[","].fullmatch(text) for text in marked):
        return "."
    if separator == ";":
        return ","
    raise InputError(
        f"the comma in {commas[0]!r} may mark decimals or thousands; "
        "save the numbers with a decimal point and no other mark"
    )


def signed(cell: str, letters: str) -> str:
    """Degrees with a sign in place of the letter of their hemisphere, such as N or S."""
    found = _LETTERED.fullmatch(cell.strip().upper())
    if found and (letter := found[1] + found[3]) in tuple(letters):
        return "-" * (letter == letters[1]) + found[2]
    return cell


class Cells:
    """Converts one block's columns, and remembers the rows that it could not read."""

    def __init__(self, mark: str) -> None:
        self._mark = mark
        self.unreadable: dict[int, str] = {}
        """The first bad cell of each such row."""

    def stamps(self, cells: Sequence[str], scale: float, unit: str) -> Ints:
        """Nanoseconds, exactly, from dates or from numbers in units of `scale` seconds."""
        step = (Fraction(scale) * SECOND).limit_denominator().as_integer_ratio()
        zero = _DAY_NUMBER_OF_1970 * step[0] if unit == "days" else 0
        return self._each(cells, lambda cell: self._stamp(cell, step, zero, unit), LATEST, np.int64)

    def pairs(self, cells: Sequence[str]) -> tuple[Floats, Floats]:
        """Two numbers in each cell, with decimal points."""
        both = self._each(cells, _pair, (math.nan, math.nan), float)
        return both[:, 0], both[:, 1]

    def numbers(self, cells: Sequence[str]) -> Floats:
        """NaN is not measured."""
        if self._mark == ".":
            try:
                filled = [cell or "nan" for cell in cells] if "" in cells else cells
                return np.fromiter(map(float, filled), float, len(cells))
            except ValueError:
                pass
        return self._each(cells, self._number, math.nan, float)

    def names(self, cells: Sequence[str]) -> Names:
        return self._each(cells, _name, "", object)

    def _each(self, cells: Sequence[str], read: Callable[[str], Any], blank: Any, kind: Any) -> Any:
        """Read each distinct cell once."""
        values = dict.fromkeys(cells, blank)
        bad = set()
        for cell in values:
            try:
                values[cell] = read(cell)
            except InputError:
                raise
            except (ValueError, ArithmeticError):
                bad.add(cell)
        for row, cell in enumerate(cells if bad else ()):
            if cell in bad:
                self.unreadable.setdefault(row, cell)
        return np.array(list(map(values.__getitem__, cells)), kind)

    def _stamp(self, cell: str, step: tuple[int, int], zero: int, order: str) -> int:
        whole, _, fraction = cell.partition(self._mark)
        if order not in ORDERS and (digits := whole + fraction).isdecimal():
            stamp = int(digits) * step[0] // (step[1] * 10 ** len(fraction)) - zero
        elif (date := stamp_of_date(cell, order)) is not None:
            stamp = date
        else:
            exact = Decimal(self._plain(cell)) * step[0] / step[1] - zero
            stamp = int(exact) if abs(exact) < LATEST else LATEST
        return stamp if abs(stamp) < LATEST else LATEST

    def _number(self, cell: str) -> float:
        return math.nan if _tidy(cell).lower() in _NOT_MEASURED else float(self._plain(cell))

    def _plain(self, cell: str) -> str:
        """A number as Python writes it."""
        text = _tidy(cell)
        if _GROUPED[self._mark].fullmatch(text):
            if self._mark == "," and re.fullmatch(r"[-+]?\d+\.\d+", text):
                raise InputError(
                    f"the point in {text!r} may mark decimals or thousands, since other numbers "
                    "have a decimal comma; save the numbers without separators of thousands"
                )
            text = re.sub(rf"[^-\d{self._mark}]", "", text)
        return text.replace(self._mark, ".")


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip()


def _pair(cell: str) -> tuple[float, float]:
    if _tidy(cell).lower() in _NOT_MEASURED:
        return math.nan, math.nan
    if not (found := _PAIR.fullmatch(_tidy(cell))):
        raise ValueError(cell)
    return float(signed(found[1], "NS")), float(signed(found[2], "EW"))


def _name(cell: str) -> str:
    if is_garbled(cell):
        raw = cell.encode(errors="surrogateescape")
        raise InputError(
            f"the name {str(raw)[1:]} is not in the expected encoding; "
            "save the file as UTF-8, or name its code page, as in --encoding cp1252"
        )
    return unicodedata.normalize("NFC", cell.strip())
