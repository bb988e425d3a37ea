"""Runs the tracker on a recording, without ROS, and says how well it did."""
