"""Weights, bases, ellipses, passes and recursive least squares, against numpy's least squares."""

import numpy as np
import pytest

from fot_tracker import InputError, Measurements, RecursiveLeastSquares, States, Tracker, refine
from fot_tracker.paper.refinement import Refiner
from fot_tracker.parameters import Parameters
from fot_tracker.simulation.paper import HALF_SECOND, LINE_FIT

TIMES = np.arange(60) / 10
CURVE = np.c_[np.sin(TIMES), TIMES**2 / 5]


def test_fading_weights_each_sample_by_its_age(track, random):
    seen = random.normal(CURVE, 0.1)
    last = track(TIMES, seen, LINE_FIT, {"fit.fading": 0.1}).filtered[-1:]
    ages = TIMES[-1] - TIMES[-11:]
    slope, place = np.polyfit(-ages, seen[-11:], 1, w=np.sqrt(0.1**ages))
    np.testing.assert_allclose(last.position[0, :2], place, atol=1e-6)
    np.testing.assert_allclose(last.velocity[0, :2], slope, atol=1e-6)


def test_declared_noise_weights_each_sensor(random):
    noise = np.resize([0.1, 1.0], len(TIMES))
    x, y = random.normal(CURVE, noise[:, None]).T
    seen = Measurements.of(TIMES, target="a", sensor=np.where(noise < 1, "good", "poor"), x=x, y=y)
    declared = {"sensors.good.noise": [0.1], "sensors.poor.noise": [1.0]}
    ours = Tracker(LINE_FIT | declared).update(seen).filtered.position[-1, 0]
    line = np.polyfit(TIMES[-11:] - TIMES[-1], x[-11:], 1, w=1 / noise[-11:])
    assert ours == pytest.approx(line[1], abs=1e-6)


@pytest.mark.parametrize("model", ["auto", "polynomial"])
def test_a_known_mean_error_is_taken_off(model, random):
    x, y = random.normal(CURVE + 5, 0.02).T

    def filtered(long, turned, settings):
        readings = {"range": np.hypot(x, y) + long, "bearing": np.arctan2(y, x) + turned}
        seen = Measurements.of(TIMES, target="a", sensor_position=(0, 0), **readings)
        return Tracker({"fit.model": model} | settings).update(seen).filtered.position

    corrected = filtered(0.7, -0.1, {"sensors.sensor.mean_error": [0.7, -0.1]})
    np.testing.assert_allclose(corrected, filtered(0, 0, {}), atol=1e-4)


def test_a_basis_of_sines_is_fitted_in_the_tracks_own_time(track, random):
    basis = [lambda t: 1.0, lambda t: np.sin(2 * t), lambda t: np.sin(3 * t)]

    def design(t):
        return np.c_[np.ones(len(t)), np.sin(2 * t), np.sin(3 * t)]

    seen = random.normal(design(TIMES) @ [[1, 2], [3, -1], [0.5, 2]], 0.1)
    settings = {"fit.window": 3.0, "fit.loss": "squared"}
    ahead = track(1000 + TIMES, seen, settings, basis=basis).forecasts[0]
    fitted = np.linalg.lstsq(design(TIMES[-31:]), seen[-31:], rcond=None)[0]
    then = TIMES[-1] + 1
    slopes = [0, 2 * np.cos(2 * then), 3 * np.cos(3 * then)]
    np.testing.assert_allclose(ahead.position[-1:, :2], design(np.r_[then]) @ fitted, atol=1e-6)
    np.testing.assert_allclose(ahead.velocity[-1, :2], slopes @ fitted, atol=1e-4)


@pytest.mark.parametrize("basis", [[1.0], [lambda t: np.zeros(7)], [lambda t: "x"]])
def test_a_basis_that_is_not_functions_of_time_is_refused(basis):
    with pytest.raises(InputError, match="basis"):
        Tracker(basis=basis)


