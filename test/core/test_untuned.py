"""What the default fit learns by itself."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import SQUARE, fixes, in_turn, merged, rmse, run, surprises, times, weave

from fot_tracker import Measurements

LEARN_BIAS, FIXED = {"fit.learn_bias": True}, {"fit.learn_bias": False}


def test_good_and_poor_sensors_and_other_units_fuse_with_no_setting():
    time = times(300)
    good = fixes(time, weave(time), 0.05, sensor="good")
    poor = fixes(time + 0.03, weave(time + 0.03), 3.0, seed=1, sensor="poor")
    camera = in_turn(time + 0.06, weave(time + 0.06), SQUARE[:1], "bearing", 0.004)
    tracker, filtered, _, _ = run(merged(good, poor, camera))
    noise = {name: status.noise for name, status in tracker.sensors().items()}
    learned = noise["good"]["x"], noise["poor"]["y"], noise["bearing0"]["bearing"]
    assert learned == pytest.approx((0.05, 3.0, 0.004), rel=0.2)
    assert rmse(filtered[::3], weave) < 1.2 * rmse(run(good)[1], weave)


def test_a_poor_sensor_does_not_hide_a_good_ones_noise_at_the_start():
    time = times(30)
    good = fixes(time, weave(time), 0.05, seed=6, sensor="good")
    poor = fixes(time + 0.03, weave(time + 0.03), 3.0, seed=7, sensor="poor")
    assert run(merged(good, poor))[0].sensors()["good"].noise["x"] == pytest.approx(0.05, rel=0.3)


@pytest.mark.parametrize("declared", [0.002, 20.0])
def test_a_wrong_declared_noise_does_little_harm(declared):
    seen = fixes(times(), weave(times()))
    tracker, filtered, _, _ = run(seen, {"sensors.sensor.noise": declared})
    assert rmse(filtered, weave) < 1.1 * rmse(run(seen)[1], weave)
    assert tracker.sensors()["sensor"].noise["x"] == pytest.approx(0.2, rel=0.2)


def test_each_message_is_weighted_by_its_own_turned_covariance():
    time, random = times(300), np.random.default_rng(0)
    angle = random.uniform(0, np.pi, len(time))
    sharp, blunt = np.c_[np.cos(angle), np.sin(angle)], np.c_[-np.sin(angle), np.cos(angle)]
    root = np.stack([0.05 * sharp, 2.0 * blunt], axis=2)
    path = weave(time) + (root @ random.normal(size=(len(time), 2, 1)))[..., 0]
    told = fixes(time, path, 0, covariance=root @ root.swapaxes(1, 2))
    assert rmse(run(told)[1], weave) < 0.3 * rmse(run(fixes(time, path, 0))[1], weave)


@pytest.mark.parametrize(("seconds", "metres"), [(0.1, 0.01), (600, 1000)])
def test_there_are_no_hidden_units(seconds, metres):
    seen = fixes(times(), weave(times()))
    scaled = replace(
        seen, stamp=np.rint(seen.stamp * seconds).astype(np.int64), values=seen.values * metres
    )
    ours, theirs = run(scaled)[1].position / metres, run(seen)[1].position
    np.testing.assert_allclose(ours[20:], theirs[20:], atol=0.01)


def test_it_is_steady_on_a_straight_leg_and_quick_in_a_turn():
    def truth(time):
        turned = np.clip(time - 20, 0, np.pi)
        return np.c_[
            np.minimum(time, 20) + np.sin(turned) - np.maximum(time - 20 - np.pi, 0),
            1 - np.cos(turned),
        ]

    seen = fixes(times(400), truth(times(400)))
    lines = [run(seen, {"fit.model": "polynomial", "fit.window": w})[1] for w in (0.5, 1, 2, 4)]
    assert rmse(run(seen)[1], truth) < 0.9 * min(rmse(line, truth) for line in lines)


def test_a_smooth_acceleration_is_carried_into_the_forecast():
    def truth(time):
        return np.c_[10 * time, 40 * time - time**2]

    time = times(400, 0.05)
    forecast = run(fixes(time, truth(time), 0.02), {"output.horizons": [1]})[3]
    assert rmse(forecast, truth, 8) < 0.3  # The exact velocity alone would miss by 1 m.


def test_ellipses_hold_the_truth_about_95_times_in_100():
    time = times(300)
    targets = [fixes(time, weave(time), seed=n, target=f"t{n}") for n in range(20)]
    for states in run(merged(*targets))[1:]:
        assert 0.9 < (surprises(states[states.time > 3], weave) < 5.991).mean() < 0.995


def test_a_jittering_stamp_is_told_from_noise():
    time = times(400, 2.0)
    true = time + np.random.default_rng(1).normal(0, 0.3, len(time))
    tracker, *_ = run(fixes(time, np.c_[10 * true, 5 * true], 0.5))
    noise = tracker.sensors()["sensor"].noise
    assert (noise["stamp"], noise["x"]) == pytest.approx((0.3, 0.5), rel=0.25)


def test_stale_fixes_give_estimates_but_do_not_hold_the_track_back():
    time = times(100, 1.0)
    seen = fixes(time, np.c_[100 * time, 0 * time], 5.0)
    seen.values[50:55] = seen.values[49]
    tracker, filtered, _, _ = run(seen)
    assert tracker.sensors()["sensor"].dropped == {"stale": 5}
    np.testing.assert_allclose(filtered.position[10:, 0], 100 * time[10:], atol=40)


def test_data_without_noise_is_followed_exactly_and_all_used():
    time = times(60)
    tracker, filtered, _, _ = run(fixes(time, np.c_[3 * time, 4 * time], 0))
    assert tracker.sensors()["sensor"].dropped == {}
    np.testing.assert_allclose(filtered.velocity[5:], np.tile([3, 4, 0], (55, 1)), atol=1e-3)


def test_a_robot_that_stood_exactly_still_is_followed_when_it_leaves():
    def truth(time):
        return np.c_[0.2 * np.maximum(time - 10, 0) ** 2, np.ones(len(time))]

    time = times(700, 0.02)
    assert rmse(run(fixes(time, truth(time), 0))[1], truth) < 0.005


@pytest.mark.parametrize("model", ["auto", "polynomial"])
@pytest.mark.parametrize(("kind", "noise"), [("range", 0.1), ("bearing", 0.005)])
def test_a_cold_start_from_one_range_or_bearing_at_a_time(model, kind, noise):
    time = times(200, 0.05)
    _, filtered, _, _ = run(in_turn(time, weave(time), SQUARE, kind, noise), {"fit.model": model})
    assert filtered.time[0] < 0.5
    assert rmse(filtered, weave, after=1) < 0.2


def test_a_radar_on_a_moving_platform_in_three_dimensions():
    def truth(time):
        return np.c_[weave(time) + 50, 20 + time]

    time, random = times(600), np.random.default_rng(0)
    platform = time[:, None] * [0, 2, 0]
    arm = truth(time) - platform
    distance = np.linalg.norm(arm, axis=1)
    seen = Measurements.of(
        time,
        target="a",
        sensor_position=platform,
        sensor_velocity=[0, 2, 0],
        range=random.normal(distance, 1.0),
        bearing=random.normal(np.arctan2(arm[:, 1], arm[:, 0]), 0.005),
        elevation=random.normal(np.arcsin(arm[:, 2] / distance), 0.005),
        range_rate=random.normal(np.gradient(distance, time, edge_order=2), 0.02),
    )
    without = replace(seen, values=np.where(np.arange(10) != 6, seen.values, np.nan))
    # A range rate earns its weight as the other readings vouch for it.
    assert rmse(run(seen)[1], truth, 20) < 0.8 * rmse(run(without)[1], truth, 20) < 0.6


def test_a_target_is_flat_until_its_data_holds_a_height():
    time = times()
    path = np.c_[weave(time), np.maximum(time - 10, 0)]
    seen = fixes(time, path, 0.05)
    seen.values[time <= 10, 2] = 0
    _, filtered, _, _ = run(seen)
    assert not filtered.covariance[:100, 2, 2].any()
    np.testing.assert_allclose(filtered.position[120:], path[120:], atol=0.25)


def circle(time):
    return 12 * np.c_[np.cos(0.2 * time), np.sin(0.2 * time)]


def test_range_scale_and_offset_are_learned():
    time = times(1200, 0.05)
    seen = in_turn(
        time, circle(time), SQUARE, "range", 0.05, error=lambda r, n: 1.05 * r + 0.3 * (n == 2)
    )
    tracker, filtered, _, _ = run(seen, LEARN_BIAS)
    bias = tracker.sensors()["range2"].bias
    assert 28 * bias["range_scale"] + bias["range_offset"] == pytest.approx(
        28 * 0.05 + 0.3, abs=0.1
    )
    assert rmse(filtered, circle, 20) < 0.25 * rmse(run(seen, FIXED)[1], circle, 20)


def test_a_bearing_offset_is_learned():
    time = times(800, 0.05)
    seen = in_turn(
        time, circle(time), SQUARE, "bearing", 0.005, error=lambda b, n: b + 0.05 * (n == 1)
    )
    offsets = [s.bias["bearing_offset"] for s in run(seen, LEARN_BIAS)[0].sensors().values()]
    assert offsets == pytest.approx([0, 0.05, 0, 0], abs=0.01)


@pytest.mark.parametrize(("kind", "noise"), [("range", 0.1), ("bearing", 0.005)])
def test_learning_bias_does_no_harm_where_there_is_none(kind, noise):
    time = times(600, 0.05)
    seen = in_turn(time, circle(time), SQUARE, kind, noise)
    assert rmse(run(seen, LEARN_BIAS)[1], circle) < 1.05 * rmse(run(seen, FIXED)[1], circle)


def offset_anchors(seed, size):
    time, angles = times(400, 0.02), np.arange(8) * np.pi / 4
    anchors = 20 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    offsets = np.random.default_rng(seed).normal(0, size, len(anchors))
    return in_turn(time, circle(time), anchors, "range", 0.03, seed, lambda r, n: r + offsets[n])


def test_ellipses_allow_for_errors_that_last():
    streams = [run(offset_anchors(seed, 0.3))[1] for seed in range(10)]
    squared = np.concatenate([surprises(s[s.time > 4], circle) for s in streams])
    assert (squared < 5.991).mean() > 0.8
    assert np.median(squared) > 0.4


def test_a_lasting_error_of_one_anchor_does_not_even_out_the_weights():
    seen = offset_anchors(0, 0.0)
    clean = rmse(run(seen)[1], circle, 4)
    seen.values[seen.sensor == "range3", 3] += 1.0
    assert rmse(run(seen)[1], circle, 4) < 1.5 * clean
