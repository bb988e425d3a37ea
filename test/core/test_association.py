"""Unnamed detections in clutter."""

import numpy as np
import pytest
from scenes import (
    EAST,
    NORTH,
    counted,
    errors,
    fixes,
    in_turn,
    is_sound,
    line,
    merged,
    rmse,
    run,
    times,
    weave,
)

from fot_tracker import Measurements, Tracker

TIME = times(60, 1.0)


def echoes(truth, time=TIME, noise=2.0, seed=0, sensor="radar"):
    return fixes(time, truth(time), noise, seed, target="", sensor=sensor)


def clutter(each, time=TIME, seed=0, side=1000):
    x, y = np.random.default_rng(seed).uniform(-side, side, (2, each * len(time)))
    return Measurements.of(time.repeat(each), sensor="radar", x=x, y=y)


def names_on(states, truth, within=10):
    near = np.linalg.norm(states.position[:, :2] - truth(states.time), axis=1) < within
    return set(states.target[near])


def test_crossing_targets_keep_their_names_in_clutter_and_through_a_gap():
    gap = (TIME < 40) | (TIME > 42)
    seen = merged(echoes(EAST, TIME[gap]), echoes(NORTH, seed=1), clutter(10))
    tracker, filtered, _, _ = run(seen, {"output.rate": 1})
    apart = filtered[np.abs(filtered.time - 30) > 3]
    assert len(names_on(apart, EAST)) == len(names_on(apart, NORTH)) == 1
    assert len(set(filtered.target)) == 2
    radar = tracker.sensors()["radar"]
    assert (radar.clutter, radar.noise["x"]) == pytest.approx((10, 2), rel=0.25)
    assert counted(tracker) == len(seen)


@pytest.mark.parametrize("each", [3, 10, 100])
@pytest.mark.parametrize("declared", [[], 2.0])
def test_scattered_clutter_confirms_no_track(each, declared):
    tracker, filtered, _, _ = run(clutter(each), {"sensors.radar.noise": declared})
    assert len(filtered) == 0
    assert tracker.sensors()["radar"].used == 0


def test_two_sensors_noisier_than_declared_give_one_track():
    seen = merged(echoes(EAST), echoes(EAST, TIME + 0.4, seed=1, sensor="lidar"))
    _, filtered, _, _ = run(seen, {"sensors.radar.noise": 0.3, "sensors.lidar.noise": 0.3})
    assert len(set(filtered.target)) == 1
    assert len(filtered) > 100


def test_a_track_coasts_then_ends_and_its_name_is_never_reused():
    again = times(20, 1.0) + 60
    tracker = Tracker({"output.rate": 1})
    first = tracker.update(merged(echoes(EAST, TIME[:20]), clutter(3))).filtered
    second = tracker.update(merged(echoes(NORTH, again), clutter(3, again, 1))).filtered
    assert 20 <= first.time.max() <= 24
    assert len(set(first.target)) == len(set(second.target)) == 1
    assert set(first.target) != set(second.target)


@pytest.mark.parametrize("first_report", [0.5, 20.5])
def test_a_ship_with_ais_and_an_echo_is_one_track_under_its_name(first_report):
    reports = np.arange(first_report, 60, 10)
    ais = fixes(reports, EAST(reports), 1.0, target="257000001", sensor="ais")
    _, filtered, _, _ = run(merged(ais, echoes(EAST), clutter(5)), {"output.rate": 1})
    late = filtered[filtered.time > 35]
    assert set(late.target) == {"257000001"}
    assert rmse(late, EAST) < 2


def test_several_returns_from_one_hull_are_one_target():
    fast = times(240, 0.25) + 0.1
    ends = [echoes(line([-150 + d, 0], [5, 0]), fast, 0.3, d + 9, "lidar") for d in (-6, 0, 6)]
    _, filtered, _, _ = run(merged(echoes(EAST, noise=3), *ends, clutter(3)), {"output.rate": 1})
    late = filtered[filtered.time > 15]
    assert len(set(late.target)) == 1
    assert rmse(late, EAST) < 2


def test_a_switch_keeps_a_sensor_from_starting_tracks():
    tracker, filtered, _, _ = run(echoes(EAST), {"sensors.radar.starts_tracks": False})
    assert len(filtered) == 0
    assert tracker.sensors()["radar"].dropped == {"unassigned": len(TIME)}


def sightings(kind, noise, error=lambda value, anchor: value):
    time = times(300, 0.2) + 0.1
    seen = in_turn(time, EAST(time), np.array([[0.0, -200, 0]]), kind, noise, error=error)
    seen.target[:] = ""
    return seen


@pytest.mark.parametrize(("kind", "noise"), [("bearing", 0.002), ("range", 0.3)])
def test_bearings_and_ranges_join_a_track_and_improve_it(kind, noise):
    radar = echoes(EAST, noise=4.0)
    tracker, filtered, _, _ = run(merged(radar, sightings(kind, noise)), {"output.rate": 1})
    assert tracker.sensors()[f"{kind}0"].used > 200
    assert rmse(filtered, EAST, 10) < rmse(run(radar, {"output.rate": 1})[1], EAST, 10)


