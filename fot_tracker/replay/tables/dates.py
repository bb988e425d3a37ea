"""Reads dates and times of day. One without a zone is in UTC."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone

from fot_tracker.errors import InputError
from fot_tracker.stamps import SECOND

ORDERS = ("dmy", "mdy")
TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?\s*", re.IGNORECASE)
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_EITHER_WAY = re.compile(r"\s*(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_WHOLE_DATE = re.compile(r"^\d{4}([-/.])\d\d?\1\d|^\d{8}T|(?=.*\d\d)(?=.*[a-z]{3})", re.IGNORECASE)
_COMPACT = re.compile(r"\s*((19|20)\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}(\.\d+)?)?\s*")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def is_ambiguous(cell: str) -> bool:
    """Whether its form leaves open which of day and month comes first."""
    return _EITHER_WAY.match(cell) is not None


def is_compact(cell: str) -> bool:
    """Such as 20250131120000, which no clock would count up to."""
    return _COMPACT.fullmatch(cell) is not None


def order_of(cells: Iterable[str]) -> str:
    """Which of `ORDERS` the first decisive cell shows."""
    example = ""
    for cell in cells:
        if found := _EITHER_WAY.match(cell):
            first, second = int(found[1]), int(found[3])
            if (first > 12) != (second > 12):
                return "dmy" if first > 12 else "mdy"
            example = example or cell * (first != second)
    if example:
        raise InputError(
            f"{example.strip()[:40]!r} may begin with the day or the month; "
            "say --unit time=dmy or --unit time=mdy"
        )
    return ORDERS[0]


def stamp_of_date(cell: str, order: str) -> int | None:
    """None if it does not look like a date. ValueError if it does, and is none."""
    cell = cell.strip()
    if found := _ISO.fullmatch(cell):
        *parts, fraction, sign, hours, minutes = found.groups("0")
        year, month, day, hour, minute, second = map(int, parts)
        zone = timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1)
        time = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc) - zone
        return (time - _EPOCH) // timedelta(seconds=1) * SECOND + int(fraction[:9].ljust(9, "0"))
    if found := _EITHER_WAY.match(cell):
        day, month = (int(found[n]) for n in ((1, 3) if order == "dmy" else (3, 1)))
        century = "" if len(found[4]) == 4 else "20" if found[4] < "70" else "19"
        datetime(2000, month, day)  # The parser would swap what does not fit.
        cell = f"{century}{found[4]}-{month:02}-{day:02} {cell[found.end() :].lstrip(' ,T')}"
    elif TIME_OF_DAY.fullmatch(cell):
        cell = f"1970-01-01 {cell}"
    elif not _WHOLE_DATE.search(cell):
        return None
    return (_parsed(cell) - _EPOCH) // timedelta(microseconds=1) * 1000


def _parsed(cell: str) -> datetime:
    from dateutil import parser

    time = parser.parse(cell, default=datetime.min, tzinfos=_known_zone)
    if time.year == datetime.min.year:
        raise ValueError(cell)
    return time if time.tzinfo else time.replace(tzinfo=timezone.utc)


def _known_zone(name: str | None, offset: int | None) -> timezone | None:
    """A name such as CST means several zones, and the machine's own must not decide."""
    if offset is None and name:
        raise ValueError(name)
    return None if offset is None else timezone(timedelta(seconds=offset))
