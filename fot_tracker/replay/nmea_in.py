"""A log of NMEA 0183 sentences as a recording, of the sensors `gnss` and `ais`."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import islice

from fot_tracker.measurements import Measurements
from fot_tracker.replay.job import Job
from fot_tracker.replay.tables.dates import stamp_of_date
from fot_tracker.replay.tables.packing import open_packed
from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.intake import Ledger
from fot_tracker.sensors.nmea import SENTENCE, Report, Sentences, measurements_of
from fot_tracker.stamps import LATEST, SECOND

_LONGEST_LINE, _FIRST_LINES, _LINES_AT_ONCE = 4096, 20, 8192
_log = logging.getLogger(__name__)


def is_nmea(job: Job) -> bool:
    """Whether most of its first lines hold a sentence with a checksum."""
    if job.columns or not job.source.is_file():
        return False
    with open_packed(job.source, job.encoding) as opened:
        lines = opened.text.read(_LONGEST_LINE).split()[:_FIRST_LINES]
    found = [SENTENCE.search(line) for line in lines]
    return 4 * sum(bool(one and "*" in one[2]) for one in found) > len(lines)


class NmeaRecording:
    """A sentence's time is its tag block's, or the logger's before it, or the GNSS's latest."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self.frame = LocalFrame(job.parameters.world.origin)
        self.damaged: list[str] = []
        self.progress = 0.0
        self._job, self._ledger, self._sentences = job, ledger, Sentences()
        self._own = job.parameters.conflicts.own or "own"
        self._explained: set[str] = set()

    def reading(self) -> str:
        return f"Read NMEA 0183: GNSS fixes as the target {self._own!r}, AIS reports by their MMSI."

    def measurements(self) -> Iterator[Measurements]:
        with open_packed(self._job.source, self._job.encoding) as opened:
            lines = iter(lambda: opened.text.readline(_LONGEST_LINE), "")
            while some := list(islice(lines, _LINES_AT_ONCE)):
                if not self.progress:
                    self._sentences.undated = not any("RMC," in s or "ZDA," in s for s in some)
                rows = [row for line in some if line.strip() and (row := self._read(line))]
                self.progress = opened.share()
                if rows:
                    reports, stamps, sensors = map(list, zip(*rows, strict=True))
                    targets = [report.mmsi or self._own for report in reports]
                    yield measurements_of(reports, stamps, sensors, targets, self.frame)

    def _read(self, line: str) -> tuple[Report, int, str] | None:
        sensor = "ais" if "!" in line else "gnss"
        try:
            if not (report := self._sentences.read(line)):
                return None
            if (stamp := report.stamp or _logged(line) or self._sentences.utc) is None:
                cause = (
                    "a sentence has no time, from a tag block, the start of its line or the GNSS"
                )
                raise NoDetection("no_time", cause=cause)
        except NoDetection as fault:
            self._ledger.drop(sensor, fault.reason)
            if fault.cause and fault.reason not in self._explained:
                self._explained.add(fault.reason)
                _log.warning("%s: %s; such lines are dropped", self._job.source, fault.cause)
            return None
        declared = self._job.parameters.sensors.get(sensor)
        shift = round(declared.time_offset * SECOND) if declared else 0
        return report, min(max(stamp + shift, 0), LATEST), sensor


def _logged(line: str) -> int | None:
    """The ISO date, or the seconds since 1970, that a logger has put before a sentence."""
    if found := re.match(r"\W?(\d{10})(?:\.(\d+))?\W", line):
        return int(found[1]) * SECOND + int((found[2] or "")[:9].ljust(9, "0"))
    try:
        found = re.match(r"\W?(\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[-+]\d\d:?\d\d)?)", line)
        return stamp_of_date(found[1], "") if found else None
    except (ValueError, OverflowError):
        return None
