"""Columns of arrays that grow together, so that one numpy call serves many targets."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Ints


class Columns:
    """Every array attribute of a subclass is a column, with one row for each slot."""

    capacity = 0

    def reserve(self, capacity: int) -> None:
        """Have at least this many rows. New ones are zero."""
        if capacity > self.capacity:
            for name, column in self._columns().items():
                grown = np.zeros((capacity, *column.shape[1:]), column.dtype)
                grown[: self.capacity] = column
                setattr(self, name, grown)
            self.capacity = capacity

    def clear(self, slots: Ints) -> None:
        """Set these rows to zero."""
        for column in self._columns().values():
            column[slots] = 0

    def _columns(self) -> dict[str, Ints]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


class Table(Columns):
    """Columns whose slots are lent out and reused."""

    def __init__(self) -> None:
        self._free: list[int] = []

    def expect(self, count: int) -> None:
        """Have at least this many slots unused."""
        if count > len(self._free):
            before = self.capacity
            self.reserve(2 * before + count)
            self._free[:0] = range(self.capacity - 1, before - 1, -1)

    def take(self, count: int) -> Ints:
        """Unused slots, which still hold whatever was in them."""
        self.expect(count)
        first = len(self._free) - count
        slots = np.array(self._free[first:], dtype=np.int64)
        del self._free[first:]
        return slots

    def give_back(self, slots: Ints) -> None:
        self._free += slots.tolist()
