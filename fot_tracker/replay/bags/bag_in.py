"""A bag as a recording: its messages go through the same intake as the node's."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterator

from fot_tracker.errors import InputError
from fot_tracker.measurements import Measurements
from fot_tracker.replay.bags.bag import Bag, absolute
from fot_tracker.replay.bags.definitions import Decoder
from fot_tracker.replay.job import Job
from fot_tracker.sensors.intake import TF_TOPICS, Intake, Ledger

_log = logging.getLogger(__name__)


class BagRecording:
    """Only the topics that the sensors need are read."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self._sensors = {name: s for name, s in job.parameters.sensors.items() if s.topic}
        if not self._sensors:
            raise InputError(
                f"no sensor has a topic to read from {job.source}; `fot-tracker inspect` prints "
                "a parameter file for --params"
            )
        if job.columns or job.units or job.encoding:
            raise InputError("--column, --unit and --encoding are for CSV files, not for bags")
        self._bag, self._decoder = Bag(job.source), Decoder(job.definitions)
        self._intake, self._ledger = Intake(job.parameters, ledger), ledger
        self.frame, self.damaged = self._intake.frame, self._bag.damaged

    @property
    def progress(self) -> float:
        return self._bag.progress

    def reading(self) -> str:
        return ""

    def measurements(self) -> Iterator[Measurements]:
        types = self._intake.topics()
        topics = {absolute(topic): topic for topic in types}
        garbled = set()
        for record in self._bag.records(topics):
            topic = topics[absolute(record.link.topic)]
            if (message := self._decoder.decode(record)) is not None:
                yield from self._intake.receive(topic, message, record.arrival, record.link.type)
                continue
            if topic not in garbled:
                garbled.add(topic)
                _log.warning("%s has messages that are no valid %s", topic, record.link.type)
            for name, sensor in self._sensors.items():
                if sensor.topic == topic:
                    self._ledger.drop(name, "undecodable")
        yield from self._intake.flush()
        self._check_topics({absolute(t): kind for t, kind in types.items() if t not in TF_TOPICS})

    def _check_topics(self, types: dict[str, str]) -> None:
        """Done last, because a topic may begin in any file of a split bag."""
        links, faults = self._bag.links, []
        for topic, kind in types.items():
            if topic not in links:
                nearest = difflib.get_close_matches(topic, links, n=1, cutoff=0)
                faults.append("; the nearest is ".join([f"there is no topic {topic}", *nearest]))
            elif kind and kind != links[topic].type:
                _log.warning(
                    "%s was read as the %s that it is, not as %s", topic, links[topic].type, kind
                )
        if not any(absolute(sensor.topic) in links for sensor in self._sensors.values()):
            raise InputError(f"{self._bag.path}: {faults[0]}")
        for fault in faults:
            _log.warning("%s: %s", self._bag.path, fault)