@pytest.mark.parametrize("rate", [0.5, 0.0], ids=["given", "fitted"])
def test_an_ellipse_forecasts_a_quarter_turn(rate, track, random):
    def oval(t):
        return np.c_[np.cos(t / 2), np.sin(t / 2)] @ [[10, 3], [-2, 7]] + (40, -20)

    times = np.arange(100) / 5
    seen = random.normal(oval(times), 0.1)

    def error(settings):
        ahead = track(times, seen, settings, {"output.horizons": [np.pi]}).forecasts[0][-40:]
        return np.sqrt(((ahead.position[:, :2] - oval(ahead.time)) ** 2).sum(1).mean())

    ellipse = error({"fit.model": "ellipse", "fit.angular_rate": rate})
    polynomials = [error({"fit.model": "polynomial", "fit.degree": d}) for d in (1, 2)]
    assert ellipse < min(polynomials) / 3
    assert ellipse < (0.1 if rate else 0.3)


def test_an_ellipse_follows_a_straight_line(track, random):
    line = np.c_[2 * TIMES, -TIMES]
    filtered = track(TIMES, random.normal(line, 0.05), {"fit.model": "ellipse"}).filtered
    assert np.abs(filtered.position[:, :2] - line).max() < 0.2


@pytest.mark.parametrize("passes", [1, 2, 3])
def test_each_pass_fits_the_last_ones_output(passes, track, random):
    settings = LINE_FIT | {"output.lag": 0.3, "fit.passes": passes}
    smoothed = track(TIMES, random.normal(CURVE, 0.1), settings).smoothed
    times, expected = smoothed.time, smoothed.position
    for before, after in [(3, 7), (7, 3), (3, 7), (7, 3), (3, 7)][: 2 * passes - 1]:
        windows = [slice(max(k - before, 0), k + after + 1) for k in range(len(times))]
        expected = np.array(
            [np.polyfit(times[w] - times[k], expected[w], 1)[1] for k, w in enumerate(windows)]
        )
    np.testing.assert_allclose(refine(smoothed, settings).position, expected, atol=1e-6)


def test_refining_in_pieces_equals_refining_at_once(track, random):
    settings = Parameters.of(LINE_FIT | HALF_SECOND | {"fit.passes": 2})
    smoothed = track(TIMES, random.normal(CURVE, 0.1), LINE_FIT).smoothed
    refiner = Refiner(settings)
    pieces = [refiner.push(smoothed[first : first + 7]) for first in range(0, len(smoothed), 7)]
    joined = States.join([*pieces, refiner.finish()])
    np.testing.assert_allclose(joined.position, refine(smoothed, settings).position, atol=1e-9)


@pytest.mark.parametrize("fading", [1.0, 0.9])
@pytest.mark.parametrize("unit", [1.0, 1e3])
def test_recursive_least_squares_equals_the_batch_fit(fading, unit, random):
    regressors, values = np.vander(unit * TIMES, 3), random.normal(CURVE, 0.1)
    recursive = RecursiveLeastSquares(3, fading)
    for count, sample in enumerate(zip(regressors, values, strict=True), start=1):
        coefficients = recursive.update(*sample)
        if count >= 3:
            roots = np.sqrt(fading) ** np.arange(count)[::-1]
            batch = np.polyfit(unit * TIMES[:count], values[:count], 2, w=roots)
            np.testing.assert_allclose(coefficients, batch, rtol=1e-6)


@pytest.mark.parametrize("sample", [([1], 1), ([1, np.nan], 1), ([1, 2], [1, 2]), ([1, "x"], 1)])
def test_a_bad_sample_is_refused_and_changes_nothing(sample):
    recursive = RecursiveLeastSquares(2)
    recursive.update([1, 0], 3)
    with pytest.raises(InputError):
        recursive.update(*sample)
    np.testing.assert_allclose(recursive.update([1, 1], 5), [3, 2])
