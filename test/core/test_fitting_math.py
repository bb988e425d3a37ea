"""The mathematics, against SciPy and closed forms."""

import numpy as np
import pytest
from scenes import SQUARE, fixes, in_turn, merged, run, times, weave
from scipy.optimize import least_squares, linear_sum_assignment

from fot_tracker import Tracker
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.tracking.association.assignment import optimal_assignment

PAPER = {"fit.model": "polynomial", "fit.loss": "squared", "fit.window": 1.0}


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_polynomial_is_ordinary_least_squares_with_both_ends_of_the_window(degree):
    time = times(40)
    seen = fixes(time, weave(time))
    _, filtered, smoothed, forecast = run(seen, PAPER | {"fit.degree": degree})
    line = np.polyfit(time[-11:] - time[-1], seen.values[-11:, 0], degree)
    for states, offset in ((filtered, 0), (smoothed, -0.5), (forecast, 1)):
        assert states.position[-1, 0] == pytest.approx(np.polyval(line, offset), abs=1e-5)
        assert states.velocity[-1, 0] == pytest.approx(
            np.polyval(np.polyder(line), offset), abs=1e-5
        )


def test_weighted_mix_of_ranges_and_bearings_matches_scipy():
    time = times(60, 0.05)
    ranges = in_turn(time, weave(time), SQUARE[:2], "range", 0.1)
    bearings = in_turn(time, weave(time), SQUARE[2:], "bearing", 0.02, seed=1)
    noises = {"range0": 0.1, "range1": 0.1, "bearing0": 0.02, "bearing1": 0.02}
    declared = {f"sensors.{name}.noise": noise for name, noise in noises.items()}
    _, filtered, _, _ = run(merged(ranges, bearings), PAPER | declared)

    def residuals(line):
        path = line[:2] + line[2:] * (time[-21:, None] - time[-1])
        far, turned = (path - part.sensor_position[-21:, :2] for part in (ranges, bearings))
        angle = bearings.values[-21:, BEARING] - np.arctan2(turned[:, 1], turned[:, 0])
        distance = ranges.values[-21:, RANGE] - np.hypot(*far.T)
        return np.r_[distance / 0.1, np.angle(np.exp(1j * angle)) / 0.02]

    best = least_squares(residuals, np.zeros(4))
    np.testing.assert_allclose(
        np.r_[filtered.position[-1, :2], filtered.velocity[-1, :2]], best.x, atol=1e-3
    )
    expected = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))[:2])
    np.testing.assert_allclose(np.sqrt(np.diag(filtered.covariance[-1])[:2]), expected, rtol=0.3)


def test_the_spline_is_one_function_whose_slope_is_its_velocity():
    tracker = Tracker()
    tracker.update(fixes(times(60), weave(times(60))))
    stamps = np.arange(4_500_000_000, 7_500_000_000, 1_000_000)
    curve = tracker.sample(["a"] * len(stamps), stamps)
    slope = np.gradient(curve.position, 1e-3, axis=0)
    np.testing.assert_allclose(slope[1:-1], curve.velocity[1:-1], atol=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_sparse_assignment_matches_the_dense_one(seed):
    gain = np.random.default_rng(seed).normal(0, 3, (6, 8))
    track, found = np.divmod(np.arange(gain.size), 8)
    best = np.maximum(gain, 0)[linear_sum_assignment(-np.maximum(gain, 0))].sum()
    assert gain.ravel()[optimal_assignment(track, found, gain.ravel())].sum() == pytest.approx(
        best, abs=0.01
    )
