"""A laser scanner in a room, with people who have two legs. Places are x + iy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

_BEAMS = np.linspace(-2.35, 2.35, 1080)
_WALLS, _LEG = 6.0, 0.06
"""Their distance from the origin, and a leg's radius."""


def scan_fields(
    at: complex, heading: float, people: Sequence[complex], random: np.random.Generator
) -> dict[str, Any]:
    """Of a LaserScan, with 1 cm of noise and three returns from dust."""
    way = np.exp(1j * (_BEAMS + heading))
    ranges = np.minimum(
        (_WALLS * np.sign(way.real) - at.real) / way.real,
        (_WALLS * np.sign(way.imag) - at.imag) / way.imag,
    )
    for leg in (person + side for person in people for side in (0.1 + 0.1j, -0.1 - 0.1j)):
        local = (leg - at) / way
        hit = (np.abs(local.imag) < _LEG) & (local.real > 0)
        front = local.real[hit] - np.sqrt(_LEG**2 - local.imag[hit] ** 2)
        ranges[hit] = np.minimum(ranges[hit], front)
    ranges += random.normal(0, 0.01, len(ranges))
    ranges[random.integers(len(ranges), size=3)] = random.uniform(0.5, 5, 3)
    angles = {"angle_min": float(_BEAMS[0]), "angle_increment": float(_BEAMS[1] - _BEAMS[0])}
    return angles | {"range_min": 0.1, "range_max": 30.0, "ranges": ranges.astype(np.float32)}
