"""Moves detections from their sensor's frame into the world's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats
from fot_tracker.measurements import (
    BEARING,
    BOX_YAW,
    ELEVATION,
    HEADING,
    RANGE,
    VX,
    Measurements,
    X,
    Z,
)
from fot_tracker.sensors.boxes import Boxes, set_footprints


def place(local: Measurements, position: Floats, rotation: Floats | None = None) -> Measurements:
    """`position` (3) and `rotation` (3, 3) are the sensor's, or there is one for each row.

    What was not measured stays so. A known `local.sensor_position` is relative to `position`.
    """
    values, covariance, traits = local.values.copy(), local.covariance, local.traits
    points, origin = values[:, X:RANGE], local.sensor_position.copy()
    origin[np.isnan(origin)] = 0.0
    if rotation is not None:
        with np.errstate(all="ignore"):  # The tracker counts what is not finite.
            _turn_points(rotation, points)
            _turn_points(rotation, values[:, VX:])
            _turn_angles(rotation, values[:, BEARING : ELEVATION + 1])
            origin = _turn(rotation, origin)
            if covariance.any():
                covariance = rotation @ covariance @ np.swapaxes(rotation, -1, -2)
            traits = traits.copy()
            traits[:, HEADING] = np.arctan2(rotation[..., 1, 0], rotation[..., 0, 0])
            if isinstance(local, Boxes):
                set_footprints(traits, local.sides, rotation @ local.axes)
            elif np.isfinite(yaw := traits[:, BOX_YAW]).any():
                angles = np.column_stack([yaw, np.zeros(len(yaw))])
                _turn_angles(rotation, angles)
                traits[:, BOX_YAW] = angles[:, 0]
    points += position
    origin = origin + position
    return replace(
        local, values=values, covariance=covariance, sensor_position=origin, traits=traits
    )


def yaw_rotation(yaw: ArrayLike) -> Floats:
    """(..., 3, 3): turns counter-clockwise about z."""
    rotation = np.zeros((*np.shape(yaw), 3, 3))
    rotation[..., 0, 0] = rotation[..., 1, 1] = np.cos(yaw)
    rotation[..., 1, 0] = np.sin(yaw)
    rotation[..., 0, 1] = -rotation[..., 1, 0]
    rotation[..., 2, 2] = 1.0
    return rotation


def angles_of(directions: Floats) -> Floats:
    """(n, 2): the bearing and elevation of (n, 3) vectors."""
    x, y, z = directions.T
    return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def directions_of(angles: Floats) -> Floats:
    """(n, 3) unit vectors from bearings and elevations. An unknown angle counts as 0."""
    bearing, elevation = np.where(np.isnan(angles), 0.0, angles).T
    level = np.cos(elevation)
    return np.column_stack([level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)])


def _turn(rotation: Floats, vectors: Floats) -> Floats:
    return (rotation @ vectors[..., None])[..., 0]


def _turn_points(rotation: Floats, points: Floats) -> None:
    unmeasured, infinite = np.isnan(points), np.isinf(points)
    if unmeasured.all():
        return
    points[unmeasured[:, Z], Z] = 0.0
    points[:] = _turn(rotation, points)
    points[unmeasured], points[infinite] = np.nan, np.inf


def _turn_angles(rotation: Floats, angles: Floats) -> None:
    if (measured := np.isfinite(angles)).any():
        np.copyto(angles, angles_of(_turn(rotation, directions_of(angles))), where=measured)
