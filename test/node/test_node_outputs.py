"""The topics, the service and the parameters, over DDS."""

import math
import signal

import numpy as np
import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters
from std_srvs.srv import Trigger

from fot_tracker.display.canvas import MARKERS
from fot_tracker.display.messages import ODOMETRY, POSE, STATUSES, TRAJECTORIES
from fot_tracker.parameters import catalogue
from fot_tracker.ros import hearing
from fot_tracker.sensors.fields import stamp_of, vector_of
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
    end = trajectories[-1].points[-1]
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
