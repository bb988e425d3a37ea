"""Messages of every type become measurements in the world, or are counted."""

import math

import numpy as np
import pytest
from bench import POINT, RANGE, Bench, bagged, cloud, link, measured, message, scan
from geometry_msgs.msg import Point, Pose, PoseWithCovariance, Twist, Vector3
from unique_identifier_msgs.msg import UUID

from fot_tracker.errors import InputError
from fot_tracker.ros.interfaces import new
from fot_tracker.sensors.formats import CLOUD, FIX
from fot_tracker.stamps import SECOND

AT = Point(x=1.0, y=2.0, z=3.0)
XYZ = {"x": 1, "y": 2, "z": 3}
BOX = bagged("vision_msgs/msg/BoundingBox3D", Pose(position=AT))


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (message(POINT, point=AT), XYZ),
        (message("geometry_msgs/msg/PoseStamped", pose__position=AT), XYZ),
        (message("geometry_msgs/msg/PoseWithCovarianceStamped", pose__pose__position=AT), XYZ),
        (message("nav_msgs/msg/Odometry", pose__pose__position=AT), XYZ),
        (message("geometry_msgs/msg/PoseArray", poses=[Pose(position=AT), Pose()]), XYZ),
        (cloud(x=[1], y=[2], z=[3], range=[9], intensity=[5]), XYZ),
        (
            cloud(range=[5], azimuth=[0.5], doppler=[2]),
            {"range": 5, "bearing": 0.5, "range_rate": 2},
        ),
        (message(RANGE, range=4.0), {"range": 4}),
        (
            message("geometry_msgs/msg/Vector3Stamped", vector__y=2.0, vector__z=2.0),
            {"bearing": math.pi / 2, "elevation": math.pi / 4},
        ),
        (
            scan("radar_msgs/msg/RadarScan", bagged("radar_msgs/msg/RadarReturn", 5, 0.5, 0, -1)),
            {"range": 5, "bearing": 0.5, "range_rate": -1},
        ),
        (message(FIX, latitude=1.0, altitude=math.nan, status__status=0), {"x": 0, "y": 0}),
    ],
)
def test_each_type_needs_only_its_topic(typed, expected):
    rows = Bench().send(typed)
    assert measured(rows) == pytest.approx(expected)
    assert rows.stamp[0] == 10 * SECOND


def test_names_and_covariances_come_from_the_message():
    triangle = np.array([4.0, 1, 0, 5, 2, 6])
    track = bagged("radar_msgs/msg/RadarTrack", UUID(uuid=[1] * 16), AT, triangle)
    rows = Bench().send(scan("radar_msgs/msg/RadarTracks", track))
    assert (rows.target[0], measured(rows)) == ("01" * 16, XYZ)
    assert rows.covariance[0].tolist() == [[4, 1, 0], [1, 5, 2], [0, 2, 6]]

    result = bagged("vision_msgs/msg/Result", PoseWithCovariance(covariance=np.eye(6).ravel()))
    found = [
        bagged("vision_msgs/msg/Detection3D", r, BOX, n) for r, n in (([result], "7"), ([], ""))
    ]
    typed = scan("vision_msgs/msg/Detection3DArray", *found)
    rows = Bench().send(typed)
    assert (list(rows.target), measured(rows, 1)) == (["7", ""], XYZ)
    assert rows.covariance.trace(axis1=1, axis2=2).tolist() == [3, 0]
    assert list(Bench(target="mine").send(typed).target) == ["mine"] * 2
    assert list(Bench(fields={"target": "none"}).send(typed).target) == [""] * 2


def test_any_type_by_paths_with_units_and_compass_bearings():
    typed = (
        "std_msgs/msg/Float64MultiArray",
        new("std_msgs/msg/Float64MultiArray", data=[2.0, 90.0, 31.0]),
    )
    paths = {"range": "data[0]", "bearing": "data[1]", "target": "data[2]"}
    units = {"length_unit": "nmi", "angle_unit": "deg", "position": [5, 5], "orientation": 1.0}
    for convention, bearing in (("compass", 0), ("cw", 1 - math.pi / 2), ("ccw", 1 + math.pi / 2)):
        rows = Bench(fields=paths, bearing_convention=convention, **units).send(typed, arrival=77)
        assert measured(rows) == pytest.approx({"range": 3704, "bearing": bearing})
        assert (rows.target[0], rows.stamp[0]) == ("31", 77 * SECOND)


