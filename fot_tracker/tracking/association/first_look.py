"""Finds a sensor's noise before it has any track, when no gate can be drawn yet.

Each point of the newest scan is chained back through its nearest neighbours. In clutter, the
chance of a link as short as the one found is known, whatever the units. A chain that is too
good for chance is a target, and its straightness gives the noise.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammaincc

from fot_tracker.arrays import Floats
from fot_tracker.fitting.observations import ANCHOR, KIND, PROJECTION
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.scans import Scan

SCANS = 8
"""The longest chain. So many scans of one point each are taken as a target without more proof."""
_FALSE_ALARM = 5e-4
_RANK = 5
_LOOSE_LINK = 0.1


def first_look(scans: Sequence[Scan], declared: float | None) -> tuple[float, float] | None:
    """The deviation of the sensor's points and a typical speed, once the scans show a target."""
    sensors = [s.rows[s.rows[:, 0, KIND] != PROJECTION, 0, ANCHOR] for s in scans]
    extent = np.ptp(np.concatenate([s.points for s in scans] + sensors)[:, :2], axis=0).max()
    chain, times = scans[-1].points[:, None, :2], np.zeros(1)
    guess, surprise = chain[:, 0], np.zeros(len(chain))
    lone = len(scans) >= SCANS and all(len(scan) == 1 for scan in scans)
    for scan in scans[-2::-1]:
        time = (scan.stamp - scans[-1].stamp) / SECOND
        if time >= times[-1]:
            continue
        if len(times) > 1:
            guess = np.array([1, time]) @ np.linalg.pinv(np.vander(times, 2, True)) @ chain
        distance, nearest = cKDTree(scan.points[:, :2]).query(guess, [1, _RANK])
        # In clutter of any density, this ratio has a known distribution.
        ratio = distance[:, 0] / (np.minimum(distance[:, 1], extent / 2) + 1e-300)
        chance = np.clip(1 - (1 - np.minimum(ratio, 1) ** 2) ** min(_RANK - 1, len(scan)), 1e-4, 1)
        surprise -= np.where(chance < _LOOSE_LINK, np.log(chance), np.inf)
        chain = np.concatenate([chain, scan.points[nearest[:, 0], None, :2]], axis=1)
        times = np.r_[times, time]
        if len(times) < 3:
            continue
        design = np.vander(times, 2, True)
        lines = np.linalg.pinv(design) @ chain
        variance = ((chain - design @ lines) ** 2).sum((1, 2)) / (2 * len(times) - 4)
        proven = gammaincc(len(times) - 1, np.maximum(surprise, 0)) * len(chain) < _FALSE_ALARM
        if declared is not None and len(times) == 4 and (fits := variance < 4 * declared**2).any():
            return declared, float(np.median(np.hypot(*lines[fits, 1].T)))
        if len(times) > 3 and (proven.any() or (lone and len(times) == SCANS)):
            proven |= lone
            speeds = np.hypot(*lines[proven, 1].T)
            return _deviation(chain[proven], times), float(np.median(speeds))
    return None


def _deviation(chains: Floats, times: Floats) -> float:
    """From how far each point lies off its two neighbours' line; a false link spoils few."""
    share = ((times[1:-1] - times[:-2]) / (times[2:] - times[:-2]))[:, None]
    off = chains[:, 1:-1] - (1 - share) * chains[:, :-2] - share * chains[:, 2:]
    squared = np.sort((off**2 / (1 + share**2 + (1 - share) ** 2)).sum(2), axis=None)
    return float(np.sqrt(squared[(len(squared) - 1) // 2]))
