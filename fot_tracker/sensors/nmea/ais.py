"""Puts AIS messages together from their parts, and reads those that report a position."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.nmea.lines import Line
from fot_tracker.sensors.nmea.reports import Fix, motion

KINDS = ("VDM", "VDO")
MOST_SHIPS = 50_000
"""Of which anything is remembered."""
_LENGTHS = {"1": 28, "2": 28, "3": 28, "B": 28, "C": 52, "K": 16}
"""Of the payloads of the messages 1, 2, 3, 18, 19 and 27, by their first letter. pyais reads
a shorter one without complaint, and may take half a latitude for the whole."""
_PAYLOAD = re.compile("[0-W`-w]*")
_LONG_RANGE, _LONG_RANGE_STEP, _LONG_RANGE_NO_SPEED = 27, 185.2, 63
_MOST_WAITING = 64


class Said(NamedTuple):
    mmsi: str
    second: int | None
    """Of the UTC minute in which the fix was made."""
    fix: Fix | None


class Parts:
    """The position reports that wait for their next part."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, ...], list[Line]] = {}

    def add(self, line: Line) -> list[Line]:
        """All parts of a position report, once this line completes one."""
        address, count, number, series, channel, payload, _ = line.sentence.split(",")
        key = address, count, series, channel
        if not (1 <= int(number) <= int(count) <= 9 and _PAYLOAD.fullmatch(payload)):
            raise ValueError("a field is out of its range")
        earlier = self._waiting.pop(key, [])
        broken = bool(earlier) and len(earlier) + 1 != int(number)
        if number == "1":
            parts = [line] * (payload[:1] in _LENGTHS)
        else:
            parts = [*earlier, line] if earlier and not broken else []
        if parts and number != count:
            self._waiting = self._waiting if len(self._waiting) < _MOST_WAITING else {}
            self._waiting[key], parts = parts, []
        if broken:
            raise NoDetection("unreadable", cause="a part of an AIS position report is missing")
        return parts


def read(parts: list[Line]) -> Said:
    """A payload that makes no sense raises ValueError."""
    import pyais

    payload = "".join(part.sentence.split(",")[5] for part in parts)
    if len(payload) < _LENGTHS[payload[0]]:
        raise ValueError("the payload is cut short")
    try:
        said: Any = pyais.decode(*(part.sentence for part in parts))
    except pyais.exceptions.AISBaseException as error:
        raise ValueError(type(error).__name__) from None
    mmsi, coarse = f"{said.mmsi:09}", said.msg_type == _LONG_RANGE
    if abs(said.lat) > 90 or abs(said.lon) > 180:
        return Said(mmsi, None, None)
    speed = None if coarse and said.speed == _LONG_RANGE_NO_SPEED else said.speed
    fix = Fix(said.lat, said.lon, *motion(speed, said.course), _LONG_RANGE_STEP * coarse)
    return Said(mmsi, None if coarse or said.second >= 60 else said.second, fix)
