"""Plays a bag, with the tracker on the bag's clock."""

import shutil

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir

from fot_tracker.ros.launching import stop_if_it_fails


def generate_launch_description() -> LaunchDescription:
    bag, rate = LaunchConfiguration("bag"), LaunchConfiguration("rate")
    if not shutil.which("ros2"):  # launch would only log that, and leave the tracker waiting.
        raise RuntimeError("the bag cannot be played, since there is no ros2 command")
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag's folder or file."),
            DeclareLaunchArgument("params_file", description="The file that names the sensors."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times real time."),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz."),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/tracker.launch.py"]),
                launch_arguments=[("use_sim_time", "true")],
            ),
            # The delay lets the tracker subscribe before the first message.
            ExecuteProcess(
                cmd=["ros2", "bag", "play", bag, "--rate", rate, "--delay", "3", "--clock", "100"],
                output="screen",
                on_exit=stop_if_it_fails,
            ),
        ]
    )
