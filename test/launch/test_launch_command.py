"""The `ros2 launch` command, when something fails or is missing, and with the examples."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes with ROS 2")

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes

if not shutil.which("ros2") or "fot_tracker" not in get_packages_with_prefixes():
    pytest.skip("there is no ros2 command with fot_tracker sourced", allow_module_level=True)

CONFIG = get_package_share_path("fot_tracker") / "config"


@contextmanager
def launched(log, *words):
    """Afterwards, no process of its group may be left."""
    with log.open("w") as file:
        command = ["ros2", "launch", *words]
        process = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True)
    try:
        yield process
        process.wait(30)
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def until_it_tracks(log, *words):
    with launched(log, *words) as process:
        deadline = time.monotonic() + 60
        while "tracking in" not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
    assert process.returncode == 0, log.read_text()
    return log.read_text()


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    return tmp_path / "launch.log"


def test_launch_fails_with_its_node(log):
    with launched(log, "fot_tracker", "tracker.launch.py", "lag:=-1") as process:
        pass
    assert process.returncode and "output.lag" in log.read_text()


REPLAY = ["replay.launch.py", "bag:=no such bag", "rate:=2", f"params_file:={CONFIG}/default.yaml"]


def test_launch_fails_with_its_player_and_ends_the_tracker(log):
    with launched(log, "fot_tracker", *REPLAY) as process:
        pass
    assert process.returncode and "ros2 bag play no such bag --rate 2" in log.read_text()


def test_the_player_sends_the_clock_and_the_tracker_follows_it(log):
    with launched(log, "--launch-prefix", "sh -c 'echo $@; sleep 1' sh", "fot_tracker", *REPLAY):
        pass
    assert "--clock" in log.read_text() and "use_sim_time:=true" in log.read_text()


def test_the_tracker_runs_without_a_missing_rviz(log):
    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("RViz is installed")
    assert "without it" in until_it_tracks(log, "fot_tracker", "tracker.launch.py", "rviz:=true")


def test_a_list_among_a_launch_file_s_parameters(log, tmp_path):
    given = [str(CONFIG / "default.yaml"), {"output.horizons": [1.0, 5.0]}]
    (tmp_path / "own.launch.py").write_text(
        "from launch import LaunchDescription\nfrom launch_ros.actions import Node\n"
        "def generate_launch_description():\n    return LaunchDescription([Node("
        f"package='fot_tracker', executable='tracker_node', parameters={given}, output='screen')])"
    )
    assert "tracking in map" in until_it_tracks(log, str(tmp_path / "own.launch.py"))


@pytest.mark.parametrize(
    ("example", "packages"),
    [("follow_person", ["vision_msgs"]), ("radar_and_ais", ["nmea_msgs", "radar_msgs", "pyais"])],
)
def test_an_example_starts(log, example, packages):
    for package in packages:
        pytest.importorskip(package, reason=f"{package} is not installed")
    file = f"params_file:={CONFIG / example}.yaml"
    assert "error" not in until_it_tracks(log, "fot_tracker", "tracker.launch.py", file)
