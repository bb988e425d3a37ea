"""What goes wrong on a robot, over DDS."""

import importlib.util
import math
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation

from fot_tracker import Measurements, Tracker
from fot_tracker.display.canvas import MARKERS
from fot_tracker.display.messages import set_vector
from fot_tracker.ros import hearing
from fot_tracker.ros.inbox import Inbox
from fot_tracker.ros.interfaces import message_class, new, take_all
from fot_tracker.ros.outputs import Outputs
from fot_tracker.sensors.formats import TF
from fot_tracker.stamps import SECOND

POINT, POSE = "geometry_msgs/msg/PointStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
START, STEP = 1000 * SECOND, SECOND // 10


def named(*names, **extra):
    return {name: {"topic": name, "target": name, **extra} for name in names}


def test_a_second_lap_equals_the_first_and_one_late_message_resets_nothing(rig):
    rig.start_simulated({"sensors": named("a")})
    rig.expect(lambda: "nothing comes on /clock" in rig.status("tracker")["text"])
    laps = []
    for _ in range(2):
        for step, noise in enumerate(np.random.default_rng(0).normal(0, 0.1, 30)):
            rig.tick(START + step * STEP)
            rig.spin(0.002)
            rig.point("a", START + step * STEP, step + noise)
            if step == 20:
                rig.point("a", START - 500 * SECOND, 0)
        rig.reached(START + 29 * STEP)
        laps.append(hearing.states(rig.filtered))
        rig.filtered.clear()
    assert len(laps[0]) >= 28
    np.testing.assert_array_equal(laps[0].stamp, laps[1].stamp)
    np.testing.assert_allclose(laps[0].position, laps[1].position, atol=1e-9)
    assert rig.log.count("jumped back") == 1
    # The clock now stands still, for many times the data's period.
    reports = len(rig.reports)
    rig.expect(lambda: len(rig.reports) > reports + 1)
    assert (rig.status("tracker")["tracks"], rig.status("tracker")["coasting"]) == ("1", "0")


def test_a_bag_that_loops_without_a_clock_starts_the_tracks_again(rig):
    rig.start({"sensors": named("a", "b"), "output.rate": 10})
    for _ in range(2):
        rig.filtered.clear()
        for step in range(60):
            rig.point("ab"[step % 2], START + step * STEP, step / 10)
            rig.spin(0.01)
        rig.expect(lambda: (hearing.states(rig.filtered).stamp == START + 58 * STEP).any())
    early = hearing.states(rig.filtered)
    assert set(early.target[early.stamp == START + 20 * STEP]) == {"a", "b"}
    assert rig.log.count("jumped back") == 1


def test_diagnostics_tell_the_kinds_of_silence_apart(rig):
    sensors = named("absent", "mistyped", "quiet") | named(
        "picky", **{"qos.reliability": "reliable"}
    )
    rig.advertise("mistyped", "std_msgs/msg/String")
    rig.advertise("quiet", POINT)
    rig.advertise("picky", POINT, qos_profile_sensor_data)
    rig.start({"sensors": sensors}, connect=False)
    causes = ("no publisher", "wrong type", "silent", "incompatible QoS")
    for name, cause in zip(sensors, causes, strict=True):
        rig.expect(lambda n=name, c=cause: rig.status(f"sensor {n}")["text"].startswith(c))


def test_bad_stamps_and_values_touch_no_other_sensor(rig):
    markers = rig.listen("fot_tracker/markers", MARKERS)
    sensors = named("good", "zero", "fast", "broken") | named("strict", zero_stamps="drop")
    sensors |= named("mended", time_offset=-5) | named("untyped", type="")
    rig.advertise("untyped", POINT)
    rig.start({"sensors": sensors, "world.frame": "/utm"})
    for _ in range(20):
        now = time.time_ns()
        stamps = {"zero": 0, "strict": 0, "fast": now + 5 * SECOND, "mended": now + 5 * SECOND}
        for index, name in enumerate(sensors):
            x = math.nan if name == "broken" else 5e5
            rig.point(name, stamps.get(name, now), x, 7e6, frame=("/utm", "utm", "")[index % 3])
        rig.spin(0.05)
    rig.expect(lambda: rig.status("sensor untyped").get("used") == "20")
    assert {one.child_frame_id for one in rig.filtered} == {"good", "zero", "mended", "untyped"}
    assert (
        rig.status("sensor good")["used"] == rig.status("sensor zero")["notes.zero_stamp"] == "20"
    )
    assert rig.status("sensor strict")["dropped.zero_stamp"] == "20"
    assert rig.status("sensor broken")["dropped.invalid"] == "20"
    assert int(rig.status("sensor fast")["dropped.clock_ahead"]) > 15
    assert "sensors.fast.time_offset to -" in rig.log
    assert rig.log.count("zero has stamps of 0") == 1
    assert markers and "coordinates this large" in rig.log


