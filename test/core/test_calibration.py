"""Sensors that are off, get knocked, or disagree."""

import numpy as np
import pytest
from scenes import SQUARE, errors, fixes, in_turn, line, merged, rmse, run, surprises, times

from fot_tracker import Measurements

seeds = pytest.mark.parametrize("seed", range(4))


def loops(time):
    return np.c_[12 * np.sin(0.15 * time), 9 * np.sin(0.22 * time)]


def radar(time, seed, turn=0.0, late=0.0):
    arm = (loops(time - late) - SQUARE[0, :2]) @ (1, 1j)
    distance, bearing = np.random.default_rng(seed).normal(0, (0.05, 0.002), (len(time), 2)).T
    return Measurements.of(
        time,
        sensor="radar",
        target="a",
        sensor_position=SQUARE[0],
        range=abs(arm) + distance,
        bearing=np.angle(arm) + turn + bearing,
    )


def beside_gnss(seed, time, **faults):
    gnss = fixes(time, loops(time), 0.15, seed + 100, sensor="gnss")
    return run(merged(gnss, radar(time + 0.05, seed, **faults)), {"sensors.gnss.reference": True})


@seeds
def test_a_turn_and_a_late_clock_are_found_within_their_stated_uncertainty(seed):
    tracker, filtered, *_ = beside_gnss(seed, times(1500), turn=0.05, late=0.15)
    status = tracker.sensors()["radar"]
    for fault, true, most in (("bearing_offset", 0.05, 0.005), ("time_offset", 0.15, 0.03)):
        assert abs(abs(status.bias[fault]) - true) < 3 * status.bias_deviation[fault] < 3 * most
    assert not any(tracker.sensors()["gnss"].bias.values())
    assert rmse(filtered, loops, 75) < 1.3 * rmse(beside_gnss(seed, times(1500))[1], loops, 75)


@seeds
def test_a_sensor_that_is_knocked_is_learned_anew(seed):
    time = times(3000)
    tracker, filtered, *_ = beside_gnss(seed, time, turn=np.where(time < 150, 0.04, -0.03))
    assert tracker.sensors()["radar"].bias["bearing_offset"] == pytest.approx(-0.03, abs=0.005)
    assert rmse(filtered, loops, 220) < 1.5 * rmse(beside_gnss(seed, time)[1], loops, 220)


@seeds
def test_a_long_reflection_does_little_harm_and_is_forgotten(seed):
    time = times(9000, 0.025)

    def ranges(detour):
        def error(value, anchor):
            return value + detour * ((anchor == 0) & (time > 50) & (time < 80))

        return run(in_turn(time, loops(time), SQUARE, "range", 0.05, seed, error))[1]

    reflected, clear = ranges(1.5), ranges(0)
    assert rmse(reflected, loops) < 2 * rmse(clear, loops)
    assert rmse(reflected, loops, 150) < 1.2 * rmse(clear, loops, 150)


@seeds
def test_no_correction_mirrors_a_track_when_half_of_the_ranges_are_missing(seed):
    time, anchors = times(4000, 0.04), SQUARE[:3]
    rows = in_turn(time, loops(time), anchors, "range", 0.05, seed, lambda r, n: 1.05 * r + 0.2 * n)
    rows = rows[np.random.default_rng(seed).random(len(rows)) < 0.5]
    on, off = (run(rows, {"fit.learn_bias": learn})[1] for learn in (True, False))
    assert errors(on, loops)[on.time > 2].max() < 1.2 * errors(off, loops)[off.time > 2].max()
    assert rmse(on, loops, 100) < 0.5 * rmse(off, loops, 100)


@pytest.mark.parametrize("knock", [0.5, 1.5])
def test_a_large_knock_leaves_no_track_sure_of_a_wrong_place(knock):
    time = times(3000)
    filtered = beside_gnss(0, time, turn=np.where(time < 150, 0, knock))[1]
    assert np.mean(surprises(filtered[filtered.time > 150], loops) < 5.991) > 0.9


