"""Measured velocities, true and false."""

import numpy as np
import pytest
from scenes import fixes, merged, rmse, run, times

from fot_tracker import Measurements

TIME = times(600)


def path(time):
    return np.c_[3 * time, 8 * np.sin(0.3 * time)]


def with_velocities(seed, factor):
    true = 3 + 2.4j * np.cos(0.3 * TIME)
    told = factor * (true + np.random.default_rng(seed).normal(0, 0.05, (len(TIME), 2)) @ (1, 1j))
    log = Measurements.of(TIME, sensor="log", target="a", vx=told.real, vy=told.imag)
    return run(merged(positions(seed), log))


def positions(seed):
    return fixes(TIME, path(TIME), 1.0, seed + 50)


@pytest.mark.parametrize("seed", range(4))
def test_a_true_velocity_improves_the_track(seed):
    tracker, filtered, *_ = with_velocities(seed, 1)
    assert rmse(filtered, path, 10) < 0.6 * rmse(run(positions(seed))[1], path, 10)
    assert not tracker.sensors()["log"].advice


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("factor", "cause"), [(3600 / 1852, "knots"), (3.6, "km/h"), (1j, "frame"), (-1, "frame")]
)
def test_a_velocity_that_contradicts_the_positions_is_set_aside(seed, factor, cause):
    tracker, filtered, *_ = with_velocities(seed, factor)
    assert cause in tracker.sensors()["log"].advice["contradicting_velocity"]
    assert rmse(filtered, path, 15) < 1.15 * rmse(run(positions(seed))[1], path, 15)
