"""A track's box, seen from above."""

from __future__ import annotations

import math

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.estimates import TrackStatus
from fot_tracker.sensors.placement import yaw_rotation

_CORNERS = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0], [1, 1, 0]]) / 2


def direction(track: TrackStatus, heading: float) -> float:
    """Of the box's length. Where no sensor shows it, it is the track's heading."""
    return track.box_yaw if math.isfinite(track.box_yaw) else heading


def outline(track: TrackStatus, heading: float) -> Floats:
    """(5, 3): closed, and around the origin. It is not finite if the size is unknown."""
    return _CORNERS * (track.length, track.width, 0) @ yaw_rotation(direction(track, heading)).T
