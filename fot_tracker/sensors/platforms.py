"""Where a sensor is at each stamp: at a fixed place, on a platform, or somewhere in tf."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE, VX, Measurements
from fot_tracker.parameters.sections import World
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.sensors import fields
from fot_tracker.sensors.formats import FIX, FORMATS, POSES, NoDetection
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.lenses import OPTICAL_TO_BODY
from fot_tracker.sensors.placement import place, yaw_rotation
from fot_tracker.sensors.poses import IDENTITY, LEVEL, NoPose, Pose, Timeline, Tree
from fot_tracker.stamps import SECOND

_BASELINE = SECOND // 10
"""A sensor's velocity is its motion over this time."""
_HIGH = 20.0
_log = logging.getLogger(__name__)


def add_transforms(tree: Tree, message: Any, static: bool) -> None:
    for entry in message.transforms:
        child, parent = map(fields.frame_of, (entry.child_frame_id, entry.header.frame_id))
        if child != parent:
            tree.link(child, parent, static).add(
                fields.stamp_of(entry.header.stamp),
                fields.vector_of(entry.transform.translation),
                fields.quaternion_of(entry.transform.rotation),
                parent,
            )


class Platform:
    """What carries one sensor. `frame` arguments name the frame of the sensor's message."""

    def __init__(self, sensor: Sensor, world: World, tree: Tree, geodesy: LocalFrame) -> None:
        self._sensor, self._tree, self._geodesy = sensor, tree, geodesy
        self._world, self._flat = fields.frame_of(world.frame), world.dimensions != 3
        self._poses, self._headings = Timeline(sensor.pose_topic), Timeline(sensor.heading_topic)
        self._fixed = Pose(_padded(sensor.position), IDENTITY.rotation) if sensor.position else None
        self._plane = world.height if world.dimensions != 3 else None
        self._warn = cache(_log.warning)  # Each text once.
        self._mount = None
        if sensor.mount or sensor.orientation:
            self._mount = Pose(_padded(sensor.mount), _from_angles(*sensor.orientation[::-1]))

    def check(self, prefix: str, topic: str, type_name: str) -> None:
        """Refuse a pose or heading topic whose type holds no such thing."""
        position, quaternion = POSES.get(type_name, ("", ""))
        if topic == self._sensor.pose_topic and not (position or type_name == FIX):
            raise InputError(f"{prefix}.pose_topic carries {type_name}, which is not a pose")
        sensor, on_gnss = self._sensor, topic == self._sensor.pose_topic and type_name == FIX
        turned = (
            sensor.heading_topic or sensor.orientation or sensor.bearing_convention == "compass"
        )
        if on_gnss and not turned:
            self._warn(f"{prefix} has no heading_topic, so it is taken to face east")
        if topic == self._sensor.heading_topic and not (quaternion or self._sensor.heading_field):
            raise InputError(f"{prefix}.heading_field must say where {type_name} has its heading")

    def receive(self, topic: str, message: Any, arrival: int, type_name: str) -> None:
        header = getattr(message, "header", None)
        stamp = (fields.stamp_of(header.stamp) if header else 0) or arrival
        position, quaternion = POSES.get(type_name, ("", ""))
        rotation = fields.quaternion_of(attrgetter(quaternion)(message)) if quaternion else LEVEL
        if getattr(message, "orientation_covariance", [0])[0] == -1:  # An Imu that has none.
            rotation = (0.0, 0.0, 0.0, 0.0)
        if topic == self._sensor.pose_topic and type_name == FIX:
            self._add_fix(stamp, message)
        elif topic == self._sensor.pose_topic:
            point, parent = fields.vector_of(attrgetter(position)(message)), message.header.frame_id
            self._poses.add(stamp, point, rotation, fields.frame_of(parent))
        if topic == self._sensor.heading_topic:
            if path := self._sensor.heading_field:
                half = math.radians(90 - fields.getter(path)(message)) / 2
                rotation = (0.0, 0.0, math.sin(half), math.cos(half))
            self._headings.add(stamp, (0.0, 0.0, 0.0), rotation)

    def clear(self) -> None:
        self._poses.clear()
        self._headings.clear()

    def place(
        self, local: Measurements, frame: str, from_sensor: bool, optical: bool = False
    ) -> Measurements:
        """One message's detections in the world frame, or NoPose.

        They are always ahead, left and up, also if their frame in tf is an `optical` one.
        """
        stamp = int(local.stamp[0])
        pose = self._pose(frame, stamp, optical)
        missing = np.asarray(np.isnan(local.values).all(axis=0)).tolist()
        unplaced = all(missing[RANGE:VX])
        if pose is IDENTITY and unplaced:
            return local
        rotation = None if pose.rotation is IDENTITY.rotation else pose.rotation
        if self._sensor.bearing_convention == "compass":
            rotation = yaw_rotation(self._geodesy.convergence(pose.position))
        undirected = all(missing[:RANGE] + missing[BEARING:RANGE_RATE] + missing[VX:])
        if undirected and np.isnan(local.sensor_position).all():
            rotation = None
        self._require(pose.position, rotation)
        world = place(local, pose.position, rotation)
        if self._flat and not missing[ELEVATION]:
            world.values[np.abs(world.values[:, ELEVATION]) < 1e-12, ELEVATION] = np.nan
        if unplaced and not (from_sensor or self._fixed or self._sensor.pose_topic):
            return replace(world, sensor_position=local.sensor_position)
        if not missing[RANGE_RATE]:
            self._add_velocity(world, frame, pose)
        return world

    def pose(self, frame: str, stamp: int) -> Pose:
        """Of the sensor in the world, or NoPose."""
        pose = self._pose(frame, stamp)
        self._require(*pose)
        return pose

    def _require(self, position: Floats, rotation: Floats | None) -> None:
        if math.isnan(position[0] + (0.0 if rotation is None else rotation.sum())):
            source = self._sensor.heading_topic or self._sensor.pose_topic or "tf"
            how = "its quaternion is zero, or its orientation_covariance begins with -1"
            raise NoPose(f"{source} gives no orientation: {how}", False)

    def _add_fix(self, stamp: int, fix: Any) -> None:
        with suppress(NoDetection):
            FORMATS[FIX].check(fix)
            x, y, z = self._geodesy.to_world(fix.latitude, fix.longitude, fix.altitude)[0].tolist()
            if self._plane is not None and abs(z - self._plane) > _HIGH:
                self._warn(
                    f"{self._sensor.pose_topic} is over {_HIGH:g} m off the targets' plane, which "
                    "shortens ranges; if that is wrong, give world.origin the targets' altitude"
                )
            self._poses.add(stamp, (x, y, 0.0 if math.isnan(z) else z), LEVEL)

    def _pose(self, frame: str, stamp: int, optical: bool = False) -> Pose:
        if self._fixed:
            pose = self._fixed
        elif self._sensor.pose_topic:
            pose = self._poses.at(stamp)
            if (parent := self._poses.parent(stamp)) not in ("", self._world):
                pose = self._tree.pose(parent, self._world, stamp).then(pose)
            if self._sensor.heading_topic:
                north = yaw_rotation(self._geodesy.convergence(pose.position))
                pose = Pose(pose.position, north @ self._headings.at(stamp).rotation)
        else:
            frame = frame or fields.frame_of(self._sensor.frame) or self._world
            pose = self._tree.pose(frame, self._world, stamp)
            pose = Pose(pose.position, pose.rotation @ OPTICAL_TO_BODY.T) if optical else pose
        return pose.then(self._mount) if self._mount else pose

    def _add_velocity(self, world: Measurements, frame: str, pose: Pose) -> None:
        with suppress(NoPose):
            before = self._pose(frame, int(world.stamp[0]) - _BASELINE)
            world.sensor_velocity[:] = (pose.position - before.position) * SECOND / _BASELINE
            return
        world.values[:, RANGE_RATE] = np.nan


def _padded(numbers: tuple[float, ...]) -> Floats:
    return np.array((*numbers, 0.0, 0.0, 0.0)[:3])


def _from_angles(yaw: float = 0.0, pitch: float = 0.0, roll: float = 0.0) -> Floats:
    from scipy.spatial.transform import Rotation  # Slow to import.

    return Rotation.from_euler("xyz", [roll, pitch, yaw]).as_matrix()
