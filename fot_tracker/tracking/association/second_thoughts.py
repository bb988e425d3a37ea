"""Undoes mistakes once later data shows them: a wrong assignment, or two tracks of one target."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.matrices import diagonal
from fot_tracker.fitting.observations import DETECTION, WEIGHT, observe
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.association.habits import Habits, Hulls
from fot_tracker.tracking.association.matching import assign, distances, neighbours
from fot_tracker.tracking.association.scans import Predicted
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.ledger import channels_of, leading, sensor_of
from fot_tracker.tracking.tracks import YOUNG

_RECONSIDERED = 8
"""Knots that are judged together."""
_WITNESSES = 3
"""Later knots that a knot needs before it is judged."""
_DISOWNED = 1e-12
_SAME_VELOCITY = 9.0
_NEAR, _HASTE, _PATIENT = 5.0, 1.5, 3.0
"""A successor begins within so many deviations and steps, and so many times the coasting time."""
_SWAY = 0.1
"""The share of its speed by which the parts of one hull may differ."""
_VAGUE = 4.0
_MEETINGS, _BOTH_SEEN = 3, 0.3
"""Scans that prove a duplicate, and what one counts in which each track had its own return."""


def drop_misassigned(fleet: Fleet, tracks: Ints) -> None:
    """Take out of these fits the detections that the data on both sides now contradicts."""
    evidence, windows = fleet.evidence, fleet.windows
    tracks = tracks[windows.end[tracks] >= fleet.tracks.reconsidered[tracks] + _RECONSIDERED]
    fleet.tracks.reconsidered[tracks] = end = windows.end[tracks]
    places = end[:, None] - _WITNESSES - np.arange(_RECONSIDERED, 0, -1)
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


def successors(fleet: Fleet, new: Ints, habits: Habits) -> list[tuple[int, int]]:
    """Pairs of a new track and an unnamed one that was lost where and when the new one began.

    That happens when a target starts, stops or turns more sharply than its gate allows.
    """
    known, windows = fleet.tracks, fleet.windows
    new = new[(known.stage[new] >= YOUNG) & (windows.end[new] > 1)]
    second = windows.knots.stamp[windows.at(new, windows.first[new] + 1)]
    lost = known.placed()
    lost = lost[known.unnamed[lost] & (known.newest[lost] < second.max(initial=-LATEST))]
    if not len(lost):
        return []
    began = fleet.states(new, windows.end[new], known.born[new])[0][..., :2]
    ended = fleet.states(lost, windows.end[lost], known.newest[lost])[0][..., :2]
    a, b = neighbours(began[:, 0], ended[:, 0])
    silence = np.abs(known.born[new[a]] - known.newest[lost[b]]) / SECOND
    before, after = np.hypot(*ended[b, 1].T), np.hypot(*began[a, 1].T)
    travel = np.maximum(before * silence, after * np.minimum(silence, 2 * habits.period))
    reach = _NEAR * np.sqrt(habits.variance) + _HASTE * travel
    timely = (known.newest[lost[b]] < second[a]) & (silence < _PATIENT * habits.patience)
    taken = assign(a, b, timely * (1 - np.hypot(*(began[a, 0] - ended[b, 0]).T) / reach))
    return list(zip(new[a[taken]].tolist(), lost[b[taken]].tolist(), strict=True))


def parts_of_others(fleet: Fleet, predicted: Predicted, hulls: Hulls, hit: Ints, now: int) -> Ints:
    """The unnamed tracks that keep station close beside a senior, published one.

    A fine sensor sees bow and stern apart, so only the coarsest can show them to be two
    targets. `hit` are the tracks that the present scan has seen.
    """
    a, b = _companions(fleet, predicted, hulls.longest)
    senior, junior = predicted.tracks[a], predicted.tracks[b]
    resolved = hulls.coarsest[a] & np.isin(senior, hit)
    return junior[(fleet.tracks.shown[senior] >= now) & ~resolved]


class Duplicates:
    """Finds tracks that have had the same place and velocity for several scans."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._meetings: dict[tuple[str, str], float] = {}

    def find(self, predicted: Predicted, hull: Floats, hit: Ints) -> list[tuple[int, int]]:
        """Pairs of a track to keep and an unnamed one. `hit` tracks had a detection just now."""
        names = self._fleet.tracks.name
        tracks, state, covariance = predicted
        seen = np.isin(tracks, hit)
        a, b = _companions(self._fleet, predicted, hull)
        # Between two of its rare reports, a named track may be too vague to tell either way.
        vague = diagonal(covariance[a] + covariance[b])[:, :2].sum(1) > _VAGUE * hull[a] ** 2
        close = np.hypot(*(state[a] - state[b])[:, 0, :2].T) < hull[a] / 2
        telling = ~vague * np.where(seen[a] & seen[b], _BOTH_SEEN * close, 1)
        meetings: dict[tuple[str, str], float] = {}
        pairs: list[tuple[int, int]] = []
        merged: set[int] = set()
        for one, other, counts in zip(tracks[a].tolist(), tracks[b].tolist(), telling, strict=True):
            pair = names[one], names[other]
            meetings[pair] = self._meetings.get(pair, 0) + counts
            if meetings[pair] >= _MEETINGS and not merged & {one, other}:
                merged |= {one, other}
                pairs.append((one, other))
        self._meetings = meetings
        return pairs


def _companions(fleet: Fleet, predicted: Predicted, reach: Floats) -> tuple[Ints, Ints]:
    """Indices of pairs within reach that move alike: the named or older, then an unnamed one."""
    known, (tracks, state, covariance) = fleet.tracks, predicted
    a, b = neighbours(state[:, 0, :2], state[:, 0, :2])
    rank = np.lexsort((tracks, known.confirmed[tracks], known.unnamed[tracks])).argsort()
    ordered = (rank[a] < rank[b]) & known.unnamed[tracks[b]]
    a, b = a[ordered], b[ordered]
    miss, spread = state[a] - state[b], covariance[a] + covariance[b]
    both_high = (covariance[a, 2, 2] > 0) & (covariance[b, 2, 2] > 0)
    apart = np.linalg.norm(miss[:, 0] * np.c_[np.ones((len(a), 2)), both_high], axis=1)
    doubt = np.sqrt(diagonal(spread)[:, :2].sum(1)) * ~known.unnamed[tracks[a]]
    sway = _SWAY**2 * (state[a, 1] ** 2).sum(1)[:, None, None] * np.eye(2)
    diverging = distances(miss[:, 1, :2], spread[:, 3:5, 3:5] + sway)[0]
    together = (apart < reach[a] + 2 * doubt) & (diverging < _SAME_VELOCITY)
    return a[together], b[together]
