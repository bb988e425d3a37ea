"""Finds what kind of data a sensor gives before it has any track, when no gate can be drawn yet.

Each point of the newest scan is chained back through its nearest neighbours. In clutter, the
chance of a link as short as the one found is known, whatever the units. A chain that is too
good for chance is a target, and its straightness gives the noise. If the scans show no chain,
they are tried once more as parts of longer sweeps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammaincc

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY

SCANS = 8
"""The longest chain."""
_FALSE_ALARM = 5e-4
_RANK = 5
_LOOSE_LINK = 0.1
_PUNCTUAL = 0.75
"""The share of the gaps between a lone target's detections that are about the usual one."""


class Finding(NamedTuple):
    deviation: float
    speed: float
    """Of a typical target."""
    sweep: float = 0.0
    """The seconds in which a sensor that stamps each detection looks everywhere once."""


class Frames(NamedTuple):
    """The points (n, 2) of some scans, oldest first, at seconds from the newest."""

    times: Floats
    points: list[Floats]


def bootstrap(frames: Frames, sensors: Floats, declared: float | None) -> Finding | None:
    """What the scans show of the sensor and its targets; None if they show no target yet.

    `sensors` (n, 2) are the places that it measured from, if those are known.
    """
    scans = frames.points
    field = np.ptp(np.concatenate([*scans, sensors]), axis=0).max()
    if finding := _chained(frames, field, declared):
        return finding
    if len(scans) < SCANS:
        return None
    if sum(map(len, scans)) < 1.5 * len(scans):
        return _lone(frames, declared) or _swept(frames, field, declared)
    return None


def _chained(frames: Frames, field: float, declared: float | None) -> Finding | None:
    chain, times = frames.points[-1][:, None], frames.times[-1:]
    guess, significance = chain[:, 0], np.zeros(len(chain))
    for time, points in zip(frames.times[-2::-1], frames.points[-2::-1][: SCANS - 1], strict=False):
        if time >= times[-1]:
            continue
        if len(times) > 1:
            guess = np.array([1, time]) @ _lines(chain, times)
        distance, nearest = cKDTree(points).query(guess, [1, _RANK])
        # In clutter of any density, this ratio has a known distribution.
        ratio = distance[:, 0] / (np.minimum(distance[:, 1], field / 2) + TINY)
        chance = 1 - (1 - np.minimum(ratio, 1) ** 2) ** min(_RANK - 1, len(points))
        significance -= np.where(chance < _LOOSE_LINK, np.log(np.maximum(chance, 1e-4)), np.inf)
        chain = np.concatenate([chain, points[nearest[:, 0], None]], axis=1)
        times = np.r_[times, time]
        if len(times) < 4:
            continue
        lines = _lines(chain, times)
        squared = ((chain - np.vander(times, 2, True) @ lines) ** 2).sum((1, 2))
        if declared is not None and len(times) == 4 and (fits := squared < 16 * declared**2).any():
            return Finding(declared, _speed(lines[fits]))
        significant = (
            gammaincc(len(times) - 1, np.maximum(significance, 0)) * len(chain) < _FALSE_ALARM
        )
        if significant.any():
            return Finding(_deviation(chain[significant], times), _speed(lines[significant]))
    return None


def _lone(frames: Frames, declared: float | None) -> Finding | None:
    """One point a scan that hardly moves is a target if it is punctual, and scatters evenly."""
    gaps = np.diff(frames.times)
    if any(len(points) > 1 for points in frames.points[-SCANS:]) or gaps[-SCANS:].min() <= 0:
        return None
    chain, times = np.concatenate(frames.points[-SCANS:])[None], frames.times[-SCANS:]
    deviation = _deviation(chain, times)
    punctual = np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.2) >= _PUNCTUAL
    even = np.median(cKDTree(chain[0]).query(chain[0], [2])[0]) >= 0.2 * deviation
    credible = declared is None or deviation < 10 * declared
    return (
        Finding(deviation, _speed(_lines(chain, times))) if punctual and even and credible else None
    )


def _swept(frames: Frames, field: float, declared: float | None) -> Finding | None:
    """The closest pairs of points are one target's, so the soonest of them are a sweep apart."""
    points = np.concatenate(frames.points)
    times = frames.times.repeat([len(each) for each in frames.points])
    distance, nearest = cKDTree(points).query(points, 2)
    apart = np.abs(np.diff(times[nearest])[:, 0])[distance[:, 1] <= np.median(distance[:, 1])]
    if not (apart > 0).any():
        return None
    sweep = np.sort(apart[apart > 0])[(apart > 0).sum() // 10]
    sweep = float(np.median(apart[(apart > 0.5 * sweep) & (apart < 1.5 * sweep)]))
    if sweep < 1.5 * -times[0] / len(frames.times):
        return None
    ago = np.rint(-times / sweep)
    counts = np.unique(ago)[:SCANS][::-1]
    finding = _chained(Frames(-sweep * counts, [points[ago == n] for n in counts]), field, declared)
    return finding and finding._replace(sweep=sweep)


def _lines(chains: Floats, times: Floats) -> Floats:
    """(n, 2, 2): the position at time 0, and the velocity."""
    return np.linalg.pinv(np.vander(times, 2, True)) @ chains


def _speed(lines: Floats) -> float:
    return float(np.median(np.hypot(*lines[:, 1].T)))


def _deviation(chains: Floats, times: Floats) -> float:
    """From how far each point lies off its two neighbours' line; a false link spoils few."""
    share = ((times[1:-1] - times[:-2]) / (times[2:] - times[:-2]))[:, None]
    off = chains[:, 1:-1] - (1 - share) * chains[:, :-2] - share * chains[:, 2:]
    squared = np.sort((off**2 / (1 + share**2 + (1 - share) ** 2)).sum(2), axis=None)
    return float(np.sqrt(squared[(len(squared) - 1) // 2]))