@pytest.mark.parametrize("source", ["pose_topic", "tf"])
def test_data_waits_for_its_pose_and_delays_no_other_sensor(rig, source):
    if source == "tf" and not importlib.util.find_spec("tf2_msgs"):
        pytest.skip("tf2_msgs is not installed")
    topic, kind = ("/tf", TF) if source == "tf" else ("pose", POSE)
    rig.advertise(topic, kind)
    sensors = named("fixed") | named("carried", pose_topic="" if source == "tf" else topic)
    frames = rig.listen("/tf", TF) if source == "tf" else None
    rig.start_simulated({"sensors": sensors, "output.tf": source == "tf"})
    for step in range(10):
        rig.tick(START + step * STEP)
        rig.point("fixed", START + step * STEP, 0)
        rig.point("carried", START + step * STEP + 1, 2, frame="/camera")
    rig.reached(START + 9 * STEP)
    assert {one.child_frame_id for one in rig.filtered} == {"fixed"}
    for seconds in (0, 1):  # Going east at 10 m/s, and looking north.
        if source == "tf":
            entry = rig.stamped("geometry_msgs/msg/TransformStamped", START + seconds * SECOND)
            entry.child_frame_id, message = "camera", new(TF, transforms=[entry])
            point, turn = entry.transform.translation, entry.transform.rotation
        else:
            message = rig.stamped(POSE, START + seconds * SECOND)
            point, turn = message.pose.pose.position, message.pose.pose.orientation
        point.x, turn.z, turn.w = 10.0 * seconds, math.sqrt(0.5), math.sqrt(0.5)
        rig.publishers[topic].publish(message)
    rig.reached(START + 9 * STEP + 1)
    np.testing.assert_allclose(hearing.states(rig.filtered).position[-1], (9, 2, 0), atol=0.02)
    if source == "tf":
        rig.expect(lambda: frames[-1].transforms[-1].child_frame_id == "fot_tracker/carried")


def test_covariance_turns_with_a_tilted_sensor(rig):
    angles, spread = [0.3, -0.5, 1.0], np.array([2.0, 0.1, 0.1])
    rig.advertise("a", POSE)
    rig.start_simulated({"sensors": named("a", type=POSE, position=[1, 2, 3], orientation=angles)})
    for step, local in enumerate(np.random.default_rng(0).normal((10, 0, 0), spread, (40, 3))):
        message = rig.stamped(POSE, START + step * STEP)
        set_vector(message.pose.pose.position, local.tolist())
        message.pose.covariance[:15:7] = spread**2
        rig.publishers["a"].publish(message)
    rig.reached(START + 39 * STEP)
    last = hearing.states(rig.filtered[-1:])
    ahead = Rotation.from_euler("xyz", angles).apply((1, 0, 0))
    assert np.linalg.norm(last.position[0] - (1, 2, 3) - 10 * ahead) < 2
    assert abs(np.linalg.eigh(last.covariance[0, :3, :3])[1][:, -1] @ ahead) > 0.99


def unaccounted(facts):
    """`lost` messages never arrived."""
    keys = [key for key in facts if key.startswith(("used", "dropped")) and key != "dropped.lost"]
    return int(facts["messages"]) - sum(int(facts[key]) for key in keys)


