"""Messages as rclpy holds them or, where ROS lacks the type, as rosbags does; and an intake."""

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fot_tracker.measurements import QUANTITIES, Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.ros.interfaces import new
from fot_tracker.sensors.fields import getter
from fot_tracker.sensors.formats import CLOUD, TF
from fot_tracker.sensors.intake import Intake
from fot_tracker.simulation.sources import fill_cloud
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

POINT, RANGE = "geometry_msgs/msg/PointStamped", "sensor_msgs/msg/Range"
HEADER = "std_msgs/Header header\n"
STORE = get_typestore(Stores.LATEST)
for name, text in {
    "radar_msgs/msg/RadarReturn": "float32 range\nfloat32 azimuth\nfloat32 elevation\n"
    "float32 doppler_velocity",
    "radar_msgs/msg/RadarScan": HEADER + "RadarReturn[] returns",
    "radar_msgs/msg/RadarTrack": "unique_identifier_msgs/UUID uuid\ngeometry_msgs/Point position\n"
    "float32[6] position_covariance",
    "radar_msgs/msg/RadarTracks": HEADER + "RadarTrack[] tracks",
    "vision_msgs/msg/Result": "geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center",
    "vision_msgs/msg/Detection3D": "Result[] results\nBoundingBox3D bbox\nstring id",
    "vision_msgs/msg/Detection3DArray": HEADER + "Detection3D[] detections",
    "vision_msgs/msg/BoundingBox2D": "geometry_msgs/Point center",
    "vision_msgs/msg/Detection2D": "BoundingBox2D bbox\nstring id",
    "vision_msgs/msg/Detection2DArray": HEADER + "Detection2D[] detections",
    "nmea_msgs/msg/Sentence": HEADER + "string sentence",
}.items():
    STORE.register(get_types_from_msg(text, name))


def message(type_name, seconds=10, frame="map", **values):
    """A keyword is a path, with two underscores for each dot."""
    made = new(type_name)
    made.header.stamp.sec, made.header.stamp.nanosec = divmod(round(seconds * SECOND), SECOND)
    made.header.frame_id = frame
    for path, value in values.items():
        parent, _, leaf = path.replace("__", ".").rpartition(".")
        setattr(getter(parent)(made) if parent else made, leaf, value)
    return type_name, made


def bagged(type_name, *values):
    return STORE.types[type_name](*values)


def scan(type_name, *items, seconds=10, frame="map"):
    return type_name, bagged(type_name, message(POINT, seconds, frame)[1].header, list(items))


def link(parent, child, seconds=10, shift=(10, 0, 0), quaternion=(0, 0, 0, 1)):
    entry = message("geometry_msgs/msg/TransformStamped", seconds, parent, child_frame_id=child)[1]
    to, turn = entry.transform.translation, entry.transform.rotation
    to.x, to.y, to.z = map(float, shift)
    turn.x, turn.y, turn.z, turn.w = map(float, quaternion)
    return TF, bagged(TF, [entry])


class Bench:
    def __init__(self, settings=(), **sensor):
        parameters = Parameters.of({"sensors.s": {"topic": "data", **sensor}, **dict(settings)})
        self.tracker = Tracker(parameters)
        self.intake = Intake(parameters, self.tracker)

    def send(self, typed, topic="data", arrival=10):
        parts = self.intake.receive(topic, typed[1], round(arrival * SECOND), typed[0])
        return Measurements.join(parts)

    @property
    def dropped(self):
        return self.tracker.sensors()["s"].dropped


def measured(rows, row=0):
    return {q: v for q, v in zip(QUANTITIES, rows.values[row], strict=True) if not np.isnan(v)}


def cloud(**columns):
    type_name, made = message(CLOUD)
    fill_cloud(made, {key: np.array(column) for key, column in columns.items()}, new)
    return type_name, made
