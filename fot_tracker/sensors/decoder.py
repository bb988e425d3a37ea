"""Turns one sensor's messages into detections, in the frame that the message is in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.measurements import (
    BEARING,
    ELEVATION,
    QUANTITIES,
    RANGE,
    RANGE_RATE,
    Measurements,
    X,
)
from fot_tracker.parameters.sensor import METRES, Sensor
from fot_tracker.sensors import fields
from fot_tracker.sensors.formats import CLOUD, FORMATS, HEADER, Format, cloud_paths
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.placement import angles_of

_MEASURED = {*QUANTITIES, "direction", "latitude"}
_PAIRS = (("x", "y"), ("y", "x"), ("latitude", "longitude"), ("longitude", "latitude"))
_MATRICES = {
    36: [[0, 1, 2], [6, 7, 8], [12, 13, 14]],
    9: [[0, 1, 2], [3, 4, 5], [6, 7, 8]],
    6: [[0, 1, 2], [1, 3, 4], [2, 4, 5]],
    4: [[0, 1], [2, 3]],
}
"""Where the covariance of x, y and z lies in an array of each length."""


class NoDetection(Exception):
    """A message that is dropped whole."""

    def __init__(self, reason: str, count: int = 1, cause: str = "") -> None:
        self.reason, self.count, self.cause = reason, count, cause


class Decoder:
    """Reads by the type's entry in `FORMATS`, with the sensor's own `fields` on top."""

    def __init__(self, name: str, sensor: Sensor, type_name: str, frame: LocalFrame) -> None:
        self._name, self._sensor, self._frame = name, sensor, frame
        self.format = FORMATS.get(type_name, Format({}))
        self._blank = Measurements.of(stamp=0, sensor=name, target=sensor.target)
        self._cloud = type_name == CLOUD
        self._given = sensor.paths
        self.paths = self._with_given(HEADER | dict(self.format.paths))
        self._getters = {key: fields.getter(path) for key, path in self.paths.items()}
        self._optional = {"stamp", "frame", "range_variance"} - self._given.keys()
        if not self._cloud:
            self._check(type_name)
        self.geodetic = "latitude" in self.paths
        self._length = length = METRES[sensor.length_unit]
        angle = math.radians(1) if sensor.angle_unit == "deg" else 1.0
        turn = angle if sensor.bearing_convention == "ccw" else -angle
        self._scales = np.array([*[length] * 4, turn, angle, sensor.range_rate_scale, 1, 1, 1])

    def header(self, message: Any) -> tuple[int | None, str]:
        """The stamp, if the type has one, and the frame."""
        time, frame = self._read("stamp", message), self._read("frame", message)
        return None if time is None else fields.stamp_of(time), fields.frame_of(frame or "")

    def detections(self, message: Any, stamp: int) -> Measurements:
        """In metres and radians; geodetic ones are in the world frame already."""
        if fault := self.format.fault(message):
            raise NoDetection(fault)
        columns = self._columns(message)
        count = max(map(len, columns.values()), default=0) * all(map(len, columns.values()))
        self._limit(count)
        if not count:
            return Measurements.join([])
        blank = self._blank
        rows = Measurements(
            np.array(stamp, np.int64).repeat(count),
            blank.sensor.repeat(count),
            blank.target.repeat(count),
            blank.values.repeat(count, axis=0),
            blank.sensor_position.repeat(count, axis=0),
            np.zeros((count, 3)),
            np.zeros((count, 3, 3)),
            np.zeros(count),
        )
        if "target" in columns and not self._sensor.target:
            rows.target[:] = [fields.name_of(name) for name in columns["target"]]
        with np.errstate(all="ignore"):  # The tracker counts what is not finite.
            if "sensor_position" in columns:
                rows.sensor_position[:] = _vectors(columns["sensor_position"]) * self._length
            if "range_variance" in columns:
                variance = np.array(columns["range_variance"], float)
                rows.range_variance[:] = variance * self._length**2
            if "covariance" in columns:
                rows.covariance[:] = _matrices(columns["covariance"]) * self._length**2
            self._fill(rows.values, columns)
        return rows

    def try_paths(self, blank: Any) -> None:
        """Refuse a path that an empty message of the type shows to be wrong."""
        try:
            for key in () if self._cloud else self.paths:
                self._read(key, blank)
        except NoDetection as fault:
            raise InputError(fault.cause) from None

    def _with_given(self, usual: Mapping[str, str]) -> dict[str, str]:
        return {key: path for key, path in {**usual, **self._given}.items() if path != "none"}

    def _check(self, type_name: str) -> None:
        prefix = f"sensors.{self._name}.fields"
        if not _MEASURED & self.paths.keys():
            raise InputError(
                f"{prefix} must say what {type_name} measures, as in {prefix}.range: distance"
            )
        for key, partner in _PAIRS:
            if key in self.paths and partner not in self.paths:
                raise InputError(f"{prefix}.{key} needs {prefix}.{partner}")

    def _read(self, key: str, message: Any) -> Any:
        try:
            return self._getters[key](message) if key in self._getters else None
        except fields.UNREADABLE as error:
            if key in self._optional:
                return None
            cause = f"sensors.{self._name}.fields.{key} cannot read {self.paths[key]}: {error}"
            raise NoDetection("unreadable", cause=cause) from None

    def _columns(self, message: Any) -> dict[str, Any]:
        """Sequences, each with one entry for every detection or with one for all."""
        if self._cloud:
            return self._cloud_columns(message)
        columns = {}
        for key, path in self.paths.items():
            if key not in HEADER and (value := self._read(key, message)) is not None:
                columns[key] = value if "[]" in path else [value]
        return columns

    def _cloud_columns(self, cloud: Any) -> dict[str, Any]:
        self._limit(cloud.width * cloud.height)
        found = fields.cloud_columns(cloud)
        chosen = {"x", "range", "bearing", "latitude"} & self._given.keys()
        paths = self._with_given({} if chosen else cloud_paths(found))
        paths = {key: path for key, path in paths.items() if key not in HEADER}
        if cloud.width and not (paths and found.keys() >= set(paths.values())):
            cause = f"the cloud has {', '.join(found)}; name them in sensors.{self._name}.fields"
            raise NoDetection("unreadable", cause=cause)
        return {key: found.get(path, ()) for key, path in paths.items()}

    def _limit(self, count: int) -> None:
        if count > self._sensor.max_detections:
            cause = f"{count} detections are more than sensors.{self._name}.max_detections"
            raise NoDetection("too_large", count, cause)

    def _fill(self, values: Floats, columns: Mapping[str, Any]) -> None:
        for index, key in enumerate(QUANTITIES):
            if key in columns:
                values[:, index] = columns[key]
        values *= self._scales
        # Drivers write 0 for what their sensor cannot measure.
        if "elevation" in columns:
            values[values[:, ELEVATION] == 0, ELEVATION] = np.nan
        if "range_rate" in columns and not values[:, RANGE_RATE].any():
            values[:, RANGE_RATE] = np.nan
        if self._sensor.bearing_convention == "compass":
            values[:, BEARING] += math.pi / 2
        if "direction" in columns:
            vectors = _vectors(columns["direction"])
            vectors[~(np.isfinite(vectors).all(axis=1) & vectors.any(axis=1))] = np.nan
            values[:, BEARING:RANGE_RATE] = angles_of(vectors)
        if self.geodetic:
            altitude = np.array(columns.get("altitude", np.nan), float) * self._length
            latitude, longitude = columns["latitude"], columns["longitude"]
            values[:, X:RANGE] = self._frame.to_world(latitude, longitude, altitude)


def _vectors(column: Any) -> Floats:
    return np.array([fields.vector_of(vector) for vector in column], float)


def _matrices(column: Any) -> Floats:
    matrices = np.zeros((len(column), 3, 3))
    for matrix, numbers in zip(matrices, column, strict=True):
        if numbers is not None:
            index = _MATRICES[len(numbers)]
            matrix[: len(index), : len(index)] = np.asarray(numbers)[np.array(index)]
    return matrices
