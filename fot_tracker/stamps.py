"""Stamps are integer nanoseconds, because a float near 1.8e9 s resolves only 0.2 µs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats, Ints

SECOND = 1_000_000_000
LATEST = 0x4000_0000_0000_0000
"""No stamp is further from zero, so the difference of two always fits in 64 bits."""


def to_stamps(seconds: ArrayLike) -> Ints:
    """Nanoseconds from seconds or dates. An unusable time becomes `LATEST`, which is invalid."""
    if np.asarray(seconds).dtype.kind == "M":
        dates = np.asarray(seconds, "datetime64[ns]")
        return np.where(np.isnat(dates), LATEST, dates.astype(np.int64))
    times = np.asarray(seconds, dtype=float)
    usable = np.abs(times) < LATEST / SECOND
    fraction, whole = np.modf(np.where(usable, times, 0.0))
    stamps = whole.astype(np.int64) * SECOND + np.rint(fraction * SECOND).astype(np.int64)
    return np.where(usable, stamps, LATEST)


def to_seconds(stamps: Ints) -> Floats:
    """Seconds from nanoseconds, rounded once."""
    whole, rest = np.divmod(stamps, SECOND)
    return whole + rest / SECOND
