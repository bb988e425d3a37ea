"""What a sensor would read for a given state: the paper's h, and its Jacobian.

The fits see each measured number as one *row*, the last axis of an array. A row of zeros
measures nothing, which lets targets with different amounts of data share an array.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE

KIND = 0
"""RANGE, BEARING, ELEVATION or RANGE_RATE, or PROJECTION."""
VALUE = 1
ANCHOR = slice(2, 5)
"""The sensor's position. For a projection, the unit vector that the position is projected on."""
ANCHOR_VELOCITY = slice(5, 8)
WEIGHT = 8
"""1 / the declared variance, or 1 if none is declared."""
CHANNEL = 9
"""Rows of one channel share a learned noise level."""
DETECTION = 10
"""A fingerprint of the detection that the row is part of."""
ROW_WIDTH = 11

PROJECTION = 0
_TINY = 1e-12


class Observation(NamedTuple):
    """Rows linearised about a state."""

    residual: Floats
    """Measured minus predicted."""
    slope: Floats
    """The derivative by position and, only if a row is a range rate, then by velocity."""


def observe(rows: Floats, position: Floats, velocity: Floats, height: float) -> Observation:
    """Linearise rows (..., R, ROW_WIDTH) about positions and velocities (..., d).

    With two axes, the target is at `height`.
    """
    axes = position.shape[-1]
    kind, direction = rows[..., KIND], rows[..., ANCHOR][..., :axes]
    predicted = (direction @ position[..., None])[..., 0]
    if not np.count_nonzero(kind):
        return Observation(rows[..., VALUE] - predicted, direction)

    arm = in_space(position, height)[..., None, :] - rows[..., ANCHOR]
    distance = np.sqrt((arm * arm).sum(-1)) + _TINY
    outward = arm / distance[..., None]
    ranged = kind == RANGE
    predicted = np.where(ranged, distance, predicted)
    slope = np.where(ranged[..., None], outward, rows[..., ANCHOR])
    if kind.max() <= RANGE:
        return Observation(rows[..., VALUE] - predicted, slope[..., :axes])

    east, north, up = arm[..., 0], arm[..., 1], arm[..., 2]
    level = np.hypot(east, north) + _TINY
    if (chosen := kind == BEARING).any():
        turned = np.stack([-north, east, np.zeros_like(east)], -1) / (level**2)[..., None]
        measured = rows[..., VALUE]
        predicted = np.where(chosen, measured - wrap(measured - np.arctan2(north, east)), predicted)
        slope = np.where(chosen[..., None], turned, slope)
    if (chosen := kind == ELEVATION).any():
        lifted = np.stack([-east * up / level, -north * up / level, level], -1)
        predicted = np.where(chosen, np.arctan2(up, level), predicted)
        slope = np.where(chosen[..., None], lifted / (distance**2)[..., None], slope)
    slope = slope[..., :axes]
    if (chosen := kind == RANGE_RATE).any():
        closing = in_space(velocity, 0.0)[..., None, :] - rows[..., ANCHOR_VELOCITY]
        rate = (closing * outward).sum(-1)
        across = (closing - rate[..., None] * outward) / distance[..., None]
        predicted = np.where(chosen, rate, predicted)
        by_position = np.where(chosen[..., None], across[..., :axes], slope)
        slope = np.concatenate([by_position, chosen[..., None] * outward[..., :axes]], -1)
    return Observation(rows[..., VALUE] - predicted, slope)


def in_space(vectors: Floats, z: float) -> Floats:
    """Vectors with three axes, from vectors with two or three."""
    if vectors.shape[-1] == 3:
        return vectors
    lifted = np.full((*vectors.shape[:-1], 3), z)
    lifted[..., :2] = vectors
    return lifted


def wrap(angle: Floats) -> Floats:
    """The same angle within ±π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def position_rows(positions: Floats, weight: Floats | float) -> Floats:
    """Rows (..., 3, ROW_WIDTH) that say where a target is. A NaN axis says nothing."""
    rows = np.zeros((*positions.shape, ROW_WIDTH))
    rows[..., VALUE], rows[..., ANCHOR], rows[..., WEIGHT] = positions, np.eye(3), weight
    rows[np.isnan(positions)] = 0
    return rows
