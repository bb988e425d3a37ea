"""Kinds of sensors and targets that must get a track with no setting."""

import numpy as np
import pytest
from scenes import counted, errors, fixes, in_turn, line, merged, run, times, weave

from fot_tracker import Measurements

TIME = times(80)
WALKERS = line([-8, 2], [1.2, 0]), line([5, -8], [0, 1]), line([-5, -5], [0, 0.2])


def lidar(path, time=TIME, noise=0.03, seed=0, sensor="lidar"):
    return fixes(time, path(time), noise, seed, target="", sensor=sensor)


def follows(filtered, paths, within=0.3):
    """Whether each path has one track, until the end, and there is no other."""
    owned = [filtered[errors(filtered, path) < within] for path in paths]
    lasting = all(len(set(own.target)) == 1 and own.time.max() > 7.8 for own in owned)
    return lasting and len(set(filtered.target)) == len(paths)


@pytest.mark.parametrize("apart", [1e-6, 0.03])
def test_detections_may_each_have_their_own_stamp(apart):
    seen = merged(*(lidar(path, TIME + n * apart, seed=n) for n, path in enumerate(WALKERS)))
    tracker, filtered, _, _ = run(seen)
    assert follows(filtered, WALKERS) and filtered.time[0] < 1
    assert tracker.sensors()["lidar"].noise["x"] == pytest.approx(0.03, rel=0.2)


@pytest.mark.parametrize("people", [1, 3])
def test_a_clump_of_returns_is_one_target(people):
    paths = WALKERS[:people]
    seen = merged(*(lidar(path, noise=0.1, seed=n) for n, path in enumerate(paths * 6)))
    tracker, filtered, _, _ = run(seen)
    assert follows(filtered, paths) and filtered.time[0] < 1
    assert counted(tracker) == len(seen)


def test_the_extent_of_a_target_can_be_set():
    ends = [lidar(line([x, 0], [1, 0]), seed=n) for n, x in enumerate((-2, 0, 2))]
    seen = merged(*ends, lidar(WALKERS[2], seed=3))
    assert len(set(run(seen)[1].target)) == 4
    assert follows(run(seen, {"sensors.lidar.extent": 2.5})[1], [line([0, 0], [1, 0]), WALKERS[2]])


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_target_far_faster_than_the_others_is_found(noise):
    paths = line([0, 0], [0, 0]), line([5, 5], [0, 0]), line([-100, -10], [25, 0])
    parts = [lidar(path, TIME[30 * (n == 2) :], noise, n) for n, path in enumerate(paths)]
    filtered = run(merged(*parts))[1]
    assert follows(filtered, paths)
    assert filtered.time[filtered.position[:, 1] < -9][0] < 3.5


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_target_keeps_its_name_when_it_starts_and_stops_at_once(noise):
    def path(time):
        return np.c_[1.4 * np.clip(time - 2, 0, 3), 0 * time]

    assert follows(run(lidar(path, noise=noise))[1], [path])


@pytest.mark.parametrize("seed", range(4))
def test_rare_false_alarms_are_no_resting_target(seed):
    random = np.random.default_rng(seed)
    time = times(600).repeat(random.poisson(0.2, 600))
    x, y = random.uniform(-30, 30, (2, len(time)))
    assert not len(run(Measurements.of(time, x=x, y=y))[1])


def test_a_planar_radar_high_above_its_targets_keeps_them():
    paths, parts = (line([60, -40], [0, 2]), line([-150, 100], [1, 0])), []
    for seed, path in enumerate(paths):
        (x, y), random = path(TIME).T, np.random.default_rng(seed)
        reading = {
            "range": random.normal(np.sqrt(x**2 + y**2 + 45**2), 0.1),
            "bearing": random.normal(np.arctan2(y, x), 0.001),
        }
        parts.append(Measurements.of(TIME, sensor_position=[0, 0, 45], **reading))
    assert follows(run(merged(*parts))[1], paths, within=1)


def test_a_coarse_sensor_elsewhere_does_not_merge_a_fine_ones_targets():
    pair, boat = (line([0, 0], [1, 0]), line([0, 1.5], [1, 0])), line([500, 500], [30, 0])
    radar = lidar(boat, TIME[::4] + 0.03, 2.0, sensor="radar")
    filtered = run(merged(radar, *(lidar(path, seed=n) for n, path in enumerate(pair))))[1]
    assert follows(filtered[filtered.position[:, 0] < 100], pair)
    assert (filtered.position[:, 0] > 100).any()


@pytest.mark.parametrize("seed", range(6))
def test_bearings_after_a_first_fix_do_not_throw_the_track_far_along_them(seed):
    seldom, often, camera = times(4, 1.0), times(30) + 0.03, np.array([[10.0, -40, 0]])
    bearings = in_turn(often, weave(often), camera, "bearing", 0.003, seed)
    assert (
        errors(run(merged(fixes(seldom, weave(seldom), 1.0, seed), bearings))[1], weave).max() < 100
    )
