"""The mathematics, against finite differences, SciPy and closed forms."""

import numpy as np
import pytest
from scenes import SQUARE, fixes, in_turn, merged, run, times, weave
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.optimize import least_squares, linear_sum_assignment

from fot_tracker import Tracker
from fot_tracker.fitting import observations as row
from fot_tracker.fitting import roughness
from fot_tracker.fitting.smoothing import backward_link, follow_links
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE
from fot_tracker.tracking.association.matching import assign

PAPER = {"fit.model": "polynomial", "fit.loss": "squared", "fit.window": 1.0}


@pytest.mark.parametrize("axes", [2, 3])
def test_slopes_match_finite_differences(axes):
    random = np.random.default_rng(0)
    rows = random.normal(0, 5, (20, 5, row.ROW_WIDTH))
    rows[..., row.KIND] = row.PROJECTION, RANGE, BEARING, ELEVATION, RANGE_RATE
    state = random.normal(0, 5, (20, 2 * axes))

    def seen(state):
        return row.observe(rows, state[:, :axes], state[:, axes:], 1.5)

    for index, step in enumerate(1e-6 * np.eye(2 * axes)):
        slope = (seen(state - step).residual - seen(state + step).residual) / 2e-6
        np.testing.assert_allclose(seen(state).slope[..., index], slope, atol=1e-5)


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


@pytest.mark.parametrize("count", [1, 3])
def test_a_step_of_each_manner_matches_its_differential_equation(count):
    step, level, memory, turn, velocity = 0.05, 2.0, 3.0, 0.4, np.array([3.0, 4.0])
    traits = np.zeros((count, roughness.WEIGHTS.stop))
    traits[:, [roughness.LEVEL, roughness.MEMORY, roughness.TURN]] = (
        np.log(level),
        np.log(memory),
        turn,
    )
    centre = np.tile(np.r_[0, 0, velocity, 0, 0, 0], (count, 1))
    own, seconds = (traits[0], np.float64(step)) if count == 1 else (traits.T, np.full(count, step))
    transitions, added = roughness.Roughness(np.eye(2), False).step(centre, own, seconds)
    for index, (name, manner) in enumerate(roughness.MANNERS.items()):
        drift = np.eye(6, k=2)
        drift[4:, 4:] = -np.eye(2) / (memory * roughness._PERSISTENCE) * (name != "smooth")
        drift[4:, 4:] += manner.turning * turn * np.array([[0, -1], [1, 0]])
        kept = np.diag([1, 1, 1, 1, *[manner.jerk > 0] * 2])
        np.testing.assert_allclose(
            transitions[-1, index, :6, :6], expm(drift * step) @ kept, atol=1e-10
        )

        swerve = manner.swerve * 25 / memory
        wander = manner.wander * level + swerve * (manner.jerk == 0)
        jerk = (manner.jerk * level + swerve) / memory**2 * (manner.jerk > 0)
        along = manner.turning * (1 - roughness._ALONG_TRACK) * np.outer(velocity, velocity) / 25
        density = np.kron(np.diag([0, wander, jerk]), np.eye(2) - along)
        exact = quad_vec(lambda s, a=drift, q=density: expm(a * s) @ q @ expm(a * s).T, 0, step)[0]
        scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact))) + 1e-30
        assert (np.abs(added[-1, index, :6, :6] - exact) / scale).max() < 0.03


@pytest.mark.parametrize("length", [1, 2, 7, 20])
def test_back_substitution_equals_conditioning_the_joint_gaussian(length):
    random = np.random.default_rng(length)
    mean, covariance = random.normal(size=3), np.eye(3)
    first, cross, links = (mean, covariance), covariance, []
    for _ in range(length):
        move = np.eye(3) + random.normal(0, 0.1, (3, 3))
        after = move @ mean, move @ covariance @ move.T + 0.1 * np.eye(3)
        stacked = [tuple(part[None] for part in pair) for pair in ((mean, covariance), after)]
        links.append(backward_link(*stacked, (move @ covariance)[None]))
        (mean, covariance), cross = after, move @ cross
    known = random.normal(size=(1, 3)), 0.01 * np.eye(3)[None]
    back = follow_links(*(np.stack(part, axis=1) for part in zip(*links, strict=True)), known)
    gain = cross.T @ np.linalg.inv(covariance)
    np.testing.assert_allclose(back[0][0], first[0] + gain @ (known[0][0] - mean), atol=1e-7)
    np.testing.assert_allclose(
        back[1][0], first[1] + gain @ (known[1][0] - covariance) @ gain.T, atol=1e-7
    )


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
    assert gain.ravel()[assign(track, found, gain.ravel())].sum() == pytest.approx(best, abs=0.01)
