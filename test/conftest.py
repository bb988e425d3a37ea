"""No test may reach another machine over DDS, or hear a robot on this one."""

import importlib.util
import logging
import os
import re
import sys
from pathlib import Path

import pytest

# As Humble always does, check the type of each value that is put into a message.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
# On small matrices, the threads of an old OpenBLAS do little but wait for each other.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

# colcon builds elsewhere but tests from here, where the plain source is a hundred times slower.
CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.sort(key=lambda folder: Path(folder).resolve() == CHECKOUT)

NEEDS = {"rosbags": "rosbags|bench", "pymap3d": "pymap3d", "mcap": "mcap", "rclpy": "rclpy"}
"""Packages that rosdep, or pip, cannot install, and the imports that lead to each."""
MISSING = [name for name in NEEDS if not importlib.util.find_spec(name)]
collect_ignore = [
    str(path)
    for path in Path(__file__).parent.glob("*/test_*.py")
    for name in MISSING
    if re.search(rf"^(from|import) ({NEEDS[name]})\b", path.read_text("utf-8"), re.MULTILINE)
]
if "rclpy" in MISSING:
    collect_ignore += ["sensors", "node", "launch"]
else:
    from fot_tracker.ros.probe import stay_on_this_machine

    stay_on_this_machine()


def pytest_report_header():
    return [f"{name} is not installed, so the tests that need it are left out" for name in MISSING]


def pytest_itemcollected(item):
    """The tests that use DDS run one after another, so that none hears another's clock."""
    on_dds = item.nodeid.startswith(("test/node", "test/launch"))
    if on_dds and item.config.pluginmanager.hasplugin("xdist"):
        item.add_marker(pytest.mark.xdist_group("dds"))


@pytest.fixture(autouse=True, scope="session")
def outside_the_checkout(tmp_path_factory):
    """So that a child process, too, runs the package that was built."""
    with pytest.MonkeyPatch.context() as patch:
        if Path(importlib.util.find_spec("fot_tracker").origin).resolve().parents[1] != CHECKOUT:
            patch.chdir(tmp_path_factory.mktemp("outside"))
        yield


@pytest.fixture(autouse=True)
def mistakes():
    """What the tracker survives in the field fails a test, unless that empties this list."""
    records, handler = [], logging.Handler(logging.ERROR)
    handler.emit = lambda record: records.append(handler.format(record))
    logger = logging.getLogger("fot_tracker.tracking")
    logger.addHandler(handler)
    yield records
    logger.removeHandler(handler)
    assert not records, records[0]


@pytest.fixture(autouse=True)
def heard_loggers():
    """Importing `launch` makes all later loggers keep their records from pytest."""
    for name, logger in list(logging.root.manager.loggerDict.items()):
        if name.startswith("fot_tracker"):
            logger.propagate = True
    logging.setLoggerClass(logging.Logger)
