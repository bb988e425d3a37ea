"""Between WGS 84 and the world frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats

KNOT = 1852 / 3600


class LocalFrame:
    """An azimuthal equidistant map: east, north and up near the origin.

    Unlike a tangent plane, it keeps a distant ship at sea level and its speed true.
    """

    def __init__(self, origin: Sequence[float] = ()) -> None:
        self.origin: tuple[float, ...] = (*origin, 0.0)[:3] if origin else ()
        """Latitude, longitude and altitude. Empty until the first good fix sets it."""

    def to_world(self, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
        """(n, 3). A bad fix gives a row of NaN, and an unknown altitude a z of NaN."""
        fixes = np.column_stack(np.broadcast_arrays(latitude, longitude, altitude)).astype(float)
        good = (np.abs(fixes[:, 0]) <= 90) & (np.abs(fixes[:, 1]) <= 180) & ~np.isinf(fixes[:, 2])
        if not self.origin or math.hypot(*self.origin[:2]) > 1:
            good &= fixes[:, :2].any(1)  # Receivers with no fix report exactly 0, 0.
        positions = np.full(fixes.shape, np.nan)
        if good.any():
            fixes = fixes[good]
            self.origin = self.origin or tuple(np.nan_to_num(fixes[0]).tolist())
            azimuth, _, distance = self._from_origin(_ellipsoid().inv, fixes[:, 1], fixes[:, 0])
            angle = np.radians(azimuth)
            east, north = distance * np.sin(angle), distance * np.cos(angle)
            positions[good] = np.column_stack([east, north, fixes[:, 2] - self.origin[2]])
        return positions

    def to_geodetic(self, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """Latitude, longitude and altitude of (n, 3) positions. There must be an origin."""
        east, north, up = positions.T
        azimuth, distance = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
        longitude, latitude, _ = self._from_origin(_ellipsoid().fwd, azimuth, distance)
        return latitude, longitude, up + self.origin[2]

    def convergence(self, position: Floats) -> float:
        """The yaw of true east at one position, which leaves the x axis away from the origin."""
        return float(self._convergences(position[None])[0])

    def velocities(self, speed: ArrayLike, course: ArrayLike, positions: Floats) -> Floats:
        """(n, 2), from courses in radians clockwise from true north at (n, 3) positions."""
        yaw = math.pi / 2 - np.asarray(course) + self._convergences(np.nan_to_num(positions))
        return np.column_stack([speed * np.cos(yaw), speed * np.sin(yaw)])

    def _convergences(self, positions: Floats) -> Floats:
        if not self.origin:
            return np.zeros(len(positions))
        east, north = positions.T[:2]
        azimuth = np.degrees(np.arctan2(east, north))
        _, _, back = self._from_origin(_ellipsoid().fwd, azimuth, np.hypot(east, north))
        return np.radians((back - azimuth) % 360 - 180)

    def _from_origin(self, solve: Any, first: Floats, second: Floats) -> Floats:
        # Lists, because pyproj takes an array of one element for a scalar.
        start = [self.origin[1]] * len(first), [self.origin[0]] * len(first)
        return np.array(solve(*start, first.tolist(), second.tolist()))


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod  # Slow to import, and only geodetic data needs it.

    return Geod(ellps="WGS84")
