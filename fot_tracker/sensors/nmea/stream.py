"""Turns one log's or topic's lines into reports, each with its ship's name and its time."""

from __future__ import annotations

import math
from typing import NamedTuple

from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.nmea import ais, gnss
from fot_tracker.sensors.nmea.lines import Line
from fot_tracker.sensors.nmea.redundancy import TRANSPONDER, LongRange, Receivers
from fot_tracker.sensors.nmea.reports import Fix, Report
from fot_tracker.sensors.nmea.timing import GnssClock, ReportAges

_MOST_TRANSPONDERS = 256
_NO_TIME = "a sentence has no time, from a tag block, the logger or the GNSS"


class OwnNames(NamedTuple):
    """Of the own ship: in GNSS fixes, and in !AIVDO."""

    fixes: str
    transponder: str


class Sentences:
    """`own` holds the own ship's name by its MMSI, and is shared by all streams."""

    def __init__(self, own: dict[str, str], start: int | None = None) -> None:
        self.heard = 0
        """The latest report's stamp, but for a delay of its own: it shows a clock that is off."""
        self._own, self._clock, self._ages = own, GnssClock(start), ReportAges()
        self._parts, self._receivers, self._long_range = ais.Parts(), Receivers(), LongRange()
        self._last: tuple[int | None, str, tuple[float, float]] | None = None
        """The latest GNSS fix's time of day, kind of sentence and place."""

    def read(self, line: Line, received: int | None, names: OwnNames) -> Report | None:
        """None for a sentence about something else. A broken one raises NoDetection.

        `received` gives way to a time in the line. With neither, the GNSS tells it.
        """
        try:
            if line.kind in gnss.KINDS:
                return self._gnss(line, gnss.read(line), line.logged or received, names.fixes)
            if line.kind in ais.KINDS and (parts := self._parts.add(line)):
                return self._ais(parts, ais.read(parts), received, names)
        except (ValueError, TypeError) as error:  # pynmea2 leaves a bad number as text.
            raise NoDetection("unreadable", cause=f"{line.sentence[:40]!r}: {error}") from None
        return None

    def _gnss(self, line: Line, said: gnss.Said, received: int | None, name: str) -> Report | None:
        time, fix, void = said
        if not fix:
            if time:
                self._clock.carry_on(time)
            if void is None:
                return None
            raise NoDetection("no_fix", cause=void)
        told = self._clock.place(time) if time else self._clock.now
        if (stamp := line.tagged or received or told) is None:
            raise NoDetection("no_time", cause=_NO_TIME)
        receiver = line.station + line.sentence[1:3]
        self._follow(receiver, stamp, time.of_day if time else stamp, fix)
        if time:
            self._clock.set(time)
            if received:
                self._ages.compare(received, time)
        if self._repeats(time and time.of_day, line.kind, fix):
            if math.isnan(fix.speed):
                return None
            fix = fix._replace(latitude=math.nan, longitude=math.nan)
        self.heard = stamp
        return Report(name, stamp, fix)

    def _repeats(self, time: int | None, kind: str, fix: Fix) -> bool:
        """A receiver says one fix in several sentences, not always to the same digits."""
        last, self._last = self._last, (time, kind, fix[:2])
        if last is None or last[0] != time:
            return False
        return last[2] == fix[:2] or (time is not None and last[1] != kind)

    def _ais(
        self, parts: list[Line], said: ais.Said, received: int | None, names: OwnNames
    ) -> Report:
        if parts[0].kind == "VDO" and int(said.mmsi) and len(self._own) < _MOST_TRANSPONDERS:
            self._own[said.mmsi] = names.transponder
        if not said.fix:
            raise NoDetection("no_fix")
        tagged = next(filter(None, (part.tagged for part in parts)), None)
        logged = next(filter(None, (part.logged for part in parts)), None)
        given = tagged or logged or received
        if (now := given or self._clock.now) is None:
            raise NoDetection("no_time", cause=_NO_TIME)
        age = self._ages.of(said, now, in_utc=bool(tagged or not given))
        if given:
            age = max(age, 0)
        elif age < 0:  # So time goes on while the GNSS is silent.
            self._clock.now = now - age
        name = names.transponder if parts[0].kind == "VDO" else self._own.get(said.mmsi, said.mmsi)
        if name == names.fixes:
            self._follow(TRANSPONDER, now, now, said.fix)
        if not (report := self._long_range.weigh(Report(name, now - age, said.fix))):
            raise NoDetection("redundant")
        self.heard = now - self._ages.lasting
        return report

    def _follow(self, receiver: str, stamp: int, time: int, fix: Fix) -> None:
        if not self._receivers.follows(receiver, stamp, time, fix[:2]):
            raise NoDetection("redundant")
