"""The paper's falling body: its altitude, speed and ballistic coefficient from one radar's ranges.

A range cannot tell above the radar from below it. What settles it is that the body falls along
a known line, never climbs, and stays above the ground. Lengths are in feet.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.optimize import least_squares

from fot_tracker import Measurements, Tracker
from fot_tracker.simulation.paper import THINNING, fall, falling_states

Floats = NDArray[np.float64]

KNOWLEDGE = {
    "world.dimensions": 3,
    "constraints.line_point": [0, 0, 0],
    "constraints.line_direction": [0, 0, 1],
    "constraints.monotone": "-z",  # Equation 33.
    "constraints.min_position": [-np.inf, -np.inf, 0],
}
PARABOLA = {"fit.model": "polynomial", "fit.degree": 2, "fit.window": 4.0, "fit.loss": "squared"}
"""Equations 34 and 35, through five ranges."""
SAMPLES = 5
FIRST_COEFFICIENT, FIRST_DRAG = 3e-3, 2e4
"""The paper's guess, and the drag at which one window's evidence counts as much as it."""


def follow(ranges: Measurements) -> Iterator[tuple[float, float, float, float]]:
    """The time, altitude, speed and ballistic coefficient after each range of one body."""
    tracker = Tracker(KNOWLEDGE | PARABOLA)
    stamps: deque[int] = deque(maxlen=SAMPLES)
    coefficient, evidence = FIRST_COEFFICIENT, FIRST_DRAG**2
    for index, name in enumerate(ranges.target):
        tracker.update(ranges[index : index + 1])
        stamps.append(ranges.stamp[index])
        window = tracker.sample([name] * len(stamps), np.array(stamps))
        times, altitudes = window.time - window.time[-1], window.position[:, 2]
        speed = -window.velocity[-1, 2]
        if len(stamps) == SAMPLES:
            speed = fit_speed(times, altitudes, window.velocity[:, 2], coefficient)(0)
            # Equation 41, at the window's middle, where a parabola's curvature is truest. One
            # window says little in thin air, so the constant is fitted to all of them so far.
            middle = SAMPLES // 2
            felt = drag(altitudes[middle], window.velocity[middle, 2])
            evidence += felt**2
            coefficient += felt * (window.acceleration[middle, 2] - coefficient * felt) / evidence
        yield window.time[-1], altitudes[-1], speed, coefficient


def fit_speed(times: Floats, altitudes: Floats, climbs: Floats, coefficient: float) -> Polynomial:
    """Equation 42: the parabola of speed that best suits the climbs (36) and the drag (28)."""

    def discrepancies(terms: Floats) -> Floats:
        speed = Polynomial(terms)  # Equation 37.
        slowing = coefficient * drag(altitudes, speed(times))
        return np.r_[climbs + speed(times), speed.deriv()(times) + slowing]  # Equations 39, 40.

    return Polynomial(least_squares(discrepancies, [-climbs[-1], 0, 0]).x)


def drag(altitude: Floats, speed: Floats) -> Floats:
    """The deceleration for a ballistic coefficient of 1."""
    return np.exp(-THINNING * altitude) * speed**2


def main() -> None:
    scene = fall(seed=1, runs=1, variance=1e4)
    print("time  altitude      true   speed    true  coefficient (true: 0.001)")
    rows = zip(follow(scene.measurements), falling_states(scene.times), strict=True)
    for (time, altitude, speed, coefficient), truth in rows:
        print(
            f"{time:4.0f} {altitude:9.0f} {truth[0]:9.0f} {speed:7.0f} {truth[1]:7.0f}"
            f" {coefficient:12.5f}"
        )


if __name__ == "__main__":
    main()
