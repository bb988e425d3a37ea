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

from fot_tracker.fitting.observations import ANCHOR, KIND, PROJECTION
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.scans import Scan

SCANS = 8
"""The longest chain. So many scans of one point each are taken as a target without more proof."""
_FALSE_ALARM = 1e-3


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
        distance, nearest = cKDTree(scan.points[:, :2]).query(guess)
        surprise -= np.log(np.clip(len(scan) * np.pi * (distance / (extent or 1)) ** 2, 1e-6, 1))
        chain = np.concatenate([chain, scan.points[nearest, None, :2]], axis=1)
        times = np.r_[times, time]
        if len(times) < 3:
            continue
        design = np.vander(times, 2, True)
        lines = np.linalg.pinv(design) @ chain
        variance = ((chain - design @ lines) ** 2).sum((1, 2)) / (2 * len(times) - 4)
        proven = gammaincc(len(times) - 1, surprise) * len(chain) < _FALSE_ALARM
        if declared is not None and len(times) == 3 and (fits := variance < 4 * declared**2).any():
            return declared, float(np.median(np.hypot(*lines[fits, 1].T)))
        if len(times) > 3 and (proven.any() or (lone and len(times) == SCANS)):
            proven |= lone
            speeds = np.hypot(*lines[proven, 1].T)
            return float(np.sqrt(np.median(variance[proven]) * 1.3)), float(np.median(speeds))
    return None
