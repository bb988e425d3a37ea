"""A spline in the plane and another for the height, for targets whose data keeps them apart.

An aircraft climbs and turns at different times, and an altimeter has faults of its own, so
one choice of smoothness for both would suit neither.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.cold_start import Seeds
from fot_tracker.fitting.limits import Limits
from fot_tracker.tracking.fit import Evidence
from fot_tracker.tracking.spline_fit import SplineFit


class StackedFit:
    def __init__(self, evidence: Evidence) -> None:
        self.limits = Limits(evidence.parameters.constraints, 3)
        self._parts = SplineFit(evidence, 2, slice(0, 2)), SplineFit(evidence, 1, slice(2, 3))

    def start(self, tracks: Ints, seeds: Seeds) -> None:
        for part in self._parts:
            part.start(tracks, seeds)

    def extend(self, tracks: Ints) -> None:
        for part in self._parts:
            part.extend(tracks)

    def catch_up(self) -> None:
        for part in self._parts:
            part.catch_up()

    def revise(self, tracks: Ints, places: Ints) -> None:
        for part in self._parts:
            part.revise(tracks, places)

    def evaluate(
        self, tracks: Ints, ends: Ints, stamps: Ints, caution: Floats | None = None
    ) -> tuple[Floats, Floats]:
        plane, height = (part.evaluate(tracks, ends, stamps, caution) for part in self._parts)
        return _stacked(plane, height)

    def at_knots(self, knots: Ints) -> tuple[Floats, Floats]:
        plane, height = (part.at_knots(knots) for part in self._parts)
        return _stacked(plane, height)

    def noisiness(self, knots: Ints) -> Floats:
        return self._parts[0].noisiness(knots)

    def tend(self, tracks: Ints) -> tuple[Floats, int]:
        self._parts[1].tend(tracks)
        return self._parts[0].tend(tracks)


def _stacked(plane: tuple[Floats, Floats], height: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    covariance = np.zeros((len(plane[0]), 2, 3, 2, 3))
    covariance[:, :, :2, :, :2] = plane[1].reshape(-1, 2, 2, 2, 2)
    covariance[:, :, 2, :, 2] = height[1]
    return np.concatenate([plane[0], height[0]], axis=2), covariance.reshape(-1, 6, 6)
