"""From the sensors' topics to measurements, by a clock that may be simulated or jump back."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.serialization import deserialize_message
from rclpy.validate_topic_name import validate_topic_name

from fot_tracker.errors import InputError
from fot_tracker.measurements import Measurements
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.ros.inbox import Inbox, Letter, sensor_qos
from fot_tracker.ros.interfaces import message_class, new
from fot_tracker.sensors.fields import frame_of, stamp_of
from fot_tracker.sensors.formats import TF, full_type
from fot_tracker.sensors.intake import TF_TOPICS, Intake
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

CLOCK = "/clock"
_JUMP = SECOND // 2
_MOST_ROWS, _MOST_MESSAGES = 1000, 400
_LATCHED = Sensor(qos__reliability="reliable", qos__durability="transient_local")


class Inputs:
    def __init__(self, node: Any, tracker: Tracker) -> None:
        self.inbox = Inbox(node)
        self.faults: dict[str, str] = {}
        """Why a topic is not subscribed to."""
        self.simulated: bool = node.get_parameter("use_sim_time").value
        self.now = 0
        """The clock when the last message that was handled arrived. 0 until /clock starts."""
        self._node, self._tracker = node, tracker
        self._owners: dict[str, list[str]] = {}
        self._qos = {TF_TOPICS[0]: Sensor(), TF_TOPICS[1]: _LATCHED}
        for name, sensor in tracker.parameters.sensors.items():
            self._register(name, sensor)
        self.intake = Intake(tracker.parameters, tracker)

        if self.simulated:
            self.inbox.subscribe(CLOCK, "rosgraph_msgs/msg/Clock", sensor_qos(Sensor()))
        for topic, type_name in self.intake.topics().items():
            if type_name and type_name != TF:
                self._subscribe(topic, type_name)
        self._subscribe_to_tf()

    def discover(self) -> None:
        """Subscribe to the topics whose type was not given, once someone publishes them."""
        for topic in self._qos.keys() - self.inbox.feeds.keys() - self.faults.keys() - {*TF_TOPICS}:
            if publishers := self._node.get_publishers_info_by_topic(topic):
                try:
                    self._subscribe(topic, publishers[0].topic_type)
                except InputError as error:
                    self.faults[topic] = str(error)

    def take(self, quota: float) -> tuple[list[Measurements], bool]:
        """The measurements of about `quota` messages, and whether the clock then jumped back."""
        placed: list[Measurements] = []
        rows = handled = 0
        system_time = time.time_ns()
        while self.inbox and rows < _MOST_ROWS and handled < _MOST_MESSAGES and len(placed) < quota:
            letter = self.inbox.pop()
            if self._shed(letter, system_time) or (message := self._open(letter)) is None:
                continue
            handled += 1
            ticks = letter.feed.topic == CLOCK
            jumped = ticks and self._set_clock(stamp_of(message.clock))
            if jumped:
                return placed, True
            if not ticks:
                arrival = self.now if self.simulated else letter.received
                parts = self.intake.receive(
                    letter.feed.topic, message, arrival, letter.feed.type_name
                )
                placed += parts
                rows += sum(map(len, parts))
        if not self.simulated and not self.inbox and self._set_clock(system_time):
            return placed, True
        return placed + self.intake.release(self.now), False

    def count_losses(self) -> None:
        for feed in self.inbox.feeds.values():
            if feed.lost:
                self._drop(feed.topic, "lost", feed.lost)
                feed.lost = 0

    def _register(self, name: str, sensor: Sensor) -> None:
        self._owners.setdefault(sensor.topic, []).append(name)
        for role, (topic, type_name) in sensor.topics.items():
            try:
                validate_topic_name(topic)
                if type_name:
                    message_class(full_type(type_name))
            except InvalidTopicNameException as error:
                raise InputError(f"sensors.{name}.{role}topic: {error}") from None
            except InputError as error:
                raise InputError(f"sensors.{name}.{role}type: {error}") from None
            self._qos.setdefault(topic, Sensor())
        self._qos[sensor.topic] = sensor

    def _subscribe(self, topic: str, type_name: str) -> None:
        self.intake.declare(topic, type_name, new(type_name))
        self.inbox.subscribe(topic, type_name, sensor_qos(self._qos[topic]))

    def _subscribe_to_tf(self) -> None:
        """Whether a sensor needs tf mostly shows only in its messages."""
        parameters = self._tracker.parameters
        try:
            for topic in self.intake.topics().keys() & TF_TOPICS:
                self._subscribe(topic, TF)
        except InputError as error:
            self.faults[TF_TOPICS[0]] = str(error)
            for name, sensor in parameters.sensors.items():
                elsewhere = frame_of(sensor.frame) not in ("", frame_of(parameters.world.frame))
                if elsewhere and not (sensor.position or sensor.pose_topic):
                    raise InputError(f"sensors.{name}.frame needs tf, but {error}") from None

    def _shed(self, letter: Letter, system_time: int) -> bool:
        """Drop a message that has waited too long, so that delay does not build up."""
        topic = letter.feed.topic
        waited = (system_time - letter.received) / SECOND
        stale = topic in self._owners and waited > self._qos[topic].max_backlog
        if stale or (self.inbox.overfull and topic != TF_TOPICS[1]):
            self._drop(topic, "overload")
            return True
        return False

    def _open(self, letter: Letter) -> Any:
        with suppress(RuntimeError, ValueError):
            return deserialize_message(letter.data, letter.feed.subscription.msg_type)
        self._drop(letter.feed.topic, "unreadable")
        return None

    def _drop(self, topic: str, reason: str, count: int = 1) -> None:
        for name in self._owners.get(topic, ()):
            self._tracker.drop(name, reason, count)

    def _set_clock(self, now: int) -> bool:
        before, self.now = self.now, now
        if not before:
            self.intake.clocks.clear()
        return now < before - _JUMP
