"""Turns one sensor's messages into detections, in the frame that the message is in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError, require
from fot_tracker.measurements import (
    BEARING,
    ELEVATION,
    QUANTITIES,
    RANGE,
    RANGE_RATE,
    VX,
    VZ,
    Measurements,
    X,
)
from fot_tracker.parameters.sensor import METRES, METRES_A_SECOND, Sensor
from fot_tracker.sensors import fields
from fot_tracker.sensors.formats import (
    CLOUD,
    CONVERSIONS,
    FORMATS,
    HEADER,
    ODOMETRY,
    SCAN,
    TWIST,
    Format,
    NoDetection,
    cloud_paths,
)
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.image_size import ImageSize
from fot_tracker.sensors.lenses import Lens
from fot_tracker.sensors.placement import angles_of
from fot_tracker.sensors.poses import rotation_of
from fot_tracker.sensors.segments.sweeps import Beams
from fot_tracker.sensors.traits import TRAITS, read_classes, with_boxes

_LOCATING = {*QUANTITIES[:VX], "direction", "latitude", "pixel", "sentence"}
_PAIRS = (
    ("x", "y"),
    ("latitude", "longitude"),
    ("vx", "vy"),
    ("speed", "course"),
    ("length", "width"),
)
_SCAN_SIZE = 1.0
"""A person, a robot or a pallet."""
_MOST_RETURNS = 1_000_000
"""Of a message that is segmented."""
_MATRICES = {
    36: np.array([[0, 1, 2], [6, 7, 8], [12, 13, 14]]),
    9: np.array([[0, 1, 2], [3, 4, 5], [6, 7, 8]]),
    6: np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]]),
    4: np.array([[0, 1], [2, 3]]),
}
"""Where the covariance of x, y and z lies in an array of each length."""


class Decoder:
    """Reads by the type's entry in `FORMATS`, with the sensor's own `fields` on top."""

    def __init__(self, name: str, sensor: Sensor, type_name: str, frame: LocalFrame) -> None:
        self._name, self._sensor, self._frame, self.type = name, sensor, frame, type_name
        self.format = FORMATS.get(type_name, Format({}))
        self._blank = Measurements.of(stamp=0, sensor=name, target=sensor.target)
        self._cloud = type_name == CLOUD
        self._given = sensor.paths
        self._twist = sensor.use_twist and type_name == ODOMETRY
        self.paths = self._with_given(
            {**HEADER, **self.format.paths, **(TWIST if self._twist else {})}
        )
        self._getters = {key: fields.getter(path) for key, path in self.paths.items()}
        self._optional = {
            "stamp",
            "frame",
            "range_variance",
            "target",
            *TRAITS,
        } - self._given.keys()
        self._measured = [key for key in self.paths if key not in {*HEADER, *TRAITS}]
        self._describes = not TRAITS.isdisjoint(self.paths)
        if not self._cloud:
            self._check(type_name)
        self.geodetic = not {"latitude", "sentence"}.isdisjoint(self.paths)
        self.locates = self._cloud or not _LOCATING.isdisjoint(self.paths)
        """False if it gives only a velocity."""
        self.in_world = self.geodetic or (not self.locates and "course" in self.paths)
        """Whether its detections need no pose."""
        self.max_size = sensor.max_size or _SCAN_SIZE * (type_name == SCAN)
        self.lens: Lens | None = None
        self._image_size = ImageSize()
        self.mismatch = ""
        """Why its pixels do not seem to be those of the lens's image."""
        self._length = length = METRES[sensor.length_unit]
        self._speed = METRES_A_SECOND[sensor.speed_unit]
        self._angle = angle = math.radians(1) if sensor.angle_unit == "deg" else 1.0
        turn = angle if sensor.bearing_convention == "ccw" else -angle
        rates = sensor.range_rate_scale, *[self._speed] * 3
        self._scales = np.array([*[length] * 4, turn, angle, *rates])

    def header(self, message: Any) -> tuple[int | None, str]:
        """The stamp, if the type has one, and the frame."""
        time, frame = self._read("stamp", message), self._read("frame", message)
        frame = frame or (self.lens and self.lens.frame)
        return None if time is None else fields.stamp_of(time), fields.frame_of(frame or "")

    def sentence(self, message: Any) -> Any:
        """Of NMEA, which takes the place of `detections` where it is among the paths."""
        return self._read("sentence", message)

    def detections(self, message: Any, stamp: int) -> Measurements:
        """In metres and radians; geodetic ones are in the world frame already."""
        self.format.check(message)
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
            blank.label.repeat(count),
            blank.traits.repeat(count, axis=0),
        )
        if "target" in columns and not self._sensor.target:
            rows.target[:] = list(map(fields.name_of, columns["target"]))
        with np.errstate(all="ignore"):  # The tracker counts what is not finite.
            if "sensor_position" in columns:
                rows.sensor_position[:] = _vectors(columns["sensor_position"]) * self._length
            if "range_variance" in columns:
                variance = np.array(columns["range_variance"], float)
                rows.range_variance[:] = variance * self._length**2
            if "covariance" in columns and self.format.declares(message):
                rows.covariance[:] = _matrices(columns["covariance"]) * self._length**2
            self._fill(rows.values, columns)
            if "pixel" in columns and self.lens and self.lens.place.any():
                rows.sensor_position[:] = self.lens.place
            if self._describes:
                read = partial(self._trait, message, columns)
                read_classes(rows, read, self.format)
                rows = with_boxes(rows, read, self.format, self._length, self._angle)
        if self._twist:  # It is in the body's frame.
            turn = rotation_of(*fields.quaternion_of(message.pose.pose.orientation))
            rows.values[:, VX:] = rows.values[:, VX:] @ turn.T
        return rows

    def beams(self, scan: Any, stamp: int) -> Beams:
        """Of a LaserScan, which take the place of `detections`."""
        self._limit(len(scan.ranges))
        return Beams(scan, stamp, self._length, self._sensor.min_range)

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
        if not {*_LOCATING, "vx", "vy", "speed", "course"} & self.paths.keys():
            advice = CONVERSIONS.get(type_name) or (
                f"if it holds a position, range, bearing or velocity, say where in {prefix}; "
                "or else convert it to a PointStamped or a PoseArray"
            )
            raise InputError(
                f"sensors.{self._name}: {type_name} cannot be tracked as it is: {advice}"
            )
        if "pixel" in self.paths and not self._sensor.camera_info_topic:
            raise InputError(f"sensors.{self._name}.camera_info_topic is needed for pixels")
        if "sentence" in self.paths:
            require("pynmea2", "pyais")
        for key, partner in (*_PAIRS, *(pair[::-1] for pair in _PAIRS)):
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
        for key in self._measured:
            if (value := self._read(key, message)) is not None:
                columns[key] = value if "[]" in self.paths[key] else [value]
        return columns

    def _trait(self, message: Any, columns: Mapping[str, Any], key: str) -> Sequence[Any]:
        if self._cloud:
            return columns.get(key, ())
        if (value := self._read(key, message)) is None:
            return ()
        return value if "[]" in self.paths[key] else [value]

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
        if self.max_size and count > _MOST_RETURNS:
            raise NoDetection("too_large", 1, f"{count} returns are more than {_MOST_RETURNS}")
        if not self.max_size and count > self._sensor.max_detections:
            cause = f"{count} detections are more than sensors.{self._name}.max_detections"
            cause += "; for raw returns, set its max_size" * self._cloud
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
        if "pixel" in columns:
            if not self.lens:
                cause = f"{self._sensor.camera_info_topic} has given no usable CameraInfo"
                raise NoDetection("no_camera_info", len(values), cause)
            pixels = np.array([fields.pixel_of(pixel) for pixel in columns["pixel"]], float)
            values[:, BEARING:RANGE_RATE] = angles_of(self.lens.directions(pixels))
            self.mismatch = self._image_size.mismatch(pixels, self.lens.image)
        if self.geodetic:
            altitude = np.array(columns.get("altitude", np.nan), float) * self._length
            latitude, longitude = columns["latitude"], columns["longitude"]
            values[:, X:RANGE] = self._frame.to_world(latitude, longitude, altitude)
        if "course" in columns:
            speed, course = (np.array(columns[key], float) for key in ("speed", "course"))
            places = values[:, X:RANGE] if self.geodetic else np.zeros((len(values), 3))
            course = np.where(np.abs(course * self._angle) < math.tau, course * self._angle, np.nan)
            values[:, VX:VZ] = self._frame.velocities(speed * self._speed, course, places)


def _vectors(column: Any) -> Floats:
    return np.array([fields.vector_of(vector) for vector in column], float)


def _matrices(column: Any) -> Floats:
    matrices = np.zeros((len(column), 3, 3))
    for row, numbers in enumerate(column):
        if numbers is not None:
            index = _MATRICES[len(numbers)]
            matrices[row, : len(index), : len(index)] = np.asarray(numbers)[index]
    return matrices
