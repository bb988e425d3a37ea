"""Unnamed targets as real detectors see them, and what later scans put right."""

import numpy as np
import pytest
from scenes import EAST, fixes, line, merged, rmse, run, times
from street import Street

from fot_tracker import Measurements, States, Tracker


@pytest.mark.parametrize("seed", range(3))
def test_a_street_is_tracked_as_by_a_tuned_peer_and_far_better_with_hindsight(seed):
    street = Street(seed)
    _, filtered, smoothed, _ = run(street.seen(), {"output.rate": 10, "output.lag": 1})
    ours, peer = street.score(filtered), street.best_peer()
    assert ours.rms < 1.05 * peer.rms
    assert ours.identity_changes <= peer.identity_changes + 1
    assert street.score(smoothed, slice(-11)).rms < 0.75 * peer.rms


def hidden_for_a_while():
    """One target, unseen from 30 to 38 s and gone after 59 s, beside one that stays."""
    time = times(90, 1.0)
    seen = time[(time < 30) | ((time > 38) & (time < 60))]
    other = line([0, 500], [1, 0])
    return merged(
        fixes(seen, EAST(seen), 1.0, target=""), fixes(time, other(time), 1, 1, target="")
    )


@pytest.mark.parametrize(("lag", "stream"), [(12, "smoothed"), (1, "hindsight")])
def test_the_past_runs_from_the_first_detection_to_the_last_without_a_gap(lag, stream):
    tracker = Tracker({"output.rate": 1, "output.lag": lag})
    tracker.wanted.add("hindsight")
    issued = tracker.update(hidden_for_a_while()), tracker.finish()
    past = States.join([getattr(estimates, stream) for estimates in issued])
    own = past[past.position[:, 1] < 250]
    assert own.time.tolist() == list(range(60))
    assert len(set(own.target)) == 1 and rmse(own, EAST) < 1
    assert (own.issued > own.stamp).all()


def test_an_antenna_100_m_from_the_echo_is_the_same_ship():
    time, reports = times(120, 2.0), times(24, 10.0) + 0.5
    ais = fixes(reports, EAST(reports) - [100, 0], 3.0, target="tanker", sensor="ais")
    other = line([0, 2000], [-4, 1])
    radar = [
        fixes(time, path(time), 8.0, n, target="", sensor="radar")
        for n, path in enumerate((EAST, other))
    ]
    _, filtered, _, _ = run(merged(ais, *radar), {"output.rate": 0.5})
    late = filtered[(filtered.time > 120) & (filtered.position[:, 1] < 1000)]
    assert set(late.target) == {"tanker"}
    assert np.abs(late.velocity[:, 0] - 5).max() < 1


def test_a_fine_sensor_beside_an_unnamed_one_reports_its_own_noise():
    time, random = times(300), np.random.default_rng(0)
    x, y = random.uniform(-5000, 5000, (2, 900))
    false = Measurements.of(time.repeat(3), sensor="radar", x=x, y=y)
    echo = fixes(time, EAST(time), 2.0, 1, target="", sensor="radar")
    tracker, *_ = run(merged(fixes(time, EAST(time), 0.1, sensor="gnss"), echo, false))
    noises = [tracker.sensors()[name].noise["x"] for name in ("gnss", "radar")]
    assert noises == pytest.approx([0.1, 2.0], rel=0.25)


def test_a_track_that_only_a_coarse_camera_still_sees_stays_sound():
    radar, looks = times(40, 1.0), times(1400, 0.05)
    arm = EAST(looks) - [0, -300]
    bearing = np.random.default_rng(0).normal(np.arctan2(arm[:, 1], arm[:, 0]), 0.02)
    camera = Measurements.of(looks, sensor="camera", sensor_position=[0, -300], bearing=bearing)
    seen = merged(fixes(radar, EAST(radar), 2.0, target="", sensor="radar"), camera)
    _, filtered, _, _ = run(seen, {"output.rate": 1, "tracks.timeout": 60})
    assert filtered.covariance[:, 0, 0].max() < 100**2
    assert rmse(filtered, EAST) < 5


@pytest.mark.parametrize("seed", range(5))
def test_the_past_reaches_back_to_detections_too_sparse_to_start_a_track(seed):
    time, random = times(80, 1.0), np.random.default_rng(seed)
    seen = time[(time >= 55) | np.isin(time, [43, 47, 51])]
    x, y = random.uniform(-1000, 1000, (2, 160))
    false = Measurements.of(time.repeat(2), sensor="radar", x=x, y=y)
    others = [line([-200, 150 * n], [3, 0])(time) for n in (1, 2, 3)]
    shown = [random.random(80) < 0.85 for _ in others]
    echoes = [
        fixes(at, places, 1.0, seed + 10 * n, target="", sensor="radar")
        for n, (at, places) in enumerate(
            [(seen, EAST(seen)), *((time[k], p[k]) for p, k in zip(others, shown, strict=True))]
        )
    ]
    _, filtered, smoothed, _ = run(merged(false, *echoes), {"output.rate": 1, "output.lag": 20})
    now, past = (
        each[np.linalg.norm(each.position[:, :2] - EAST(each.time)[:, :2], axis=1) < 4]
        for each in (filtered, smoothed)
    )
    assert now.time.min() >= 55
    assert past.time.tolist() == list(range(43, 60)) and len(set(past.target)) == 1
