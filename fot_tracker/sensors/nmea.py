"""Reads GNSS fixes and AIS position reports from NMEA 0183 sentences."""

from __future__ import annotations

import math
import re
from datetime import date
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fot_tracker.measurements import Measurements
from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.geodesy import KNOT, LocalFrame
from fot_tracker.stamps import LATEST, SECOND

SENTENCE = re.compile(r"(?:\\([^\\]*)\\)?([$!][A-Z]{5},[^*]*(?:\*\w\w)?)")
"""A tag block, if there is one, and a sentence. A logger may write more around them."""
_DAY = 86_400 * SECOND
_POSITION_REPORTS = "123BCK"
"""The first letter of the payload of the AIS messages 1, 2, 3, 18, 19 and 27."""
_NO_SPEED, _NO_COURSE = 102.3, 360.0
_MOST_PARTS = 64


class Report(NamedTuple):
    """Of one vessel. NaN is not given."""

    mmsi: str
    """Empty for the receiver's own GNSS."""
    stamp: int | None
    """Of the sentence's tag block."""
    latitude: float
    longitude: float
    speed: float
    course: float
    """In m/s, and in radians clockwise from true north."""


class Sentences:
    """One stream of them."""

    def __init__(self) -> None:
        self.utc: int | None = None
        """The stamp of the latest GNSS sentence, once one has given the date."""
        self.undated = False
        """Whether no date will come, so that times of day count from the first midnight."""
        self._fix: tuple[object, ...] = ()
        self._parts: dict[tuple[str, ...], str] = {}
        """The first halves of AIS messages that come in two."""

    def read(self, line: str) -> Report | None:
        """None for a sentence about something else. A broken one raises NoDetection."""
        if not (found := SENTENCE.search(line)):
            raise NoDetection("unreadable", cause=f"{line.strip()[:40]!r} is no NMEA sentence")
        tags, sentence = found.groups("")
        if not _is_intact(sentence[1:]) or (tags and not _is_intact(tags)):
            raise NoDetection("bad_checksum", cause=f"{sentence[:40]!r} has a bad checksum")
        try:
            read = self._ais if sentence[3:6] in ("VDM", "VDO") else self._gnss
            report = read(sentence)
        except (ValueError, TypeError, AttributeError) as error:
            raise NoDetection("unreadable", cause=f"{sentence[:40]!r}: {error}") from None
        return report and report._replace(stamp=_stamp_of(tags))

    def _gnss(self, sentence: str) -> Report | None:
        """A receiver says one fix in several sentences, and it counts once."""
        import pynmea2

        if sentence[3:6] not in ("RMC", "GGA", "GLL", "ZDA"):
            return None
        said = pynmea2.parse(sentence)
        self._follow_time(said)
        if sentence[3:6] == "ZDA":
            return None
        # Some receivers leave out the mode that the library's own verdict asks for.
        valid = bool(said.gps_qual) if sentence[3:6] == "GGA" else said.status == "A"
        if not (valid and said.lat and said.lon):
            raise NoDetection("no_fix")
        place = float(said.latitude), float(said.longitude)
        motion = _motion(getattr(said, "spd_over_grnd", None), getattr(said, "true_course", None))
        repeated, self._fix = self._fix == (said.timestamp, place), (said.timestamp, place)
        if repeated and math.isnan(motion[0]):
            return None
        return Report("", None, *((math.nan, math.nan) if repeated else place), *motion)

    def _follow_time(self, said: Any) -> None:
        if (time := said.timestamp) is None:
            return
        seconds = 3600 * time.hour + 60 * time.minute + time.second
        of_day = seconds * SECOND + 1000 * time.microsecond
        if isinstance(day := getattr(said, "datestamp", None), date):
            self.utc = (day - date(1970, 1, 1)).days * _DAY + of_day
        elif self.utc is not None:  # The nearest such time, also across midnight.
            self.utc += (of_day - self.utc + _DAY // 2) % _DAY - _DAY // 2
        elif self.undated:
            self.utc = of_day

    def _ais(self, sentence: str) -> Report | None:
        import pyais

        kind, count, number, series, channel, payload = sentence.split(",")[:6]
        parts = [sentence]
        if number != "1":
            parts.insert(0, self._parts.pop((kind, series, channel), ""))
        if not parts[0] or (number == "1" and payload[:1] not in _POSITION_REPORTS):
            return None
        if number != count:
            self._parts = self._parts if len(self._parts) < _MOST_PARTS else {}
            self._parts[kind, series, channel] = sentence
            return None
        try:
            said: Any = pyais.decode(*parts)
        except pyais.exceptions.AISBaseException as error:
            raise ValueError(type(error).__name__) from None
        if abs(said.lat) > 90 or abs(said.lon) > 180:
            raise NoDetection("no_fix")
        # The long-range message has coarser fields, whose highest value is "not available".
        speed = None if said.msg_type == 27 and said.speed == 63 else said.speed
        return Report(f"{said.mmsi:09}", None, said.lat, said.lon, *_motion(speed, said.course))


def measurements_of(
    reports: list[Report],
    stamps: list[int],
    sensors: list[str],
    targets: list[str],
    frame: LocalFrame,
) -> Measurements:
    latitude, longitude, speed, course = np.array([report[2:] for report in reports]).T
    places = frame.to_world(latitude, longitude, np.nan)
    (x, y, _), (vx, vy) = places.T, frame.velocities(speed, course, places).T
    return Measurements.of(stamp=stamps, sensor=sensors, target=targets, x=x, y=y, vx=vx, vy=vy)


def _is_intact(text: str) -> bool:
    """One with no checksum is taken to be cut off."""
    body, _, checksum = text.partition("*")
    return f"{reduce(int.__xor__, body.encode(errors='replace'), 0):02X}" == checksum.upper()


def _stamp_of(tags: str) -> int | None:
    """Stations write seconds or milliseconds since 1970."""
    if not (found := re.search(r"(?:^|,)c:(\d{1,18})", tags)):
        return None
    count = int(found[1])
    return min(count * (SECOND if count < 10**11 else SECOND // 1000), LATEST)


def _motion(knots: float | None, degrees: float | None) -> tuple[float, float]:
    """A vessel at rest needs no course."""
    if knots is None or not 0 <= knots != _NO_SPEED:
        return math.nan, math.nan
    if degrees is None or not 0 <= degrees < _NO_COURSE:
        return (math.nan, math.nan) if knots else (0.0, 0.0)
    return knots * KNOT, math.radians(degrees)
