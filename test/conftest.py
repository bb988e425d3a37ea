"""No test may reach another machine over DDS, or hear a robot on this one."""

import importlib.util
import os

# As Humble always does, check the type of each value that is put into a message.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
# On small matrices, the threads of an old OpenBLAS do little but wait for each other.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

if importlib.util.find_spec("rclpy"):
    from fot_tracker.ros.probe import stay_on_this_machine

    stay_on_this_machine()
else:
    collect_ignore = ["sensors", "node", "launch"]


def pytest_report_header():
    return None if importlib.util.find_spec("rclpy") else "no rclpy: the ROS tests are left out"
