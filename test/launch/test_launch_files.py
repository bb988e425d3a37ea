"""The launch files, under launch_testing. They need the package built and sourced."""

import unittest

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes with ROS 2")
pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing
from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from fot_tracker.display.messages import ODOMETRY
from fot_tracker.ros.main import ros_node
from fot_tracker.ros.probe import Probe

if "fot_tracker" not in get_packages_with_prefixes():
    pytest.skip("fot_tracker is not in a sourced workspace", allow_module_level=True)

SHARE = get_package_share_path("fot_tracker")
UWB = str(SHARE / "config" / "uwb_robot.yaml")
CASES = [
    (
        "tracker",
        {"params_file": UWB, "namespace": "boat", "lag": "2", "horizons": "[1, 2.5]"},
        {"output.lag": 2.0, "output.horizons": [1.0, 2.5], "use_sim_time": False},
    ),
    ("demo", {"scenario": "uwb"}, {"output.lag": 0.3}),
    ("tracker", {"use_sim_time": "true"}, {"use_sim_time": True}),
]


@pytest.mark.launch_test
@launch_testing.parametrize("name, arguments, expected", CASES)
def generate_test_description(name, arguments, expected):
    source = PythonLaunchDescriptionSource(str(SHARE / "launch" / f"{name}.launch.py"))
    return LaunchDescription(
        [IncludeLaunchDescription(source, launch_arguments=arguments.items()), ReadyToTest()]
    )


class TestRunning(unittest.TestCase):
    def test_the_node_has_the_parameters(self, name, arguments, expected):
        tracker = "/".join(filter(None, [arguments.get("namespace"), "fot_tracker"]))
        with ros_node("client", []) as node:
            probe, client = (
                Probe(node),
                node.create_client(GetParameters, f"{tracker}/get_parameters"),
            )
            assert probe.spin(30, until=lambda: node.count_subscribers(f"{tracker}/waypoints"))
            assert probe.spin(30, until=client.service_is_ready)
            reply = client.call_async(GetParameters.Request(names=list(expected)))
            assert probe.spin(30, until=reply.done)
            values = map(parameter_value_to_python, reply.result().values)
            assert dict(zip(expected, values, strict=True)) == expected
            if name == "demo":
                heard = probe.listen("fot_tracker/filtered", ODOMETRY)
                assert probe.spin(30, until=lambda: len(heard) > 10)
                assert heard[-1].child_frame_id == "robot"


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_the_tracker_exits_cleanly(self, proc_info):
        assertExitCodes(proc_info, process="tracker_node")
