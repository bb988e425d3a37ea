"""GOSPA: one figure for misplaced, missed and false tracks.

Rahmathullah, García-Fernández and Svensson, "Generalized optimal sub-pattern assignment
metric", 2017, with p = alpha = 2.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fot_tracker.arrays import Floats

Snapshot = Mapping[str, ArrayLike]
"""The x and y of each target or track at one time."""


@dataclass(frozen=True)
class Gospa:
    costs: Floats
    """GOSPA of each snapshot, in metres."""
    missed: Floats
    false: Floats
    """How many true targets had no track, and how many tracks no true target, in each."""
    matches: list[dict[str, str]]
    """The true target of each matched track, in each."""
    identity_changes: int
    """How often a true target passed from one track to another."""

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.costs**2)))


def gospa(
    tracks: Sequence[Snapshot], truth: Sequence[Snapshot], cutoff: float, reach: float = math.inf
) -> Gospa:
    """Compare tracks with the truth, snapshot by snapshot.

    A track further than `cutoff` from a target is not its track. One further than `reach` from
    every target is ignored, for scenes whose truth is incomplete.
    """
    figures, matches = [], []
    holders: dict[str, str] = {}
    changes = 0
    for tracked, true in zip(tracks, truth, strict=True):
        distances = cdist(*(np.reshape(np.array([*s.values()]), (-1, 2)) for s in (tracked, true)))
        rows, columns = linear_sum_assignment(np.minimum(distances, cutoff) ** 2)
        close = distances[rows, columns] < cutoff
        rows, columns = rows[close], columns[close]
        counted = np.count_nonzero(distances.min(axis=1, initial=math.inf) <= reach)
        missed, false = len(true) - len(rows), counted - len(rows)
        squared = np.sum(distances[rows, columns] ** 2) + (missed + false) * cutoff**2 / 2
        figures.append((math.sqrt(squared), missed, false))
        names, targets = list(tracked), list(true)
        matches.append({names[r]: targets[c] for r, c in zip(rows, columns, strict=True)})
        for name, target in matches[-1].items():
            changes += holders.get(target, name) != name
            holders[target] = name
    costs, missed_counts, false_counts = np.array(figures, float).reshape(-1, 3).T
    return Gospa(costs, missed_counts, false_counts, matches, changes)
