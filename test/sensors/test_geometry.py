"""Geodesy, placement and tf, against pymap3d and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from fot_tracker.measurements import Measurements
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.placement import place
from fot_tracker.sensors.poses import NoPose, Timeline, Tree
from fot_tracker.stamps import SECOND

pymap3d = pytest.importorskip("pymap3d")
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)
origins = st.tuples(st.floats(-89, 89), st.floats(-180, 180), st.floats(-100, 3000))
seeds = st.integers(0, 1000)


@quick
@given(origins)
def test_the_frame_is_enu_near_its_origin(origin):
    fix = pymap3d.enu2geodetic(30.0, -40.0, 5.0, *origin)
    np.testing.assert_allclose(LocalFrame(origin).to_world(*fix), [[30, -40, 5]], atol=0.03)


@quick
@given(origins, st.floats(-3e6, 3e6), st.floats(-3e6, 3e6))
def test_far_positions_come_back_exactly(origin, x, y):
    frame, position = LocalFrame(origin), np.array([[x, y, 10.0]])
    np.testing.assert_allclose(frame.to_world(*frame.to_geodetic(position)), position, atol=1e-4)


def test_bad_fixes_set_no_origin_and_longitude_180_is_no_edge():
    frame = LocalFrame()
    places = frame.to_world([91, 0, np.nan, 0, 0, 0], [0, 181, 0, 0, 179.999, -179.999], np.nan)
    assert frame.origin == (0, 179.999, 0)
    assert np.isnan(places[:4]).all()
    np.testing.assert_allclose(places[5], [222.639, 0, np.nan], atol=1e-3)


def test_convergence_is_the_turn_of_true_east():
    frame = LocalFrame((63.0, 10.0))
    here, east = frame.to_world(63.5, [13.0, 13.0001], 0)
    assert frame.convergence(here) == pytest.approx(np.angle((east - here) @ (1, 1j, 0)), abs=2e-4)


@quick
@given(seeds)
def test_points_angles_and_covariance_turn_with_the_sensor(seed):
    turn, (point, at) = (
        Rotation.random(random_state=seed),
        np.random.default_rng(seed).normal(size=(2, 3)),
    )
    x, y, z = point
    angles = {"bearing": np.arctan2(y, x), "elevation": np.arctan2(z, np.hypot(x, y))}
    local = Measurements.of(0, x=x, y=y, z=z, covariance=np.outer(point, point), **angles)
    world = place(local, at, turn.as_matrix())
    x, y, z = turned = turn.apply(point)
    np.testing.assert_allclose(world.values[0, :3], at + turned, atol=1e-12)
    np.testing.assert_allclose(
        world.values[0, 4:6], [np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]
    )
    np.testing.assert_allclose(world.covariance[0], np.outer(turned, turned), atol=1e-12)


@quick
@given(seeds)
def test_tf_interpolates_and_crosses_between_branches(seed):
    turns, shifts = (
        Rotation.random(3, random_state=seed),
        np.random.default_rng(seed).normal(size=(3, 3)),
    )
    tree = Tree()
    for index in (1, 0):
        tree.link("boat", "earth", False).add(index * SECOND, shifts[index], turns[index].as_quat())
    tree.link("map", "earth", True).add(0, shifts[2], turns[2].as_quat())
    pose, back = tree.pose("boat", "map", SECOND // 4), turns[2].inv()
    expected = back * Slerp([0, 1], turns[:2])(0.25)
    np.testing.assert_allclose(pose.rotation, expected.as_matrix(), atol=1e-9)
    np.testing.assert_allclose(pose.position, back.apply((0.75, 0.25, -1) @ shifts), atol=1e-9)


def test_poses_start_again_when_time_goes_back_but_not_for_one_late_pose():
    poses = Timeline("odom")
    for second in (100, 101, 5, 102):
        poses.add(second * SECOND, (second, 0, 0), (0, 0, 0, 1))
    assert poses.at(101 * SECOND).position[0] == 101
    for second in (1, 2, 3):
        poses.add(second * SECOND, (-second, 0, 0), (0, 0, 0, 0))
    assert poses.at(2 * SECOND).position[0] == -2
    with pytest.raises(NoPose):
        poses.at(101 * SECOND)