def test_a_padded_big_endian_cloud():
    type_name, made = cloud(x=[0], y=[0])
    made.is_bigendian, made.height, made.point_step, made.row_step = True, 2, 12, 16
    made.data = np.array([1, 2, 0, 0, 3, 4, 0, 0], ">f4").tobytes()
    assert Bench().send((type_name, made)).values[:, :2].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("typed", "dropped"),
    [
        (message(RANGE, range=math.inf), {"no_detection": 1}),
        (message(RANGE, range=9.0, max_range=8.0), {"no_detection": 1}),
        (message(FIX, status__status=-1), {"no_fix": 1}),
        (cloud(x=[1] * 4, y=[1] * 4), {"too_large": 4}),
        (cloud(u=[1], v=[1]), {"unreadable": 1}),
        (
            message(CLOUD, height=1, width=2, fields=cloud(x=[1], y=[1])[1].fields),
            {"unreadable": 1},
        ),
        (message(POINT, frame="nowhere"), {"no_pose": 1}),
    ],
)
def test_a_bad_message_is_counted(typed, dropped):
    bench = Bench(max_detections=3)
    assert not len(bench.send(typed)) and not bench.intake.flush()
    assert bench.dropped == dropped
    assert not bench.intake.frame.origin


def test_a_radar_on_a_mast_with_gnss_and_a_compass():
    topics = {"pose_topic": "fix", "heading_topic": "compass", "heading_field": "data"}
    bench = Bench({"world.origin": [0, 0]}, mount=[2, 0, 5], **topics)
    typed = scan("radar_msgs/msg/RadarScan", bagged("radar_msgs/msg/RadarReturn", 9, 0.1, 0, 1))
    assert not len(bench.send(typed))
    north = "std_msgs/msg/Float64", new("std_msgs/msg/Float64", data=0.0)
    for seconds, latitude in ((9.5, 0.0), (10.5, 1e-4)):
        bench.send(north, "compass", seconds)
        rows = bench.send(
            message(FIX, seconds, latitude=latitude, status__status=0), "fix", seconds
        )
    assert measured(rows)["bearing"] == pytest.approx(math.pi / 2 + 0.1)
    np.testing.assert_allclose(rows.sensor_position, [[0, 2 + 11.0574 / 2, 5]], atol=1e-3)
    np.testing.assert_allclose(rows.sensor_velocity, [[0, 11.0574, 0]], atol=1e-3)


def test_a_restart_keeps_static_tf_and_clears_moving_tf():
    bench, point = Bench(), message(POINT, frame="camera", point=AT)
    bench.send(link("base", "/camera"), "/tf_static")
    bench.send(link("map", "base"), "/tf")
    assert measured(bench.send(point))["x"] == 21
    bench.intake.restart()
    assert not len(bench.send(point))
    assert measured(bench.send(link("map", "base"), "/tf"))["x"] == 21


@pytest.mark.parametrize(
    ("speed", "ahead", "expected"), [(1, 5, True), (1, 0, False), (10, 0, False)]
)
@pytest.mark.parametrize("recorded_later", [0, 5e6])
def test_only_a_clock_that_is_off_is_blamed(speed, ahead, expected, recorded_later):
    bench = Bench({f"sensors.{name}.topic": name for name in "ab"})
    for step in range(100):
        arrival = 10 + step / 10 / speed + recorded_later
        for topic in "ab" if step % 30 == 0 else "":
            bench.send(message(POINT, 10 + step / 10), topic, arrival)
        bench.send(message(POINT, 10 + step / 10 + ahead), arrival=arrival)
    assert (("s", "clock_ahead") in bench.intake.causes) == expected


@pytest.mark.parametrize("age", [30, 3600])
def test_one_old_message_does_not_hold_time_back_for_ever(age):
    bench = Bench({"sensors.b.topic": "b"})
    bench.send(message(POINT, 5000 - age), "b", 5000)
    for time in range(5001, 5070):
        bench.send(message(POINT, time), arrival=time)
    assert bench.intake.stream_time(5070 * 10**9) == 5070 * 10**9


@pytest.mark.parametrize(
    ("settings", "sensor", "cause"),
    [
        ({"partition.count": 2}, {"type": FIX}, "world.origin"),
        ({"sensors.b": {"topic": "b", "type": POINT}}, {"type": FIX}, "world.origin"),
        ({}, {"type": "std_msgs/Float64"}, "sensors.s.fields"),
        ({}, {"type": RANGE, "fields.x": "range"}, "sensors.s.fields.y"),
        ({}, {"fields.x": "a..b"}, "sensors.s.fields.x"),
        ({}, {"pose_topic": "p", "pose_type": RANGE}, "not a pose"),
        ({}, {"pose_topic": "p", "position": [0, 0]}, "mount"),
    ],
)
def test_an_unusable_sensor_is_refused(settings, sensor, cause):
    with pytest.raises(InputError, match=cause):
        Bench(settings, **sensor)


