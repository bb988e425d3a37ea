"""Notices a fit that chases noise.

If the noise rises steeply, the spline may put it down to manoeuvres and pass through every
measurement. No residual is then left to learn the noise from. But such a track zigzags: each
bend undoes the last, which no real target's do.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Flags, Floats

KNOTS = 24
_UNDONE = 0.72
"""The share of bends that turn back. It is 0.5 for a sound fit, and 0.83 for pure noise."""
_MEDIAN_PRODUCT = 2.5
"""Of two bends in a row, in variances of the noise."""
_CLEAR = 3.0


def missed_noise(times: Floats, positions: Floats, real: Flags, variance: Floats) -> Floats:
    """How many times the believed `variance` (T,) the zigzag of paths (T, K, d) is; 1 if none."""
    share = ((times[:, 1:-1] - times[:, :-2]) / (times[:, 2:] - times[:, :-2]))[..., None]
    bends = 2 * (positions[:, 1:-1] - (1 - share) * positions[:, :-2] - share * positions[:, 2:])
    undoing = -(bends[:, 1:] * bends[:, :-1]).sum(2)
    factor = np.ones(len(times))
    if (suspect := real[:, 0] & ((undoing > 0).mean(1) > _UNDONE)).any():
        factor[suspect] = np.median(undoing[suspect], axis=1) / _MEDIAN_PRODUCT / variance[suspect]
    return np.where((factor > _CLEAR) & np.isfinite(factor), factor, 1)
