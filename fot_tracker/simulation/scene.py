"""Targets on routes, and sensors that report them as ROS messages."""

from __future__ import annotations

import cmath
import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fot_tracker.errors import InputError
from fot_tracker.stamps import SECOND

Route = Callable[[float], complex]
"""The place x + iy at each time. Every route is closed, so a scene can run for ever."""


@dataclass(frozen=True)
class Source:
    """One simulated sensor. `fill` gets an empty message, the time, chance and the factory."""

    topic: str
    type_name: str
    period: float
    fill: Callable[[Any, float, np.random.Generator, Callable[..., Any]], None]
    phase: float = 0.0


@dataclass(frozen=True)
class Scene:
    story: str
    config: str
    """Its parameter file's name in config/."""
    targets: Mapping[str, Route]
    sources: Sequence[Source]

    @property
    def parameter_file(self) -> Path:
        """In a checkout, or wherever pip or colcon installed it."""
        package = Path(__file__).resolve().parents[1]
        shares = (prefix / "share" / "fot_tracker" for prefix in package.parents)
        for folder in (package.parent, *shares):
            if (path := folder / "config" / self.config).is_file():
                return path
        raise InputError(f"config/{self.config} is not installed")

    def messages(
        self, new: Callable[..., Any], start: int, seconds: float, seed: int = 0
    ) -> Iterator[tuple[int, str, Any]]:
        """The stamp, topic and message of each reading, in order of time."""
        random = np.random.default_rng(seed)
        for elapsed, index in heapq.merge(*map(self._schedule, range(len(self.sources)))):
            if elapsed >= seconds * SECOND:
                return
            source = self.sources[index]
            message = new(source.type_name)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(start + elapsed, SECOND)
            source.fill(message, elapsed / SECOND, random, new)
            yield start + elapsed, source.topic, message

    def _schedule(self, index: int) -> Iterator[tuple[int, int]]:
        source = self.sources[index]
        return (
            (t, index) for t in count(round(source.phase * SECOND), round(source.period * SECOND))
        )


def racetrack(start: complex, degrees: float, speed: float, leg: float, radius: float) -> Route:
    """Two straight legs and two half circles. A negative radius turns right."""
    half = leg + math.pi * abs(radius)

    def route(time: float) -> complex:
        back, along = divmod(speed * time % (2 * half), half)
        turned = max(along - leg, 0) / radius
        place = min(along, leg) + 1j * radius * (1 - cmath.exp(1j * turned))
        place = complex(leg, 2 * radius) - place if back else place
        return start + place * cmath.rect(1, math.radians(degrees))

    return route


def figure_eight(centre: complex, size: float, period: float) -> Route:
    rate = math.tau / period
    return lambda t: centre + size * complex(math.sin(rate * t), 0.4 * math.sin(2 * rate * t))


def clover(size: float, period: float) -> Route:
    """A ring with four lobes, so it bends one way and the other."""
    rate = math.tau / period
    return lambda t: cmath.rect(size * (1 + 0.2 * math.cos(4 * rate * t)), rate * t)


def delayed(route: Route, seconds: float) -> Route:
    return lambda time: route(time - seconds)


def ahead(route: Route, length: float) -> Route:
    """That of a point on a hull, so far ahead of the route's own."""
    return lambda time: route(time) + cmath.rect(length, heading(route, time))


def heading(route: Route, time: float) -> float:
    return cmath.phase(route(time + 1e-3) - route(time - 1e-3))
