"""Subscribes to the sensors, and hands their messages over in order of arrival."""

from __future__ import annotations

import heapq
import time
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from fot_tracker.parameters.sensor import Sensor
from fot_tracker.ros.interfaces import subscribe_raw, take_all
from fot_tracker.stamps import SECOND

_MOST_BYTES = 64 << 20
_MOST_PUBLISHERS = 1024


@dataclass
class Feed:
    """One subscription."""

    topic: str
    type_name: str
    subscription: Any
    count: int = 0
    """Of all messages, whatever became of them."""
    heard: float = 0.0
    """When the latest arrived, by the monotonic clock."""
    lost: int = 0
    """Gaps in the publishers' numbering. Whoever counts them sets this back to 0."""
    numbers: dict[bytes, int] = field(default_factory=dict)


class Letter(NamedTuple):
    received: int
    """By the system clock."""
    feed: Feed
    data: bytes
    """Still serialised, so that a message that is dropped costs little."""


class Inbox:
    """A turn of rclpy's executor is slow and yields one message, so this waits and takes itself."""

    def __init__(self, node: Any) -> None:
        self.feeds: dict[str, Feed] = {}
        self._node = node
        self._wait_set = self._new_wait_set()
        self._letters: deque[Letter] = deque()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._letters)

    @property
    def overfull(self) -> bool:
        return self._bytes > _MOST_BYTES

    def subscribe(self, topic: str, type_name: str, qos: Any) -> None:
        self.feeds[topic] = Feed(topic, type_name, subscribe_raw(self._node, topic, type_name, qos))
        self._wait_set = self._new_wait_set()

    def collect(self, patience: float) -> None:
        """Take all that DDS holds. With nothing at hand, wait so many seconds for a message."""
        if not self.feeds:  # rcl refuses to wait for nothing.
            time.sleep(patience)
            return
        self._wait_set.clear_entities()
        for feed in self.feeds.values():
            self._wait_set.add_subscription(feed.subscription.handle)
        self._wait_set.wait(0 if self._letters else round(patience * SECOND))
        ready = self._wait_set.get_ready_entities("subscription")
        topics = [
            [self._letter(feed, data, info) for data, info in take_all(feed.subscription)]
            for feed in self.feeds.values()
            if feed.subscription.handle.pointer in ready
        ]
        # A merge keeps each topic's order, whatever the times of arrival say.
        self._letters.extend(heapq.merge(*topics, key=attrgetter("received")))

    def pop(self) -> Letter:
        letter = self._letters.popleft()
        self._bytes -= len(letter.data)
        return letter

    def _new_wait_set(self) -> Any:
        return rclpy_implementation.WaitSet(
            len(self.feeds), 0, 0, 0, 0, 0, self._node.context.handle
        )

    def _letter(self, feed: Feed, data: bytes, info: dict[str, Any]) -> Letter:
        feed.count, feed.heard = feed.count + 1, time.monotonic()
        number, publisher = info.get("publication_sequence_number"), info.get("publisher_gid")
        if number and publisher:
            if len(feed.numbers) > _MOST_PUBLISHERS:
                feed.numbers.clear()
            key = bytes(publisher["data"])
            feed.lost += max(number - feed.numbers.get(key, number) - 1, 0)
            feed.numbers[key] = number
        self._bytes += len(data)
        return Letter(info.get("received_timestamp") or time.time_ns(), feed, data)


def sensor_qos(sensor: Sensor) -> Any:
    return QoSProfile(
        depth=sensor.qos__depth,
        reliability=ReliabilityPolicy[sensor.qos__reliability.upper()],
        durability=DurabilityPolicy[sensor.qos__durability.upper()],
    )
