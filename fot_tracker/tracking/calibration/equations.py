# cython: language_level=3
"""The normal equations in the sensors' faults, summed over the batches of all tracks."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.storage import Doubles, numbers_of
from fot_tracker.tracking.sensor_model.batch import Batch

_MEMORY = 2000.0
"""Batches."""


class Equations:
    """They fade. The last column is the right side."""

    def __init__(self) -> None:
        self.array: Floats = np.zeros((0, 1))
        self.whole: Floats = np.zeros(0)
        """Their diagonal, were the trajectories known."""
        self.readings: float = 0.0
        """How many of a typical sensor they hold."""

    def add(self, batch: Batch, where: list[int], readings: float) -> None:
        row: int
        column: int
        size = batch.columns
        width: int = self.array.shape[1]
        table: Doubles = numbers_of(self.array)
        self.scale(1 - 1 / _MEMORY)
        self.readings += readings
        self.whole[where] += [batch.whole[a] for a in range(size - 1)]
        for a in range(size - 1):
            row = where[a]
            table[row * width + width - 1] += batch.normal[a * size + size - 1]
            for b in range(size - 1):
                column = where[b]
                table[row * width + column] += batch.normal[a * size + b]

    def scale(self, factor: float) -> None:
        self.readings *= factor
        self.whole *= factor
        self.array *= factor

    def forget(self, first: int, count: int) -> None:
        """Eliminate one sensor's faults, which keeps what is known of the others without it."""
        for column in range(first, first + count):
            if self.array[column, column] > 1e-9 * self.whole[column]:
                self.array -= np.outer(
                    self.array[:, column], self.array[column] / self.array[column, column]
                )
            self.array[column] = self.array[:, column] = self.whole[column] = 0.0

    def grow(self, more: int) -> None:
        size = len(self.array)
        self.array = np.insert(np.pad(self.array, ((0, more), (0, 0))), [size] * more, 0.0, axis=1)
        self.whole = np.pad(self.whole, (0, more))
