# cython: language_level=3
"""Turns measurements into detections, and drops those that are unusable."""

from __future__ import annotations

import zlib
from math import atan2, cos, fabs, hypot, isnan, nan, pi, sin, sqrt

import numpy as np

from fot_tracker.fitting.maths.storage import Doubles, Storage, numbers_of
from fot_tracker.fitting.model.appearance import PLAIN, Appearance
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.observer import wrap
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import (
    BEARING,
    ELEVATION,
    RANGE,
    RANGE_RATE,
    VX,
    VY,
    VZ,
    Measurements,
    X,
    Y,
    Z,
)
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.stamps import LATEST
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors

_LARGEST = 1e12
_ORIGIN = 10
_VELOCITY = 13
_COVARIANCE = 16
_RANGE_VARIANCE = 25
_SCORE, _LENGTH, _BREADTH, _BOX_YAW, _MOTION, _HEADING, _WIDTH = range(26, 33)
"""Where a row's further numbers follow its values."""


class Scan:
    """Consecutive detections of one stamp."""

    def __init__(self, stamp: int, sensor: int) -> None:
        self.stamp: int = stamp
        self.sensor: int = sensor
        """Of the first."""
        self.named: dict[str, list[Detection]] = {}
        self.unnamed: list[Detection] = []

    def add(self, target: str, detection: Detection) -> None:
        if not target:
            self.unnamed.append(detection)
        elif target in self.named:
            self.named[target].append(detection)
        else:
            self.named[target] = [detection]

    def detections(self) -> list[Detection]:
        return [one for some in self.named.values() for one in some] + self.unnamed


