"""Reads dates and times of day. One without a zone is in UTC."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone

from fot_tracker.errors import InputError
from fot_tracker.stamps import SECOND

ORDERS = ("dmy", "mdy", "ymd")
_CLOCK = re.compile(
    r"(\d\d?)([-:._]?)(\d\d)(?:\2(\d\d)(?:(?:[.,]|\2(?=(?:\d{3})+\b))(\d+))?)?"
    r" ?([AP]M)? ?(?:Z|UTC|GMT)? ?(?:(?!\2\d\d?$)([-+])([01]?\d)(?::?([0-5]\d))?)?",
    re.IGNORECASE,
)
_CLOCK_DIGITS = re.compile(r"([01]\d|2[0-3])([0-5]\d){2}")
_AROUND_OFFSET = re.compile(r"(?:GMT|UTC) ?(?=[-+]\d)|(?<=[-+]\d{4}) \(.*\)$", re.IGNORECASE)
"""dateutil would give GMT+2 the sign of POSIX, which is the opposite of what loggers mean."""
_YEAR_FIRST = re.compile(r"(\d{4})([-/.:_])(\d\d?)\2(\d\d?)(?!\d)")
_ALL_DIGITS = {
    "ymd": re.compile(r"((?:19|20)\d\d|\d\d)()(\d\d)(\d\d)"),
    **dict.fromkeys(ORDERS[:2], re.compile(r"(\d\d)()(\d\d)(\d{4}|\d\d)(?!\d)")),
}
_EITHER_WAY = re.compile(r"\s*(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_IN_WORDS = re.compile(r"(?=.*\d\d)(?=.*[a-z]{3})", re.IGNORECASE)
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(?=[ T_-]\d|[0-2]\d([0-5]\d){2}(\.\d+)?$)")
"""Such as 20250131120000, which no clock would count up to."""
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def is_time_of_day(cell: str) -> bool:
    return ":" in cell[:3] and _CLOCK.fullmatch(cell) is not None


def are_clock_digits(cells: Iterable[str]) -> bool:
    """Such as 123101, or 93101. Of a count of seconds, only a third would be times of day."""
    count = fitting = longest = 0
    for cell in cells:
        if (digits := re.split("[.,]", cell.strip())[0]).isdecimal():
            count, longest = count + 1, max(longest, len(digits))
            fitting += _CLOCK_DIGITS.fullmatch(digits.zfill(6)) is not None
    return longest >= 5 and fitting > 0.98 * count


def with_colons(cell: str) -> str:
    """A time of day in digits, which may have lost its leading zeros."""
    return re.sub(r"^\d{1,6}\b", lambda n: "{}{}:{}{}:{}{}".format(*n[0].zfill(6)), cell.strip())


def is_ambiguous(cell: str) -> bool:
    """Whether its form leaves open which of day and month comes first."""
    return _EITHER_WAY.match(cell) is not None


def order_of(cells: Iterable[str]) -> str:
    """Whether day or month comes first, as the first decisive cell shows."""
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


def is_compact(cell: str) -> bool:
    return _COMPACT.match(cell.strip()) is not None


def stamp_of_date(cell: str, order: str) -> int | None:
    """None if it does not look like a date. ValueError if it does, and is none."""
    cell = cell.strip().replace("\N{MINUS SIGN}", "-")
    day, rest = _day(cell, order)
    if day is None and is_time_of_day(cell):
        day = _EPOCH.date()
    if day is None:
        return _parsed(cell) if _IN_WORDS.match(cell) else None
    if not (found := _CLOCK.fullmatch(rest)):
        if re.match(r"\d+[-._]\d", rest):  # dateutil would take a part of it for a zone.
            raise ValueError(cell)
        return _parsed(f"{day} {rest}")
    hour, _, minute, second, fraction, half, sign, hours, minutes = found.groups("0")
    of_day = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.upper() == "PM")
    time = datetime(day.year, day.month, day.day, of_day, int(minute), int(second), 0, timezone.utc)
    ahead = (3600 * int(hours) + 60 * int(minutes)) * (-1 if sign == "-" else 1)
    seconds = (time - _EPOCH) // timedelta(seconds=1) - ahead
    return seconds * SECOND + int(fraction[:9].ljust(9, "0"))


def _day(cell: str, order: str) -> tuple[date | None, str]:
    """The date in numbers that a cell begins with, and the rest."""
    if found := _YEAR_FIRST.match(cell):
        order = "ymd"
    elif not (found := _EITHER_WAY.match(cell)):
        order = "ymd" if is_compact(cell) and order not in ORDERS else order
        if order not in ORDERS or not (found := _ALL_DIGITS[order].match(cell)):
            return None, cell
    parts = dict(zip(order if order in ORDERS else "mdy", found.group(1, 3, 4), strict=True))
    year = int(parts["y"])
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    return date(year, int(parts["m"]), int(parts["d"])), cell[found.end() :].lstrip(" ,T_-")


def _parsed(cell: str) -> int:
    from dateutil import parser

    cell = _AROUND_OFFSET.sub("", cell)
    time = parser.parse(cell, default=datetime.min, tzinfos=_known_zone)
    if time.year == datetime.min.year or re.search(r":\d\d ?[A-Z]{3,5}[-+]\d", cell):
        raise ValueError(cell)  # EST+5 may be meant with either sign.
    time = time if time.tzinfo else time.replace(tzinfo=timezone.utc)
    return (time - _EPOCH) // timedelta(microseconds=1) * 1000


def _known_zone(name: str | None, offset: int | None) -> timezone | None:
    """A name such as CST means several zones, and the machine's own must not decide."""
    if offset is None and name:
        raise ValueError(name)
    return None if offset is None else timezone(timedelta(seconds=offset))
