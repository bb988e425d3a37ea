"""The parameters of one sensor, under `sensors.NAME`."""

from __future__ import annotations

from dataclasses import dataclass

from fot_tracker.parameters.schema import parameter
from fot_tracker.parameters.sections import Numbers


@dataclass(frozen=True)
class Sensor:
    """Where a sensor's data is, and what is known about it."""

    topic: str = parameter("", "The topic that it publishes.")
    type: str = parameter("", "The message type, such as sensor_msgs/msg/Range.")
    target: str = parameter("", "Whom it measures. Overrides a name in the message.")
    enabled: bool = parameter(True, "While false, its data is dropped and counted.", live=True)
    position: Numbers = parameter((), "Its fixed place in the world.", lengths=(2, 3))
    pose_topic: str = parameter("", "A topic with the pose of its platform.")
    time_offset: float = parameter(0.0, "Added to its stamps.", low=-4e9, high=4e9)
    noise: Numbers = parameter(
        (), "Standard deviation: one number, or one for each quantity measured.", low=1e-9, high=1e9
    )
    mean_error: Numbers = parameter(
        (), "Known mean error, taken off each reading; listed like noise."
    )
    starts_tracks: bool = parameter(True, "Whether its unnamed detections may start a track.")

    def check(self, prefix: str) -> None:
        """Refuse keys that contradict each other."""
