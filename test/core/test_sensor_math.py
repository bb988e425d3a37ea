"""The cadence, the loss and the test of offsets, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fot_tracker.fitting.model.loss import Loss
from fot_tracker.tracking.sensor_model.cadence import Cadence
from fot_tracker.tracking.sensor_model.offsets import Offsets


def cadence_of(seconds):
    cadence = Cadence()
    for time in seconds:
        cadence.add(round(time * 1e9))
    return cadence


def test_late_stamps_and_an_outage_leave_the_period():
    time = np.arange(100) * 0.1
    shuffled = time[np.argsort(time + np.random.default_rng(0).uniform(0, 0.6, 100))]
    for stamps in (time, shuffled, np.r_[shuffled, shuffled[-9:]], time + 50 * (time > 9)):
        assert cadence_of(stamps).period == pytest.approx(0.1)


def test_bursts_do_not_shorten_the_usual_silence():
    bursts = np.add.outer(np.arange(20), np.arange(4) * 1e-3).ravel()
    assert cadence_of(bursts).silence == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("squared", [0.0, 4.0, 20.0, 25.0, 400.0])
def test_the_loss_is_that_of_a_gaussian_beside_an_outlier(squared):
    inlier, outlier = np.exp(-squared / 2), np.exp(-12.5) * np.sqrt(2 / (1 + squared / 25))
    assert Loss(5.0).cost(squared) == pytest.approx(-2 * np.log(inlier + outlier))
    assert Loss(5.0).inlier(squared) == pytest.approx(inlier / (inlier + outlier), abs=1e-12)


def offsets_of(means, weight=100.0):
    """Of streams that each read one constant, with that constant eliminated."""
    count = len(means)
    normal = weight * (np.eye(count) - 1 / count)
    return Offsets(normal, normal @ means, np.full(count, weight), list(range(count)))


def test_a_stream_is_blamed_for_its_distance_from_the_mean_of_the_others():
    means = np.array([0.05, -0.1, 3.0, 0.08, 0.0])
    blame = offsets_of(means).blame(np.zeros(5), np.ones(5), np.ones(5))
    assert blame.chance == pytest.approx([0, 0, 1, 0, 0], abs=0.01)
    assert blame.offset[2] == pytest.approx((3 - np.delete(means, 2).mean()) ** 2)


def test_the_common_slow_error_is_the_likeliest():
    means, grid = np.random.default_rng(0).normal(0, 0.5, 8), np.linspace(0, 1, 1001)
    contrasts = np.diff(np.eye(8), axis=0)
    likelihoods = [
        multivariate_normal.logpdf(contrasts @ means, cov=(0.01 + slow) * contrasts @ contrasts.T)
        for slow in grid
    ]
    lacking, freedom = offsets_of(means).common(np.zeros(8), np.ones(8))
    assert (lacking, freedom) == pytest.approx((grid[np.argmax(likelihoods)], 7), abs=1e-3)
