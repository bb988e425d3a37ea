"""Answers where a target is at any time, from a tracker's `~/trajectories`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.sensors.fields import stamp_of, vector_of
from fot_tracker.stamps import SECOND


class Motion(NamedTuple):
    position: Floats
    velocity: Floats
    frame: str


class TrajectoryListener:
    """Subscribes through an rclpy node, which its owner spins. Any thread may ask it."""

    def __init__(self, node: Any, topic: str = "fot_tracker/trajectories") -> None:
        from trajectory_msgs.msg import MultiDOFJointTrajectory

        self._latest: Any = MultiDOFJointTrajectory()
        self.subscription = node.create_subscription(
            MultiDOFJointTrajectory, topic, lambda message: setattr(self, "_latest", message), 1
        )

    def targets(self) -> list[str]:
        return list(self._latest.joint_names)

    def can_look_up(self, target: str, time: Any) -> bool:
        try:
            self.look_up(target, time)
        except LookupError:
            return False
        return True

    def look_up(self, target: str, time: Any) -> Motion:
        """At an rclpy Time, a Time message or nanoseconds. LookupError says why it cannot."""
        message = self._latest
        if target not in message.joint_names:
            raise LookupError(f"there is no trajectory of {target!r}")
        stamp = stamp_of(time) if hasattr(time, "nanosec") else getattr(time, "nanoseconds", time)
        seconds = (stamp - stamp_of(message.header.stamp)) / SECOND
        times = [stamp_of(point.time_from_start) / SECOND for point in message.points]
        if not 0 <= seconds <= times[-1]:
            where = (
                f"{-seconds:.3g} s before" if seconds < 0 else f"{seconds - times[-1]:.3g} s past"
            )
            raise LookupError(f"that time is {where} the trajectory, which spans lag and horizons")
        own, after = message.joint_names.index(target), int(np.searchsorted(times, seconds))
        ends = [message.points[index] for index in (max(after - 1, 0), after)]
        start, end = np.array([vector_of(point.transforms[own].translation) for point in ends])
        first, last = np.array([vector_of(point.velocities[own].linear) for point in ends])
        span = times[after] - times[max(after - 1, 0)] or 1.0
        # The cubic through both points with their velocities, counted back from the later.
        back, chord = (times[after] - seconds) / span, (end - start) / span
        square, cube = 3 * chord - 2 * last - first, last + first - 2 * chord
        position = end - back * span * (last + back * (square + back * cube))
        return Motion(
            position, last + back * (2 * square + 3 * back * cube), message.header.frame_id
        )