def test_a_gnss_platform_with_no_heading_or_far_above_the_targets_is_pointed_out(caplog):
    bench = Bench({"world.origin": [63, 10]}, pose_topic="fix")
    fix = {"latitude": 63.0, "longitude": 10.0, "altitude": 45.0, "status__status": 0}
    for seconds in (9, 10):
        bench.send(message(FIX, seconds, **fix), "fix")
    assert (caplog.text.count("face east"), caplog.text.count("targets' altitude")) == (1, 1)


def test_a_self_transform_is_ignored_and_each_sample_keeps_its_own_parent():
    bench = Bench()
    bench.send(link("map", "dock"), "/tf_static")
    bench.send(link("robot", "robot"), "/tf_static")
    for parent, seconds in (("map", 1), ("map", 2), ("dock", 3), ("dock", 4)):
        bench.send(link(parent, "robot", seconds), "/tf", seconds)
    seen = [bench.send(message(POINT, t, "robot", point=AT), arrival=4) for t in (1.5, 3.5)]
    assert [measured(rows)["x"] for rows in seen] == [11, 21]


@pytest.mark.parametrize(
    "fault", [{"orientation__w": 0.0}, {"orientation_covariance": [-1.0] + [0.0] * 8}]
)
def test_an_imu_with_no_orientation_places_nothing(fault, caplog):
    bench = Bench(pose_topic="pose", heading_topic="imu")
    for seconds in (9, 11):
        bench.send(message(POINT, seconds), "pose", seconds)
        bench.send(message("sensor_msgs/msg/Imu", seconds, **fault), "imu", seconds)
    assert not len(bench.send(message(POINT, point=AT), arrival=11))
    assert bench.dropped == {"no_pose": 1} and "imu gives no orientation" in caplog.text


def test_a_fix_of_unknown_status_is_logged_once_and_an_unknown_covariance_is_unused(caplog):
    bench, fix = Bench(), {"latitude": 1.0, "position_covariance": np.eye(3).ravel()}
    for _ in range(3):
        bench.send(message(FIX, status__status=-2, **fix))
    assert bench.dropped == {"no_fix": 3} and caplog.text.count("the status -2") == 1
    for kind, trace in ((0, 0), (2, 3)):
        rows = bench.send(message(FIX, status__status=0, position_covariance_type=kind, **fix))
        assert rows.covariance[0].trace() == trace


def test_a_twist_is_turned_from_its_own_frame():
    bench, left = Bench(), (0, 0, math.sqrt(0.5), math.sqrt(0.5))
    bench.send(link("map", "body", quaternion=left), "/tf_static")
    twist = message("geometry_msgs/msg/TwistStamped", frame="body", twist__linear__x=2.0)
    assert measured(bench.send(twist)) == pytest.approx({"vx": 0, "vy": 2, "vz": 0})

    turned = {"pose__pose__orientation__z": left[2], "pose__pose__orientation__w": left[3]}
    odometry = message("nav_msgs/msg/Odometry", twist__twist__linear__x=2.0, **turned)
    assert "vy" not in measured(Bench().send(odometry))
    assert measured(Bench(use_twist=True).send(odometry))["vy"] == pytest.approx(2)


def test_a_plain_twist_is_a_velocity_at_its_arrival():
    twist = Twist(linear=Vector3(x=2.0, y=-1.0))
    rows = Bench(target="a").send(("geometry_msgs/msg/Twist", twist), arrival=12)
    assert measured(rows) == {"vx": 2, "vy": -1, "vz": 0} and rows.stamp == 12 * 10**9


def test_min_range_leaves_out_what_is_near_the_sensor():
    bench = Bench(min_range=1.0, position=[5, 0])
    rows = bench.send(cloud(x=[0.3, 2.0], y=[0.4, 0.0]))
    assert rows.values[:, 0].tolist() == [7] and bench.dropped == {"too_near": 1}


def test_speed_and_course_by_paths():
    typed = message(POINT, point=Point(x=10.0, y=90.0))
    paths = {"speed": "point.x", "course": "point.y"} | dict.fromkeys("xyz", "none")
    rows = Bench(fields=paths, speed_unit="kn", angle_unit="deg").send(typed)
    assert measured(rows) == pytest.approx({"vx": 18520 / 3600, "vy": 0})


@pytest.mark.parametrize(
    ("kind", "advice"), [("Image", "Detection2DArray"), ("PointCloud", "PointCloud2")]
)
def test_a_type_that_cannot_be_tracked_says_what_to_convert_it_to(kind, advice):
    with pytest.raises(InputError, match=f"cannot be tracked.*{advice}"):
        Bench(type=f"sensor_msgs/msg/{kind}")


@pytest.mark.parametrize("key", ["fields.v_x", "fields.VX", "field.vx"])
def test_a_hint_never_turns_a_velocity_into_a_position(key):
    with pytest.raises(InputError, match=r"nearest is sensors\.s\.fields\.vx$"):
        Bench(**{key: "a"})