def test_an_overloaded_node_drops_the_oldest_and_counts_them(rig):
    rig.start({"sensors": named("a", max_backlog=0.01, **{"qos.reliability": "reliable"})})
    for step in range(3000):
        rig.point("a", START + step * STEP, step)
    rig.expect(lambda: "dropped.overload" in rig.status("sensor a"))
    rig.expect(lambda: rig.status("tracker")["backlog"] == "0")

    rig.expect(lambda: unaccounted(rig.status("sensor a")) == 0)
    rig.process.send_signal(signal.SIGINT)
    assert rig.process.wait(5) == 0


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("output.lagg:=1", "nearest is output.lag"),
        ("sensors.a.type:=no_msgs/msg/Such", "no_msgs/msg/Such is not installed"),
        ("sensors.a.fields.x:=pont.x", "sensors.a.fields.x"),
        ("sensors.a.topic:=a b", "sensors.a.topic"),
    ],
)
def test_a_bad_parameter_is_named(rig, setting, cause):
    rig.start({"sensors": named("a")}, "-p", setting, connect=False)
    assert rig.process.wait(20) == 2
    assert cause in rig.log


def test_a_file_for_another_node_prints_this_one_s_name(rig, tmp_path):
    (file := tmp_path / "other.yaml").write_text("other: {ros__parameters: {sensors.a.topic: a}}")
    rig.start(file, connect=False)
    assert rig.process.wait(20) == 2
    assert f"{rig.namespace}/fot_tracker" in rig.log


def test_the_node_gives_blas_one_thread(rig, monkeypatch):
    def threads(limit):
        monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
        if limit:
            monkeypatch.setenv("OPENBLAS_NUM_THREADS", limit)
        rig.start({"sensors": named("a")})
        rig.spin(0.3)
        count = len(list(Path(f"/proc/{rig.process.pid}/task").iterdir()))
        rig.process.send_signal(signal.SIGINT)
        assert rig.process.wait(5) == 0
        return count

    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("BLAS starts no further thread on one core")
    assert threads("") < threads("2")


def test_a_stream_is_computed_only_while_somebody_hears_it(rig):
    tracker = Tracker()
    outputs = Outputs(rig.node, tracker)
    tracker.wanted = outputs.wanted()
    unheard = tracker.update(Measurements.of(range(9), target="a", x=0, y=range(9)))
    assert (len(unheard.filtered), len(unheard.smoothed), len(unheard.forecasts[0])) == (9, 0, 0)
    rig.listen("client/forecast", "nav_msgs/msg/Odometry")
    rig.spin(20, until=lambda: "forecast" in outputs.wanted())
    assert outputs.wanted() == {"filtered", "forecast"}


def test_with_no_message_info_as_on_humble_each_topic_keeps_its_order(rig, monkeypatch):
    def without_info(subscription):
        return ((data, {}) for data, _ in take_all(subscription))

    monkeypatch.setattr("fot_tracker.ros.inbox.take_all", without_info)
    inbox = Inbox(rig.node)
    for topic in "ab":
        rig.advertise(topic, POINT)
        inbox.subscribe(topic, POINT, 100)
    assert rig.spin(20, lambda: all(p.get_subscription_count() for p in rig.publishers.values()))
    heard = {"a": [], "b": []}
    for step in range(200):
        rig.point("ab"[step % 2], START, step)
        if step % 20 == 19:
            rig.spin(0.02)  # The executor has its turn while messages wait.
            inbox.collect(0.1)
    while inbox:
        letter = inbox.pop()
        heard[letter.feed.topic].append(deserialize_message(letter.data, message_class(POINT)))
    for first, messages in enumerate(heard.values()):
        assert [one.point.x for one in messages] == list(range(first, 200, 2))


def test_a_launch_file_s_list_and_another_node_s_keys_are_accepted(rig, tmp_path):
    (file := tmp_path / "shared.yaml").write_text(
        "/**:\n  ros__parameters:\n    wheel_base: 0.4\n"
        f"    sensors.a: {{topic: a, type: {POINT}, target: a}}\n"
        "    output.horizons: !!python/tuple\n    - 1.0\n    - 2.0\n"
    )
    rig.advertise("a", POINT)
    rig.start(file)
    rig.expect(lambda: rig.node.count_publishers("fot_tracker/forecast_2"))


def test_a_sensor_whose_data_reaches_no_track_is_not_ok(rig):
    rig.advertise("a", "sensor_msgs/msg/Range")
    rig.start({"sensors": named("a", type="sensor_msgs/msg/Range", position=[0, 0])})

    def told():
        message = rig.stamped("sensor_msgs/msg/Range", time.time_ns())
        message.range = 5 + time.monotonic() % 1
        rig.publishers["a"].publish(message)
        return "unobservable" in rig.status("sensor a")["text"]

    rig.expect(told)
    assert not rig.filtered
