# cython: language_level=3
"""Unnamed detections as points of the plane."""

from __future__ import annotations

from math import atan2, hypot, isfinite, sqrt

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.storage import Doubles, numbers_of
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, Z


class Plot:
    """One fix, or the triangulation of several sensors' bearings or ranges."""

    def __init__(self, stamp: int, place: Vector, detections: list[Detection]) -> None:
        self.stamp: int = stamp
        self.place: Vector = place
        """Its z is NaN unless it was measured."""
        self.detections: list[Detection] = detections
        self.xx: float = 0.0
        self.xy: float = 0.0
        self.yy: float = 0.0
        self.zz: float = 0.0
        self.clutter: float = 0.0
        """The density of false plots around it, in a scan."""
        self.strayed: bool = False
        """Whether it was counted as clutter."""
        self.returns: int = 1
        """How many it is the mean of."""

    def variance(self) -> float:
        return (self.xx + self.yy) / 2

    def is_taken(self) -> bool:
        """Whether a track has it, or a part of it."""
        for detection in self.detections:
            if detection.fate != "clutter" and detection.fate != "unassigned":
                return True
        return False

    def measure(self, observer: Observer) -> None:
        """Its covariance, from its sensor's noise."""
        detection = self.detections[0]
        xx, xy, yy, zz, jacobian = 0.0, 0.0, 0.0, TINY, observer.by_position
        self._look(observer)
        for reading in detection.readings:
            if reading.quantity <= ELEVATION:
                observer.residual(reading)
                weight = 1 / ((reading.noise.variance + reading.noise.slow) * reading.unit())
                xx += weight * jacobian.x * jacobian.x
                xy += weight * jacobian.x * jacobian.y
                yy += weight * jacobian.y * jacobian.y
                zz += weight * jacobian.z * jacobian.z
        ridge = 1e-9 * (xx + yy) + 1e-100
        determinant = (xx + ridge) * (yy + ridge) - xy * xy
        self.xx = (yy + ridge) / determinant
        self.xy = -xy / determinant
        self.yy = (xx + ridge) / determinant
        self.zz = 1 / zz

    def suggest_noise(self, deviation: float, observer: Observer) -> list[tuple[Reading, float]]:
        """The variance of each reading, in its own unit, if the place has this deviation."""
        detection = self.detections[0]
        self._look(observer)
        found = []
        for reading in detection.readings:
            if reading.quantity <= ELEVATION:
                observer.residual(reading)
                sensitivity = observer.by_position.dot(observer.by_position)
                found.append((reading, deviation * deviation * sensitivity / reading.unit()))
        return found

    def absorb(self, other: Plot, height: float) -> None:
        """Move to the mean of its returns and another's."""
        detection = self.detections[0]
        self.returns += other.returns
        share, place, to = other.returns / self.returns, self.place, other.place
        z = place.z + share * (to.z - place.z) if isfinite(to.z) else place.z
        place.put(place.x + share * (to.x - place.x), place.y + share * (to.y - place.y), z)
        for reading in detection.readings:
            if reading.quantity <= Z:
                reading.point.put(place.x, place.y, place.z)
                continue
            x, y = place.x - reading.point.x, place.y - reading.point.y
            rise = (z if isfinite(z) else height) - reading.point.z
            if reading.quantity == RANGE:
                reading.value = sqrt(x * x + y * y + rise * rise)
            elif reading.quantity == BEARING:
                reading.value = atan2(y, x)
            elif reading.quantity == ELEVATION:
                reading.value = atan2(rise, hypot(x, y))

    def _look(self, observer: Observer) -> None:
        place = self.place
        observer.position.put(
            place.x, place.y, place.z if isfinite(place.z) else observer.space.origin.z
        )
        observer.velocity.put(0.0, 0.0, 0.0)


def plots_of(detections: list[Detection], height: float) -> list[Plot]:
    plots = []
    for detection in detections:
        place = Vector(0.0, 0.0, 0.0)
        detection.locate(height, place)
        plots.append(Plot(detection.stamp, place, [detection]))
    return plots


def places_of(plots: list[Plot]) -> Floats:
    places = []
    for plot in plots:
        places.append(plot.place)
    return in_the_plane(places)


def in_the_plane(places: list[Vector]) -> Floats:
    """(n, 2)."""
    array = np.empty((len(places), 2))
    numbers: Doubles = numbers_of(array)
    for index in range(len(places)):
        place = places[index]
        numbers[2 * index], numbers[2 * index + 1] = place.x, place.y
    return array
