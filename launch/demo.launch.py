"""Simulated sensors and the tracker, kept on this machine."""

import os

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import ThisLaunchFileDir
from launch_ros.actions import Node

from fot_tracker.ros.launching import stop_if_it_fails
from fot_tracker.simulation.scenarios import SCENARIOS, scenario_named


def generate_launch_description() -> LaunchDescription:
    domain = os.environ.get("ROS_DOMAIN_ID") or "87"
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": domain}
    if os.environ.get("ROS_DISTRO") == "humble":
        settings["ROS_LOCALHOST_ONLY"] = "1"
    exports = " ".join(f"{name}={value}" for name, value in settings.items())
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value="default", choices=list(SCENARIOS), description="A scene."
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz."),
            *(SetEnvironmentVariable(name, value) for name, value in settings.items()),
            LogInfo(msg=f"To listen from another shell: export {exports}"),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Action]:
    name = context.launch_configurations["scenario"]
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/tracker.launch.py"]),
            launch_arguments=[("params_file", str(scenario_named(name).parameter_file))],
        ),
        Node(
            package="fot_tracker",
            executable="simulated_sensors",
            arguments=[name],
            output="screen",
            on_exit=stop_if_it_fails,
        ),
    ]
