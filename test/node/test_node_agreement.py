"""The node against replay, and two partitioned nodes against one."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore
from sentences import ais, checked, rmc, tagged

from fot_tracker.cli import main
from fot_tracker.display.messages import ODOMETRY
from fot_tracker.ros import hearing, simulator
from fot_tracker.ros.interfaces import new
from fot_tracker.simulation.scenarios import scenario_named
from fot_tracker.stamps import SECOND, to_stamps

START, STEP = 1000 * SECOND, SECOND // 10


def replayed(rig, source, stream):
    out = rig.folder / "out"
    if not out.exists():
        assert main(["replay", str(source), "--out", str(out), "--params", str(rig.file)]) == 0
    with (out / f"{stream}.csv").open() as file:
        rows = list(csv.DictReader(file))
    table = np.array([[row[key] for key in ("time", "x", "y", "vx", "vy")] for row in rows], float)
    return [row["target"] for row in rows], to_stamps(table[:, 0]), table[:, 1:]


def assert_same(rig, heard, source, stream):
    targets, stamps, values = replayed(rig, source, stream)
    assert len(stamps) > 20
    rig.expect(lambda: len(heard) >= len(stamps))
    live = hearing.states(heard)
    assert list(live.target) == targets
    np.testing.assert_allclose(live.stamp, stamps, rtol=0, atol=1000)
    np.testing.assert_allclose(
        np.hstack([live.position, live.velocity])[:, [0, 1, 3, 4]], values, atol=1e-4
    )


@pytest.mark.parametrize("name", ["default", "uwb"])
def test_the_node_equals_replay_of_a_bag_of_the_same_messages(rig, name):
    scene = scenario_named(name)
    simulator.advertise(rig, scene)
    streams = {s: rig.listen(f"fot_tracker/{s}", ODOMETRY) for s in ("smoothed", "forecast")}
    rig.start_simulated(scene.parameter_file)
    store = get_typestore(Stores.LATEST)
    with rosbag2.Writer(rig.folder / "bag", version=8) as bag:
        links = {
            source.topic: bag.add_connection(f"/{source.topic}", source.type_name, typestore=store)
            for source in scene.sources
        }
        for stamp, topic, message in scene.messages(new, START, 3):
            rig.tick(stamp)
            rig.publishers[topic].publish(message)
            bag.write(links[topic], stamp, serialize_message(message))
            rig.spin(0.008)
    for stream, heard in (streams | {"filtered": rig.filtered}).items():
        assert_same(rig, heard, rig.folder / "bag", stream)


def test_the_node_equals_replay_of_a_csv_file_with_shared_stamps(rig):
    sensors = {name: {"topic": name, "target": "boat"} for name in "ab"}
    rig.start_simulated({"sensors": sensors})
    random, lines = np.random.default_rng(0), ["time,sensor,target,x,y"]
    for step in range(40):
        # The node learns at the first stamp who shares it. Here, that one is invalid.
        for name in sensors:
            x, y = random.normal((step / 5, 1), 0.1) if step else (np.nan, np.nan)
            rig.point(name, START + step * STEP, x, y)
            lines.append(f"{1000 + step / 10},{name},boat,{x},{y}")
        rig.spin(0.005)
    (source := rig.folder / "stream.csv").write_text("\n".join(lines))
    assert_same(rig, rig.filtered, source, "filtered")


@pytest.mark.parametrize("name", ["bearings", "harbour"])
def test_a_shipped_file_tracks_its_scenario(rig, name):
    scene = scenario_named(name)
    simulator.advertise(rig, scene)
    rig.start_simulated(scene.parameter_file)
    for stamp, topic, message in scene.messages(new, START, 5.01):
        rig.tick(stamp)
        rig.publishers[topic].publish(message)
        rig.spin(0.01)
    rig.reached(stamp)
    rig.spin(0.3)
    states = hearing.states(rig.filtered)
    places = states[states.stamp > stamp - SECOND // 2].position @ (1, 1j, 0)
    for route in scene.targets.values():
        assert np.abs(places - route(5)).min() < (0.6 if name == "bearings" else 4)


@pytest.mark.parametrize("model", ["polynomial", "auto"])
def test_two_partitions_publish_what_one_node_does(rig, model):
    rig.advertise("boats", ODOMETRY)
    halves = [rig.listen(f"half{index}/filtered", ODOMETRY) for index in range(2)]
    parameters = {"sensors": {"a": {"topic": "boats", "type": ODOMETRY}}, "fit.model": model}
    if model == "polynomial":
        parameters["fit"] = {"loss": "squared", "window": 1.0}
    for index in range(2):
        share = ("-p", "partition.count:=2", "-p", f"partition.index:={index}")
        rig.start(
            rig.file if index else parameters,
            "-r",
            f"__node:=half{index}",
            "-p",
            "use_sim_time:=true",
            *share,
            connect=False,
        )
    rig.start_simulated(rig.file)
    assert rig.meet("half0") and rig.meet("half1")
    random = np.random.default_rng(0)
    for step in range(40):
        for boat in range(8):
            message = rig.stamped(ODOMETRY, START + step * STEP)
            message.child_frame_id, point = f"boat {boat}", message.pose.pose.position
            point.x, point.y = random.normal(step / 5, 0.3), random.normal(0, 0.3)
            rig.publishers["boats"].publish(message)
        rig.spin(0.01)
    rig.reached(START + 39 * STEP)
    rig.spin(0.3)
    rig.expect(lambda: len(halves[0]) + len(halves[1]) == len(rig.filtered))
    assert all(halves)
    whole, joined = hearing.states(rig.filtered), hearing.states(halves[0] + halves[1])
    whole, joined = (s[np.lexsort((s.target.astype(str), s.stamp))] for s in (whole, joined))
    assert list(whole.target) == list(joined.target) and list(whole.stamp) == list(joined.stamp)
    if model == "polynomial":
        np.testing.assert_allclose(joined.position, whole.position, atol=1e-9)
    errors = [
        np.hypot(s.position[:, 0] - 2 * (s.time - 1000), s.position[:, 1]) for s in (whole, joined)
    ]
    assert errors[1].mean() < 1.1 * errors[0].mean()


def test_the_demo_scores_three_streams_and_writes_a_report(tmp_path):
    command = [sys.executable, "-m", "fot_tracker", "demo", "--seconds", "2", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert all(stream in done.stdout for stream in ("filtered", "smoothed", "forecast"))
    assert "sonar" in (tmp_path / "report.html").read_text()


def test_the_node_equals_replay_of_a_log_of_the_same_sentences(rig):
    pytest.importorskip("pyais", reason="the extra `nmea` is not installed")
    noon, lines = 1742385600, []
    for t in range(30):
        lines += [tagged(f"c:{noon + t}", rmc(t, 20 + t / 600)), checked("$PGRMC,A,,100")]
        lines += [ais(257000009, 63.34, -10.5, 6, 0, f"c:{noon + t}", "VDO")]
    lines += [ais(257000001, 63.4, -10.5, 0, 0, f"c:{noon + 45}", second=31)]
    (source := rig.folder / "log.nmea").write_text("\n".join(lines))
    sensor = {"topic": "nmea", "type": "std_msgs/msg/String", "fields": {"sentence": "data"}}
    rig.advertise("nmea", sensor["type"])
    rig.start_simulated({"sensors": {"own": sensor}})
    for line in lines:
        (message := new(sensor["type"])).data = line
        rig.publishers["nmea"].publish(message)
    rig.tick((noon + 45) * SECOND)
    assert_same(rig, rig.filtered, source, "filtered")
