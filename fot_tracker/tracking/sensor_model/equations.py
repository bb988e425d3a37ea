# cython: language_level=3
"""The normal equations in the sensors' faults, summed over the stretches of all tracks."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats, Table
from fot_tracker.tracking.sensor_model.stretch import Stretch

_MEMORY = 2000.0
"""Stretches."""


class Equations:
    """They fade. The last column is the right side."""

    def __init__(self) -> None:
        self.array: Floats = np.zeros((0, 1))
        self.table: Table = self.array
        self.whole: Floats = np.zeros(0)
        """Their diagonal, were the trajectories known."""
        self.readings: float = 0.0
        """How many of a typical sensor they hold."""

    def add(self, stretch: Stretch, where: list[int], readings: float) -> None:
        row: int
        column: int
        size, last = stretch.columns, self.table.shape[1] - 1
        self.scale(1 - 1 / _MEMORY)
        self.readings += readings
        self.whole[where] += [stretch.whole[a] for a in range(size - 1)]
        for a in range(size - 1):
            row = where[a]
            self.table[row, last] += stretch.normal[a * size + size - 1]
            for b in range(size - 1):
                column = where[b]
                self.table[row, column] += stretch.normal[a * size + b]

    def scale(self, factor: float) -> None:
        self.readings *= factor
        self.whole *= factor
        for i in range(self.table.shape[0]):
            for j in range(self.table.shape[1]):
                self.table[i, j] *= factor

    def forget(self, first: int, count: int) -> None:
        """Eliminate one sensor's faults, which keeps what is known of the others without it."""
        for column in range(first, first + count):
            if self.table[column, column] > 1e-9 * self.whole[column]:
                self.array -= np.outer(
                    self.array[:, column], self.array[column] / self.table[column, column]
                )
            self.array[column] = self.array[:, column] = self.whole[column] = 0.0

    def grow(self, more: int) -> None:
        size = len(self.array)
        self.array = np.insert(np.pad(self.array, ((0, more), (0, 0))), [size] * more, 0.0, axis=1)
        self.table, self.whole = self.array, np.pad(self.whole, (0, more))
