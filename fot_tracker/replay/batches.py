"""Regroups a recording's measurements into the calls that the tracker gets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from fot_tracker.measurements import Measurements
from fot_tracker.stamps import LATEST, SECOND

_ROWS = 8192
_TICKS = 64


def batches(
    parts: Iterable[Measurements], rate: float, rows: int = _ROWS
) -> Iterator[Measurements]:
    """Large, because that is fast, yet bounded in their estimates. No stamp's run is split."""
    waiting: list[Measurements] = []
    count = 0
    for part in parts:
        waiting.append(part)
        count += len(part)
        if count >= rows:
            joined = Measurements.join(waiting)
            # The last run may go on in the next part.
            earlier = np.flatnonzero(joined.stamp != joined.stamp[-1])
            end = int(earlier[-1]) + 1 if len(earlier) else 0
            yield from _by_ticks(joined[:end], rate)
            waiting, count = [joined[end:]], 0
    yield from _by_ticks(Measurements.join(waiting), rate)


def _by_ticks(measurements: Measurements, rate: float) -> Iterator[Measurements]:
    """With an output rate, few rows can span very many ticks."""
    span = int(min(_TICKS * SECOND / rate, LATEST)) if rate else LATEST
    cuts = np.flatnonzero(np.diff(measurements.stamp // span)) + 1 if rate else ()
    for start, end in pairwise([0, *cuts, len(measurements)]):
        if end > start:
            yield measurements[start:end]
