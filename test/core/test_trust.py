"""Streams that are wrong do no harm and get advice. Sound ones get none."""

import numpy as np
import pytest
from scenes import SQUARE, fixes, in_turn, line, merged, rmse, run, times

from fot_tracker import Measurements

TIME = times(400)
seeds = pytest.mark.parametrize("seed", range(3))


def laps(time):
    return np.c_[12 * np.sin(0.4 * time), 9 * np.sin(0.55 * time)]


def receivers(seed):
    return merged(*[fixes(TIME, laps(TIME), 0.3, 10 * seed + n, sensor=f"gnss{n}") for n in (1, 2)])


def radar(seed, bearings=lambda value: value, rates=None):
    random, arm = np.random.default_rng(seed), (laps(TIME) - SQUARE[0, :2]) @ (1, 1j)
    rate = random.normal(np.gradient(abs(arm), TIME), 0.05)
    return Measurements.of(
        TIME,
        sensor="radar",
        target="a",
        sensor_position=SQUARE[0],
        sensor_velocity=[0, 0, 0],
        range=random.normal(abs(arm), 0.3),
        bearing=bearings(random.normal(np.angle(arm), 0.01)),
        **({"range_rate": rates(rate)} if rates else {}),
    )


def advice(tracker):
    return {name: " ".join(s.advice.values()) for name, s in tracker.sensors().items() if s.advice}


@seeds
def test_a_true_doppler_helps_and_draws_no_advice(seed):
    tracker, filtered, *_ = run(merged(receivers(seed), radar(seed, rates=lambda rate: rate)))
    assert rmse(filtered, laps, 10) < rmse(run(merged(receivers(seed), radar(seed)))[1], laps, 10)
    assert not advice(tracker)


@seeds
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"rates": lambda rate: -rate}, "wrong sign"),
        ({"rates": lambda rate: (rate + 2) % 4 - 2}, "range rates of 'radar' are set aside"),
        ({"bearings": np.degrees}, "as degrees"),
    ],
    ids=["flipped", "folded", "degrees"],
)
def test_a_wrong_stream_is_set_aside_with_its_cause(seed, fault, cause):
    tracker, filtered, *_ = run(merged(receivers(seed), radar(seed, **fault)))
    assert rmse(filtered, laps, 5) < 1.3 * rmse(run(receivers(seed))[1], laps, 5)
    assert list(advice(tracker)) == ["radar"] and cause in advice(tracker)["radar"]


@seeds
def test_a_fast_sensor_with_a_bias_does_not_take_the_track(seed):
    often = times(8000, 0.005) + 0.001
    fast = fixes(often, laps(often) + 2, 0.3, seed, sensor="fast")
    both, without = (run(rows)[1] for rows in (merged(receivers(seed), fast), receivers(seed)))
    assert rmse(both, laps, 5) < 1.3 * rmse(without, laps, 5)


@seeds
def test_noise_that_grows_a_hundredfold_is_named(seed):
    noise = np.where(TIME < 20, 0.03, 3.0)[:, None]
    failing = fixes(TIME, laps(TIME), noise, seed, sensor="failing")
    for rows in (failing, merged(failing, receivers(seed))):
        told = advice(run(rows)[0])
        assert list(told) == ["failing"] and "times as noisy" in told["failing"]


def test_a_sensor_whose_data_is_mostly_invalid_is_named():
    rows = fixes(TIME, laps(TIME))
    rows.values[np.arange(len(TIME)) % 3 > 0, 0] = np.inf
    assert "most detections of 'sensor' are invalid" in advice(run(rows)[0])["sensor"]


@seeds
def test_an_anchor_that_mostly_reads_reflections_is_named_and_no_other(seed):
    time, random = times(2400, 0.02), np.random.default_rng(seed)
    anchors = np.r_[SQUARE, [[0, 25, 0], [0, -25, 0]]]
    detour = random.uniform(2, 20, len(time)) * (random.random(len(time)) < 0.7) * (time > 15)
    rows = in_turn(
        time, laps(time), anchors, "range", 0.05, seed, lambda r, n: r + detour * (n == 0)
    )
    tracker, filtered, *_ = run(rows)
    assert rmse(filtered, laps, 5) < 0.15
    assert list(advice(tracker)) == ["range0"]


def with_speed_of_zero(path, seed):
    time = times(200, 10.0)
    log = Measurements.of(time, sensor="log", target="a", vx=0 * time, vy=0 * time)
    return advice(run(merged(fixes(time, path(time), 1.0, seed), log))[0])


@seeds
def test_a_moored_ship_may_say_that_it_lies_still_but_a_moving_one_may_not(seed):
    assert not with_speed_of_zero(lambda time: 8 * laps(time / 100) / 12, seed)
    assert "unfilled" in with_speed_of_zero(line([0, 0], [3, 1]), seed)["log"]


@seeds
def test_two_sensors_that_calibration_brings_together_leave_the_place_in_doubt(seed):
    other = fixes(TIME + 0.05, laps(TIME + 0.05) + [0, 6], 0.3, seed + 9, sensor="other")
    filtered = run(merged(fixes(TIME, laps(TIME), 0.3, seed), other))[1]
    late = filtered[filtered.time > 20]
    assert np.all((late.position[:, 1] - laps(late.time)[:, 1]) ** 2 < 9 * late.covariance[:, 1, 1])
