"""Reads a path such as `returns[].range` from a message, be it rclpy's or rosbags'."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from fot_tracker.stamps import SECOND, to_stamps

Getter = Callable[[Any], Any]
UNREADABLE = (AttributeError, LookupError, TypeError, ValueError, OverflowError)
"""What reading raises when a message does not hold what its paths promise."""
quaternion_of = attrgetter("x", "y", "z", "w")
_POINT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def getter(path: str) -> Getter:
    """`a[]` gives a sequence with an entry for each element; `a[2]` gives None if there is none."""
    head, bracket, rest = path.partition("[")
    if not bracket:
        return attrgetter(path)
    index, _, tail = rest.partition("]")
    array = attrgetter(head)
    inner = getter(tail[1:]) if tail else None
    if not index:
        return (lambda message: list(map(inner, array(message)))) if inner else array
    number = int(index)

    def element(message: Any) -> Any:
        items = array(message)
        if number >= len(items):
            return None
        return inner(items[number]) if inner else items[number]

    return element


def cloud_columns(cloud: Any) -> dict[str, Any]:
    """The fields of a PointCloud2, by name. Points and rows may be padded."""
    order = ">" if cloud.is_bigendian else "<"
    shape = (cloud.height, cloud.width)
    if not cloud.height * cloud.width:
        return {field.name: np.empty(0) for field in cloud.fields}
    if not len(cloud.data):  # numpy checks the bounds of any buffer but an empty one.
        raise ValueError("the cloud has points but no data")
    strides = (cloud.row_step or cloud.width * cloud.point_step, cloud.point_step)
    return {
        field.name: np.ndarray(
            shape, order + _POINT_TYPES[field.datatype], cloud.data, field.offset, strides
        ).ravel()
        for field in cloud.fields
        if field.datatype in _POINT_TYPES
    }


def stamp_of(time: Any) -> int:
    """Nanoseconds from a Time message, or from seconds."""
    if hasattr(time, "nanosec"):
        return int(time.sec) * SECOND + int(time.nanosec)
    return int(to_stamps(time))


def name_of(value: Any) -> str:
    """A target's name or class from text, a number or a UUID. The nil UUID names nobody."""
    if isinstance(value, str) or isinstance(value := getattr(value, "uuid", value), str):
        return value.strip()
    if isinstance(value, float | np.floating):
        return f"{value:.17g}" if np.isfinite(value) else ""
    if isinstance(value, int | np.integer):
        return str(value)
    return "" if value is None or not any(value) else bytes(value).hex()


def vector_of(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def pixel_of(centre: Any) -> tuple[float, float]:
    """From a point, or from a pose that holds one."""
    point = getattr(centre, "position", centre)
    return point.x, point.y


def frame_of(name: str) -> str:
    """ROS 1 frames may have a leading slash."""
    return name.lstrip("/")
