"""A log of NMEA 0183 sentences as a recording, of the sensors `gnss` and `ais`."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from fot_tracker.errors import InputError
from fot_tracker.measurements import Measurements
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.replay.job import Job
from fot_tracker.replay.tables.columns import layout
from fot_tracker.replay.tables.dates import ORDERS, is_ambiguous, stamp_of_date
from fot_tracker.replay.tables.header import find_header
from fot_tracker.replay.tables.packing import open_packed
from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.intake import Ledger
from fot_tracker.sensors.nmea import gnss
from fot_tracker.sensors.nmea.lines import has_sentence, split
from fot_tracker.sensors.nmea.reports import Report, measurements_of
from fot_tracker.sensors.nmea.stream import OwnNames, Sentences
from fot_tracker.sensors.nmea.timing import start_of
from fot_tracker.stamps import LATEST, SECOND

_LONGEST_LINE, _FIRST_CHARACTERS, _LINES_AT_ONCE = 4096, 1 << 16, 8192
_DATE = re.compile(
    r"""(?<!\d) (
        \d{1,4} ([-/.]) \d\d? \2 \d{1,4} [T _-]
        \d\d? ([:-]) \d\d (\3 \d\d (\.\d+ | ,\d{3}\b)?)? (\ [AP]M\b)?
        | 20\d{6} [T_-]? \d{6} (\.\d+)?
    ) (?!\d) (Z | \ ?(UTC|GMT) ([-+]\d\d? (:?\d\d)?)? | \ ?[-+]\d\d:?\d\d)?""",
    re.VERBOSE,
)
_log = logging.getLogger(__name__)


def is_nmea(job: Job) -> bool:
    """Whether many of its first lines hold a sentence, or a few do and it is no table."""
    if job.columns or not job.source.is_file():
        return False
    with open_packed(job.source, job.encoding) as opened:
        lines = list(filter(str.strip, opened.text.read(_FIRST_CHARACTERS).split("\n")))
    sentences = sum(has_sentence(line[:_LONGEST_LINE]) for line in lines)
    return 4 * sentences > len(lines) or (sentences > 0 and not _is_table(job))


class NmeaRecording:
    """A sentence's time is its tag block's, or the logger's beside it, or the GNSS's latest."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self.frame = LocalFrame(job.parameters.world.origin)
        self.damaged: list[str] = []
        self.progress = 0.0
        self._job, self._ledger = job, ledger
        self._declared = {
            name: job.parameters.sensors.get(name, Sensor()) for name in ("gnss", "ais")
        }
        receiver, transponder = self._declared.values()
        own = job.parameters.conflicts.own
        self._own = receiver.target or own or "own"
        # A receiver that is switched off must not keep the transponder from being followed.
        self._names = OwnNames(self._own * receiver.enabled, transponder.target or own or self._own)
        self._explained: set[str] = set()

    def reading(self) -> str:
        return f"Read NMEA 0183: GNSS fixes as the target {self._own!r}, AIS reports by their MMSI."

    def measurements(self) -> Iterator[Measurements]:
        sentences = None
        with open_packed(self._job.source, self._job.encoding) as opened:
            lines = filter(str.strip, iter(lambda: opened.text.readline(_LONGEST_LINE), ""))
            while some := list(islice(lines, _LINES_AT_ONCE)):
                sentences = sentences or Sentences({}, start_of(_of_gnss(some)))
                rows = [row for text in some if (row := self._read(sentences, text))]
                self.progress = opened.share()
                if rows:
                    reports, sensors = zip(*rows, strict=True)
                    yield measurements_of(reports, sensors, self.frame)

    def _read(self, sentences: Sentences, text: str) -> tuple[Report, str] | None:
        sensor, advice = "ais" if re.search(r"![A-Z]{2}|VD[MO],", text) else "gnss", ""
        try:
            line, order = split(text), self._job.units.get("time", "")
            date = found[0] if (found := _DATE.search(line.around)) else ""
            if is_ambiguous(date) and order not in ORDERS:
                date, advice = "", f"; to read {date!r}, say --unit time=dmy, mdy or ymd"
            if not (report := sentences.read(line, _stamp_of(date, order), self._names)):
                return None
        except NoDetection as fault:
            self._ledger.drop(sensor, fault.reason)
            if fault.cause and fault.reason not in self._explained:
                self._explained.add(fault.reason)
                cause = f"{fault.cause}; such lines are dropped" + advice * (
                    fault.reason == "no_time"
                )
                _log.warning("%s: %s", self._job.source, cause)
            return None
        shift = round(self._declared[sensor].time_offset * SECOND)
        return report._replace(stamp=min(max(report.stamp + shift, 0), LATEST)), sensor


def _is_table(job: Job) -> bool:
    with open_packed(job.source, job.encoding) as opened, suppress(InputError):
        return bool(layout(find_header(opened.text, {}).cells, {}, job.units, {}))
    return False


def _of_gnss(texts: list[str]) -> Iterator[gnss.Said]:
    for text in texts:
        with suppress(NoDetection, ValueError, TypeError):
            if (line := split(text)).kind in gnss.KINDS:
                yield gnss.read(line)


def _stamp_of(date: str, order: str) -> int | None:
    with suppress(ValueError, OverflowError):
        return stamp_of_date(date, order) if date else None
    return None
