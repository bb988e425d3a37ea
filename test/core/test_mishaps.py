"""What drivers, links and installations do wrong in the field."""

import numpy as np
import pytest
from scenes import EAST, SQUARE, errors, fixes, in_turn, merged, rmse, run, times, weave

from fot_tracker import Measurements

seeds = pytest.mark.parametrize("seed", range(3))
TIME = times(120, 1.0)


def noisy(path, noise, seed):
    return path + np.random.default_rng(seed).normal(0, noise, path.shape)


@seeds
def test_a_frozen_sensor_adds_nothing_and_another_carries_the_track(seed):
    frozen = noisy(EAST(TIME), 0.3, seed)
    frozen[40:] = frozen[39]
    other = fixes(TIME + 0.5, EAST(TIME + 0.5), 1.0, seed + 9, sensor="other")
    tracker, filtered, _, _ = run(merged(fixes(TIME, frozen, 0), other))
    assert errors(filtered, EAST)[20:].max() < 4
    assert tracker.sensors()["sensor"].dropped["stale"] > 70


def test_the_rounded_fixes_of_a_slow_target_are_honest():
    def creeping(time):
        return np.c_[0.2 * time, 0 * time]

    _, filtered, _, _ = run(fixes(TIME, creeping(TIME).round(), 0))
    assert errors(filtered, creeping).max() < 1.5


@seeds
def test_a_track_coasts_through_placeholders(seed):
    seen = noisy(EAST(TIME), 0.3, seed)
    seen[70:82] = 0
    _, filtered, _, _ = run(fixes(TIME, seen, 0))
    assert errors(filtered, EAST).max() < 5


@seeds
@pytest.mark.parametrize("silence", [0, 10])
def test_two_far_fixes_do_not_move_a_track(seed, silence):
    time = np.r_[TIME[:60], TIME[60:] + silence]
    seen = EAST(time)
    seen[60:62, 1] += 5000
    _, filtered, _, _ = run(fixes(time, seen, 0.3, seed))
    assert errors(filtered, EAST).max() < 5


@seeds
def test_a_jump_is_no_velocity_and_no_estimate_lies_between(seed):
    seen = EAST(TIME)
    seen[60:, 1] += 5000
    _, filtered, smoothed, _ = run(fixes(TIME, seen, 0.3, seed))
    for states in (filtered, smoothed):
        north = states.position[:, 1]
        assert np.minimum(np.abs(north), np.abs(north - 5000)).max() < 5
        assert np.linalg.norm(states.velocity, axis=1).max() < 10
    assert filtered.position[-50:, 1].min() > 4995


@seeds
@pytest.mark.parametrize("wild", [0, 1, 2, 60])
def test_good_fixes_win_over_a_wild_one_at_a_start(seed, wild):
    time = np.r_[TIME[:60], TIME[60:] + 200]
    seen = EAST(time)
    seen[wild, 1] += 1e5
    _, filtered, _, _ = run(fixes(time, seen, 0.3, seed))
    assert errors(filtered, EAST)[filtered.time > time[wild + 5]].max() < 5


@seeds
@pytest.mark.parametrize(
    "time", [3600 * TIME, 60 * (TIME // 4) + TIME % 4], ids=["hours", "bursts"]
)
def test_no_rate_is_assumed(seed, time):
    _, filtered, _, _ = run(fixes(time, EAST(time), 3.0, seed))
    assert len(filtered) > 100
    assert np.abs(filtered.velocity[20:, :2] - [5, 0]).max() < 2.5


@seeds
def test_a_target_passes_right_over_a_radar(seed):
    def path(time):
        return np.c_[time - 60, 0.2 + 0 * time, 5 + 0 * time]

    x, y, z = path(TIME).T
    true = np.c_[np.hypot(np.hypot(x, y), z), np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]
    far, around, up = noisy(true, [0.1, 0.05, 0.05], seed).T
    seen = Measurements.of(
        TIME, target="a", range=far, bearing=around, elevation=up, sensor_position=[0, 0, 0]
    )
    _, filtered, _, _ = run(seen)
    miss = errors(filtered, path)
    assert miss[np.abs(filtered.time - 60) < 5].max() < 1


@seeds
def test_two_sensors_that_disagree_are_both_used_and_both_named(seed):
    one = fixes(TIME, EAST(TIME), 0.3, seed, sensor="one")
    other = fixes(TIME + 0.5, EAST(TIME + 0.5) + [0, 6], 0.3, seed + 9, sensor="other")
    tracker, filtered, _, _ = run(merged(one, other))
    assert np.abs(filtered.position[60:, 1] - 3).max() < 4
    for status in tracker.sensors().values():
        assert status.used > 90
        assert "disagreement" in status.notes


def test_anchors_in_a_plane_do_not_claim_to_know_the_height():
    def path(time):
        return np.c_[weave(time), 1 + 0 * time]

    tracker, filtered, _, _ = run(
        in_turn(times(), path(times()), SQUARE + [0, 0, 4], "range", 0.05)
    )
    assert abs(filtered.position[-1, 2] - 1) < 3 * np.sqrt(filtered.covariance[-1, 2, 2])
    advice = str([status.advice for status in tracker.sensors().values()])
    assert "world.dimensions" in advice
    assert "world.height" in advice


@seeds
def test_one_noisy_target_among_precise_ones_gets_its_own_noise(seed):
    precise = [fixes(TIME, EAST(TIME) + 50 * n, 0.05, 9 + n, target=str(n)) for n in range(1, 9)]
    poor = fixes(TIME, EAST(TIME), 5.0, seed)
    _, among, _, _ = run(merged(poor, *precise))
    assert rmse(among[among.target == "a"], EAST, 30) < 1.3 * rmse(run(poor)[1], EAST, 30)
