"""Projection to positions, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from fot_tracker import InputError, Measurements, Tracker, project_to_positions
from fot_tracker.simulation import paper


def radar(ranges, bearings):
    times = np.arange(len(ranges))
    return Measurements.of(
        times, target="a", sensor_position=(1, 2), range=ranges, bearing=bearings
    )


def test_a_range_and_a_bearing_give_their_point(random):
    ranges, bearings = random.uniform(1, 100, 50), random.uniform(-np.pi, np.pi, 50)
    expected = (1, 2) + ranges[:, None] * np.c_[np.cos(bearings), np.sin(bearings)]
    projected = project_to_positions(radar(ranges, bearings))
    np.testing.assert_allclose(projected.values[:, :2], expected, atol=0.01)


def test_four_bearings_are_triangulated_and_can_be_tracked():
    runs = paper.turns(seed=1, runs=1, variance=0.0025)
    projected = project_to_positions(runs.measurements)
    expected = [
        least_squares(lambda p, seen=seen: paper.bearings_of(p) - seen, start).x
        for seen, start in zip(runs.readings[:, 0], runs.truth[:, 0], strict=True)
    ]
    np.testing.assert_allclose(projected.values[:, :2], expected, atol=0.01)
    filtered = Tracker(paper.LINE_FIT).update(projected).filtered
    assert runs.rmse(runs.positions(filtered)).mean() < 0.2


def test_a_stamp_that_fixes_no_position_gives_none():
    lone = Measurements.of([0, 1], target="a", sensor_position=(0, 0), bearing=[0.1, 0.2])
    assert len(project_to_positions(lone)) == 0
    assert len(project_to_positions(lone[:0])) == 0


def test_debiasing_undoes_the_shrinking_of_a_noisy_bearing():
    # Noise of s radians shrinks the mean point by the factor exp(-s² / 2).
    seen, noise = radar(np.full(40, 100.0), np.zeros(40)), {"sensors.sensor.noise": [0.1, 0.3]}
    biased, unbiased = (project_to_positions(seen, noise, n).values[:, 0] - 1 for n in (0, 40))
    assert biased.mean() == pytest.approx(100, abs=0.01)
    assert unbiased.mean() == pytest.approx(100 * (2 - np.exp(-(0.3**2) / 2)), abs=0.6)


@pytest.mark.parametrize("debias", [10, -1])
def test_debiasing_needs_the_noise_and_a_count(debias):
    with pytest.raises(InputError, match="noise|samples"):
        project_to_positions(radar([5.0], [0.0]), debias=debias)
