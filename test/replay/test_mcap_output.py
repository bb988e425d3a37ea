"""The MCAP file, read by the mcap library and decoded by ROS itself."""

from collections import defaultdict

import numpy as np
from mcap.reader import make_reader
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

TYPES = {
    "nav_msgs/msg/Odometry": Odometry,
    "trajectory_msgs/msg/MultiDOFJointTrajectory": MultiDOFJointTrajectory,
    "visualization_msgs/msg/MarkerArray": MarkerArray,
}
SCENE = "time,target,x,y\n" + "".join(f"{100 + k / 10},Bjørn,{k},{k * k / 50}\n" for k in range(40))


def test_ros_decodes_the_same_estimates_as_the_csv_files_hold(replay):
    outcome = replay(SCENE, "--mcap")
    heard = defaultdict(list)
    with (outcome.out / "tracks.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        for schema, channel, record in reader.iter_messages():
            assert schema.encoding == "ros2msg"
            heard[channel.topic].append(deserialize_message(record.data, TYPES[schema.name]))
    for stream in ("filtered", "smoothed", "forecast"):
        found = [
            (m.header.stamp.sec + m.header.stamp.nanosec / 1e9, m.pose.pose.position.y)
            for m in heard[f"/fot_tracker/{stream}"]
        ]
        written = outcome.numbers("time", "y", stream=stream)
        np.testing.assert_allclose(found, written, rtol=0, atol=1e-6)
    assert len(heard["/fot_tracker/markers"]) >= 15
    assert any("Bjørn" in marker.text for marker in heard["/fot_tracker/markers"][-1].markers)
    assert heard["/fot_tracker/trajectories"][-1].joint_names == ["Bjørn"]


def test_asking_for_more_files_does_not_change_the_estimates(replay):
    plain, full = replay(SCENE), replay(SCENE, "--mcap", "--report")
    for stream in ("filtered", "smoothed", "forecast"):
        found, expected = (run.numbers("time", "x", "y", stream=stream) for run in (full, plain))
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
