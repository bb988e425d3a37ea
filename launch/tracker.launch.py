"""The tracker, and RViz if asked for."""

from pathlib import Path

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from fot_tracker.ros.launching import stop_if_it_fails

OVERRIDES = {"use_sim_time": "use_sim_time", "lag": "output.lag", "horizons": "output.horizons"}


def generate_launch_description() -> LaunchDescription:
    keeps = "Empty keeps the file's value."
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(_config("default.yaml")),
                description="The parameter file that names the sensors.",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of the node."),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description=f"Follow /clock. {keeps}"
            ),
            DeclareLaunchArgument("lag", default_value="", description=f"Such as 0.5. {keeps}"),
            DeclareLaunchArgument(
                "horizons", default_value="", description=f"Such as [1.0, 5.0]. {keeps}"
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz."),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    # As arguments, because launch_ros would skip a missing file and refuse [1, 2.5].
    arguments = ["--params-file", str(Path(given["params_file"]).expanduser())]
    for name, key in OVERRIDES.items():
        if given[name]:
            arguments += ["-p", f"{key}:={given[name]}"]
    namespace = given["namespace"] or None
    tracker = Node(
        package="fot_tracker",
        executable="tracker_node",
        namespace=namespace,
        ros_arguments=arguments,
        output="screen",
        on_exit=_end_with_the_tracker,
    )
    if not IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        return [tracker]
    if "rviz2" not in get_packages_with_prefixes():
        return [tracker, LogInfo(msg="rviz2 is not installed, so the tracker runs without it")]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(_config("tracker.rviz"))],
        parameters=[{"use_sim_time": given["use_sim_time"].lower() == "true"}],
    )
    return [rviz, tracker]  # If RViz cannot be started, no tracker is left behind.


def _end_with_the_tracker(event: ProcessExited, context: LaunchContext) -> Shutdown | None:
    stop_if_it_fails(event, context)
    return None if context.is_shutdown else Shutdown()


def _config(name: str) -> Path:
    return get_package_share_path("fot_tracker") / "config" / name
