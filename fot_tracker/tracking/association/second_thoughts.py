"""Undoes mistakes once later data shows them: a wrong assignment, or two tracks of one target."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.matrices import diagonal
from fot_tracker.fitting.observations import DETECTION, WEIGHT, observe
from fot_tracker.tracking.association.matching import distances, neighbours
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.ledger import channels_of, leading, sensor_of

RECONSIDERED = 8
"""Knots that are judged together."""
_WITNESSES = 3
"""Later knots that a knot needs before it is judged."""
_DISOWNED = 1e-12
_SAME_PLACE, _SAME_VELOCITY = 9.0, 9.0
_HULL = 4.0
"""Variances of a detection by which two tracks on one hull may lie apart."""
_VAGUE = 100.0
_MEETINGS = 3


def drop_misassigned(fleet: Fleet, tracks: Ints) -> None:
    """Take out of these fits the detections that the data on both sides now contradicts."""
    evidence, windows = fleet.evidence, fleet.windows
    end = windows.end[tracks]
    places = end[:, None] - _WITNESSES - np.arange(RECONSIDERED, 0, -1)
    owner, column = np.nonzero(places > windows.first[tracks, None])
    if not len(owner):
        return
    places, owners = places[owner, column], tracks[owner]
    knots = windows.at(owners, places)
    state, covariance = fleet.states(owners, end[owner], windows.knots.stamp[knots])
    rows, precision = evidence.rows(knots)
    seen = observe(rows, state[:, 0], state[:, 1], 0.0)
    size = seen.slope.shape[-1]
    left = 1 - (seen.slope @ covariance[:, :size, :size] * seen.slope).sum(2) * precision
    same = rows[:, :, None, DETECTION] == rows[:, None, :, DETECTION]
    squared = (same * (seen.residual**2 * precision / np.maximum(left, 0.1))[:, None]).sum(2)
    counted = (same & (windows.knots.trust[knots] >= 0.5)[:, None]).sum(2) == same.sum(2)
    wrong = (squared > evidence.gate**2) & counted & (rows[..., WEIGHT] > 0)
    # One wrong detection makes its neighbours look wrong too, so only the worst goes.
    worst = np.zeros(len(tracks))
    np.maximum.at(worst, owner, (squared * wrong).max(1))
    wrong &= squared == worst[owner, None]
    if not (changed := wrong.any(1)).any():
        return
    evidence.ledger.reject(sensor_of(channels_of(rows[wrong & leading(rows)])), "misassigned")
    windows.knots.rows[knots, :, WEIGHT] *= np.where(wrong, _DISOWNED, 1)
    revised, first = np.unique(owners[changed], return_index=True)
    fleet.revise(revised, places[changed][first])


class Duplicates:
    """Merges two tracks that have had the same place and velocity for several scans."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._meetings: dict[tuple[str, str], int] = {}

    def find(
        self, tracks: Ints, state: Floats, covariance: Floats, variance: float
    ) -> list[tuple[int, int]]:
        """Pairs of a track to keep and an unnamed one of the same target."""
        known = self._fleet.tracks
        a, b = neighbours(state[:, 0, :2], state[:, 0, :2])
        # The one to keep is the named one, or else the older.
        rank = np.lexsort((tracks, known.born[tracks], known.unnamed[tracks])).argsort()
        ordered = (rank[a] < rank[b]) & known.unnamed[tracks[b]]
        a, b = a[ordered], b[ordered]
        miss, spread = state[a] - state[b], covariance[a] + covariance[b]
        apart = distances(miss[:, 0, :2], spread[:, :2, :2] + _HULL * variance * np.eye(2))[0]
        apart += np.where(
            (covariance[a, 2, 2] > 0) & (covariance[b, 2, 2] > 0),
            miss[:, 0, 2] ** 2 / (spread[:, 2, 2] + _HULL * variance),
            0,
        )
        diverging = distances(miss[:, 1, :2], spread[:, 3:5, 3:5])[0]
        together = (apart < _SAME_PLACE) & (diverging < _SAME_VELOCITY)
        # Between two of its rare reports, a named track may be too vague to tell either way.
        vague = diagonal(spread)[:, :2].sum(1) > _VAGUE * variance
        meetings, merged, pairs = {}, set(), []
        for one, other, unsure in zip(
            *(c[together].tolist() for c in (tracks[a], tracks[b], vague)), strict=True
        ):
            pair = known.name[one], known.name[other]
            meetings[pair] = self._meetings.get(pair, 0) + (not unsure)
            if meetings[pair] >= _MEETINGS and not merged & {one, other}:
                merged |= {one, other}
                pairs.append((one, other))
        self._meetings = meetings
        return pairs
