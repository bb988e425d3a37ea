"""The topics, the service and the parameters, over DDS."""

import math
import signal

import numpy as np
import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.time import Time
from std_srvs.srv import Trigger

from fot_tracker import TrajectoryListener
from fot_tracker.cli import main
from fot_tracker.display.canvas import MARKERS
from fot_tracker.display.messages import ODOMETRY, PATH, POSE, STATUSES, TRACKS, TRAJECTORIES
from fot_tracker.parameters import catalogue
from fot_tracker.ros import hearing
from fot_tracker.ros.interfaces import new
from fot_tracker.sensors.fields import stamp_of, vector_of
from fot_tracker.sensors.formats import CLOUD
from fot_tracker.simulation.sources import fill_cloud
from fot_tracker.stamps import SECOND

START, STEP = 1_800_000_000 * SECOND + 1, SECOND // 10


def sail(rig, steps, **velocities):
    """Each topic's target leaves (0, 0) at its velocity. Returns the last stamp."""
    for step in steps:
        rig.tick(stamp := START + step * STEP)
        for topic, (vx, vy) in velocities.items():
            rig.point(topic, stamp, vx * step / 10, vy * step / 10)
        rig.spin(0.002)
    rig.reached(stamp)
    return stamp


def test_every_topic_describes_the_same_run(rig):
    streams = {
        topic: rig.listen(f"fot_tracker/{topic}", ODOMETRY)
        for topic in ("smoothed", "forecast", "forecast_2")
    }
    own = rig.listen("fot_tracker/targets/id_257012340/filtered", POSE)
    markers = rig.listen("fot_tracker/markers", MARKERS)
    trajectories = rig.listen("fot_tracker/trajectories", TRAJECTORIES)
    output = {"lag": 1, "horizons": [1, 2.5]}
    sensors = {"a": {"topic": "a", "target": 257012340, "noise": []}}
    rig.start_simulated({"output": output, "sensors": sensors})
    last = sail(rig, range(40), a=(3, 4))

    for heard, ahead in zip([rig.filtered, *streams.values()], (0, -1, 1, 2.5), strict=True):
        rig.reached(last + round(ahead * SECOND), heard)
        message, time = heard[-1], 3.9 + ahead
        assert (message.header.frame_id, message.child_frame_id) == ("map", "257012340")
        assert vector_of(message.pose.pose.position) == pytest.approx((3 * time, 4 * time, 0), 1e-2)
        assert vector_of(message.twist.twist.linear) == pytest.approx((5, 0, 0), abs=0.05)
        turn = message.pose.pose.orientation
        assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(math.atan2(4, 3), abs=0.01)
        assert np.linalg.eigvalsh(message.pose.covariance.reshape(6, 6)).min() >= 0
    rig.reached(last, own)
    assert own[-1].pose.pose == rig.filtered[-1].pose.pose

    rig.reached(last - SECOND, trajectories)
    end, beyond = trajectories[-1].points[-2:]
    assert stamp_of(beyond.time_from_start) == 4 * SECOND
    assert trajectories[-1].joint_names == ["257012340"]
    assert stamp_of(end.time_from_start) == 3.5 * SECOND
    assert vector_of(end.transforms[0].translation) == pytest.approx((19.2, 25.6, 0), 1e-2)
    assert vector_of(end.velocities[0].linear) == pytest.approx((3, 4, 0), abs=0.05)

    drawn = markers[-1].markers
    assert {"trails", "targets", "labels", "forecasts", "ellipses"} <= {one.ns for one in drawn}
    assert len({(one.ns, one.id) for one in drawn}) == len(drawn)
    rig.expect(lambda: rig.status("sensor a").get("messages") == "40")
    assert int(rig.status("sensor a")["used"]) > 35
    assert rig.status("tracker")["tracks"] == "1"

    # Time passes with no data: the track ends, and its markers go.
    rig.tick(last + 600 * SECOND)
    rig.expect(lambda: [one.action for one in markers[-1].markers] == [drawn[0].DELETEALL])
    rig.process.send_signal(signal.SIGTERM)
    assert rig.process.wait(5) == 0