def test_a_biased_and_cluttered_camera_does_not_spoil_a_radar_track():
    camera = sightings("bearing", 0.002, lambda bearing, _: bearing + 0.05)
    false = np.random.default_rng(0).uniform(-np.pi, np.pi, 5 * len(camera))
    flood = Measurements.of(
        stamp=camera.stamp.repeat(5), sensor="bearing0", sensor_position=[0, -200], bearing=false
    )
    alone = run(echoes(EAST), {"output.rate": 1})[1]
    both = run(merged(echoes(EAST), camera, flood), {"output.rate": 1})[1]
    assert set(both.target) == set(alone.target)
    assert rmse(both, EAST, 10) < 1.05 * rmse(alone, EAST, 10)


def test_a_wrong_assignment_is_taken_out_of_the_fit_later():
    seen = echoes(EAST, TIME[:44], noise=1.0)
    seen.values[30, 1] = 5.5
    tracker, *_ = run(seen)
    assert tracker.sensors()["radar"].dropped.get("misassigned") == 1
    without, *_ = run(seen[np.arange(44) != 30])
    ours, theirs = (t.sample(["#1"], seen.stamp[[30]]).position for t in (tracker, without))
    np.testing.assert_allclose(ours, theirs, atol=0.15)  # Keeping it would cost about 1 m.


def test_a_flood_meets_the_cap_and_confirmed_tracks_survive_it():
    flood = clutter(2000, TIME[20:35], seed=1)
    seen = merged(echoes(EAST), clutter(3), flood)
    tracker, filtered, _, _ = run(seen, {"output.rate": 1, "tracks.max_count": 200})
    own = filtered[filtered.target == "#1"]
    assert tracker.sensors()["radar"].dropped["too_many_tracks"] > 10_000
    assert own.time.max() == 59 and rmse(own, EAST) < 3
    assert len(set(filtered.target)) < 10 and is_sound(filtered)
    assert counted(tracker) == len(seen)


def test_a_named_target_displaces_an_unnamed_track_at_the_cap():
    time = times(100)
    echoes = [fixes(time, weave(time) + 100 * n, seed=n, target="") for n in (1, 2, 3)]
    own = fixes(time[50:] + 0.01, weave(time[50:]), target="own", sensor="gnss")
    tracker, *_ = run(merged(*echoes, own), {"tracks.max_count": 3})
    names = [track.name for track in tracker.tracks()]
    assert "own" in names and len(names) == 3


@pytest.mark.parametrize("seed", range(5))
def test_a_name_with_one_report_does_not_run_off_with_the_clutter(seed):
    random, time = np.random.default_rng(seed), np.arange(100) / 5
    false = Measurements.of(
        time.repeat(5),
        sensor="radar",
        x=random.uniform(-300, 0, 500),
        y=random.uniform(-150, 150, 500),
    )
    reports = fixes(time[::10], EAST(time[::10]), 1.0, seed, target="ship", sensor="ais")
    _, filtered, _, _ = run(merged(reports, echoes(EAST, time, noise=1.0), false))
    assert errors(filtered[filtered.target == "ship"], EAST).max() < 6


CONVOY = [line([-500, 200 * n - 800], [3, 0]) for n in range(3)]


def convoy(time, seed, **false_sensor):
    """With one false alarm in each scan."""
    x, y = np.random.default_rng(seed).uniform(-900, 900, (2, len(time)))
    boats = [fixes(time, path(time), 3.0, seed + n, target="") for n, path in enumerate(CONVOY)]
    return merged(*boats, Measurements.of(time, x=x, y=y, **false_sensor))


@pytest.mark.parametrize("seed", range(4))
def test_a_squall_of_false_alarms_starts_hardly_any_track(seed):
    time, random = times(80, 1.0), np.random.default_rng(seed)
    rain_x, rain_y = random.normal(400, 120, (2, 20 * 30))
    rain = Measurements.of(time[50:].repeat(20), x=rain_x, y=rain_y)
    _, filtered, _, _ = run(merged(convoy(time, seed), rain), {"output.rate": 1})
    late = filtered[filtered.time >= 50]
    assert (late.position[:, 1] < -300).sum() == 3 * 30
    assert (late.position[:, 1] > -300).sum() <= 6


@pytest.mark.parametrize("seed", range(4))
def test_a_sensor_that_gives_only_noise_hides_no_boat_of_a_convoy(seed):
    _, filtered, _, _ = run(convoy(times(80, 1.0), seed, sensor="broken"), {"output.rate": 1})
    assert all((errors(filtered, path) < 15).sum() >= 75 for path in CONVOY)


def test_a_sensor_may_use_the_name_that_an_unnamed_track_has():
    own = fixes(TIME[30:], NORTH(TIME[30:]) + 500, target="#1", sensor="gnss")
    filtered = run(merged(echoes(EAST), own), {"output.rate": 1})[1]
    late = filtered[filtered.time > 35]
    assert names_on(late, lambda time: NORTH(time) + 500) == {"#1"}
    assert names_on(late, EAST) == {"#2"}


@pytest.mark.parametrize("seed", range(4))
def test_two_aircraft_that_meet_and_part_at_different_heights_keep_their_names(seed):
    def echoes_at(height, side):
        path = np.c_[5 * TIME, side * 2 * np.abs(TIME - 30), np.full(len(TIME), height)]
        return fixes(TIME, path, 2.0, seed + height, target="", sensor="radar")

    filtered = run(merged(echoes_at(100, 1), echoes_at(400, -1)))[1]
    heights = [filtered.position[filtered.target == name, 2] for name in set(filtered.target)]
    assert len(heights) == 2 and max(map(np.ptp, heights)) < 20
