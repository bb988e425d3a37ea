"""Scenes in which a fit that learns could talk itself into a wrong belief."""

import numpy as np
import pytest
from scenes import EAST, SQUARE, errors, fixes, in_turn, line, rmse, run, surprises, times, weave

from fot_tracker import Measurements


def test_a_steep_rise_in_noise_is_not_taken_for_manoeuvres():
    time, path = times(700, 0.2), line([0, 0], [2, 1])
    noise = np.random.default_rng(0).normal(size=(700, 2)) * np.where(time < 60, 0.02, 2)[:, None]
    tracker, filtered, _, _ = run(fixes(time, path(time) + noise, 0))
    assert tracker.sensors()["sensor"].noise["x"] == pytest.approx(2, rel=0.3)
    assert rmse(filtered, path, 100) < 1.5


def leaving(time):
    moving = np.maximum(time - 20, 0)
    return np.c_[2 * (moving - 1 + np.exp(-moving)), 0 * time + 0.3]


def test_rounded_readings_at_rest_are_not_taken_for_perfect_ones():
    time = times(400, 0.2)
    filtered = run(fixes(time, np.round(leaving(time)), 0))[1]
    assert errors(filtered, leaving).max() < 1.5


def test_perfect_readings_are_followed_when_the_target_leaves():
    time = times(200, 0.2)
    tracker, filtered, _, _ = run(fixes(time, leaving(time), 0))
    assert errors(filtered, leaving).max() < 0.3
    assert tracker.sensors()["sensor"].dropped == {}


@pytest.mark.parametrize("limit", [{"max_acceleration": 0.1}, {"max_speed": 1.05}], ids=str)
def test_a_tight_constraint_that_is_true_does_little_harm(limit):
    time, path = times(400), line([0, 0], [1, 0])
    seen = fixes(time, path(time), 0.3)
    assert rmse(run(seen, {"constraints": limit})[1], path) < 1.5 * rmse(run(seen)[1], path)


@pytest.mark.parametrize("seed", range(3))
def test_a_ceiling_bound_does_not_lose_the_track(seed):
    time = times(100, 0.05)
    seen = in_turn(
        time, np.c_[weave(time), 0 * time + 1], SQUARE / 2 + [0, 0, 3], "range", 0.05, seed
    )
    bound = {"world.dimensions": 3, "constraints.max_position": [np.inf, np.inf, 3]}
    assert len(run(seen, bound)[1]) > 95


def observed(weaving, seed):
    time, path = times(400, 1.0), line([300, 600], [3, 0])
    observer = np.c_[4 * time, weaving * np.sin(time / 40)]
    x, y = (path(time) - observer).T
    bearing = np.random.default_rng(seed).normal(np.arctan2(y, x), 0.01)
    return run(Measurements.of(time, target="a", bearing=bearing, sensor_position=observer))[
        1
    ], path


def test_one_observer_finds_the_range_by_turning_and_not_before():
    runs = [observed(200, seed) for seed in range(4)]
    assert np.median([np.median(errors(*one)) for one in runs]) < 60
    assert all(len(one[0]) > 250 and (surprises(*one) < 5.991).mean() > 0.9 for one in runs)
    assert not len(observed(0, 0)[0])


def start_with_spikes(seed, spikes):
    """Two anchors stand above each other, so with one more refused, the rest are in a line."""
    anchors = np.array([[0, 1, 0.5], [2, -1, 2], [2, 1, 2], [2, -1, 0.5]])
    time, random = times(200, 0.025), np.random.default_rng(seed)
    place, lasting = random.uniform(-25, 25, 2), random.normal(0, 0.03, 4)
    path = line(place, random.normal(0, 0.7, 2))
    error = np.tile(lasting, 50)
    error[random.integers(4) :: 4][:spikes] -= random.uniform(1, 3)
    rows = in_turn(time, path(time), anchors, "range", 0.01, seed, lambda r, _: r + error)
    return run(rows, {"world.dimensions": 2})[1], path


def test_early_spikes_of_one_close_anchor_leave_no_track_sure_of_the_mirror_image():
    starts = (start_with_spikes(seed, 2) for seed in range(100))
    misled = sum(((errors(*each) > 5) & (surprises(*each) > 36)).sum() > 20 for each in starts)
    assert not misled


def test_early_spikes_of_one_close_anchor_do_not_leave_the_track_at_a_mirror_image():
    lost = sum(errors(*start_with_spikes(seed, 5))[-1] > 5 for seed in range(60))
    assert lost <= 1


@pytest.mark.parametrize("seed", range(5))
def test_two_spikes_in_line_with_a_good_fix_between_them_are_no_jump(seed):
    time = times(80)
    seen = EAST(time)
    seen[[50, 52], 0] += [-30, 30]
    assert errors(run(fixes(time, seen, 0.3, seed))[1], EAST)[20:].max() < 3
