"""Regroups a recording's measurements into the calls that the tracker gets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from fot_tracker.measurements import Measurements

_ROWS = 8192


def batches(
    parts: Iterable[Measurements], span: int | None, rows: int = _ROWS
) -> Iterator[Measurements]:
    """Large, as that is fast, but within `span` nanoseconds. No run of one stamp is split."""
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
            yield from _within(joined[:end], span)
            waiting, count = [joined[end:]], 0
    yield from _within(Measurements.join(waiting), span)


def _within(measurements: Measurements, span: int | None) -> Iterator[Measurements]:
    cuts = np.flatnonzero(np.diff(measurements.stamp // span)) + 1 if span else ()
    for start, end in pairwise([0, *cuts, len(measurements)]):
        if end > start:
            yield measurements[start:end]