class Screen(Storage):
    """Remembers only which sensors have shown anything vertical."""

    def __init__(self, sensors: Sensors, parameters: Parameters) -> None:
        self._sensors: Sensors = sensors
        self._parameters: Parameters = parameters
        self._dimensions: int = parameters.world.dimensions
        self._height: float = parameters.world.height
        self._seeing_height: set[int] = set()
        self._anchor_height: float = nan
        self._anchors_are_vertical: bool = False
        self._row: Doubles = self.doubles(_WIDTH)
        self._variances: Doubles = self.doubles(VZ + 1)
        self._listed: Doubles = self.doubles(VZ + 1)
        self._east: Vector = Vector(1.0, 0.0, 0.0)
        self._north: Vector = Vector(0.0, 1.0, 0.0)
        self._up: Vector = Vector(0.0, 0.0, 1.0)

    def reconfigure(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def scans(self, seen: Measurements) -> list[Scan]:
        columns = seen.values, seen.sensor_position, seen.sensor_velocity
        spreads = seen.covariance.reshape(-1, 9), seen.range_variance.reshape(-1, 1)
        rows = np.ascontiguousarray(
            np.concatenate(columns + spreads + (seen.traits,), axis=1), float
        )
        rows = rows.reshape(len(seen.sensor), _WIDTH)  # C would not notice a missing column.
        table: Doubles = numbers_of(rows)
        stamps: list[int] = np.asarray(seen.stamp, np.int64).tolist()
        names: list[str] = seen.sensor.tolist()
        targets: list[str] = seen.target.tolist()
        labels: list[str] = seen.label.tolist()
        scans: list[Scan] = []
        scan: Scan | None = None
        given, divided = self._parameters.sensors, self._parameters.partition.count > 1
        for index in range(len(names)):
            for column in range(_WIDTH):
                self._row[column] = table[index * _WIDTH + column]
            stamp: int = stamps[index]
            model, declared = self._sensors.named(names[index]), given.get(names[index])
            target = targets[index]
            if declared is not None and declared.target:
                target = declared.whom(target)
            fate = self._fault(stamp, model, declared)
            if not fate and declared is not None:
                fate = self._unwanted(labels[index], declared)
            if not fate and divided and not self._is_ours(target):
                fate = "other_partition"
            model.count(fate or "used", 1)
            if not fate:
                if scan is None or scan.stamp != stamp:
                    scan = Scan(stamp, model.number)
                    scans.append(scan)
                detection = self._detection(stamp, model, declared)
                detection.appearance = self._appearance(labels[index], model)
                scan.add(target, detection)
        return scans

    def _fault(self, stamp: int, model: SensorModel, declared: Sensor | None) -> str:
        row, remote, largest = self._row, False, 0.0
        for quantity in range(VZ + 1):
            if not isnan(row[quantity]):
                remote = remote or RANGE <= quantity <= RANGE_RATE
                largest = max(largest, fabs(row[quantity]))
        for column in range(_VELOCITY, _COVARIANCE):
            row[column] = 0.0 if isnan(row[column]) else row[column]
            largest = max(largest, fabs(row[column]))
        located = fabs(row[_ORIGIN]) + fabs(row[_ORIGIN + 1]) + fabs(row[_ORIGIN + 2]) < _LARGEST
        if isnan(row[VX]) or isnan(row[VY]):
            row[VX] = row[VY] = row[VZ] = nan
        some = located if remote else not (isnan(row[X]) and isnan(row[VX]))
        whole = isnan(row[X]) == isnan(row[Y]) and some
        # An elevation alone would be left with nothing to read in the plane.
        alone = (
            isnan(row[X]) and isnan(row[RANGE]) and isnan(row[BEARING]) and isnan(row[RANGE_RATE])
        )
        whole = whole and not (alone and isnan(row[VX]) and not self._is_vertical(model))
        if not (whole and -LATEST < stamp < LATEST and largest < _LARGEST) or row[RANGE] < 0:
            return "invalid"
        if self._sensors.is_surplus(model):
            return "too_many_sensors"
        return "" if declared is None or declared.enabled else "disabled"

    def _unwanted(self, label: str, declared: Sensor) -> str:
        if label and declared.classes and label not in declared.classes:
            return "other_class"
        return "low_score" if self._row[_SCORE] < declared.min_score else ""

    def _appearance(self, label: str, model: SensorModel) -> Appearance:
        """A size or a score that is not usable is left out. Sides of 0 say nothing, as in ROS."""
        row, said = self._row, bool(label)
        for column in range(_SCORE, _HEADING):
            said = said or not isnan(row[column])
        if not said:
            return PLAIN
        appearance, length, width = Appearance(), row[_LENGTH], row[_BREADTH]
        appearance.label = label
        appearance.motion = row[_MOTION] if fabs(row[_MOTION]) < _LARGEST else 0.0
        if fabs(row[_SCORE]) < _LARGEST:
            appearance.score = row[_SCORE]
        elif not isnan(row[_SCORE]):
            model.note("unusable_score", 1)
        if 1 / _LARGEST < length < _LARGEST and 1 / _LARGEST < width < _LARGEST:
            appearance.length, appearance.width = length, width
            appearance.box_yaw = row[_BOX_YAW] if fabs(row[_BOX_YAW]) < _LARGEST else nan
        elif fabs(length) > 0 or fabs(width) > 0:
            model.note("unusable_size", 1)
        return appearance

    def _is_ours(self, target: str) -> bool:
        partition = self._parameters.partition
        return zlib.crc32(target.encode(errors="replace")) % partition.count == partition.index

    def _detection(self, stamp: int, model: SensorModel, declared: Sensor | None) -> Detection:
        row = self._row
        origin = Vector(row[_ORIGIN], row[_ORIGIN + 1], row[_ORIGIN + 2])
        detection = Detection(stamp, model.number, origin)
        for quantity in range(VZ + 1):
            detection.values[quantity], self._variances[quantity] = row[quantity], 0.0
        detection.vertical, detection.heading = self._is_vertical(model), row[_HEADING]
        if declared is not None:
            self._apply_parameters(declared, model)
        if fabs(row[ELEVATION]) > pi / 2 and fabs(wrap(row[ELEVATION])) > pi / 2:
            # It has passed the zenith.
            row[ELEVATION], row[BEARING] = wrap(pi - row[ELEVATION]), row[BEARING] + pi
        if not detection.vertical:
            row[Z] = row[ELEVATION] = row[VZ] = nan
        if not isnan(row[X]):
            self._read_position(detection, model)
        if row[_RANGE_VARIANCE] and not (isnan(row[RANGE]) or self._variances[RANGE]):
            if _is_plausible(row[_RANGE_VARIANCE]):
                self._variances[RANGE] = row[_RANGE_VARIANCE]
            else:
                model.note("unusable_covariance", 1)
        velocity: Vector | None = None
        for quantity in range(RANGE, RANGE_RATE + 1):
            if not isnan(row[quantity]):
                velocity = velocity or Vector(
                    row[_VELOCITY], row[_VELOCITY + 1], row[_VELOCITY + 2]
                )
                self._read(detection, Reading(quantity, row[quantity], origin, velocity))
        if not isnan(row[VX]):
            self._read_velocity(detection)
        return detection

    def _read_velocity(self, detection: Detection) -> None:
        row, own = self._row, Vector(0.0, 0.0, 0.0)
        detection.values[VX], detection.values[VY] = row[VX], row[VY]
        self._read(detection, Reading(VX, row[VX], own, self._east))
        self._read(detection, Reading(VY, row[VY], own, self._north))
        if not isnan(row[VZ]):
            self._read(detection, Reading(VZ, row[VZ], own, self._up))

    def _read(self, detection: Detection, reading: Reading) -> None:
        reading.declared = self._variances[reading.quantity]
        detection.readings.append(reading)

    def _is_vertical(self, model: SensorModel) -> bool:
        """By default a target is in the plane until its data holds a height."""
        row = self._row
        if self._dimensions:
            return self._dimensions == 3
        if not isnan(row[RANGE]) and isnan(row[BEARING]):
            height = row[_ORIGIN + 2]
            if isnan(self._anchor_height):
                self._anchor_height = height if self._height else 0.0
            self._anchors_are_vertical |= fabs(height - self._anchor_height) > 1e-6
            if self._anchors_are_vertical:
                return True
        if isnan(row[Z]) and isnan(row[ELEVATION]):
            return False
        if min(fabs(row[Z]), fabs(row[Z] - self._height)) > 1e-9 or fabs(row[ELEVATION]) > 1e-9:
            self._seeing_height.add(model.number)
        return model.number in self._seeing_height

    def _apply_parameters(self, declared: Sensor, model: SensorModel) -> None:
        if declared.mean_error:
            self._by_quantity(declared.mean_error, model)
            for quantity in range(VZ + 1):
                self._row[quantity] -= self._listed[quantity]
        if declared.noise:
            self._by_quantity(declared.noise, model)
            for quantity in range(VZ + 1):
                self._variances[quantity] = self._listed[quantity] * self._listed[quantity]

    def _by_quantity(self, numbers: tuple[float, ...], model: SensorModel) -> None:
        """One number for all, or a list in the order of the quantities that the row has.

        A velocity beside a place has another unit, so only a list that reaches it counts for it.
        """
        measured = [q for q in range(VZ + 1) if not isnan(self._row[q])]
        places = [q for q in measured if q < VX]
        measured = places if places and len(numbers) <= len(places) else measured
        if len(measured) > len(numbers) > 1:
            # A planar sensor's messages carry a z or an elevation that its user will not list.
            measured = [q for q in measured if q != Z and q != ELEVATION and q != VZ]
            if len(measured) > len(numbers):
                model.note("noise_or_mean_error_list_too_short", 1)
        for quantity in range(VZ + 1):
            self._listed[quantity] = numbers[0] if len(numbers) == 1 and quantity in measured else 0
        for quantity, number in zip(measured, numbers, strict=False):
            self._listed[quantity] = number

    def _read_position(self, detection: Detection, model: SensorModel) -> None:
        """Along directions in which its errors are independent."""
        row, variances = self._row, self._variances
        point = Vector(row[X], row[Y], row[Z])
        first = self._east
        second = self._north
        third = self._up
        xx, yy = row[_COVARIANCE], row[_COVARIANCE + 4]
        xy = (row[_COVARIANCE + 1] + row[_COVARIANCE + 3]) / 2
        if (xx or xy or yy) and not variances[X]:
            middle, apart = (xx + yy) / 2, hypot((xx - yy) / 2, xy)
            if _is_plausible(middle + apart) and _is_plausible(middle - apart):
                angle = atan2(2 * xy, xx - yy) / 2
                first = Vector(cos(angle), sin(angle), 0.0)
                second = Vector(-first.y, first.x, 0.0)
                variances[X], variances[Y] = middle + apart, middle - apart
                third = self._height_given(first, second)
            else:
                model.note("unusable_covariance", 1)
        detection.round = variances[X] == variances[Y]
        self._read(detection, Reading(X, 0.0, point, first))
        self._read(detection, Reading(Y, 0.0, point, second))
        if not isnan(row[Z]):
            self._read(detection, Reading(Z, 0.0, point, third))

    def _height_given(self, first: Vector, second: Vector) -> Vector:
        """The direction of what the horizontal errors leave of the vertical one."""
        row, variances = self._row, self._variances
        coupling = Vector(row[_COVARIANCE + 6], row[_COVARIANCE + 7], 0.0)
        one, two = first.dot(coupling) / variances[X], second.dot(coupling) / variances[Y]
        left = row[_COVARIANCE + 8] - one * one * variances[X] - two * two * variances[Y]
        if not _is_plausible(left):
            return self._up
        length = sqrt(1 + one * one + two * two)
        variances[Z] = left / (length * length)
        x, y = one * first.x + two * second.x, one * first.y + two * second.y
        return Vector(-x / length, -y / length, 1 / length)


def _is_plausible(variance: float) -> bool:
    return 1e-18 < variance < 1e18
