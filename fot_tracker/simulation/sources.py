"""Simulated sensors. Each `noise` is a standard deviation."""

from __future__ import annotations

import cmath
import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.sensors.formats import CLOUD, FIX
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.simulation.scene import Route, Source, heading

_FLOAT32 = 7
_SEEN = 0.9
"""The chance that a scan holds a target."""


def position(topic: str, period: float, route: Route, noise: float) -> Source:
    def fill(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        message.header.frame_id = "map"
        message.point.x, message.point.y = _blurred(route(time), noise, random)

    return Source(topic, "geometry_msgs/msg/PointStamped", period, fill)


def ranger(
    topic: str, period: float, route: Route, noise: float, at: complex, above: float = 0.0
) -> Source:
    """One range in 50 is a reflection, metres too long."""

    def fill(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        detour = random.uniform(1, 5) * (random.random() < 0.02)
        message.range = random.normal(math.hypot(abs(route(time) - at), above), noise) + detour

    return Source(topic, "sensor_msgs/msg/Range", period, fill)


def direction_finder(topic: str, period: float, route: Route, noise: float, at: complex) -> Source:
    def fill(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        bearing = random.normal(cmath.phase(route(time) - at), noise)
        message.vector.x, message.vector.y = math.cos(bearing), math.sin(bearing)

    return Source(topic, "geometry_msgs/msg/Vector3Stamped", period, fill)


def gnss(
    topic: str, period: float, route: Route, noise: float, frame: LocalFrame, name: str = ""
) -> Source:
    """The name goes into the message's frame_id."""

    def fill(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        place = np.array([[*_blurred(route(time), noise, random), 0.0]])
        message.latitude, message.longitude = (float(v[0]) for v in frame.to_geodetic(place)[:2])
        message.altitude, message.status.status, message.header.frame_id = math.nan, 0, name

    return Source(topic, FIX, period, fill)


def compass(topic: str, period: float, route: Route, noise: float) -> Source:
    def fill(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        half = random.normal(heading(route, time), noise) / 2
        message.orientation.z, message.orientation.w = math.sin(half), math.cos(half)

    return Source(topic, "sensor_msgs/msg/Imu", period, fill)


def scanner(
    topic: str,
    period: float,
    platform: Route,
    routes: Sequence[Route],
    noise: Mapping[str, float],
    clutter: float,
    reach: float,
    turn: float = 0.0,
) -> Source:
    """Measures what `noise` lists, of range and azimuth. `clutter` is false returns a scan, and
    it sees all things `turn` too far to the left."""

    def fill(message: Any, time: float, random: np.random.Generator, new: Any) -> None:
        seen = [route(time) - platform(time) for route in routes if random.random() < _SEEN]
        for _ in range(random.poisson(clutter)):
            seen.append(cmath.rect(reach * math.sqrt(random.random()), random.uniform(0, math.tau)))
        offsets = random.permutation(np.array(seen, complex)) / cmath.rect(
            1, heading(platform, time)
        )
        exact = {"range": np.abs(offsets), "azimuth": np.angle(offsets) + turn}
        fill_cloud(message, {key: random.normal(exact[key], noise[key]) for key in noise}, new)

    return Source(topic, CLOUD, period, fill)


def fill_cloud(cloud: Any, columns: Mapping[str, Floats], new: Callable[..., Any]) -> None:
    """Make a PointCloud2 hold these fields."""
    table = np.column_stack(list(columns.values())).astype("<f4")
    cloud.fields = [
        new("sensor_msgs/msg/PointField", name=name, offset=4 * index, datatype=_FLOAT32, count=1)
        for index, name in enumerate(columns)
    ]
    cloud.height, cloud.width, cloud.point_step = 1, len(table), 4 * len(columns)
    cloud.row_step, cloud.data = table.nbytes, array("B", table.tobytes())


def _blurred(place: complex, noise: float, random: np.random.Generator) -> list[float]:
    return [random.normal(axis, noise) for axis in (place.real, place.imag)]
