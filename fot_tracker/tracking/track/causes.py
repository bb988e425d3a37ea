"""Guesses why a stream contradicts the others, from what it read and what they expected."""

from __future__ import annotations

import cmath
from math import degrees, log

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY

GROSS = 0.3
"""The share of the speed beyond which a clear error of a rate is a contradiction."""
_SPEEDS = {
    "knots": 3600 / 1852,
    "miles an hour": 3600 / 1609.344,
    "km/h": 3.6,
    "feet a second": 1 / 0.3048,
    "cm/s": 100.0,
    "mm/s": 1000.0,
    "m/s, but read as knots": 1852 / 3600,
}
_LENGTHS = {"feet": 1 / 0.3048, "centimetres": 100.0, "millimetres": 1000.0, "kilometres": 0.001}


def of_angles(read: Floats, expected: Floats) -> str:
    as_degrees = np.median(np.cos(np.radians(read) - expected))
    if as_degrees > 0.95 > np.median(np.cos(read - expected)):
        return "fit the other sensors as degrees, but are read as radians"
    return "contradict the other sensors; check their unit, their sense and the sensor's pose"


def of_lengths(amount: str) -> str:
    return f"are {amount} off the other sensors; check the sensor's place, its frame and its unit"


def of_ranges(amount: str, read: Floats, expected: Floats) -> str:
    return of_lengths(amount) + _unit(abs(np.median(read) / (np.median(expected) + TINY)), _LENGTHS)


def of_range_rates(offset: float, read: Floats, expected: Floats) -> str:
    """Empty if they are not grossly wrong."""
    if abs(offset) < GROSS * np.abs(expected).mean():
        return ""
    if np.abs(read + expected).mean() < GROSS * np.abs(expected).mean():
        return "have the wrong sign: a range rate is positive when the range grows"
    ratio = float(read @ expected / (expected @ expected + TINY))
    if np.abs(expected).max() > np.abs(read).max() and not _unit(abs(ratio), _SPEEDS):
        return f"contradict the positions; they may fold over at about {np.abs(read).max():.3g} m/s"
    return f"contradict the positions; check their sign and unit{_unit(abs(ratio), _SPEEDS)}"


def of_velocities(ratio: complex) -> str:
    """By what they are a multiple of the motion, in the complex plane."""
    turn, size = cmath.phase(ratio), abs(ratio)
    if abs(log(size)) < abs(turn):
        return (
            f"point {degrees(turn):.0f}° to the left of the motion; check their frame: they "
            "may be in the body's axes, have north and east swapped, or be a compass course"
        )
    return f"are {size:.3g} times the speed of the motion; check their unit{_unit(size, _SPEEDS)}"


def _unit(ratio: float, units: dict[str, float]) -> str:
    near = [name for name, size in units.items() if abs(log(ratio / size + TINY)) < 0.15]
    return f": they may be in {' or '.join(near)}" if near else ""
