"""The least that an rclpy node can do: answer each point with an Odometry."""

from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

from fot_tracker.ros.interfaces import message_class
from fot_tracker.ros.main import ros_node, stop_on_signals


def main() -> None:
    stopped = stop_on_signals()
    with ros_node("echo", []) as node:
        publisher = node.create_publisher(Odometry, "~/filtered", 10)
        node.create_subscription(
            message_class("geometry_msgs/msg/PointStamped"),
            "echo_point",
            lambda point: publisher.publish(Odometry(header=point.header)),
            qos_profile_sensor_data,
        )
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stopped():
            executor.spin_once(timeout_sec=0.1)


if __name__ == "__main__":
    main()
