"""A laser scanner in a room, with furniture and people who have two legs. Places are x + iy."""

from __future__ import annotations

import cmath
import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from fot_tracker.simulation.scene import Route, Scene, Source, heading, racetrack

_BEAMS = np.linspace(-2.35, 2.35, 1080)
_WALLS, _LEG = 6.0, 0.06
"""Their distance from the origin, and a leg's radius."""
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])

Disc = tuple[complex, float]
"""A centre and a radius."""


def scan_fields(
    at: complex,
    heading: float,
    people: Sequence[complex],
    random: np.random.Generator,
    discs: Sequence[Disc] = (),
) -> dict[str, Any]:
    """Of a LaserScan, with 1 cm of noise and three returns from dust."""
    way = np.exp(1j * (_BEAMS + heading))
    ranges = np.minimum(
        (_WALLS * np.sign(way.real) - at.real) / way.real,
        (_WALLS * np.sign(way.imag) - at.imag) / way.imag,
    )
    legs = [(person + side, _LEG) for person in people for side in (0.1 + 0.1j, -0.1 - 0.1j)]
    for centre, radius in (*legs, *discs):
        local = (centre - at) / way
        hit = (np.abs(local.imag) < radius) & (local.real > 0)
        front = local.real[hit] - np.sqrt(radius**2 - local.imag[hit] ** 2)
        ranges[hit] = np.minimum(ranges[hit], front)
    ranges += random.normal(0, 0.01, len(ranges))
    ranges[random.integers(len(ranges), size=3)] = random.uniform(0.5, 5, 3)
    angles = {"angle_min": float(_BEAMS[0]), "angle_max": float(_BEAMS[-1])}
    angles["angle_increment"] = float(_BEAMS[1] - _BEAMS[0])
    return angles | {"range_min": 0.1, "range_max": 30.0, "ranges": ranges.astype(np.float32)}


def legs_of(route: Route, time: float) -> list[Disc]:
    """They swing past each other, the further the faster their owner walks."""
    speed = abs(route(time + 0.05) - route(time - 0.05)) / 0.1
    swing = 0.25 * min(speed, 1.0) * math.sin(5 * time)
    aside = complex(swing, 0.1) * cmath.rect(1, heading(route, time))
    return [(route(time) + aside, _LEG), (route(time) - aside, _LEG)]


def furnished_room() -> Scene:
    """The person stops three times in a lap, and the passer-by cuts in ahead of the robot."""
    lap, stops = racetrack(-2 - 2.5j, 0, 1, 4, 2.5), math.tau * 3 / 40
    length = 8 + 5 * math.pi

    def walked(time: float) -> float:
        return length / 40 * (time - math.sin(stops * time) / stops)

    def person(time: float) -> complex:
        return lap(walked(time) + 2)

    def passer_by(time: float) -> complex:
        phase = math.tau * (time + 13.25) / 20
        return complex(1.2 * math.cos(phase), 4.6 * math.sin(phase))

    def robot(time: float) -> tuple[complex, float]:
        return lap(walked(time)), cmath.phase(lap(walked(time) + 1) - lap(walked(time)))

    tables = (2.8 + 0j, -3.6 + 4j, -3.4 - 4.2j)
    chairs = (2.6 + 1.2j, 2.6 - 1.2j, -2.4 + 1.3j, -3.2 - 0.3j, 2.7 - 3.4j, 3.9 + 3.1j, -2.2 + 3.4j)
    furniture = [(at + 0.5 * corner, 0.035) for at in tables for corner in _CORNERS]
    furniture += [(at + 0.2 * corner, 0.018) for at in chairs for corner in _CORNERS]
    furniture += [(at, 0.16) for at in (-2.1 - 1.7j, 4.4 - 2.4j, 2.1 + 3.3j, 0.1 + 1.6j)]

    def odometry(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        (at, yaw), pose = robot(time), message.pose.pose
        half = random.normal(yaw, 0.002) / 2
        message.header.frame_id, pose.position.x, pose.position.y = "map", at.real, at.imag
        pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)

    def laser(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        discs = furniture + legs_of(person, time) + legs_of(passer_by, time)
        for name, value in scan_fields(*robot(time), (), random, discs).items():
            setattr(message, name, array("f", value) if name == "ranges" else value)

    def camera(message: Any, time: float, random: np.random.Generator, _: Any) -> None:
        at, yaw = robot(time)
        bearing = random.normal(cmath.phase(person(time) - at) - yaw, 0.01)
        message.vector.x, message.vector.y = math.cos(bearing), math.sin(bearing)

    return Scene(
        "a robot with a laser and a camera follows a person past furniture and a passer-by.",
        "room.yaml",
        {"person": person, "passer_by": passer_by},
        [
            Source("odom", "nav_msgs/msg/Odometry", 0.025, odometry),
            Source("scan", "sensor_msgs/msg/LaserScan", 0.1, laser),
            Source("camera/direction", "geometry_msgs/msg/Vector3Stamped", 0.1, camera, 0.05),
        ],
    )
