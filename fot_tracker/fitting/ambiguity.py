"""What the sensors' geometry leaves open: a range, a rival place, or a mirror image."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Flags, Floats
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import invert_covariance
from fot_tracker.fitting.observations import ANCHOR, CHANNEL, KIND, PROJECTION, WEIGHT, in_space
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE

DECISIVE = 20.0
"""A difference in chi-squared that settles which of two explanations is true."""


def observable(rows: Floats, limits: Limits) -> Flags:
    """False if ranges alone, or angles alone, come from a single place."""
    kind, used = rows[..., KIND], rows[..., WEIGHT] > 0
    placing = used & (kind != RANGE_RATE)
    high = rows[..., ANCHOR].max(1, initial=-np.inf, where=placing[..., None])
    low = rows[..., ANCHOR].min(1, initial=np.inf, where=placing[..., None])
    fixed = (used & (kind == PROJECTION)).any(1) | (
        (kind == RANGE).any(1) & (kind == BEARING).any(1)
    )
    return fixed | ((high > low).any(1) & (placing.sum(1) >= len(limits.free))) | limits.on_line


def seen_by_one_observer(rows: Floats) -> Flags:
    """Whether rows (T, N, ROW_WIDTH) are one sensor's angles. Then only its turns show a range."""
    kind, channel = rows[..., KIND], rows[..., CHANNEL]
    angles = ((kind == BEARING) | (kind == ELEVATION) | (rows[..., WEIGHT] == 0)).all(1)
    lowest = channel.min(1, initial=np.inf, where=kind == BEARING)
    return angles & (lowest == channel.max(1, initial=-1, where=kind == BEARING))


def contested(rows: Floats, rivals: Floats, best: Floats, spread: Floats, close: Flags) -> Flags:
    """Whether a rival that fits as well lies far from both the best line and its mirror image."""
    axes = best.shape[1]
    plane = _plane_of_anchors(rows, axes)
    side = np.sign((rivals * plane[:, None, :-1]).sum(-1) - plane[:, -1:])
    own_side = np.sign((best * plane[:, :-1]).sum(-1) - plane[:, -1])
    images = mirrored(rivals.reshape(-1, axes), plane.repeat(rivals.shape[1], axis=0))
    rivals = np.where((side == own_side[:, None])[..., None], rivals, images.reshape(rivals.shape))
    gap = np.nan_to_num(rivals - best[:, None])
    distance = (gap @ invert_covariance(spread) * gap).sum(-1)
    return (close & (distance > 2 * DECISIVE)).any(1)


def mirror_planes(rows: Floats, precision: Floats, position: Floats, height: float) -> Floats:
    """For each target, the plane in which its ranges allow a mirror image, or zeros.

    `rows` are (T, N, ROW_WIDTH). A plane is its unit normal, then its distance from the origin.
    """
    plane = _plane_of_anchors(rows, position.shape[1])
    here, there = (
        np.linalg.norm(in_space(p, height)[:, None] - rows[..., ANCHOR], axis=-1)
        for p in (position, mirrored(position, plane))
    )
    return plane * ((precision * (here - there) ** 2).sum(1) < DECISIVE)[:, None]


def mirrored(position: Floats, plane: Floats) -> Floats:
    """Positions (T, d), reflected in planes (T, d + 1)."""
    normal, distance = plane[:, :-1], plane[:, -1:]
    return position - 2 * ((position * normal).sum(1, keepdims=True) - distance) * normal


def _plane_of_anchors(rows: Floats, axes: int) -> Floats:
    """The plane that fits the anchors best, or zeros unless all rows are ranges and their rates."""
    ranged = rows[..., KIND] == RANGE
    alone = (ranged | (rows[..., KIND] == RANGE_RATE) | (rows[..., WEIGHT] == 0)).all(1)
    anchor = rows[..., ANCHOR][..., :axes]
    middle = (anchor * ranged[..., None]).sum(1) / np.maximum(ranged.sum(1), 1)[:, None]
    offset = (anchor - middle[:, None]) * ranged[..., None]
    normal = np.linalg.eigh(offset.swapaxes(1, 2) @ offset)[1][..., 0]
    return np.c_[normal, (normal * middle).sum(1)] * alone[:, None]
