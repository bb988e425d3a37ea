"""Arrays of numbers: lists here, and C arrays in the compiled twin, storage.pyx.

A matrix is an array, row after row.
"""

from __future__ import annotations

from typing import cast

from fot_tracker.arrays import Floats

Doubles = list[float]
Unshared = list[float]
"""An argument that its function reaches in no other way: what C calls `restrict`."""


class Storage:
    """An object that owns arrays. They last as long as it does."""

    def doubles(self, count: int) -> Doubles:
        """A new array of zeros."""
        return [0.0] * count


def numbers_of(array: Floats) -> Doubles:
    """Those of a contiguous numpy array of floats, in place. The caller must keep that alive."""
    return cast(Doubles, array.reshape(-1).data)
