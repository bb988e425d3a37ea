"""Publishes a scenario's sensors in real time."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from typing import Any

from fot_tracker.errors import InputError
from fot_tracker.ros.interfaces import new
from fot_tracker.ros.main import ros_node, stop_on_signals
from fot_tracker.ros.probe import Probe
from fot_tracker.simulation.scenarios import scenario_named
from fot_tracker.simulation.scene import Scene
from fot_tracker.stamps import SECOND


def advertise(probe: Probe, scene: Scene) -> None:
    for topic, type_name in {source.topic: source.type_name for source in scene.sources}.items():
        probe.advertise(topic, type_name)


def play(probe: Probe, scene: Scene, start: int, seconds: float) -> Iterator[tuple[int, str, Any]]:
    """Publish each message at its stamp, and yield the stamp, topic and message."""
    for stamp, topic, message in scene.messages(new, start, seconds):
        probe.spin((stamp - time.time_ns()) / SECOND)
        probe.publishers[topic].publish(message)
        yield stamp, topic, message


def main() -> int:
    """The `simulated_sensors` executable: SCENARIO, then any ROS arguments."""
    stopped = stop_on_signals()
    try:
        scene = scenario_named("".join(sys.argv[1:2]))
        with ros_node("simulated_sensors", sys.argv[2:]) as node:
            probe = Probe(node)
            advertise(probe, scene)
            probe.spin(10, until=lambda: probe.connected() or stopped())
            for _ in play(probe, scene, time.time_ns(), math.inf):
                if stopped():
                    break
    except InputError as error:
        print(f"simulated_sensors: error: {error}", file=sys.stderr)
        return 2
    return 0
