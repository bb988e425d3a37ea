"""Closest points of approach."""

import numpy as np
import pytest
from scenes import EAST, NORTH, fixes, line, merged, times

from fot_tracker import Tracker


def watched(paths, **conflicts):
    time = times(15, 1.0)
    tracker = Tracker({"conflicts": {"distance": 50} | conflicts})
    issued = tracker.update(merged(*(fixes(time, p(time), 0, target=n) for n, p in paths.items())))
    return tracker, issued


def test_the_closest_approach_matches_the_closed_form():
    other, far = line([30, -140], [0, 4]), line([0, 900], [1, 0])
    tracker, issued = watched({"a": EAST, "b": other, "c": far})
    apart, closing = np.array([180, -140]), np.array([-5, 4])
    when = -apart @ closing / (closing @ closing)
    (conflict,) = tracker.conflicts()
    assert conflict.targets == ("a", "b") == issued.conflicts[-1].targets
    assert conflict.stamp / 1e9 == pytest.approx(when, abs=0.01)
    assert conflict.distance == pytest.approx(np.linalg.norm(apart + when * closing), abs=0.01)


def test_conflicts_can_be_limited_to_own_ship_and_to_a_look_ahead():
    paths = {"a": EAST, "b": NORTH, "own": line([0, 150], [0, -5])}
    assert len(watched(paths)[0].conflicts()) == 3
    assert {c.targets for c in watched(paths, own="own")[0].conflicts()} == {
        ("own", "a"),
        ("own", "b"),
    }
    assert watched(paths, look_ahead=5)[0].conflicts() == ()


def test_heights_count_only_if_both_were_measured():
    high, level = line([-150, 0, 80], [5, 0, 0]), line([0, -150, 1], [0, 5, 0])
    assert watched({"a": high, "b": NORTH})[0].conflicts()[0].distance < 0.01
    assert watched({"a": high, "b": level})[0].conflicts() == ()