def test_parameters_waypoints_and_reset_at_run_time(rig):
    forecast = rig.listen("fot_tracker/forecast", ODOMETRY)
    rig.advertise("fot_tracker/waypoints", ODOMETRY)
    rig.start_simulated({"sensors": {"a": {"topic": "a", "target": "my boat/1", "noise": 0.1}}})
    sail(rig, range(20), a=(1, 0))

    names = rig.call(ListParameters, "list_parameters").result.names
    assert {key for key, _ in catalogue("a") if not key.startswith(("starts", "wayp"))} <= {*names}
    (lag,) = rig.call(DescribeParameters, "describe_parameters", names=["output.lag"]).descriptors
    assert lag.description and lag.floating_point_range[0].from_value == 0
    for key, value in (("output.lag", -1), ("fit.model", "x"), ("world.frame", "odom")):
        refusal = rig.set(key, value)
        assert not refusal.successful and key in refusal.reason

    assert rig.set("output.horizons", [5, 7]).successful
    assert rig.set("fit.gate", 5).successful
    rig.expect(lambda: rig.node.count_publishers("fot_tracker/forecast_2"))
    rig.reached(sail(rig, [20], a=(1, 0)) + 5 * SECOND, forecast)
    assert forecast[-1].pose.pose.position.x == pytest.approx(7, abs=0.2)

    berth = rig.stamped(ODOMETRY, START + 7 * SECOND)
    berth.child_frame_id, berth.pose.covariance[0] = "my boat/1", 1e-4
    berth.pose.pose.position.x, berth.pose.pose.position.y = 7.0, 1.0
    rig.publishers["fot_tracker/waypoints"].publish(berth)
    berth.header.frame_id = "moon"
    rig.publishers["fot_tracker/waypoints"].publish(berth)
    rig.expect(lambda: "waypoint for 'my boat/1' is ignored" in rig.log)
    rig.reached(sail(rig, [21, 22], a=(1, 0)) + 5 * SECOND, forecast)
    assert forecast[-1].pose.pose.position.y > 0.5

    assert rig.set("sensors.a.enabled", False).successful
    rig.point("a", START + 23 * STEP, 2.3)
    rig.expect(lambda: rig.status("sensor a").get("dropped.disabled") == "1")
    assert rig.call(Trigger, "reset").message == "dropped 1 tracks"
    assert rig.call(Trigger, "reset").message == "dropped 0 tracks"


def test_ticks_follow_the_clock_and_conflicts_are_published(rig):
    conflicts = rig.listen("fot_tracker/conflicts", STATUSES)
    markers = rig.listen("fot_tracker/markers", MARKERS)
    sensors = {
        "a": {"topic": "a", "target": "own"},
        "b": {"topic": "b", "target": "other", "position": [100, 6]},
    }
    settings = {"output.rate": 5, "conflicts.distance": 10, "tracks.timeout": 60}
    rig.start_simulated({"sensors": sensors, **settings})
    for step in range(21):
        rig.tick(stamp := START - 1 + step * STEP)
        rig.point("a", stamp, 0.2 * step)
        rig.point("b", stamp, -0.3 * step)
        rig.spin(0.005)
    rig.tick(stamp + SECOND + STEP)
    rig.reached(stamp + SECOND)
    assert all(stamp_of(one.header.stamp) % (2 * STEP) == 0 for one in rig.filtered)
    rig.expect(lambda: conflicts[-1].status and "conflicts" in {m.ns for m in markers[-1].markers})
    (conflict,) = hearing.conflicts(conflicts[-1:])
    assert set(conflict.targets) == {"own", "other"}
    assert conflict.distance == pytest.approx(6, abs=0.1)
    assert (conflict.stamp - START) / SECOND == pytest.approx(20, abs=0.5)


