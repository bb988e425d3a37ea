"""What a bag holds: its topics, their rates, frames and clocks, and its tf tree."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from fot_tracker.errors import InputError
from fot_tracker.replay.bags.bag import Bag, absolute
from fot_tracker.replay.bags.definitions import Decoder
from fot_tracker.replay.bags.records import Record
from fot_tracker.replay.progress import with_progress
from fot_tracker.sensors.fields import UNREADABLE, frame_of, stamp_of
from fot_tracker.sensors.formats import CLOUD, FORMATS, NoDetection
from fot_tracker.sensors.intake import TF_TOPICS
from fot_tracker.stamps import SECOND

_FIRST_SAMPLES, _SAMPLE_PERIOD, _MOST_OFFSETS = 20, SECOND, 1000
_FIRST_TRANSFORMS = 2000


@dataclass
class Topic:
    name: str
    type: str
    count: int = 0
    first: int = 0
    last: int = 0
    """Record times."""
    frames: dict[str, None] = field(default_factory=dict)
    offsets: list[float] = field(default_factory=list)
    """Stamp minus record time of some messages, in seconds."""
    detects: bool = False
    """Whether its type is a sensor's, and some message holds a detection."""
    points: int = 0
    """In its largest cloud."""
    fault: str = ""
    """Why it cannot be decoded."""
    sampled: int = 0
    """The record time of the last message that was decoded."""

    @property
    def rate(self) -> float:
        return (self.count - 1) * SECOND / span if (span := self.last - self.first) else 0.0

    @property
    def offset(self) -> float | None:
        return median(self.offsets) if self.offsets else None


class Survey:
    """Counts every message, and decodes each topic's first few and then one a second."""

    def __init__(self, path: Path, definitions: Sequence[Path]) -> None:
        bag, self._decoder = Bag(path), Decoder(definitions)
        topics: dict[str, Topic] = {}
        self._parents: dict[str, str] = {}
        for record in with_progress(bag.records(), lambda: bag.progress):
            name = absolute(record.link.topic)
            if name not in topics:
                topics[name] = Topic(name, record.link.type, first=record.arrival)
            self._count(topics[name], record)
        links = sorted(bag.links.items())
        self.topics = [topics.get(name) or Topic(name, link.type) for name, link in links]
        self.damaged = bag.damaged

    def root(self, frame: str) -> str:
        """The top of the tf tree that a frame is in."""
        seen = {frame}
        while (frame := self._parents.get(frame, frame)) not in seen:
            seen.add(frame)
        return frame

    def _count(self, topic: Topic, record: Record) -> None:
        topic.count += 1
        topic.last = record.arrival
        first = _FIRST_TRANSFORMS if topic.name in TF_TOPICS else _FIRST_SAMPLES
        due = topic.count <= first or record.arrival - topic.sampled >= _SAMPLE_PERIOD
        if due and not topic.fault:
            topic.sampled = record.arrival
            try:
                self._look_at(topic, self._decoder.decode(record), record.arrival)
            except InputError as error:
                topic.fault = str(error)
            except UNREADABLE:
                pass  # It has no header, or this one message is garbled.

    def _look_at(self, topic: Topic, message: Any, arrival: int) -> None:
        if topic.name in TF_TOPICS:
            for entry in message.transforms:
                self._parents[frame_of(entry.child_frame_id)] = frame_of(entry.header.frame_id)
        topic.frames[frame_of(message.header.frame_id)] = None
        if (stamp := stamp_of(message.header.stamp)) and len(topic.offsets) < _MOST_OFFSETS:
            topic.offsets.append((stamp - arrival) / SECOND)
        if topic.type in FORMATS:
            with suppress(NoDetection):
                FORMATS[topic.type].check(message)
                topic.detects = True
        if topic.type == CLOUD:
            topic.points = max(topic.points, message.width * message.height)
