"""The ROS 2 node and the demo: all that imports rclpy."""
