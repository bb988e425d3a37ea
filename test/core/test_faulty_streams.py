"""What real streams do to a named target."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import (
    SQUARE,
    counted,
    dropped,
    errors,
    fixes,
    in_turn,
    is_sound,
    merged,
    models,
    rmse,
    run,
    surprises,
    times,
    weave,
)

from fot_tracker import InputError, Measurements, States, Tracker

SECOND = 10**9
TIME = times()
SEEN = fixes(TIME, weave(TIME))


@pytest.mark.parametrize(
    "covariance",
    [
        [[-1, 0], [0, -1]],
        [[np.nan] * 2] * 2,
        [[1e308, 0], [0, 1e308]],
        [[1, 2], [2, 1]],
        [[1, 0], [0, 0]],
    ],
    ids=str,
)
def test_an_unusable_covariance_is_noted_and_the_noise_learned_instead(covariance):
    tracker, filtered, _, _ = run(fixes(TIME, weave(TIME), covariance=covariance))
    assert tracker.sensors()["sensor"].notes == {"unusable_covariance": len(TIME)}
    assert (filtered.position == run(SEEN)[1].position).all()


@models
def test_a_target_with_absurd_data_does_not_touch_another(model):
    wild = np.random.default_rng(0).choice([0, 1e-9, 1e11, -1e11], (len(TIME), 2))
    _, filtered, smoothed, forecast = run(
        merged(SEEN, fixes(TIME, wild, 0, target="b", sensor="b")), model
    )
    assert all(map(is_sound, (filtered, smoothed, forecast)))
    assert rmse(filtered[filtered.target == "a"], weave) < 1.03 * rmse(run(SEEN, model)[1], weave)


@models
def test_a_bearing_that_crosses_pi_is_as_good_as_any_other(model):
    anchors, quarter = (
        np.array([[30.0, 0, 0], [0, 25, 0]]),
        np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    )
    across = run(in_turn(TIME, weave(TIME), anchors, "bearing", 0.005), model)[1]
    turned = run(
        in_turn(TIME, weave(TIME) @ quarter[:2, :2], anchors @ quarter, "bearing", 0.005), model
    )[1]
    assert rmse(across, weave) == pytest.approx(
        rmse(turned, lambda t: weave(t) @ quarter[:2, :2]), rel=0.02
    )


@models
@pytest.mark.parametrize(
    ("anchors", "kind", "axes"),
    [
        ([[-10, -6, 0], [0, -6, 0], [10, -6, 0]], "range", 2),
        ([[-10, 6, 0], [10, 6, 0]], "range", 2),
        (SQUARE + [0, 0, 6], "range", 3),
        (SQUARE + [0, 0, -6], "range", 3),
        ([[0, -6, 0]], "range", 2),
        ([[0, -6, 0]], "bearing", 2),
    ],
    ids=["line", "pair", "ceiling", "floor", "one range", "one bearing"],
)
def test_poor_geometry_gives_no_estimate_or_a_wide_one(anchors, kind, axes, model):
    def truth(time):
        return np.pad(weave(time), ((0, 0), (0, axes - 2)))

    seen = in_turn(
        TIME, truth(TIME), np.array(anchors, float), kind, 0.05 if kind == "range" else 0.005
    )
    tracker, filtered, _, _ = run(seen, model | {"world.dimensions": axes})
    confidently_wrong = (surprises(filtered, truth) > 30) & (errors(filtered, truth) > 1)
    assert not confidently_wrong.any()
    assert len(filtered) or tracker.sensors()[f"{kind}0"].dropped == {"unobservable": len(seen)}


@models
@pytest.mark.parametrize(("kind", "noise"), [("range", 0.05), ("bearing", 0.005)])
def test_a_start_on_top_of_an_anchor(kind, noise, model):
    anchors = np.r_[[[-8, 0, 0]], SQUARE[1:]]
    _, filtered, _, _ = run(in_turn(TIME, weave(TIME), anchors, kind, noise), model)
    assert is_sound(filtered)
    assert rmse(filtered, weave, after=3) < 0.3


@models
@pytest.mark.parametrize("first", [0, 2, 5])
@pytest.mark.parametrize("spike", [(50, 0), (3000, -3000)], ids=str)
def test_spikes_add_hardly_any_error_even_in_the_first_window(spike, first, model):
    spiked = replace(SEEN, values=SEEN.values.copy())
    spiked.values[first::17, :2] += spike
    tracker, filtered, _, _ = run(spiked, model)
    assert rmse(filtered, weave, 1.2) < 1.2 * rmse(run(SEEN, model)[1], weave, 1.2)
    assert 12 <= dropped(tracker)["outlier"] <= 16


def test_noise_that_was_learned_from_several_first_spikes_is_unlearned():
    spiked = replace(SEEN, values=SEEN.values.copy())
    spiked.values[[0, 4], :2] += 1e6
    tracker, filtered, _, _ = run(spiked)
    assert rmse(filtered, weave, 6) < 0.3
    assert tracker.sensors()["sensor"].noise["x"] == pytest.approx(0.2, rel=0.4)


def sharp_turn(time):
    return 5 * np.c_[np.minimum(time, 10), np.maximum(time - 10, 0)]


def moved_during_an_outage(time):
    return weave(time) + 40 * (time[:, None] > 10)


@models
@pytest.mark.parametrize("ranges", [False, True])
@pytest.mark.parametrize("upset", ["turn", "outage", "cluster"])
def test_good_data_wins_the_track_back_within_two_windows(upset, ranges, model):
    truth = {"turn": sharp_turn, "outage": moved_during_an_outage, "cluster": weave}[upset]
    time = times(400, 0.05)
    time = time[(upset != "outage") | (time < 9) | (time > 10)]
    path = truth(time) + 15 * ((upset == "cluster") & (time > 9) & (time <= 10))[:, None]
    seen = in_turn(time, path, 3 * SQUARE, "range", 0.02) if ranges else fixes(time, path, 0.02)
    _, filtered, _, _ = run(seen, model | {"fit.window": 1.0})
    assert errors(filtered, truth)[filtered.time > 12].max() < 0.2


def test_a_silent_track_coasts_with_a_growing_covariance_and_then_ends():
    tracker = Tracker({"output.rate": 10})
    tracker.update(SEEN)
    coasting = tracker.advance(22 * SECOND)
    assert [track.coasting for track in tracker.tracks()] == [True]
    assert (np.diff(coasting.filtered.covariance[:, 0, 0]) > 0).all()
    assert np.linalg.norm(tracker.sample(["a"], [10**4 * SECOND]).velocity) < 5
    assert tracker.advance(10**6 * SECOND).filtered.time.max() < 30
    assert tracker.tracks() == []


def test_the_time_out_can_be_set():
    tracker = Tracker({"tracks.timeout": 100})
    tracker.update(SEEN)
    tracker.advance(119 * SECOND)
    assert len(tracker.tracks()) == 1
    tracker.advance(121 * SECOND)
    assert tracker.tracks() == []


def test_the_forecast_of_a_target_at_rest_stays_put():
    _, _, _, forecast = run(fixes(times(400), np.zeros((400, 2)), 1.0), {"output.horizons": [5]})
    assert np.median(np.linalg.norm(forecast.position[100:], axis=1)) < 0.5


def test_two_close_stamps_make_no_wild_first_forecast():
    time = np.array([0, 0.002, 0.1, 0.102])
    _, _, _, forecast = run(fixes(time, np.zeros((4, 2)), 0.5), {"sensors.sensor.noise": 0.5})
    assert np.abs(forecast.position).max() < 10


def test_windows_and_tracks_are_bounded():
    names = [f"t{n}" for n in range(5)]
    time = times(600, 0.001)
    seen = merged(*(fixes(time, weave(time), seed=n, target=name) for n, name in enumerate(names)))
    tracker, *_ = run(seen, {"tracks.max_count": 3, "fit.max_stamps": 32, "fit.window": 100})
    assert [t.newest - t.oldest < 0.08 * SECOND for t in tracker.tracks()] == [True] * 3
    assert dropped(tracker)["too_many_tracks"] == 1200


def test_fit_settings_change_without_losing_the_track():
    tracker = Tracker()
    tracker.update(SEEN[:100])
    line = {"fit.model": "polynomial", "fit.loss": "squared", "fit.window": 1}
    tracker.reconfigure(tracker.parameters.changed(line))
    after = tracker.update(SEEN[100:]).filtered
    np.testing.assert_allclose(after.position, run(SEEN, line)[1].position[100:], atol=1e-6)


def test_misuse_is_named():
    with pytest.raises(InputError, match="fit.window"):
        Tracker({"fit.windw": 1})
    with pytest.raises(InputError, match="azimuth"):
        Measurements.of(0, azimuth=1)
    with pytest.raises(InputError, match="nobody"):
        Tracker().sample(["nobody"], [0])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 150), max_size=8), st.sampled_from([0, 7]), st.sampled_from(["b", ""])
)
def test_results_do_not_depend_on_how_the_stream_is_cut(cuts, rate, other):
    first = in_turn(TIME[:70], weave(TIME[:70]), SQUARE, "range", 0.1)
    seen = merged(first, fixes(TIME[:80] + 0.05, 30 + weave(TIME[:80]), target=other))
    tracker, bounds = Tracker({"output.rate": rate}), [0, *sorted(cuts), len(seen)]
    parts = [tracker.update(seen[a:b]) for a, b in zip(bounds, bounds[1:], strict=False)]
    pieces = States.join([part.forecasts[0] for part in [*parts, tracker.finish()]])
    whole = run(seen, {"output.rate": rate})[3]
    assert (pieces.stamp == whole.stamp).all()
    np.testing.assert_allclose(pieces.position, whole.position, atol=1e-6)
    np.testing.assert_allclose(pieces.covariance, whole.covariance, rtol=1e-4, atol=1e-6)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["auto", "polynomial", "ellipse"]), st.booleans())
def test_any_garbage_is_counted_once_and_gives_only_sound_estimates(seed, model, bias):
    random, count = np.random.default_rng(seed), 50
    numbers = [0, 1, -1, 1e-9, 1e9, 1e300, np.inf, *random.normal(5, 3, 30)]
    kinds = random.random((4, 10)) < 0.4
    kinds[:, [1, 8]] = kinds[:, [0, 7]]
    sensor = random.integers(4, size=count)
    values = np.where(kinds[sensor], random.choice(numbers, (count, 10)), np.nan)
    seen = Measurements.of(
        random.choice([0, 0.1, 0.1, 0.1, -0.2, 1e-9, 50], count).cumsum(),
        sensor=sensor,
        target=random.choice(["a", "a", "b", ""], count),
        sensor_position=random.choice(numbers, (4, 3))[sensor],
    )
    tracker, *streams = run(
        replace(seen, values=values), {"fit.model": model, "fit.learn_bias": bias}
    )
    assert all(map(is_sound, streams))
    assert counted(tracker) == count
    assert all(status.used >= 0 for status in tracker.sensors().values())


def test_a_mistake_in_the_code_is_logged_and_counted_as_such_and_costs_one_track(mistakes):
    def fails_when_old(age):
        if age.max() > 5:
            raise ValueError("a mistake")
        return age

    tracker = Tracker(basis=[np.ones_like, fails_when_old])
    young = fixes(TIME[40:60], weave(TIME[40:60]), target="b", sensor="other")
    filtered = tracker.update(merged(SEEN[:60], young)).filtered
    status = tracker.sensors()["sensor"]
    assert set(status.dropped) == {"internal_error"}
    assert "ValueError" in status.advice["internal_error"]
    assert (filtered.target == "b").sum() == 20 and not tracker.sensors()["other"].dropped
    assert len(mistakes) == 1 and "fails_when_old" in mistakes.pop()
