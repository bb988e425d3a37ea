"""The output messages and markers, built without rclpy so that replay can write them too."""