def test_a_planner_gets_a_path_every_horizon_and_a_place_at_any_time(rig):
    path = rig.listen("fot_tracker/targets/boat/path", PATH)
    far = rig.listen("fot_tracker/targets/boat/forecast_2", POSE)
    listener = TrajectoryListener(rig.node)
    sensors = {"a": {"topic": "a", "target": "boat"}}
    rig.start_simulated({"output": {"lag": 1, "horizons": [1, 4]}, "sensors": sensors})
    for step in range(60):  # On a circle of 20 m.
        rig.tick(last := START + step * STEP)
        rig.point("a", last, 20 * math.cos(step / 50), 20 * math.sin(step / 50))
        rig.spin(0.002)
    rig.reached(last + 4 * SECOND, far)
    rig.expect(lambda: path[-1].poses and stamp_of(path[-1].poses[0].header.stamp) == last - SECOND)
    assert path[-1].poses[-1].header == far[-1].header
    end = vector_of(far[-1].pose.pose.position)
    assert vector_of(path[-1].poses[-1].pose.position) == pytest.approx(end)

    rig.expect(lambda: listener.can_look_up("boat", last + 4 * SECOND))
    assert listener.can_look_up("boat", last + 4 * SECOND + 3 * STEP)
    assert listener.targets() == ["boat"]
    assert listener.look_up("boat", far[-1].header.stamp).position == pytest.approx(end)
    for seconds in (-0.87, -0.33):
        angle = (5.9 + seconds) / 5
        place, velocity, frame = listener.look_up(
            "boat", Time(nanoseconds=last + round(seconds * SECOND))
        )
        assert place == pytest.approx([20 * math.cos(angle), 20 * math.sin(angle), 0], abs=0.01)
        assert velocity == pytest.approx([-4 * math.sin(angle), 4 * math.cos(angle), 0], abs=0.05)
        assert frame == "map"
    for target, stamp, cause in (
        ("ghost", last, "ghost"),
        ("boat", last + 5 * SECOND, "0.5 s past"),
    ):
        with pytest.raises(LookupError, match=cause):
            listener.look_up(target, stamp)


def test_the_tracks_topic_shows_coasting(rig):
    pytest.importorskip("vision_msgs", reason="vision_msgs is not installed")
    tracks = rig.listen("fot_tracker/tracks", TRACKS)
    rig.start_simulated({"sensors": {"a": {"topic": "a", "target": "boat"}}})
    last = sail(rig, range(20), a=(1, 0))

    def verdict():
        return [one.results[0].hypothesis for one in tracks[-1].detections if one.id == "boat"]

    rig.expect(lambda: [one.class_id for one in verdict()] == ["tracked"])
    sure = verdict()[0].score
    rig.tick(last + 8 * STEP)
    rig.expect(lambda: [one.class_id for one in verdict()] == ["coasting"])
    assert 0 < verdict()[0].score < sure <= 1


def test_a_cloud_of_objects_is_drawn_with_boxes_and_classes(rig):
    markers = rig.listen("fot_tracker/markers", MARKERS)
    rig.advertise("a", CLOUD)
    paths = {name: name for name in ("target", "class", "score", "length", "width", "box_yaw")}
    rig.start_simulated({"sensors": {"a": {"topic": "a", "type": CLOUD, "fields": paths}}})
    assert rig.set("sensors.a.classes", ["7", "8"]).successful
    things = {"target": [1, 2, 3], "class": [7, 8, 9], "y": [0, 9, 20], "score": [1, np.inf, 1]}
    things |= {"length": [4, 0, 0], "width": [2, 0, 0], "box_yaw": [np.pi / 2, 0, 0]}
    for step in range(30):
        rig.tick(stamp := START + step * STEP)
        cloud, columns = rig.stamped(CLOUD, stamp), things | {"x": [step, 0, 0]}
        fill_cloud(cloud, {key: np.array(own, float) for key, own in columns.items()}, new)
        rig.publishers["a"].publish(cloud)
        rig.spin(0.002)
    rig.reached(stamp)

    def drawn(layer):
        return [one for one in markers[-1].markers if one.ns == layer]

    rig.expect(lambda: markers and drawn("targets") and drawn("targets")[0].pose.position.x > 28)
    (box,), (mover, still) = drawn("boxes"), drawn("labels")
    assert np.ptp([vector_of(point) for point in box.points], axis=0) == pytest.approx((2, 4, 0))
    assert (mover.text[:4], still.text[:4]) == ("1 7\n", "2 8\n")
    moving, resting = (np.ptp([one.color.r, one.color.g, one.color.b]) for one in (mover, still))
    assert resting < moving / 2
    rig.expect(lambda: rig.status("sensor a").get("dropped.other_class") == "30")
    assert rig.status("sensor a")["notes.unusable_score"] == "30"
    assert rig.log.count("scores that are not finite") == 1


