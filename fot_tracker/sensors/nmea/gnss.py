"""Reads what a GNSS receiver says of its place and of the time."""

from __future__ import annotations

import re
from datetime import date
from typing import Any, NamedTuple

from fot_tracker.sensors.nmea.lines import Line
from fot_tracker.sensors.nmea.reports import Fix, motion
from fot_tracker.stamps import SECOND

DAY = 86_400 * SECOND
KINDS = ("RMC", "GGA", "GLL", "GNS", "ZDA")
_MODE_FIELDS = {"RMC": 11, "GLL": 6, "GGA": 5, "GNS": 5}
"""By number, since old versions of pynmea2 do not name them all."""
_MEASURED = re.compile("[ADFPR1-59]")
"""The modes of a real fix. GNS has a letter for each constellation."""
_UNREAL = re.compile("[EMS678]")
_COLD_UNTIL = (date(1981, 1, 1) - date(1970, 1, 1)).days * DAY
"""Until it knows better, a receiver counts from the GPS epoch in 1980."""


class Time(NamedTuple):
    of_day: int
    midnight: int | None
    """Both in nanoseconds."""


class Said(NamedTuple):
    time: Time | None
    fix: Fix | None
    void: str | None
    """Why there is no fix, perhaps in no words, if the sentence is there to give one."""


def read(line: Line) -> Said:
    """One of `KINDS`. A field that makes no sense raises ValueError."""
    import pynmea2

    said, kind = pynmea2.parse(line.sentence), line.kind
    if len(said.data) < 4:
        raise ValueError("fields are missing")
    time = told = _time(said, kind)
    if time and time.midnight is not None and time.midnight < _COLD_UNTIL:
        time, told = time._replace(midnight=None), None
    mode = "".join(said.data[_MODE_FIELDS[kind] :][:1]) if kind != "ZDA" else ""
    if kind == "ZDA" or (kind == "GNS" and not mode):  # That one only counts satellites.
        return Said(told, None, None)
    # Before NMEA 2.3, RMC and GLL had a status and no mode.
    valid = kind in ("GGA", "GNS") or said.status == "A"
    measured = _MEASURED.search(mode) or not (mode or kind == "GGA")
    if not (valid and measured and said.lat and said.lon):
        unreal = f"{kind} has the mode {mode}: its fix is estimated, manual or simulated"
        return Said(told, None, unreal if _UNREAL.search(mode) else "")
    if said.lat_dir not in ("N", "S") or said.lon_dir not in ("E", "W"):
        raise ValueError("a hemisphere is missing")
    if abs(said.latitude) > 90 or abs(said.longitude) > 180:
        raise ValueError("there is no such place")
    moving = (said.spd_over_grnd, said.true_course) if kind == "RMC" else (None, None)
    return Said(time, Fix(said.latitude, said.longitude, *motion(*moving)), None)


def _time(said: Any, kind: str) -> Time | None:
    text = "".join(said.data[4 if kind == "GLL" else 0 :][:1])
    if not text:
        return None
    if not (found := re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d|60)(?:\.(\d*))?", text)):
        raise ValueError(f"{text[:20]!r} is no time of day")
    hour, minute, second, fraction = found.groups("")
    seconds = 3600 * int(hour) + 60 * int(minute) + int(second)
    digits = "".join(said.data[8:9]) if kind == "RMC" else ""
    parts = said.data[1:4] if kind == "ZDA" else (digits[:2], digits[2:4], digits[4:])
    return Time(seconds * SECOND + int(fraction[:9].ljust(9, "0")), _midnight(*parts))


def _midnight(*parts: str) -> int | None:
    """A date that the receiver does not know is empty or zero."""
    if not re.fullmatch(r"\d{0,2},\d{0,2},(\d\d|\d{4}|0?)", text := ",".join(parts)):
        raise ValueError(f"{text[:20]!r} is no date")
    day, month, year = (int(part or 0) for part in parts)
    year += 0 if year > 99 else 1900 if year >= 80 else 2000
    if not (day and month and len(parts[2]) > 1):
        return None
    if not 1970 <= year < 2100:
        raise ValueError(f"{year} is no year")
    return (date(year, month, day) - date(1970, 1, 1)).days * DAY
