"""The manual's two recipes, each with its parameter file, on a bag of a simulated run."""

from collections import Counter
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from rosbags.typesys import get_types_from_msg
from scipy.spatial.transform import Rotation
from sentences import ais

from fot_tracker.simulation.room import scan_fields

CONFIG = Path(__file__).parents[2] / "config"
START, HEADER = 1_800_000_000, "std_msgs/Header header\n"
TYPES = {
    "vision_msgs/msg/Point2D": "float64 x\nfloat64 y",
    "vision_msgs/msg/Pose2D": "Point2D position\nfloat64 theta",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center\nfloat64 size_x\nfloat64 size_y",
    "vision_msgs/msg/Detection2D": "BoundingBox2D bbox\nstring id",
    "vision_msgs/msg/Detection2DArray": HEADER + "Detection2D[] detections",
    "radar_msgs/msg/RadarReturn": "float32 range\nfloat32 azimuth\nfloat32 elevation\n"
    "float32 doppler_velocity\nfloat32 amplitude",
    "radar_msgs/msg/RadarScan": HEADER + "RadarReturn[] returns",
    "nmea_msgs/msg/Sentence": HEADER + "string sentence",
}


@pytest.fixture
def bag(recorder):
    made = recorder()
    for name, text in TYPES.items():
        made.store.register(get_types_from_msg(text, name))
    return made


def stamp(time):
    return round(time * 1e9) + START * 10**9


def transform(bag, topic, time, parent, child, place, turn):
    shift = dict(zip("xyz", place, strict=True))
    rotation = dict(zip("xyzw", turn.as_quat(), strict=True))
    entry = {"header": bag.header(stamp(time), parent), "child_frame_id": child}
    entry["transform"] = {"translation": shift, "rotation": rotation}
    bag.add(topic, "tf2_msgs/msg/TFMessage", stamp(time), transforms=[entry])


def track(outcome, name, after):
    own = np.array([row["target"] == name for row in outcome.rows()])
    time, x, y = (outcome.numbers("time", "x", "y")[own] - (START, 0, 0)).T
    return time[time > after], (x + 1j * y)[time > after]


@pytest.mark.parametrize("seed", range(3))
def test_following_a_person_with_a_laser_and_a_camera(bag, replay, seed):
    def person(time):
        return 3.5 * np.exp(0.25j * time)

    random, lens = np.random.default_rng(seed), np.array([400, 0, 320, 0, 400, 240, 0, 0, 1.0])
    optical = Rotation.from_euler("xyz", [-90, 0, -90], degrees=True)
    transform(bag, "/tf_static", 0, "base_link", "optical", (0, 0, 1), optical)
    for time in np.arange(0, 20, 0.1):
        robot = person(time - 2.5)
        heading = np.angle(person(time - 0.5) - robot)
        turn = Rotation.from_euler("z", heading)
        transform(bag, "/tf", time, "odom", "base_link", (robot.real, robot.imag, 0), turn)
        scan = scan_fields(robot, heading, [person(time), 0.3j * time - 3j], random)
        bag.add("/scan", "sensor_msgs/msg/LaserScan", stamp(time), "base_link", **scan)
        bag.add("/camera/camera_info", "sensor_msgs/msg/CameraInfo", stamp(time), "optical", k=lens)
        seen = (person(time) - robot) / np.exp(1j * heading)
        u, v = random.normal((320 - 400 * seen.imag / seen.real, 240 + 40 / seen.real), 4)
        found = {"detections": [{"bbox": {"center": {"position": {"x": u, "y": v}}}}]}
        kind = "vision_msgs/msg/Detection2DArray"
        bag.add("/camera/detections", kind, stamp(time), "optical", delay=4 * 10**7, **found)
    outcome = replay(bag.save("walk"), "--params", CONFIG / "follow_person.yaml")
    time, places = track(outcome, "person", 2)
    assert len(set(time.round(2))) >= 175 and np.abs(places - person(time)).max() < 0.25
    assert len({row["target"] for row in outcome.rows()[200:]}) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_vessel_with_radar_and_ais(bag, replay, seed):
    pytest.importorskip("pyais", reason="the extra `nmea` is not installed")

    def ship(time):
        return 1600 - 4 * time + 1900j

    def dinghy(time):
        return -700 + 500j + 2 * time

    def fix(place):
        return pymap3d.enu2geodetic(place.real, place.imag, 0, 63, 10, 0)[:2]

    random, north = np.random.default_rng(seed), {"z": 0.5**0.5, "w": 0.5**0.5}
    for time in range(200):
        latitude, longitude = fix(5j * time + random.normal(0, 0.5, 2) @ (1, 1j) * bool(time))
        where = {"latitude": latitude, "longitude": longitude}
        bag.add("/gnss/fix", "sensor_msgs/msg/NavSatFix", stamp(time), **where)
        bag.add("/imu", "sensor_msgs/msg/Imu", stamp(time), orientation=north)
        if time % 10 == 5:
            said = ais(257012340, *fix(ship(time) + random.normal(0, 3)), 7.8, 270)
            bag.add("/ais/nmea_sentence", "nmea_msgs/msg/Sentence", stamp(time), sentence=said)
        if time % 3 == 1:
            clutter = random.uniform(-2500, 2500, (3, 2)) @ (1, 1j)
            seen = (np.r_[ship(time), dinghy(time), clutter] - 5j * time) / 1j
            plots = random.normal(np.c_[abs(seen), np.angle(seen)], (8, 0.005))
            returns = [{"range": distance, "azimuth": angle} for distance, angle in plots]
            bag.add("/radar/scan", "radar_msgs/msg/RadarScan", stamp(time), returns=returns)
    outcome = replay(bag.save("voyage"), "--params", CONFIG / "radar_and_ais.yaml")
    rows = Counter(row["target"] for row in outcome.rows())
    (unnamed,) = {name for name, count in rows.items() if count > 3} - {"own_ship", "257012340"}
    for name, true in (("257012340", ship), (unnamed, dinghy)):
        time, places = track(outcome, name, 40)
        assert len(time) > 45 and np.abs(places - true(time)).max() < 30
    warning = outcome.rows("conflicts")[-1]
    assert (warning["target"], warning["other"]) == ("own_ship", "257012340")
