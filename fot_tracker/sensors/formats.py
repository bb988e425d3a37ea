"""The message types that need no field paths from the user. A new type is a new entry."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

CLOUD = "sensor_msgs/msg/PointCloud2"
FIX = "sensor_msgs/msg/NavSatFix"
ODOMETRY = "nav_msgs/msg/Odometry"
SCAN = "sensor_msgs/msg/LaserScan"
TF = "tf2_msgs/msg/TFMessage"
HEADER = {"stamp": "header.stamp", "frame": "header.frame_id"}


class NoDetection(Exception):
    """A message that is dropped whole."""

    def __init__(self, reason: str, count: int = 1, cause: str = "") -> None:
        self.reason, self.count, self.cause = reason, count, cause


@dataclass(frozen=True)
class Format:
    """How to read one type. The keys of `paths` are those of `sensors.NAME.fields`."""

    paths: Mapping[str, str]
    check: Callable[[Any], None] = lambda message: None
    """Raises NoDetection if the message itself says that it holds nothing."""
    from_sensor: bool = True
    """Whether the message's frame lies at the sensor, as `odom` does not."""
    declares: Callable[[Any], bool] = lambda message: True
    """Whether the message's covariance means anything."""
    classes: Mapping[str, str] = field(default_factory=dict)
    """The names of numbered classes."""
    aligned: bool = False
    """Whether its boxes lie along the axes of its frame."""


def _point(path: str, prefix: str = "") -> dict[str, str]:
    return {f"{prefix}{axis}": f"{path}.{axis}" for axis in "xyz"}


def _size(path: str) -> dict[str, str]:
    return {"length": f"{path}.x", "width": f"{path}.y", "height": f"{path}.z"}


def _check_range(message: Any) -> None:
    """REP 117, except that real drivers leave both limits at 0."""
    low, high = message.min_range, message.max_range
    if not (low <= message.range <= high if high > low else abs(message.range) < float("inf")):
        raise NoDetection("no_detection")


def _check_fix(message: Any) -> None:
    if (status := message.status.status) < 0:
        meaning = "no fix" if status == -1 else "unknown: its driver must set it to 0 or more"
        raise NoDetection("no_fix", cause=f"a NavSatFix has the status {status}, {meaning}")


_POSE = _point("pose.pose.position") | {"covariance": "pose.covariance"}
_HYPOTHESES = dict.fromkeys(("class", "score"), "detections[].results")
FORMATS = {
    "geometry_msgs/msg/PointStamped": Format(_point("point")),
    "geometry_msgs/msg/PoseStamped": Format(_point("pose.position")),
    "geometry_msgs/msg/PoseWithCovarianceStamped": Format(_POSE, from_sensor=False),
    ODOMETRY: Format(_POSE | {"target": "child_frame_id"}, from_sensor=False),
    "geometry_msgs/msg/PoseArray": Format(_point("poses[].position")),
    CLOUD: Format({}),
    FIX: Format(
        {name: name for name in ("latitude", "longitude", "altitude")}
        | {"covariance": "position_covariance"},
        _check_fix,
        declares=lambda message: message.position_covariance_type > 0,
    ),
    "vision_msgs/msg/Detection3DArray": Format(
        _point("detections[].bbox.center.position")
        | {"target": "detections[].id", "covariance": "detections[].results[0].pose.covariance"}
        | _HYPOTHESES
        | _size("detections[].bbox.size")
        | {"box_yaw": "detections[].bbox.center.orientation"}
    ),
    "radar_msgs/msg/RadarTracks": Format(
        _point("tracks[].position")
        | {"target": "tracks[].uuid", "covariance": "tracks[].position_covariance"}
        | _size("tracks[].size")
        | {"class": "tracks[].classification"},
        classes={"0": "", "1": "static", "2": "dynamic"},
        aligned=True,
    ),
    "sensor_msgs/msg/Range": Format({"range": "range", "range_variance": "variance"}, _check_range),
    "geometry_msgs/msg/Vector3Stamped": Format({"direction": "vector"}),
    "radar_msgs/msg/RadarScan": Format(
        {
            "range": "returns[].range",
            "bearing": "returns[].azimuth",
            "elevation": "returns[].elevation",
            "range_rate": "returns[].doppler_velocity",
        }
    ),
    SCAN: Format({"range": "ranges[]"}),
    "vision_msgs/msg/Detection2DArray": Format(
        {"pixel": "detections[].bbox.center", "target": "detections[].id"} | _HYPOTHESES
    ),
    "geometry_msgs/msg/Twist": Format(_point("linear", "v")),
    "geometry_msgs/msg/TwistStamped": Format(_point("twist.linear", "v")),
    "geometry_msgs/msg/TwistWithCovarianceStamped": Format(_point("twist.twist.linear", "v")),
    "nmea_msgs/msg/Sentence": Format({"sentence": "sentence"}),
}
TWIST = _point("twist.twist.linear", "v")
"""An Odometry's, if it is asked for."""

_DETECTOR = "run a detector that publishes a vision_msgs/Detection2DArray"
_CLOUD = "convert it to a sensor_msgs/PointCloud2"
CONVERSIONS = {
    "sensor_msgs/msg/Image": _DETECTOR,
    "sensor_msgs/msg/CompressedImage": _DETECTOR,
    "sensor_msgs/msg/PointCloud": _CLOUD,
    "velodyne_msgs/msg/VelodyneScan": _CLOUD,
    "nav_msgs/msg/OccupancyGrid": _CLOUD,
    "sensor_msgs/msg/MultiEchoLaserScan": "convert it to a sensor_msgs/LaserScan",
    "sensor_msgs/msg/Imu": "use it as another sensor's heading_topic, or make an Odometry of it",
    "sensor_msgs/msg/CameraInfo": "use it as the camera_info_topic of a Detection2DArray",
    TF: "publish the frame's pose as a geometry_msgs/PoseStamped",
}
"""What to do with types that no field path makes trackable."""

POSES = {
    "geometry_msgs/msg/PointStamped": ("point", ""),
    "geometry_msgs/msg/PoseStamped": ("pose.position", "pose.orientation"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose.pose.position", "pose.pose.orientation"),
    "geometry_msgs/msg/TransformStamped": ("transform.translation", "transform.rotation"),
    ODOMETRY: ("pose.pose.position", "pose.pose.orientation"),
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
