"""Stamps that are late, wrong or irregular."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import dropped, fixes, models, rmse, run, surprises, times, weave

from fot_tracker import Measurements, Tracker

SECOND, YEAR = 10**9, 3.2e7
TIME = times()
SEEN = fixes(TIME, weave(TIME))


@models
def test_large_stamps_pass_through_exactly_and_change_nothing(model):
    shift = 1_800_000_000_123_456_789
    late, early = run(replace(SEEN, stamp=SEEN.stamp + shift), model)[1], run(SEEN, model)[1]
    assert (late.stamp == SEEN.stamp + shift).all()
    assert (late.position == early.position).all()


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [({"fit.model": "polynomial", "fit.loss": "squared", "fit.window": 1}, 1e-6), ({}, 0.01)],
)
def test_shuffled_and_repeated_data_gives_the_same_fit(model, tolerance):
    # The mode prior is learned from the first stamps on, so those come in order.
    arrival = TIME + np.random.default_rng(0).uniform(0, 0.6, len(TIME)) * (TIME > 5)
    order = np.argsort(np.r_[arrival, arrival[::4] + 0.25], kind="stable")
    tracker, filtered, _, _ = run(Measurements.join([SEEN, SEEN[::4]])[order], model)
    assert (np.diff(filtered.stamp) > 0).all()
    assert dropped(tracker)["duplicate"] == 50
    ours, clean = (t.sample(["a"] * 8, SEEN.stamp[-8:]) for t in (tracker, run(SEEN, model)[0]))
    np.testing.assert_allclose(ours.position, clean.position, atol=tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_data_that_is_shuffled_from_the_start_is_fitted_as_well(seed):
    order = np.argsort(TIME + np.random.default_rng(seed).uniform(0, 0.6, len(TIME)))
    ours, clean = (run(rows)[0].at("a", TIME[-24:]) for rows in (SEEN[order], SEEN))
    assert surprises(ours, lambda _: clean.position[:, :2]).max() < 0.25


def test_data_older_than_the_window_is_counted():
    old = fixes(np.array([5.05]), np.zeros((1, 2)))
    tracker, filtered, _, _ = run(Measurements.join([SEEN, old]), {"fit.window": 2})
    assert dropped(tracker)["too_old"] == 1
    assert len(filtered) == len(SEEN)


@pytest.mark.parametrize("rate", [0, 5])
@pytest.mark.parametrize("where", [0, 1, 100, 200])
def test_one_stamp_far_ahead_changes_nothing(where, rate):
    ghost = fixes(np.array([YEAR]), np.zeros((1, 2)), target="a" if where else "ghost")
    tracker, filtered, _, _ = run(
        Measurements.join([SEEN[:where], ghost, SEEN[where:]]), {"output.rate": rate}
    )
    clean = run(SEEN, {"output.rate": rate})[1]
    assert (filtered[filtered.target == "a"].position == clean.position).all()
    assert [track.name for track in tracker.tracks()] == ["a"]


def test_a_sensor_whose_clock_runs_ahead_does_not_push_the_others_out():
    fast = times(1000, 0.02) + 0.001
    wrong = fixes(fast + 3600, weave(fast), sensor="wrong")[fast > 2]
    order = np.argsort(np.r_[TIME, fast[fast > 2]], kind="stable")
    tracker, filtered, _, _ = run(Measurements.join([SEEN, wrong])[order])
    assert rmse(filtered[filtered.time < 100], weave) < 0.2
    assert tracker.sensors()["wrong"].dropped["future_stamp"] > 0.99 * len(wrong)


@pytest.mark.parametrize(
    "lap", [SEEN, SEEN[:10], SEEN[(TIME < 5) | (TIME > 15)]], ids=["whole", "short", "with a pause"]
)
def test_lap_two_of_a_looping_recording_equals_lap_one(lap):
    tracker = Tracker()
    one, two = tracker.update(lap), tracker.update(lap)
    assert two.restarted and not one.restarted
    assert (one.filtered.position == two.filtered.position).all()


@pytest.mark.parametrize("wrong", [2, 8])
def test_tracking_resumes_after_several_stamps_far_ahead(wrong):
    stamps = SEEN.stamp.copy()
    stamps[50 : 50 + wrong] += 1000 * SECOND
    tracker, filtered, _, _ = run(replace(SEEN, stamp=stamps))
    assert (filtered.stamp[-140:] == SEEN.stamp[-140:]).all()
    assert tracker.sensors()["sensor"].notes == {"jump_back_in_time": 1}


def test_time_that_passes_before_any_data_does_not_make_the_data_late():
    tracker = Tracker({"output.rate": 10})
    tracker.advance(100 * SECOND)
    assert len(tracker.update(SEEN).filtered) == len(SEEN) - 1


def test_a_stream_that_runs_backwards_does_not_grow_a_window():
    assert dropped(run(SEEN[::-1])[0])["too_old"] > 100


@pytest.mark.parametrize(
    "time",
    [
        np.r_[times(300, 0.01), 3 + times(30, 1.0)],
        (times(11, 3.0)[:, None] + times(10, 0.01)).ravel(),
    ],
    ids=["slowing down", "bursts"],
)
def test_a_track_comes_to_outlast_the_pauses_of_its_sensor(time):
    _, filtered, _, _ = run(fixes(time, np.c_[2 * time, time], 0.1))
    late = filtered[filtered.time > 20]
    np.testing.assert_allclose(late.velocity, np.tile([2, 1, 0], (len(late), 1)), atol=0.3)


def test_dates_and_the_empty_cells_of_a_table_are_understood():
    dates = np.array(["2027-01-15T08:00:00.25"] * 3, "datetime64[ms]")
    seen = Measurements.of(dates, target=["a", None, np.nan], x=0, y=0)
    assert seen.stamp.tolist() == [1_800_000_000_250_000_000] * 3
    assert seen.target.tolist() == ["a", "", ""]
