"""The real setup.py, on a package that is cut down to one compiled module."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fot_tracker.compiling.modules import MARK, STORAGE

CHECKOUT = Path(__file__).parents[2]
MODULE = "fot_tracker/fitting/answer.py"
ASK = """
from fot_tracker.compiling.modules import warn_if_uncompiled
from fot_tracker.fitting import answer
warn_if_uncompiled()
print(answer.ANSWER, answer.__file__.rpartition(".")[2])
"""
UNDER_FORKSERVER = """
import multiprocessing
multiprocessing.set_start_method("forkserver", force=True)
with open("runs", "a") as runs:
    runs.write("x")
"""
pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("Cython") and shutil.which("cc")),
    reason="needs Cython and a C compiler",
)


def python(folder, *arguments, demanded=""):
    environment = os.environ | {"FOT_TRACKER_MUST_COMPILE": demanded, "FOT_TRACKER_CFLAGS": ""}
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def build(folder, demanded=""):
    return python(folder, "setup.py", "build_ext", "--inplace", demanded=demanded)


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    folder, storage = tmp_path_factory.mktemp("built"), Path(*STORAGE.split("."))
    kept = ["package.xml", "fot_tracker/__init__.py", "fot_tracker/compiling/*.py", f"{storage}.p*"]
    kept += [f"{package}/__init__.py" for package in storage.parents[:-2]]
    for path in (path.relative_to(CHECKOUT) for pattern in kept for path in CHECKOUT.glob(pattern)):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CHECKOUT / path, folder / path)
    (folder / "config").mkdir()
    (folder / "setup.py").write_text(UNDER_FORKSERVER + (CHECKOUT / "setup.py").read_text())
    (folder / MODULE).write_text(f"{MARK}\nANSWER = 1\n")
    done = build(folder, demanded="1")
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def built(first_build, tmp_path):
    return shutil.copytree(first_build, tmp_path / "copy")


def test_setup_runs_once_where_workers_start_by_forkserver(first_build):
    assert (first_build / "runs").read_text() == "x"
    done = python(first_build, "-c", ASK)
    assert (done.stdout, done.stderr) == ("1 so\n", "")


def test_an_edit_counts_at_once_and_is_warned_of_until_it_is_built(built):
    (built / MODULE).write_text(f"{MARK}\nANSWER = 2\n")
    done = python(built, "-c", ASK)
    assert done.stdout == "2 py\n"
    assert "has changed since it was built" in done.stderr
    assert "takes about a minute" in build(built).stdout
    done = python(built, "-c", ASK)
    assert (done.stdout, done.stderr) == ("2 so\n", "")


def test_a_module_that_is_no_longer_compiled_is_not_shadowed(built):
    (built / MODULE).write_text("ANSWER = 3\n")
    build(built)
    assert python(built, "-c", ASK).stdout == "3 py\n"


@pytest.mark.parametrize("demanded", ["", "1"])
def test_a_failed_build_leaves_the_source_and_is_an_error_only_on_demand(built, demanded):
    (built / Path(*STORAGE.split(".")).with_suffix(".pxd")).write_text("cdef cdef")
    done = build(built, demanded)
    assert bool(done.returncode) == bool(demanded)
    assert ("installed uncompiled" in done.stderr) != bool(demanded)
    done = python(built, "-c", ASK)
    assert done.stdout == "1 py\n"
    assert "runs uncompiled" in done.stderr
