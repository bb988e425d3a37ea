"""Finds three detections in a line, however fast, which no usual speed would have paired."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from fot_tracker.arrays import Floats, Ints
from fot_tracker.tracking.association.matching import log_density, neighbours

_UNUSUAL = 0.003
"""The share of new targets in each factor of e of speed, beyond the usual speeds."""
_AGILITY = 0.05
"""The share of a step by which the next may differ."""
_TAILS = 6.0


def fast_runs(
    earlier: Floats, ages: Floats, points: Floats, variance: Floats, clutter: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    """Indices of two earlier points and of a new one, and their log odds against clutter.

    `ages` are the earlier points', in seconds. `clutter` is its density at each new point, over
    the chance of detection. No point is in two runs.
    """
    last, middle = neighbours(points, earlier)
    first = cKDTree(earlier).query(2 * earlier[middle] - points[last])[1]
    step, pace = earlier[middle] - earlier[first], ages[middle] / (ages[first] - ages[middle])
    squared = (step**2).sum(1) + variance[last]
    miss = points[last] - earlier[middle] - step * pace[:, None]
    spread = 2 * (1 + pace + pace**2) * variance[last] + (_AGILITY * pace) ** 2 * squared
    odds = log_density((miss**2).sum(1) / spread, spread, _TAILS)
    odds += np.log(_UNUSUAL / (2 * np.pi * squared * clutter[last] ** 2))
    (runs,) = np.nonzero((pace > 0) & (odds > 0))
    chosen: list[int] = []
    taken: set[int] = set()
    for run in runs[np.argsort(-odds[runs])].tolist():
        if taken.isdisjoint(members := (first[run], middle[run], len(earlier) + last[run])):
            taken.update(members)
            chosen.append(run)
    return first[chosen], middle[chosen], last[chosen], odds[chosen]
