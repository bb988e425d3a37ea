"""The same source without a compiler. Python then checks each index, which C does not."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import EAST, NORTH, SQUARE, fixes, in_turn, merged, run, times, weave

import fot_tracker
from fot_tracker.fitting.maths import storage

HERE = Path(__file__).parent
TRACK = """
import pickle, sys
from scenes import run
jobs = pickle.load(sys.stdin.buffer)
pickle.dump([run(*job)[2].position for job in jobs], sys.stdout.buffer)
"""


@pytest.fixture
def python(tmp_path):
    """Runs Python beside a copy of the package that was never built."""
    unbuilt = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(Path(fot_tracker.__file__).parent, tmp_path / "fot_tracker", ignore=unbuilt)

    def run_python(*arguments, given=b"", **environment):
        path = os.pathsep.join([str(tmp_path), str(HERE), os.environ.get("PYTHONPATH", "")])
        return subprocess.run(
            [sys.executable, *arguments],
            input=given,
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path} | environment,
            capture_output=True,
        )

    return run_python


@pytest.mark.skipif(not os.environ.get("FOT_TRACKER_MUST_COMPILE"), reason="only CI demands it")
def test_the_other_tests_run_on_the_compiled_core():
    assert storage.__file__.endswith(".so")


def test_it_gives_the_same_tracks_and_one_warning_that_says_what_to_install(python):
    time = times(70)
    ranges = in_turn(time, weave(time), SQUARE, "range", 0.1)
    unnamed = merged(*(fixes(time, path(time), target="") for path in (EAST, NORTH)))
    jobs = [(ranges, {}), (ranges, {"fit.model": "polynomial"}), (unnamed, {})]
    done = python("-W", "always", "-c", TRACK, given=pickle.dumps(jobs))
    assert done.returncode == 0, done.stderr.decode()
    assert done.stderr.count(b"runs uncompiled") == 1
    assert b"cython3" in done.stderr
    for job, position in zip(jobs, pickle.loads(done.stdout), strict=True):
        assert len(position) > 50
        np.testing.assert_allclose(position, run(*job)[2].position, atol=1e-6)


def test_the_equations(python):
    done = python("-m", "pytest", "-p", "no:cacheprovider", "--noconftest", HERE / "equations.py")
    assert done.returncode == 0, done.stdout.decode()
