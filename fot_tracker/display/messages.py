"""Estimates as standard ROS messages."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.display.footprints import direction
from fot_tracker.display.headings import Headings
from fot_tracker.display.names import forecast_topics, token
from fot_tracker.estimates import Conflict, Estimates, States
from fot_tracker.sensors.fields import frame_of, stamp_of
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

ODOMETRY = "nav_msgs/msg/Odometry"
PATH = "nav_msgs/msg/Path"
TRACKS = "vision_msgs/msg/Detection3DArray"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRAJECTORIES = "trajectory_msgs/msg/MultiDOFJointTrajectory"
STATUSES = "diagnostic_msgs/msg/DiagnosticArray"
OK, WARN, ERROR = range(3)
_RESULT = "vision_msgs/msg/ObjectHypothesisWithPose"
_UNKNOWN_ANGLE = math.pi**2 / 3
"""The variance of an angle that may be anything."""
_STEPS = 8
"""Of a trajectory, into the past and into the future."""
_BEYOND = SECOND // 2
"""A listener's present is later than the message's, and so is its furthest horizon."""


class Factory(Protocol):
    """Makes a message of a type. Fields that are not given have their defaults."""

    def __call__(self, type_name: str, /, **fields: Any) -> Any: ...


class Messages:
    """Builds the messages of one tracker."""

    def __init__(self, new: Factory, tracker: Tracker) -> None:
        self.new, self._tracker = new, tracker
        self.headings = Headings()
        self._frame = frame_of(tracker.parameters.world.frame)
        self._odometry = new(ODOMETRY)

    def streams(self, estimates: Estimates) -> Iterator[tuple[str, States, Floats]]:
        """The topic, states and headings of each stream that has any."""
        if len(estimates.filtered):
            yield "filtered", estimates.filtered, self.headings.follow(estimates.filtered)
        topics = ["smoothed", *forecast_topics(len(estimates.forecasts))]
        for topic, states in zip(topics, (estimates.smoothed, *estimates.forecasts), strict=True):
            if len(states):
                yield topic, states, self.headings.of(states)

    def odometry(self, states: States, yaws: Floats) -> Iterator[Any]:
        """The twist is in the body frame, whose x axis is the heading.

        Making a message costs more than filling it, so each one is valid only until the next.
        """
        message = self._odometry
        pose, twist = message.pose, message.twist
        of_pose, of_twist = pose.covariance.reshape(6, 6), twist.covariance.reshape(6, 6)
        pose.covariance[21::7] = twist.covariance[21::7] = _UNKNOWN_ANGLE
        for row, yaw in enumerate(yaws.tolist()):
            cos, sin = math.cos(yaw), math.sin(yaw)
            velocity = _to_body(states.velocity[row].tolist(), cos, sin)
            half = [_to_body(one, cos, sin) for one in states.covariance[row, 3:, 3:].tolist()]
            covariance = [_to_body(column, cos, sin) for column in zip(*half, strict=True)]
            yaw_variance, yaw_rate = _UNKNOWN_ANGLE, 0.0
            if velocity[0] ** 2 * _UNKNOWN_ANGLE > covariance[1][1]:
                yaw_variance = covariance[1][1] / velocity[0] ** 2
                if not self.headings.at_rest(states.target[row]):
                    _, sideways, _ = _to_body(states.acceleration[row].tolist(), cos, sin)
                    yaw_rate = sideways / velocity[0]
            message.child_frame_id = states.target[row]
            set_pose(pose.pose.position, pose.pose.orientation, states.position[row].tolist(), yaw)
            set_vector(twist.twist.linear, velocity)
            twist.twist.angular.z = yaw_rate
            of_pose[:3, :3], of_pose[5, 5] = states.covariance[row, :3, :3], yaw_variance
            of_twist[:3, :3] = covariance
            yield self.stamp(message, int(states.stamp[row]))

    def pose(self, odometry: Any) -> Any:
        return self.new(POSE, header=odometry.header, pose=odometry.pose)

    def transform(self, odometry: Any, prefix: str) -> Any:
        """The prefix keeps the frame apart from the target's own, such as base_link."""
        child = f"{prefix}/{token(odometry.child_frame_id)}"
        message = self.new("geometry_msgs/msg/TransformStamped", child_frame_id=child)
        point, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
        set_vector(message.transform.translation, (point.x, point.y, point.z))
        message.transform.rotation.z, message.transform.rotation.w = turn.z, turn.w
        return self.stamp(message, stamp_of(odometry.header.stamp))

    def trajectories(self, now: int) -> Any:
        """All tracks at the same stamps, from the lag to a little beyond the furthest horizon."""
        stamps, names = self._span(now), [track.name for track in self._tracker.tracks()]
        stamps = np.append(stamps, stamps[-1] + _BEYOND)
        points = []
        for stamp in stamps.tolist() if names else ():
            point = self._point(self._tracker.sample(names, np.full(len(names), stamp)))
            _set_time(point.time_from_start, stamp - int(stamps[0]))
            points.append(point)
        return self.stamp(self.new(TRAJECTORIES, joint_names=names, points=points), int(stamps[0]))

    def path(self, target: str, now: int) -> Any:
        """One target from the lag to the furthest horizon. It is empty while there is no track."""
        poses = []
        if any(track.name == target for track in self._tracker.tracks()):
            stamps = self._span(now)
            states = self._tracker.sample([target] * len(stamps), stamps)
            for row, yaw in enumerate(self.headings.of(states).tolist()):
                poses.append(
                    self.stamp(self.new("geometry_msgs/msg/PoseStamped"), int(stamps[row]))
                )
                pose = poses[-1].pose
                set_pose(pose.position, pose.orientation, states.position[row].tolist(), yaw)
        return self.stamp(self.new(PATH, poses=poses), now)

    def tracks(self, now: int) -> Any:
        """The first result of each is "tracked" or "coasting", and a second has any class."""
        tracks, detections = self._tracker.tracks(), []
        states = self._tracker.sample([track.name for track in tracks], np.full(len(tracks), now))
        for row, (track, yaw) in enumerate(zip(tracks, self.headings.of(states), strict=True)):
            result, place = self.new(_RESULT), states.position[row].tolist()
            result.hypothesis.class_id = "coasting" if track.coasting else "tracked"
            result.hypothesis.score, pose = float(track.presence), result.pose.pose
            set_pose(pose.position, pose.orientation, place, yaw)
            result.pose.covariance.reshape(6, 6)[:3, :3] = states.covariance[row, :3, :3]
            result.pose.covariance[21::7] = _UNKNOWN_ANGLE
            found = self.new("vision_msgs/msg/Detection3D", id=track.name, results=[result])
            if track.label:
                found.results.append(kind := self.new(_RESULT, pose=result.pose))
                kind.hypothesis.class_id, kind.hypothesis.score = track.label, 1.0
            box = found.bbox
            set_pose(box.center.position, box.center.orientation, place, direction(track, yaw))
            if math.isfinite(track.length + track.width):
                box.size.x, box.size.y = track.length, track.width
            detections.append(self.stamp(found, now))
        return self.stamp(self.new(TRACKS, detections=detections), now)

    def conflicts(self, conflicts: Sequence[Conflict], now: int) -> Any:
        """One status for each close approach, and none when all is clear."""
        statuses = []
        for conflict in conflicts:
            ahead = (conflict.stamp - conflict.issued) / SECOND
            facts: dict[str, object] = {"distance": conflict.distance, "time_to_closest": ahead}
            facts["probability"] = conflict.probability
            for key, name, position in zip(
                ("first", "second"), conflict.targets, conflict.positions, strict=True
            ):
                facts[key] = name
                facts |= {f"{key}_{axis}": x for axis, x in zip("xyz", position, strict=True)}
            text = f"{conflict.distance:.1f} m in {ahead:.0f} s, {conflict.probability:.0%} likely"
            statuses.append(self.status(WARN, " and ".join(conflict.targets), text, facts))
        return self.stamp(self.new(STATUSES, status=statuses), now)

    def status(self, level: int, name: str, text: str, facts: Mapping[str, object]) -> Any:
        values = [
            self.new("diagnostic_msgs/msg/KeyValue", key=key, value=_text(value))
            for key, value in facts.items()
        ]
        status = self.new("diagnostic_msgs/msg/DiagnosticStatus", name=name, message=text)
        # rclpy holds a byte as bytes, and rosbags as a number.
        status.level = bytes([level]) if isinstance(status.level, bytes) else level
        status.values = values
        return status

    def stamp(self, message: Any, stamp: int) -> Any:
        """Fill in the header."""
        message.header.frame_id = self._frame
        _set_time(message.header.stamp, stamp)
        return message

    def _span(self, now: int) -> Ints:
        output = self._tracker.parameters.output
        past = np.linspace(-min(output.lag, max(now, 0) / SECOND), 0, _STEPS + 1)
        future = np.linspace(0, max(output.horizons, default=0), _STEPS + 1)
        return now + np.unique(np.rint(np.append(past, future) * SECOND).astype(np.int64))

    def _point(self, states: States) -> Any:
        transforms = [self.new("geometry_msgs/msg/Transform") for _ in range(len(states))]
        for transform, position, yaw in zip(
            transforms, states.position.tolist(), self.headings.of(states), strict=True
        ):
            set_pose(transform.translation, transform.rotation, position, yaw)
        return self.new(
            f"{TRAJECTORIES}Point",
            transforms=transforms,
            velocities=self._twists(states.velocity),
            accelerations=self._twists(states.acceleration),
        )

    def _twists(self, vectors: Floats) -> list[Any]:
        twists = [self.new("geometry_msgs/msg/Twist") for _ in vectors]
        for twist, vector in zip(twists, vectors.tolist(), strict=True):
            set_vector(twist.linear, vector)
        return twists


def set_vector(vector: Any, values: Sequence[float]) -> None:
    vector.x, vector.y, vector.z = values


def set_pose(point: Any, quaternion: Any, position: Sequence[float], yaw: float) -> None:
    set_vector(point, position)
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)


def _to_body(vector: Sequence[float], cos: float, sin: float) -> tuple[float, float, float]:
    """A vector of the world, as seen from a body whose yaw has this cosine and sine."""
    x, y, z = vector
    return cos * x + sin * y, cos * y - sin * x, z


def _set_time(time: Any, stamp: int) -> None:
    """A ROS time lies between 1970 and 2038."""
    time.sec, time.nanosec = divmod(min(max(stamp, 0), 2**31 * SECOND - 1), SECOND)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