def test_the_tracks_topic_has_the_class_and_the_box(rig):
    pytest.importorskip("vision_msgs", reason="vision_msgs is not installed")
    tracks = rig.listen("fot_tracker/tracks", TRACKS)
    rig.advertise("a", TRACKS)
    rig.start_simulated({"sensors": {"a": {"topic": "a", "type": TRACKS}}})
    car = new("vision_msgs/msg/Detection3D", id="a")
    car.results = [new("vision_msgs/msg/ObjectHypothesisWithPose")]
    car.results[0].hypothesis.class_id, car.results[0].hypothesis.score = "car", 0.9
    car.bbox.size.x, car.bbox.size.y = 4.5, 2.0
    car.bbox.center.orientation.z, car.bbox.center.orientation.w = 0.6, 0.8
    for step in range(20):
        rig.tick(stamp := START + step * STEP)
        message, car.bbox.center.position.x = rig.stamped(TRACKS, stamp), step / 10
        message.detections = [car]
        rig.publishers["a"].publish(message)
        rig.spin(0.002)
    rig.reached(stamp)
    rig.reached(stamp, tracks)
    (found,) = tracks[-1].detections
    assert [one.hypothesis.class_id for one in found.results][1:] == ["car"]
    assert vector_of(found.bbox.size) == pytest.approx((4.5, 2, 0))
    assert found.bbox.center.orientation.z == pytest.approx(0.6)
    assert found.results[0].pose.pose.orientation.z == pytest.approx(0, abs=0.01)


def test_the_node_starts_from_what_a_replay_learned(rig, tmp_path):
    """Both sensors see a circle, and `b` is shifted by 2 m."""
    time = np.arange(0, 100, 0.1)
    noise = np.random.default_rng(0).normal(0, 0.1, (2, len(time), 2)) @ (1, 1j)
    places = 10 * np.exp(0.5j * time) + noise + [[0], [2]]
    lines = [
        f"{t:.1f},{name},boat,{place.real},{place.imag}\n"
        for t, both in zip(time, places.T, strict=True)
        for name, place in zip("ab", both, strict=True)
    ]
    (tmp_path / "run.csv").write_text("time,sensor,target,x,y\n" + "".join(lines))
    given = ["sensors.a={topic: a, reference: true}", "sensors.b={topic: b, target: boat}"]
    words = ["replay", str(tmp_path / "run.csv"), "--out", str(tmp_path / "out"), "--save-routes"]
    assert main([*words, *(f"--set={one}" for one in given)]) == 0
    rig.advertise("b", "geometry_msgs/msg/PointStamped")
    routes = f"routes.file:={tmp_path}/out/routes.json"
    rig.start_simulated(tmp_path / "out" / "calibration.yaml", "-p", routes)
    sail(rig, range(10), b=(0, 1))
    assert rig.filtered[-1].pose.pose.position.x == pytest.approx(-2, abs=0.05)
    rig.expect(lambda: "bias.shift_x" in rig.status("sensor b"))
