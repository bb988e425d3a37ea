# cython: language_level=3
"""Unnamed detections as points of the plane."""

from __future__ import annotations

from math import atan2, cos, hypot, isfinite, log, sin, sqrt

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.storage import Doubles, numbers_of
from fot_tracker.fitting.model.appearance import PLAIN, Appearance
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE, Z
from fot_tracker.tracking.sensor_model.detector import Detector, band_of_returns
from fot_tracker.tracking.sensor_model.sensor_noise import SensorNoise

_LOOSE_BOX = 0.1
"""A box sits on its thing to within this share of its lesser side, since parts get hidden."""
_NO_DETECTOR = Detector()


class Plot:
    """One fix, or the triangulation of several sensors' bearings or ranges."""

    def __init__(self, stamp: int, place: Vector, detections: list[Detection]) -> None:
        detection = detections[0]
        self.stamp: int = stamp
        self.place: Vector = place
        """Its z is NaN unless it was measured."""
        self.detections: list[Detection] = detections
        self.xx: float = 0.0
        self.xy: float = 0.0
        self.yy: float = 0.0
        self.zz: float = 0.0
        self.doubted: float = 0.0
        """What of its variance is that of corrections."""
        self.clutter: float = 0.0
        """The density of false plots around it in a scan, over what its score is worth."""
        self.strayed: bool = False
        """Whether it was counted as clutter."""
        self.returns: int = detection.copies
        """How many it is the mean of."""
        self.scatter: Vector = Vector(0.0, 0.0, 0.0)
        """Their sums of xx, xy and yy about that."""
        self.appearance: Appearance = detection.appearance if len(detections) == 1 else PLAIN
        self.log_noise: float = 0.0
        """The mean log of the variances of the sensor's streams, from which its own come."""
        self.coarsest: float = 1.0
        """As its sensor's."""
        self.detector: Detector = _NO_DETECTOR
        self._score_band: int = -1
        self._returns_band: int = -1

    def variance(self) -> float:
        return (self.xx + self.yy) / 2

    def deviation(self, factor: float) -> float:
        """Of its noise alone, with a target's factor on the variance."""
        return sqrt(factor * max(self.variance() - self.doubted, 0.0))

    def is_boxed(self) -> bool:
        return isfinite(self.appearance.length)

    def weigh(self, clutter: float, detector: Detector, most: int) -> None:
        """`most` are the returns of its scan's largest cluster; 0 if its sensor gives none."""
        self.detector, self._score_band = detector, detector.ranks.band(self.appearance.score)
        self._returns_band = band_of_returns(self.returns, most) if most else -1
        self.clutter = clutter / detector.scores.ratio(self._score_band)
        self.clutter /= detector.returns.ratio(self._returns_band)

    def blur(self, variance: float) -> None:
        detection = self.detections[0]
        for reading in detection.readings:
            reading.blur += variance

    def teach(self, true: bool) -> None:
        """It has turned out to be a target's, or to continue nothing."""
        self.detector.scores.learn(self._score_band, true)
        self.detector.returns.learn(self._returns_band, true)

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
        self.log_noise = 0.0
        for reading in detection.readings:
            if reading.quantity <= ELEVATION:
                observer.residual(reading)
                noise: SensorNoise = reading.noise  # type: ignore[assignment]
                weight = 1 / (noise.whole() * reading.unit())
                self.log_noise += log(noise.whole()) / 2 if is_level(reading) else 0.0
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
        detection, further = self.detections[0], other.detections[0]
        share, place, to = other.returns / (self.returns + other.returns), self.place, other.place
        x, y, weight, sums = to.x - place.x, to.y - place.y, share * self.returns, self.scatter
        sums.x += other.scatter.x + weight * x * x
        sums.y += other.scatter.y + weight * x * y
        sums.z += other.scatter.z + weight * y * y
        self.returns += other.returns
        z = place.z + share * (to.z - place.z) if isfinite(to.z) else place.z
        place.z = z
        self.move(place.x + share * (to.x - place.x), place.y + share * (to.y - place.y), height)
        for reading in detection.readings:
            for theirs in further.readings:
                if reading.quantity == theirs.quantity == RANGE_RATE:
                    reading.value += share * (theirs.value - reading.value)

    def move(self, east: float, north: float, height: float) -> None:
        """With its readings."""
        detection, z = self.detections[0], self.place.z
        self.place.put(east, north, z)
        for reading in detection.readings:
            if reading.quantity <= Z:
                reading.point.put(east, north, z)
                continue
            x, y = east - reading.point.x, north - reading.point.y
            rise = (z if isfinite(z) else height) - reading.point.z
            if reading.quantity == RANGE:
                reading.value = sqrt(x * x + y * y + rise * rise)
            elif reading.quantity == BEARING:
                reading.value = atan2(y, x)
            elif reading.quantity == ELEVATION:
                reading.value = atan2(rise, hypot(x, y))

    def doubt(self, along: float, across: float, bearing: float) -> None:
        """It was moved by a correction with these variances, along a line of sight and across."""
        detection, x, y = self.detections[0], cos(bearing), sin(bearing)
        self.xx += along * x * x + across * y * y
        self.xy += (along - across) * x * y
        self.yy += along * y * y + across * x * x
        self.doubted += (along + across) / 2
        for reading in detection.readings:
            if is_level(reading):
                own = along if reading.quantity == RANGE else across
                own = max(along, across) if reading.quantity <= Z else own
                reading.doubt, reading.blur = reading.doubt + own, reading.blur + own

    def _look(self, observer: Observer) -> None:
        place = self.place
        observer.position.put(
            place.x, place.y, place.z if isfinite(place.z) else observer.space.origin.z
        )
        observer.velocity.put(0.0, 0.0, 0.0)


def is_level(reading: Reading) -> bool:
    """Whether it is one of the two that place a fix in the plane."""
    return reading.quantity <= BEARING and reading.quantity != Z


def plots_of(detections: list[Detection], height: float) -> list[Plot]:
    plots = [Plot(each.stamp, Vector(0.0, 0.0, 0.0), [each]) for each in detections]
    for index in range(len(plots)):
        plot: Plot = plots[index]
        detection = detections[index]
        detection.locate(height, plot.place)
        if plot.is_boxed():
            side = _LOOSE_BOX * min(plot.appearance.length, plot.appearance.width)
            reading = detection.readings[0]
            plot.blur(0.0 if reading.declared else side * side)
    return plots


def places_of(plots: list[Plot]) -> Floats:
    return in_the_plane([plot.place for plot in plots])


def in_the_plane(places: list[Vector]) -> Floats:
    """(n, 2)."""
    array = np.empty((len(places), 2))
    numbers: Doubles = numbers_of(array)
    for index in range(len(places)):
        place = places[index]
        numbers[2 * index], numbers[2 * index + 1] = place.x, place.y
    return array
