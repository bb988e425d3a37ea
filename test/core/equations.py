"""The core's equations, against finite differences, SciPy and closed forms.

Compiled code hides its arrays, so test_uncompiled.py runs this file on the plain source.
"""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.fitting.smoother.motion import Mode, Scale, Transition
from fot_tracker.fitting.smoother.rts import Link, Workspace
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, RANGE_RATE, X


def gaussian(mean, covariance):
    state = Gaussian(len(mean) // 3)
    state.mean, state.covariance = list(mean), list(np.ravel(covariance))
    return state


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("quantity", [X, RANGE, BEARING, ELEVATION, RANGE_RATE])
def test_jacobians_match_finite_differences(quantity, axes):
    random = np.random.default_rng(0)
    directions = [Vector(*row) for row in np.eye(3)[:axes]]
    observer = Observer(Space(Vector(0, 0, 1.5), directions, axes == 3))
    for _ in range(20):
        reading = Reading(quantity, 0.3, *(Vector(*row) for row in random.normal(0, 5, (2, 3))))
        reading.delay = 0.1

        def residual(state, reading=reading):
            observer.look_at(list(state))
            return observer.residual(reading)

        state = random.normal(0, 5, 2 * axes)
        steps = 1e-6 * np.eye(2 * axes)
        jacobian = [(residual(state - step) - residual(state + step)) / 2e-6 for step in steps]
        residual(state)
        np.testing.assert_allclose(observer.jacobian[: 2 * axes], jacobian, atol=1e-5)


@pytest.mark.parametrize("seconds", [0.01, 0.5, 7.0])
def test_an_accelerating_step_solves_its_differential_equation(seconds):
    fade, turn = 3.0, 0.4
    drift = np.eye(6, k=2)
    drift[4:, 4:] = [[-1 / fade, -turn], [turn, -1 / fade]]
    transition, matrix = Transition(), list(np.eye(6).ravel())
    transition.accelerate(seconds, fade, turn)
    transition.move_columns(matrix, 2, 6)
    np.testing.assert_allclose(np.reshape(matrix, (6, 6)), expm(drift * seconds), atol=1e-9)


@pytest.mark.parametrize(("white", "singer"), [(1e-3, 0.0), (0.0, 1e-5)])
def test_process_noise_is_the_integral_of_its_density(white, singer):
    mode, state, seconds = Mode(True, white, singer, 20.0), Gaussian(1), 0.7
    mode.disturb(state, Scale(1.0, 1.0), seconds)
    drift = np.eye(3, k=1) - np.diag([0, 0, 1 / mode.fade])
    density = np.diag([0, white, 2 * singer / mode.fade])
    exact = quad_vec(lambda s: expm(drift * s) @ density @ expm(drift * s).T, 0, seconds)[0]
    np.testing.assert_allclose(np.reshape(state.covariance, (3, 3)), exact, rtol=0.03)


@pytest.mark.parametrize("length", [1, 2, 7, 20])
def test_back_substitution_equals_conditioning_the_joint_gaussian(length):
    random = np.random.default_rng(length)
    mean, covariance = first = random.normal(size=3), np.eye(3)
    cross, links = covariance, []
    for _ in range(length):
        move = np.eye(3) + random.normal(0, 0.1, (3, 3))
        after = move @ mean, move @ covariance @ move.T + 0.1 * np.eye(3)
        links.append(Link(Workspace(1)))
        step = gaussian(mean, covariance), gaussian(*after), gaussian(mean, move @ covariance)
        links[-1].summarise(*([part] for part in step), [1.0])
        (mean, covariance), cross = after, move @ cross
    known = random.normal(size=3), 0.01 * np.eye(3)
    state = gaussian(*known)
    for link in reversed(links):
        later, state = state, Gaussian(1)
        link.follow(later, state)
    gain = cross.T @ np.linalg.inv(covariance)
    spread = first[1] + gain @ (known[1] - covariance) @ gain.T
    np.testing.assert_allclose(state.mean, first[0] + gain @ (known[0] - mean), atol=1e-6)
    np.testing.assert_allclose(state.covariance, spread.ravel(), atol=1e-6)
