"""A camera's name belongs to the track that keeps agreeing with its bearings."""

import numpy as np
import pytest
from scenes import errors, fixes, line, merged, run, surprises, times

from fot_tracker import Measurements

TIME = times(300)
ONE, OTHER = line([4, -6], [0, 0.5]), line([7, 9], [0.1, -0.1])


def laser(path, seed, seen=TIME >= 0, **traits):
    return fixes(TIME, path(TIME), 0.03, seed, target="", sensor="laser", **traits)[seen]


def camera(path, seen=TIME >= 0):
    x, y = path(TIME + 0.03).T
    bearing = np.random.default_rng(0).normal(np.arctan2(y, x), 0.005)
    columns = {"sensor": "camera", "target": "person", "sensor_position": (0, 0)}
    return Measurements.of(TIME + 0.03, bearing=bearing, **columns)[seen]


def person(*parts):
    filtered = run(merged(*parts))[1]
    return filtered[filtered.target == "person"]


def test_the_name_stays_through_a_blackout_and_a_false_box():
    false = np.abs(TIME - 20) < 0.05
    seen = (np.abs(TIME - 10) > 4) & ~false
    own = person(laser(ONE, 1), laser(OTHER, 2), camera(ONE, seen), camera(OTHER, false))
    assert own.time[0] < 2 and np.diff(own.time).max() < 0.11 and errors(own, ONE).max() < 0.2


def test_the_name_comes_back_promptly_after_a_mistake():
    own = person(laser(ONE, 1), laser(OTHER, 2), camera(OTHER, TIME < 5), camera(ONE, TIME >= 5))
    assert errors(own, OTHER)[own.time < 5].max() < 0.3
    assert surprises(own, ONE)[own.time > 5.1].max() < 25
    assert errors(own, ONE)[own.time > 5.5].max() < 0.2 and own.time[-1] > 29.8


def test_the_ellipse_covers_both_tracks_while_the_name_is_in_doubt():
    near, far = line([4, 0], [0, 0]), line([5, 0], [0, 0])
    own = person(laser(near, 1), laser(far, 2), camera(near))
    assert len(own) > 300 and max(surprises(own, near).max(), surprises(own, far).max()) < 9


@pytest.mark.parametrize("evidence", [False, True])
def test_the_name_never_passes_to_a_thing_that_has_long_been_at_rest(evidence):
    """The person stops in line with a chair, where the laser loses them for five seconds."""

    def walk(time):
        return ONE(np.minimum(time, 12) + np.maximum(time - 19, 0))

    motion = [{"motion": odds} if evidence else {} for odds in (6.0, -6.0)]
    legs = laser(walk, 1, np.abs(TIME - 15.5) > 2.5, **motion[0])
    own = person(legs, laser(chair := line([5.5, 0], [0, 0]), 2, **motion[1]), camera(walk))
    assert surprises(own, walk)[errors(own, walk) > 0.5].max(initial=0) < 16
    assert errors(own, chair)[own.covariance[:, 0, 0] < 0.1].min() > 1
    assert errors(own, walk)[own.time > 19].max() < 0.3


def test_evidence_of_motion_decides_what_has_moved():
    """A patch of wall between two shadows slides along, and one who has stopped is still there."""
    seen = merged(laser(ONE, 1, motion=-1.0), laser(line([9, 0], [0, 0]), 2, motion=6.0))
    filtered = run(seen, {"output.moving_only": True})[1]
    assert len(filtered) > 280 and np.abs(filtered.position[:, 0] - 9).max() < 0.2
