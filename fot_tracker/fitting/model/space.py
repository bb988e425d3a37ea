# cython: language_level=3
"""The part of the world that a target moves in: a line, a plane or all of it."""

from __future__ import annotations

from math import isfinite, sqrt

from fot_tracker.fitting.maths.storage import Doubles, Storage


class Vector:
    """In the world frame."""

    def __init__(self, x: float, y: float, z: float) -> None:
        self.x: float = x
        self.y: float = y
        self.z: float = z

    def put(self, x: float, y: float, z: float) -> None:
        self.x, self.y, self.z = x, y, z

    def dot(self, other: Vector) -> float:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def distance(self, other: Vector) -> float:
        """An unknown z counts for nothing."""
        x, y, z = self.x - other.x, self.y - other.y, self.z - other.z
        return sqrt(x * x + y * y + (z * z if isfinite(z) else 0.0))


class Space(Storage):
    """Fits work in its coordinates: lengths along its axes, from its origin."""

    def __init__(self, origin: Vector, directions: list[Vector], spatial: bool) -> None:
        self.origin: Vector = origin
        self.axes: int = len(directions)
        self.spatial: bool = spatial
        """Whether the target's height is estimated."""
        self.basis: Doubles = self.doubles(9)
        """A unit vector for each axis."""
        for axis, direction in enumerate(directions):
            self.basis[3 * axis] = direction.x
            self.basis[3 * axis + 1] = direction.y
            self.basis[3 * axis + 2] = direction.z

    def lift(self, state: Doubles, order: int, vector: Vector) -> None:
        """Put a state's position, velocity or acceleration into a vector of the world."""
        if order:
            vector.put(0.0, 0.0, 0.0)
        else:
            vector.put(self.origin.x, self.origin.y, self.origin.z)
        for axis in range(self.axes):
            length = state[order * self.axes + axis]
            vector.x += length * self.basis[3 * axis]
            vector.y += length * self.basis[3 * axis + 1]
            vector.z += length * self.basis[3 * axis + 2]

    def along(self, axis: int, x: float, y: float, z: float) -> float:
        """A direction's component on an axis."""
        basis = self.basis
        return basis[3 * axis] * x + basis[3 * axis + 1] * y + basis[3 * axis + 2] * z

    def coordinate(self, axis: int, point: Vector) -> float:
        """An unknown z counts as the origin's."""
        origin = self.origin
        z = point.z - origin.z if isfinite(point.z) else 0.0
        return self.along(axis, point.x - origin.x, point.y - origin.y, z)
