"""Classes, scores, sizes and whether a target has moved, through the Python interface."""

import numpy as np
import pytest
from scenes import fixes, line, times

from fot_tracker import Measurements, Tracker

TIME = times()
WALK, PARKED = line([0, 0], [1.5, 0])(TIME), line([5, 20], [0, 0])(TIME)


def run(*parts, settings=None):
    rows, tracker = Measurements.join(parts), Tracker(settings)
    return tracker, tracker.update(rows[np.argsort(rows.stamp, kind="stable")]).filtered


@pytest.mark.parametrize(
    ("setting", "reason"),
    [({"classes": ["car", 7]}, "other_class"), ({"min_score": 0}, "low_score")],
)
def test_a_filter_drops_and_counts_and_spares_what_says_nothing(setting, reason):
    tracker, _ = run(
        fixes(TIME, WALK, target="a", label=7, score=0),
        fixes(TIME, PARKED, target="b", label="bush", score=-3),
        fixes(TIME, -PARKED, target="c"),
        settings={"sensors.sensor": setting},
    )
    status = tracker.sensors()["sensor"]
    assert [track.name for track in tracker.tracks()] == ["a", "c"]
    assert status.dropped[reason] == len(TIME) and not status.advice


@pytest.mark.parametrize("name", ["a", ""])
def test_the_class_is_voted_and_the_sides_are_averaged(name):
    rng = np.random.default_rng(1)
    label = np.where(rng.random(len(TIME)) < 0.2, "truck", "car")
    label[[0, -1]] = "truck"
    length, width = rng.normal(1, 0.1, (2, len(TIME))) * [[4.4], [1.8]]
    box = {"length": length, "width": width, "box_yaw": 0.3}
    (track,) = run(fixes(TIME, WALK, target=name, label=label, **box))[0].tracks()
    assert track.label == "car"
    assert (track.length, track.width, track.box_yaw) == pytest.approx((4.4, 1.8, 0.3), rel=0.04)
    assert (track.first / 1e9, track.newest / 1e9) == pytest.approx((0, TIME[-1]), abs=0.5)


def test_a_box_that_is_given_a_quarter_turn_on_is_the_same_box():
    length, width, yaw = np.tile([[4.0, 2.0], [2.0, 4.0], [0.0, np.pi / 2]], len(TIME) // 2)
    (track,) = run(fixes(TIME, WALK, length=length, width=width, box_yaw=yaw))[0].tracks()
    assert (track.length, track.width, np.sin(track.box_yaw)) == pytest.approx((4, 2, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("traits", "notes"),
    [
        ({"length": -1, "width": 2}, ["unusable_size"]),
        ({"length": 4, "width": np.inf, "score": np.inf}, ["unusable_score", "unusable_size"]),
        ({"length": 0, "width": 0}, []),
    ],
)
def test_what_is_unusable_is_noted_and_the_detection_is_kept(traits, notes):
    tracker, states = run(fixes(TIME, WALK, **traits))
    assert tracker.sensors()["sensor"].notes == dict.fromkeys(notes, len(TIME))
    assert np.isnan(tracker.tracks()[0].length)
    np.testing.assert_array_equal(states.position, run(fixes(TIME, WALK))[1].position)


def test_a_named_targets_class_and_size_do_not_move_it():
    described = fixes(TIME, WALK, label="car", score=0.1, length=40, width=9)
    np.testing.assert_array_equal(run(described)[1].position, run(fixes(TIME, WALK))[1].position)


def test_moving_only_publishes_from_the_first_move_on_and_all_that_is_named():
    leaver = line([0, 0], [2, 0])(np.clip(TIME - 6, 0, 6))
    scene = (
        fixes(TIME, leaver, 0.1, target=""),
        fixes(TIME, PARKED, 0.1, seed=1, target=""),
        fixes(TIME, -PARKED, 0.1, seed=2, target="buoy", sensor="gnss"),
    )
    assert sorted(track.moved for track in run(*scene)[0].tracks()) == [False, False, True]
    tracker, states = run(*scene, settings={"output.moving_only": True})
    unnamed = states[states.target != "buoy"]
    assert [track.moved for track in tracker.tracks()] == [False, True]
    assert len(set(unnamed.target)) == 1 and np.abs(unnamed.position[:, 1]).max() < 1
    assert 6 < unnamed.time[0] < 8 and unnamed.time[-1] == pytest.approx(TIME[-1])


@pytest.mark.parametrize(
    ("other", "advised"),
    [(PARKED, True), (WALK + 3 * np.c_[np.cos(TIME / 3), np.sin(TIME / 3)], False)],
    ids=["two people", "two antennas"],
)
def test_a_name_that_several_things_share_gets_advice(other, advised):
    tracker, _ = run(fixes(TIME, WALK, 0.1), fixes(TIME, other, 0.1, seed=1))
    advice = tracker.sensors()["sensor"].advice.get("shared_name", "")
    assert ("fields.target" in advice and "--column target=" in advice) == advised
