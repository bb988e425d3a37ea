"""Tells the kinds of input apart: a bag, an NMEA log or a table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from fot_tracker.errors import InputError
from fot_tracker.measurements import Measurements
from fot_tracker.replay.bags.signatures import is_bag
from fot_tracker.replay.job import Job
from fot_tracker.replay.nmea_in import NmeaRecording, is_nmea
from fot_tracker.replay.tables import description
from fot_tracker.replay.tables.csv_in import CsvRecording
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.intake import Ledger
from fot_tracker.text import comment


class Recording(Protocol):
    """It counts what it cannot use in a ledger."""

    frame: LocalFrame
    damaged: list[str]

    @property
    def progress(self) -> float: ...

    def measurements(self) -> Iterator[Measurements]: ...

    def reading(self) -> str:
        """A line on how it was understood, where that took a choice."""


class Uncounted:
    """A ledger for what is no sensor."""

    def drop(self, sensor: str, reason: str, count: int = 1) -> None:
        pass

    def note(self, sensor: str, fault: str, count: int = 1) -> None:
        pass

    def advise(self, sensor: str, fault: str, advice: str) -> None:
        pass


def open_recording(job: Job, ledger: Ledger) -> Recording:
    if _is_bag(job):
        from fot_tracker.replay.bags.bag_in import BagRecording

        return BagRecording(job, ledger)
    return NmeaRecording(job, ledger) if is_nmea(job) else CsvRecording(job, ledger)


def starter_file(job: Job) -> str:
    """What `inspect` prints."""
    if _is_bag(job):
        from fot_tracker.replay.bags import starter

        return starter.starter_file(job.source, job.definitions)
    if is_nmea(job):
        reading = NmeaRecording(job, Uncounted()).reading()
        return f"{comment(f'{job.source.name}: {reading}')}\n{description.PLAIN_PARAMETERS}"
    return description.starter_file(job)


def _is_bag(job: Job) -> bool:
    if not job.source.exists():
        raise InputError(f"{job.source} does not exist")
    return is_bag(job.source)
