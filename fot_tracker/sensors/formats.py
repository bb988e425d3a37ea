"""The message types that need no field paths from the user. A new type is a new entry."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

CLOUD = "sensor_msgs/msg/PointCloud2"
FIX = "sensor_msgs/msg/NavSatFix"
TF = "tf2_msgs/msg/TFMessage"
HEADER = {"stamp": "header.stamp", "frame": "header.frame_id"}


@dataclass(frozen=True)
class Format:
    """How to read one type. The keys of `paths` are those of `sensors.NAME.fields`."""

    paths: Mapping[str, str]
    fault: Callable[[Any], str] = lambda message: ""
    """The reason why a message holds no detection, if there is one."""
    from_sensor: bool = True
    """Whether the message's frame lies at the sensor, as `odom` does not."""


def _point(path: str) -> dict[str, str]:
    return {axis: f"{path}.{axis}" for axis in "xyz"}


def _range_fault(message: Any) -> str:
    """REP 117, except that real drivers leave both limits at 0."""
    low, high = message.min_range, message.max_range
    within = low <= message.range <= high if high > low else abs(message.range) < float("inf")
    return "" if within else "no_detection"


def _fix_fault(message: Any) -> str:
    return "" if message.status.status >= 0 else "no_fix"


_POSE = _point("pose.pose.position") | {"covariance": "pose.covariance"}
FORMATS = {
    "geometry_msgs/msg/PointStamped": Format(_point("point")),
    "geometry_msgs/msg/PoseStamped": Format(_point("pose.position")),
    "geometry_msgs/msg/PoseWithCovarianceStamped": Format(_POSE, from_sensor=False),
    "nav_msgs/msg/Odometry": Format(_POSE | {"target": "child_frame_id"}, from_sensor=False),
    "geometry_msgs/msg/PoseArray": Format(_point("poses[].position")),
    CLOUD: Format({}),
    FIX: Format(
        {name: name for name in ("latitude", "longitude", "altitude")}
        | {"covariance": "position_covariance"},
        _fix_fault,
    ),
    "vision_msgs/msg/Detection3DArray": Format(
        _point("detections[].bbox.center.position")
        | {"target": "detections[].id", "covariance": "detections[].results[0].pose.covariance"}
    ),
    "radar_msgs/msg/RadarTracks": Format(
        _point("tracks[].position")
        | {"target": "tracks[].uuid", "covariance": "tracks[].position_covariance"}
    ),
    "sensor_msgs/msg/Range": Format({"range": "range", "range_variance": "variance"}, _range_fault),
    "geometry_msgs/msg/Vector3Stamped": Format({"direction": "vector"}),
    "radar_msgs/msg/RadarScan": Format(
        {
            "range": "returns[].range",
            "bearing": "returns[].azimuth",
            "elevation": "returns[].elevation",
            "range_rate": "returns[].doppler_velocity",
        }
    ),
}

POSES = {
    "geometry_msgs/msg/PointStamped": ("point", ""),
    "geometry_msgs/msg/PoseStamped": ("pose.position", "pose.orientation"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose.pose.position", "pose.pose.orientation"),
    "geometry_msgs/msg/TransformStamped": ("transform.translation", "transform.rotation"),
    "nav_msgs/msg/Odometry": ("pose.pose.position", "pose.pose.orientation"),
    "geometry_msgs/msg/QuaternionStamped": ("", "quaternion"),
    "sensor_msgs/msg/Imu": ("", "orientation"),
}
"""A platform's position and quaternion, for `pose_topic` and `heading_topic`. FIX serves too."""

_CLOUD_NAMES = {
    "bearing": ("azimuth", "bearing", "azimuth_angle"),
    "elevation": ("elevation", "elevation_angle"),
    "range_rate": ("range_rate", "doppler_velocity", "doppler", "radial_velocity"),
}


def cloud_paths(columns: Collection[str]) -> dict[str, str]:
    """What a PointCloud2 with these fields measures: range and bearing if it can, else x, y, z."""
    by_lower = {column.lower(): column for column in columns}
    found = {}
    for key in ("x", "y", "z", "range", *_CLOUD_NAMES):
        if names := [name for name in _CLOUD_NAMES.get(key, (key,)) if name in by_lower]:
            found[key] = by_lower[names[0]]
    polar = "x" not in found or {"range", "bearing"} <= found.keys()
    unused = ("x", "y", "z") if polar else ("range", "bearing", "elevation")
    return {key: column for key, column in found.items() if key not in unused}


def full_type(name: str) -> str:
    """package/msg/Name, also from package/Name."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
