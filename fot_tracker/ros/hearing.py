"""Reads the node's output messages back into the tracker's types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fot_tracker.estimates import Conflict, SensorStatus, States
from fot_tracker.sensors.fields import stamp_of, vector_of
from fot_tracker.sensors.placement import yaw_rotation
from fot_tracker.stamps import SECOND

_READERS: dict[str, type] = {"dropped": int, "notes": int, "advice": str}


def states(odometry: Sequence[Any], ahead: float = 0.0) -> States:
    """`ahead` is the stream's horizon, or minus its lag. Acceleration is not in the message."""
    poses, twists = [one.pose for one in odometry], [one.twist for one in odometry]
    stamps = np.array([stamp_of(one.header.stamp) for one in odometry], np.int64)
    turns = np.array([(p.pose.orientation.z, p.pose.orientation.w) for p in poses]).reshape(-1, 2)
    to_world = yaw_rotation(2 * np.arctan2(*turns.T))
    body = np.array([vector_of(one.twist.linear) for one in twists]).reshape(-1, 3, 1)
    blocks = np.array([[one.covariance for one in part] for part in (poses, twists)])
    position, velocity = blocks.reshape(2, -1, 6, 6)[..., :3, :3]
    covariance = np.zeros((len(stamps), 6, 6))
    covariance[:, :3, :3] = position
    covariance[:, 3:, 3:] = to_world @ velocity @ to_world.swapaxes(1, 2)
    return States(
        np.array([one.child_frame_id for one in odometry], object),
        stamps,
        stamps - round(ahead * SECOND),
        np.array([vector_of(one.pose.position) for one in poses]).reshape(-1, 3),
        (to_world @ body)[..., 0],
        np.zeros((len(stamps), 3)),
        covariance,
    )


def conflicts(arrays: Sequence[Any]) -> tuple[Conflict, ...]:
    found = []
    for array in arrays:
        issued = stamp_of(array.header.stamp)
        for one in map(facts, array.status):
            places = [
                [float(one[f"{who}_{axis}"]) for axis in "xyz"] for who in ("first", "second")
            ]
            closest = issued + round(float(one["time_to_closest"]) * SECOND)
            pair = one["first"], one["second"]
            figures = float(one["distance"]), float(one["probability"])
            found.append(Conflict(issued, closest, pair, np.array(places), *figures))
    return tuple(found)


def sensors(arrays: Sequence[Any]) -> dict[str, SensorStatus]:
    """Each sensor's latest status, from /diagnostics."""
    latest = {status.name: status for array in arrays for status in array.status}
    found = {}
    for title, status in latest.items():
        if name := title.partition(": sensor ")[2]:
            known = facts(status)
            found[name] = sensor = SensorStatus(int(known["used"]))
            sensor.clutter = float(known["clutter"]) if "clutter" in known else None
            for key, text in known.items():
                group, _, entry = key.partition(".")
                if entry:
                    getattr(sensor, group)[entry] = _READERS.get(group, float)(text)
    return found


def facts(status: Any) -> dict[str, str]:
    return {entry.key: entry.value for entry in status.values}