@seeds
def test_a_fine_anchor_that_reads_far_too_long_is_doubted_and_then_learned(seed):
    time, anchor = times(1000, 0.2), np.array([[60.0, 0, 0]])
    gnss = fixes(time, loops(time), 0.2, seed + 100, sensor="gnss")
    ranges = in_turn(
        time + 0.1, loops(time + 0.1), anchor, "range", 0.05, seed, lambda r, _: 1.07 * r
    )
    filtered = run(merged(gnss, ranges))[1]
    assert np.mean(surprises(filtered[filtered.time > 5], loops) < 5.991) > 0.9
    assert rmse(filtered, loops, 100) < rmse(run(gnss)[1], loops, 100)


@seeds
def test_a_track_is_not_sure_of_a_turned_radar_that_rare_fixes_contradict(seed):
    seldom, time, ship = times(8, 180.0), times(500, 2.5) + 0.5, line([3000, 1500], [-4, 0])
    arm = ship(time) @ (1, 1j)
    distance, bearing = np.random.default_rng(seed).normal(0, (10, 0.005), (len(time), 2)).T
    plots = {"range": abs(arm) + distance, "bearing": np.angle(arm) + 0.035 + bearing}
    echoes = Measurements.of(time, sensor="radar", target="a", sensor_position=[0, 0, 0], **plots)
    filtered = run(merged(fixes(seldom, ship(seldom), 5, seed + 100), echoes))[1]
    assert np.mean(surprises(filtered[filtered.time > 600], ship) < 5.991) > 0.85


def test_a_poor_sensor_does_not_widen_the_ellipse_of_one_that_is_vouched_for():
    time = times(600)
    poor = fixes(time + 0.05, loops(time + 0.05) + 3, 0.5, 1, sensor="poor")
    given = {"sensors.sensor.noise": 0.02, "fit.learn_bias": False}
    filtered = run(merged(fixes(time, loops(time), 0.02), poor), given)[1]
    assert np.median(filtered.covariance[:, 0, 0]) < 0.3**2


def aloft(time):
    return np.c_[loops(time) + 50, 0.1 * time]


@pytest.mark.parametrize(
    "other",
    [lambda time: 0 * aloft(time), lambda time: aloft(time) + (0, 0, 40)],
    ids=["stuck at the origin", "another datum"],
)
def test_sensors_that_no_calibration_reconciles_are_both_named(other):
    time = times(900)
    gnss = fixes(time, aloft(time), 0.3, sensor="gnss")
    tracker = run(merged(gnss, fixes(time + 0.05, other(time), 0.01, 1, sensor="odometry")))[0]
    for status in tracker.sensors().values():
        assert all(name in status.advice["disagreement"] for name in ("gnss", "odometry"))


@pytest.mark.parametrize("seed", range(6))
def test_a_radar_beside_a_reference_soon_tells_its_shift_from_its_turn(seed):
    time, seldom = times(1100), times(550, 0.2) + 0.03

    def route(at):
        return np.c_[18 * np.sin(at / 5), 14 * np.sin(at / 3.1 + 1)]

    arm = (route(time) - [-30, 0.5]) @ (1, 1j)
    distance, bearing = np.random.default_rng(seed).normal(0, (0.1, 0.005), (len(time), 2)).T
    plots = {"range": abs(arm) + distance, "bearing": np.angle(arm) + 0.05 + bearing}
    echoes = Measurements.of(time, sensor="radar", target="a", sensor_position=[-30, 0, 0], **plots)
    gnss = fixes(seldom, route(seldom), 0.3, seed + 100, sensor="gnss")
    learned = run(merged(gnss, echoes), {"sensors.gnss.reference": True})[0].sensors()["radar"].bias
    assert learned["shift_y"] == pytest.approx(0.5, abs=0.2)
    assert learned["bearing_offset"] == pytest.approx(0.05, abs=0.006)
