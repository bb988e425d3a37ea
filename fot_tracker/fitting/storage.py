"""Arrays of numbers: lists here, and C arrays in the compiled twin, storage.pyx.

A matrix is an array, row after row.
"""

from __future__ import annotations

Doubles = list[float]
Unshared = list[float]
"""An argument that its function reaches in no other way: what C calls `restrict`."""


class Storage:
    """An object that owns arrays. They last as long as it does."""

    def doubles(self, count: int) -> Doubles:
        """A new array of zeros."""
        return [0.0] * count
