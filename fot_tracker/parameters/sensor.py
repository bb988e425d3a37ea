"""The parameters of one sensor, under `sensors.NAME`."""

from __future__ import annotations

import re
from dataclasses import dataclass

from fot_tracker.errors import InputError
from fot_tracker.parameters.schema import parameter, values
from fot_tracker.parameters.sections import Numbers

METRES = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "nmi": 1852.0}
METRES_A_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "kn": 1852 / 3600}
_PATH = re.compile(r"\w+(\[\d*\])?(\.\w+(\[\d*\])?)*", re.ASCII)
_TYPE = re.compile(r"[A-Za-z]\w*(/msg)?/[A-Za-z]\w*", re.ASCII)


@dataclass(frozen=True)
class Sensor:
    """Where a sensor's data is, and what is known about it.

    Each of `fields` is a path into the message, such as `returns[].range`. Empty keeps the
    type's usual path, and `none` leaves the field out.
    """

    topic: str = parameter("", "The topic that it publishes.")
    type: str = parameter("", "Such as sensor_msgs/msg/Range. Empty: whatever the topic carries.")
    target: str = parameter("", "Whom it measures. Overrides a name in the message, not an MMSI.")
    enabled: bool = parameter(True, "While false, its data is dropped and counted.", live=True)
    noise: Numbers = parameter(
        (), "Standard deviation: one number, or one for each quantity measured.", low=1e-9, high=1e9
    )
    mean_error: Numbers = parameter(
        (), "Known mean error, taken off each reading; listed like noise."
    )
    reference: bool = parameter(False, "This sensor is right, and others are corrected towards it.")
    calibration__range_scale: float = parameter(
        0.0, "0.07 reads 7% long. Learning starts from it, as from the next five.", low=-0.9, high=9
    )
    calibration__range_offset: float = parameter(
        0.0, "How much too long its ranges read.", low=-1e9, high=1e9
    )
    calibration__bearing_offset: float = parameter(
        0.0, "How far counter-clockwise of the truth it sees things.", low=-7, high=7
    )
    calibration__shift_x: float = parameter(
        0.0, "From its stated place to its real one.", low=-1e9, high=1e9
    )
    calibration__shift_y: float = parameter(
        0.0, "The same along the world's y axis.", low=-1e9, high=1e9
    )
    calibration__time_offset: float = parameter(
        0.0, "From its stamps to when it measures. The stamps stay.", low=-1e4, high=1e4
    )
    calibration__heading_lag: float = parameter(
        0.0, "How late its heading is, as learned from ships with AIS.", low=-60, high=60
    )
    classes: tuple[str, ...] = parameter(
        (), "If given, detections of other classes are dropped.", texts=True, live=True
    )
    min_score: float = parameter(-1e30, "Detections of a lower score are dropped.", live=True)
    starts_tracks: bool = parameter(True, "Whether its unnamed detections may start a track.")
    extent: float = parameter(
        0.0, "Unnamed returns this close to each other are one target. 0: learned.", low=0, high=1e6
    )
    max_size: float = parameter(
        0.0,
        "The largest target among raw returns; larger things are walls. 0: 1 m in a LaserScan.",
        low=0,
        high=1e6,
    )
    min_range: float = parameter(
        0.0, "Nearer returns, such as the robot's own posts, are left out.", low=0, high=1e9
    )
    camera_info_topic: str = parameter("", "A camera's CameraInfo, which turns pixels into angles.")
    rectified: bool = parameter(False, "Its pixels are of the rectified image, not the raw one.")
    use_twist: bool = parameter(False, "An Odometry's twist is a measured velocity too.")

    position: Numbers = parameter((), "Its fixed place in the world.", lengths=(2, 3))
    frame: str = parameter("", "Its tf frame, for messages that name none. Empty: world.frame.")
    pose_topic: str = parameter("", "A topic with its platform's pose, odometry or GNSS fix.")
    pose_type: str = parameter("", "That topic's type. Empty: whatever it carries.")
    heading_topic: str = parameter("", "A topic with the platform's orientation or heading.")
    heading_type: str = parameter("", "That topic's type. Empty: whatever it carries.")
    heading_field: str = parameter(
        "", "Path of a compass heading in degrees. Empty: the message's quaternion."
    )
    mount: Numbers = parameter((), "Its offset on the platform: ahead, left, up.", lengths=(2, 3))
    orientation: Numbers = parameter(
        (), "How it is turned on its place or platform: yaw, or roll, pitch, yaw.", lengths=(1, 3)
    )
    pose_wait: float = parameter(2.0, "How long data waits for its pose.", low=0, high=600)

    time_offset: float = parameter(0.0, "Added to its stamps.", low=-4e9, high=4e9, live=True)
    zero_stamps: str = parameter(
        "arrival", "A stamp of 0 becomes the arrival time, or drops.", choices=("arrival", "drop")
    )
    max_detections: int = parameter(
        10_000, "A message with more is dropped and counted.", low=1, high=1_000_000
    )
    max_backlog: float = parameter(
        0.5, "An overloaded node drops messages that have waited this long.", low=0.01, high=3600
    )
    qos__reliability: str = parameter(
        "best_effort", "best_effort hears both kinds.", choices=("best_effort", "reliable")
    )
    qos__durability: str = parameter(
        "volatile", "volatile hears both kinds.", choices=("volatile", "transient_local")
    )
    qos__depth: int = parameter(1000, "Messages that DDS holds for the node.", low=1, high=5000)

    length_unit: str = parameter(
        "m", "Of x, y, z, range, altitude and a box.", choices=tuple(METRES)
    )
    angle_unit: str = parameter(
        "rad", "Of bearing, elevation, course and box_yaw.", choices=("rad", "deg")
    )
    speed_unit: str = parameter("m/s", "Of vx, vy, vz and speed.", choices=tuple(METRES_A_SECOND))
    bearing_convention: str = parameter(
        "ccw",
        "ccw and cw run from the sensor's x axis; compass runs clockwise from north.",
        choices=("ccw", "cw", "compass"),
    )
    range_rate_scale: float = parameter(
        1.0, "Turns the reading into m/s of growing range; -1 flips a Doppler sign."
    )
    fields__stamp: str = parameter("", "A Time, or seconds. With none, the arrival time.")
    fields__frame: str = parameter("", "The tf frame's name.")
    fields__target: str = parameter("", "The target's name or number.")
    fields__x: str = parameter("", "Position ahead of the sensor, or in the message's frame.")
    fields__y: str = parameter("", "Position to the left.")
    fields__z: str = parameter("", "Position upwards.")
    fields__range: str = parameter("", "Distance from the sensor.")
    fields__bearing: str = parameter("", "See bearing_convention.")
    fields__elevation: str = parameter("", "Upwards from the sensor's plane. 0 is not measured.")
    fields__range_rate: str = parameter("", "See range_rate_scale. A scan of 0s is not measured.")
    fields__direction: str = parameter("", "A vector that points at the target.")
    fields__pixel: str = parameter("", "A point of the image: x to the right, y down.")
    fields__vx: str = parameter("", "Velocity over the ground, along the frame's x axis.")
    fields__vy: str = parameter("", "The same along its y axis.")
    fields__vz: str = parameter("", "The same upwards.")
    fields__speed: str = parameter("", "Over the ground.")
    fields__course: str = parameter("", "Over the ground, clockwise from true north.")
    fields__sentence: str = parameter("", "An NMEA 0183 sentence.")
    fields__latitude: str = parameter("", "WGS 84 degrees.")
    fields__longitude: str = parameter("", "WGS 84 degrees.")
    fields__altitude: str = parameter("", "In the datum of world.origin.")
    fields__covariance: str = parameter("", "Of the position: 36, 9, 6 (a triangle) or 4 numbers.")
    fields__range_variance: str = parameter("", "The variance of the range.")
    fields__class: str = parameter("", "Text, a number, or an array of vision_msgs' hypotheses.")
    fields__score: str = parameter("", "Higher is surer. A number, or such an array.")
    fields__length: str = parameter("", "The first side of the target's box.")
    fields__width: str = parameter("", "Its second side.")
    fields__box_yaw: str = parameter(
        "", "The first side's angle, counter-clockwise from the frame's x axis, or a quaternion."
    )
    fields__sensor_position: str = parameter("", "A point that was measured from, as an anchor.")

    @property
    def paths(self) -> dict[str, str]:
        """Those of `fields` that are given."""
        given = {key: value for key, value in values(self).items() if key.startswith("fields.")}
        return {key.removeprefix("fields."): path for key, path in given.items() if path}

    @property
    def topics(self) -> dict[str, tuple[str, str]]:
        """Those that are given, each with any type, by the start of its key."""
        every = {
            "": (self.topic, self.type),
            "pose_": (self.pose_topic, self.pose_type),
            "heading_": (self.heading_topic, self.heading_type),
            "camera_info_": (self.camera_info_topic, "sensor_msgs/msg/CameraInfo"),
        }
        return {role: pair for role, pair in every.items() if pair[0]}

    @property
    def calibration(self) -> tuple[float, ...]:
        """The values under `calibration` in their order, but for the last, the heading's lag."""
        given = [value for key, value in values(self).items() if key.startswith("calibration.")]
        return tuple(given[:-1])

    def whom(self, given: str) -> str:
        """The target of a detection that came under this name. An MMSI has nine digits."""
        return given if len(given) == 9 and given.isdecimal() else self.target or given

    def check(self, prefix: str) -> None:
        """Refuse malformed names, and keys that contradict each other."""
        if self.position and self.pose_topic:
            raise InputError(
                f"{prefix}.position and {prefix}.pose_topic exclude each other; "
                f"an offset on the platform is {prefix}.mount"
            )
        for key, needed in (("heading_topic", "pose_topic"), ("heading_field", "heading_topic")):
            if getattr(self, key) and not getattr(self, needed):
                raise InputError(f"{prefix}.{key} needs {prefix}.{needed}")
        for key in ("type", "pose_type", "heading_type"):
            if (name := getattr(self, key)) and not _TYPE.fullmatch(name):
                raise InputError(f"{prefix}.{key} must look like package/msg/Name, not {name!r}")
        paths = {f"fields.{key}": path for key, path in self.paths.items()}
        for key, path in (paths | {"heading_field": self.heading_field}).items():
            if path and (not _PATH.fullmatch(path) or path.count("[]") > 1):
                raise InputError(f"{prefix}.{key} must look like a.b[].c or a[0], not {path!r}")
