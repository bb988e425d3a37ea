"""Drives a tracker node from outside, over DDS: for the demo, the tests and the benchmarks."""

from __future__ import annotations

import os
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from fot_tracker.display.messages import STATUSES
from fot_tracker.ros.interfaces import message_class

_DEPTH = 5000


def stay_on_this_machine() -> None:
    """Keep DDS on the loopback interface, in a domain of its own. Child processes inherit it."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + secrets.randbelow(50))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


@contextmanager
def tracker_process(*arguments: str, log: Any = None) -> Iterator[subprocess.Popen[bytes]]:
    """The node, as users run it. `log` is a file for its output."""
    command = [sys.executable, "-m", "fot_tracker", "node", "--ros-args", *arguments]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


class Probe:
    """Publishes and listens through an rclpy node, which it spins only when told to."""

    def __init__(self, node: Any) -> None:
        self.node = node
        self.publishers: dict[str, Any] = {}
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(node)

    def advertise(self, topic: str, type_name: str, qos: Any = _DEPTH) -> None:
        self.publishers[topic] = self.node.create_publisher(message_class(type_name), topic, qos)

    def listen(self, topic: str, type_name: str) -> list[Any]:
        """A list that gains each message of the topic."""
        heard: list[Any] = []
        self.node.create_subscription(
            message_class(type_name), topic, lambda message: heard.append(message), _DEPTH
        )
        return heard

    def connected(self) -> bool:
        """Whether every topic has someone at its other end."""
        return all(one.get_subscription_count() for one in self.publishers.values()) and all(
            self.node.count_publishers(one.topic_name) for one in self.node.subscriptions
        )

    def meet(self, tracker: str = "fot_tracker", give_up: Callable[[], object] = bool) -> bool:
        """Wait until a tracker hears and answers. Discovery may finish on one side first."""
        answers: list[Any] = []
        # This topic needs no input, and its subscription is the last that the tracker learns of.
        greeting = self.node.create_subscription(
            message_class(STATUSES), f"{tracker}/conflicts", lambda one: answers.append(one), 1
        )
        self.spin(30, until=lambda: (answers and self.connected()) or give_up())
        self.node.destroy_subscription(greeting)
        self.spin(0.1)
        return bool(answers) and self.connected()

    def spin(self, seconds: float, until: Callable[[], object] = bool) -> bool:
        """Listen for so long, or until a condition holds. Returns whether it does."""
        deadline = time.monotonic() + seconds
        while not until():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self.executor.spin_once(timeout_sec=min(left, 0.01))
        return True
