# cython: language_level=3
"""Tells an old reading under a fresh stamp from an honest one that rounds to the same numbers."""

from __future__ import annotations

from math import exp, fabs, floor, isfinite, sqrt

from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.measurements import RANGE_RATE, Z

_STALE = 0.005
"""The chance that a driver repeats a reading, until its record says otherwise."""
_MEMORY = 200.0
"""Repeats."""
_DEAD_STOP = 0.1
"""The chance that a moving target is next found where it was."""
_OFF_GRID = 0.02
"""A change this far off a multiple of the step, as a share of itself, shows a finer step."""


class Repeats(Storage):
    """One sensor's rounding steps, and what its repeats have turned out to be."""

    def __init__(self) -> None:
        self._steps: Doubles = self.doubles(RANGE_RATE + 1)
        self._stale: FadingMean = FadingMean(_MEMORY, _STALE, 1.0)
        """The share of its repeats."""
        self._scans: dict[int, list[float]] = {}
        self.seen: bool = False
        """Whether it has ever repeated a detection, or a bin."""

    def step(self, quantity: int) -> float:
        """0 while the quantity has never changed."""
        return self._steps[quantity]

    def note_change(self, last: Detection, detection: Detection) -> None:
        for quantity in range(RANGE_RATE + 1):
            self._note_step(quantity, last.values[quantity], detection.values[quantity])

    def note_bins(self, quantity: int, values: list[float]) -> None:
        """The ranges or bearings of one scan, which are binned if some are the same. The last
        scan's count too, unless the sensor has turned since."""
        before: float
        value: float
        last, self._scans[quantity] = self._scans.get(quantity, []), values
        ordered = sorted(values if set(values).isdisjoint(last) else values + last)
        for before, value in zip(ordered, ordered[1:], strict=False):
            self.seen = self.seen or before == value
            self._note_step(quantity, before, value)

    def _note_step(self, quantity: int, before: float, value: float) -> None:
        """The step is the greatest common divisor of all changes, by Euclid's algorithm."""
        change = fabs(value - before)
        if isfinite(change) and change > 1e-12 * fabs(before):
            step = self._steps[quantity] or change
            larger, smaller = max(step, change), min(step, change)
            rest = fabs(larger - smaller * floor(larger / smaller + 0.5))
            self._steps[quantity] = rest if rest > _OFF_GRID * larger else smaller

    def note_outcome(self, stale: bool, repeats: int) -> None:
        """What a run of repeats has turned out to be."""
        self._stale.add(1.0 if stale else 0.0, min(repeats, 5))

    def is_stale(self, last: Detection, misfit: float) -> bool:
        """Whether noise and motion would hardly have given this detection again.

        `misfit` is its chi-squared from where the target should be by now.
        """
        by_rounding, runs = 1.0, self._stale.weight
        for reading in last.readings:
            step = self._steps[reading.quantity] if reading.quantity <= RANGE_RATE else 0.0
            if step and reading.quantity != Z:  # The density of the difference of two noises, at 0.
                by_rounding *= min(step / sqrt(12 * reading.noise.variance * reading.unit()), 1.0)
        # Pixels of a camera lie on no grid of the world, but its record shows that they repeat.
        honest = (1 - self._stale.value) * (runs - 1)
        by_record = honest * honest / (runs * (runs + 20))
        chance = max(by_rounding, by_record) * (exp(-misfit / 2) + _DEAD_STOP * last.inlier())
        return chance < self._stale.value
