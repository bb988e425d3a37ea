"""`inspect` lists a bag, and prints parameters that run as they are."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml
from rosbags.typesys import get_types_from_msg

START, STEP = 1_700_000_000_000_000_000, 100_000_000
STAMPS = range(START, START + 40 * STEP, STEP)
POINT, RANGE = "geometry_msgs/msg/PointStamped", "sensor_msgs/msg/Range"


@pytest.fixture
def inspected(command, replay, tmp_path):
    """The printed file, and the last x and y of each track when it is used."""

    def run(bag):
        printed = command("inspect", bag).printed
        (tmp_path / "starter.yaml").write_text(printed)
        rows = replay(bag, "--params", tmp_path / "starter.yaml").rows()
        return printed, {row["target"]: (float(row["x"]), float(row["y"])) for row in rows}

    return run


def mount(bag, **places):
    transforms = [
        {
            "header": bag.header(START, "site"),
            "child_frame_id": frame,
            "transform": {"translation": {"x": x, "y": y}, "rotation": {"w": 1}},
        }
        for frame, (x, y) in places.items()
    ]
    message = bag.make("tf2_msgs/msg/TFMessage", transforms=transforms)
    bag.messages.append((START, "/tf_static", message))


def test_topics_are_listed_and_a_wrong_clock_is_mended(recorder, inspected):
    bag = recorder()
    for stamp in STAMPS:
        bag.add("/boat", POINT, stamp, "/harbour", point={"x": 1})
        bag.add("/3", POINT, stamp + 5 * 10**9, "harbour", 10**6 - 5 * 10**9, point={"y": 2})
        bag.add("/sonar", RANGE, stamp, "", range=3.0)
    printed, tracks = inspected(bag.save("trial"))
    listed = [line.split()[1:] for line in printed.splitlines()]
    assert ["/3", POINT, "40", "10.0", "+4.999", "s", "harbour"] in listed
    assert "# /sonar needs a position or a pose_topic." in printed
    assert "time_offset: -5.000" in printed
    assert tracks == {"boat": pytest.approx((1, 0)), "topic_3": pytest.approx((0, 2))}


def test_anchors_that_tf_places_are_fused(recorder, inspected):
    bag = recorder()
    mount(bag, a=(0, 0), b=(6, 0), c=(0, 8))
    for stamp in STAMPS:
        for name in "abc":
            bag.add(f"/uwb/{name}", RANGE, stamp, name, range=5.0)
        bag.add("/imu/mag", "geometry_msgs/msg/Vector3Stamped", stamp, "a", vector={"x": 1})
    printed, tracks = inspected(bag.save("uwb"))
    assert "frame: site" in printed
    assert "# /imu/mag does not seem" in printed
    assert tracks == {"target": pytest.approx((3, 4), abs=1e-3)}


def test_a_radar_is_read_although_the_bag_does_not_define_it(recorder, inspected):
    bag = recorder()
    mount(bag, radar=(10, 0))
    names = ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    text = "std_msgs/Header header\nRadarReturn[] returns\n"
    text += f"{'=' * 80}\nMSG: radar_msgs/RadarReturn\n" + "".join(f"float32 {n}\n" for n in names)
    bag.store.register(get_types_from_msg(text, "radar_msgs/msg/RadarScan"))
    for stamp, (off, turn) in zip(
        STAMPS, np.random.default_rng(1).normal(size=(40, 2)), strict=True
    ):
        echo = {"range": 50 + 0.1 * off, "azimuth": np.pi / 2 + 0.002 * turn}
        bag.add("/scan", "radar_msgs/msg/RadarScan", stamp, "radar", returns=[echo])
    folder = bag.save("radar", "SQLITE3")
    with closing(sqlite3.connect(folder / "radar.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
    assert list(inspected(folder)[1].values()) == [pytest.approx((10, 50), abs=0.5)]


def test_a_bag_with_nothing_to_track_is_still_listed(recorder, command):
    bag = recorder()
    bag.add("/heat", "sensor_msgs/msg/Temperature", START, "a\nlag: 9")
    outcome = command("inspect", bag.save("heat"))
    assert outcome.status == 0
    assert "/heat" in outcome.printed
    assert yaml.safe_load(outcome.printed) == {
        "/**": {"ros__parameters": {"world": {"frame": "map"}}}
    }


def test_a_file_with_nothing_to_track_is_called_so_and_a_missing_one_is_refused(command, tmp_path):
    (tmp_path / "notes.txt").write_text("no bag")
    outcome = command("inspect", tmp_path / "notes.txt")
    assert outcome.status == 0 and "cannot be tracked as it is" in outcome.printed
    command("inspect", tmp_path / "absent").refused("absent")
