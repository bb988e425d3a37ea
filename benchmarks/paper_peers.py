"""The paper's opponents, from FilterPy and Stone Soup, with the paper's settings.

Each takes one run's readings and returns positions (time, axis) by stream. All start at the true
state. Neither library has an IMM smoother. A state in the plane is x, y, vx and vy, then ax and
ay or the rate of turn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from filterpy.kalman import (
    ExtendedKalmanFilter,
    IMMEstimator,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
    rts_smoother,
)
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.state import ParticleState

from fot_tracker.arrays import Floats
from fot_tracker.simulation import paper

Streams = dict[str, Floats]
Gaussians = tuple[Floats, Floats]
"""Means and their covariances."""
Motion = Callable[[Floats], Floats]
"""Moves states (size, ...) on by one step."""

AHEAD = 5
BEARING_VARIANCE = 0.01
"""What the filters are told, in Table III too."""
_FALL_START = np.array([3e5, 2e4, 3e-3])
_FALL_DOUBT = np.array([1e6, 4e6, 1e-4])
_PARTICLES = 200
_SUBSTEPS = 8


def plane_model(size: int, density: float, states: int, step: float = paper.STEP) -> list[Floats]:
    """Transition and noise of `paper.wiener` in two axes, padded to this many states."""
    matrices = paper.wiener(size, density, step)
    return [np.pad(np.kron(m, np.eye(2)), (0, states - 2 * size)) for m in matrices]


def linear_filter(model: tuple[int, float], states: int = 6) -> KalmanFilter:
    one = KalmanFilter(states, 2)
    one.F, one.Q = plane_model(*model, states)
    one.motion = one.F.__matmul__
    one.H, one.R = np.eye(2, states), paper.POSITION_VARIANCE * np.eye(2)
    one.x, one.P = -np.eye(states)[3], np.diag([0.1, 0.1, 0.1, 0.1, 0.5, 0.5][:states])
    return one


def linear_imm() -> IMMEstimator:
    members = [linear_filter(paper.CRUISING), linear_filter(paper.MANOEUVRING)]
    return IMMEstimator(members, np.array([0.9, 0.1]), np.array([[0.98, 0.02], [0.02, 0.98]]))


class _Extended(ExtendedKalmanFilter):  # type: ignore[misc]
    """FilterPy's EKF with the calls that its IMM makes, and Jacobians by differences."""

    def __init__(self, motion: Motion, sense: Motion, size: int, readings: int, angles: bool):
        super().__init__(size, readings)
        self.motion, self._sense = motion, sense
        self._residual = _turn_between if angles else np.subtract

    def predict(self, u: Any = None) -> None:
        self._next, self.F = _linearised(self.motion, self.x)
        super().predict()

    def predict_x(self, u: Any = None) -> None:
        self.x = self._next

    def update(self, z: Floats) -> None:
        value, slope = _linearised(self._sense, self.x)
        super().update(z, lambda _: slope, lambda _: value, residual=self._residual)


class _Unscented(UnscentedKalmanFilter):  # type: ignore[misc]
    def __init__(self, motion: Motion, sense: Motion, size: int, readings: int, angles: bool):
        points = MerweScaledSigmaPoints(size, alpha=1.0, beta=2.0, kappa=0.0)
        super().__init__(size, readings, 1.0, sense, lambda x, _: motion(x), points)
        self.motion = motion
        if angles:
            self.residual_z = _turn_between
            self.z_mean = lambda points, weights: points[0] + weights @ wrap(points - points[0])

    def predict(self, u: Any = None) -> None:
        super().predict()


def _linearised(function: Motion, states: Floats) -> tuple[Floats, Floats]:
    """The function's values and Jacobians at states (..., size)."""
    size, nudges = states.shape[-1], 1e-7 * (np.abs(states[..., None, :]) + 1e-2)
    points = states[..., None, :] + nudges * np.eye(size + 1, size, k=-1)
    values = function(points.reshape(-1, size).T).T.reshape(*points.shape[:-1], -1)
    return values[..., 0, :], (values[..., 1:, :] - values[..., :1, :]).swapaxes(-1, -2) / nudges


def _turn_between(one: Floats, other: Floats) -> Floats:
    return wrap(one - other)


def _coordinated_turn(state: Floats) -> Floats:
    angle, velocity = state[4] * paper.STEP, state[2] + 1j * state[3]
    move = velocity * paper.STEP * np.exp(0.5j * angle) * np.sinc(angle / (2 * np.pi))
    velocity = velocity * np.exp(1j * angle)
    return np.array(
        [state[0] + move.real, state[1] + move.imag, velocity.real, velocity.imag, state[4]]
    )


def bearing_filter(
    unscented: bool,
    variance: float = BEARING_VARIANCE,
    density: float = 0.05,
    size: int = 4,
    turning: bool = False,
) -> Any:
    """Straight on with a wandering velocity or, if `turning`, at a wandering rate of turn."""
    transition, noise = plane_model(2, density, size)
    motion = _coordinated_turn if turning else transition.__matmul__
    kind = _Unscented if unscented else _Extended
    one = kind(motion, lambda state: paper.bearings_of(state[:2].T).T, size, 4, angles=True)
    one.Q = np.diag([0, 0, 0, 0, 0.15 * paper.STEP]) if turning else noise
    one.Q += 1e-12 * np.eye(size)  # Sigma points need a covariance that is not singular.
    one.x, one.P = np.eye(size)[2], np.diag([10.1, 10.1, 1.1, 1.1, 1.0][:size])
    one.R = variance * np.eye(4)
    return one


def bearing_imm(unscented: bool, variance: float = BEARING_VARIANCE) -> IMMEstimator:
    members = [bearing_filter(unscented, variance, 0.01, 5, t) for t in (False, True)]
    return IMMEstimator(members, np.array([0.9, 0.1]), np.array([[0.9, 0.1], [0.1, 0.9]]))


def steps(one: Any, readings: Floats) -> Iterator[int]:
    """Give a filter each reading in turn, and yield its index."""
    for step, reading in enumerate(readings):
        if step:
            one.predict()
        one.update(reading)
        yield step


def filter_and_smooth(one: Any, readings: Floats) -> Streams:
    """The filter, and its Rauch-Tung-Striebel smoother over the whole run.

    The motion is linear, so the extended and the unscented smoother are the linear one.
    """
    transition = _linearised(one.motion, one.x)[1]
    means, covariances = [], []
    for _ in steps(one, readings):
        means.append(one.x.copy())
        covariances.append(one.P.copy())
    models = ([matrix] * len(means) for matrix in (transition, one.Q))
    smoothed = rts_smoother(np.array(means), np.array(covariances), *models)[0]
    return {"filtered": np.array(means)[:, :2], "refined": smoothed[:, :2]}


def filter_and_forecast(imm: IMMEstimator, readings: Floats) -> Streams:
    filtered, forecast = mixture(imm, readings)
    return {"filtered": filtered[0], "forecast": forecast[0]}


def mixture(imm: IMMEstimator, readings: Floats) -> tuple[Gaussians, Gaussians]:
    """The IMM's filtered positions, and its forecasts from five predictions with no update.

    FilterPy's `predict` does not advance the chances of the models, so that is done here.
    """
    members = imm.filters
    history = [
        ([one.x.copy() for one in members], [one.P.copy() for one in members], imm.mu.copy())
        for _ in steps(imm, readings)
    ]
    means, covariances, chances = (np.stack(part, axis=1) for part in zip(*history, strict=True))
    filtered = _merged(means, covariances, chances)
    for _ in range(AHEAD):
        arrivals = imm.M.T[:, :, None] * chances
        mixed = [_merged(means, covariances, joint / joint.sum(0)) for joint in arrivals]
        chances = arrivals.sum(1)
        for index, (one, (mean, covariance)) in enumerate(zip(members, mixed, strict=True)):
            means[index], slope = _linearised(one.motion, mean)
            covariances[index] = sandwich(slope, covariance) + one.Q
    forecast = [np.roll(part, AHEAD, axis=0) for part in _merged(means, covariances, chances)]
    forecast[0][:AHEAD] = np.nan
    now, ahead = ((mean[:, :2], spread[:, :2, :2]) for mean, spread in (filtered, forecast))
    return now, ahead


def _merged(means: Floats, covariances: Floats, chances: Floats) -> Gaussians:
    """One Gaussian for each time, from arrays by (model, time)."""
    mean = (chances[..., None] * means).sum(0)
    spread = np.einsum("...i,...j->...ij", means - mean, means - mean)
    return mean, (chances[..., None, None] * (covariances + spread)).sum(0)


def _fall_a_second(state: Floats) -> Floats:
    """By Runge-Kutta. A negative coefficient would soon make the speed infinite, so it is 0."""

    def rates(x: Floats) -> Floats:
        return paper.falling_rates(np.array([x[0], x[1], np.maximum(x[2], 0)])) / _SUBSTEPS

    for _ in range(_SUBSTEPS):
        first = rates(state)
        second = rates(state + first / 2)
        third = rates(state + second / 2)
        state = state + (first + 2 * second + 2 * third + rates(state + third)) / 6
    return state


def _range_of(state: Floats) -> Floats:
    return np.hypot(paper.RADAR[0], state[:1] - paper.RADAR[2])


def falling_filter(unscented: bool, variance: float, readings: Floats) -> Streams:
    one = (_Unscented if unscented else _Extended)(_fall_a_second, _range_of, 3, 1, angles=False)
    one.x, one.P = _FALL_START.copy(), np.diag(_FALL_DOUBT)
    one.Q, one.R = 1e-12 * one.P, variance * np.eye(1)
    positions = np.zeros((len(readings), 3))
    for step, reading in enumerate(readings):
        one.predict()
        one.update(reading)
        positions[step, 2] = one.x[0]
    return {"filtered": positions}


def falling_particles(random: np.random.Generator, readings: Floats) -> Streams:
    """A bootstrap filter with the likelihood of equation 31, and Stone Soup's resampler."""
    particles = random.normal(_FALL_START, _FALL_DOUBT**0.5, (_PARTICLES, 3)).T
    particles[2] = np.abs(particles[2])
    positions, resampler = np.zeros((len(readings), 3)), SystematicResampler()
    for step, reading in enumerate(readings):
        particles = _fall_a_second(particles)
        squared = (reading - _range_of(particles)[0]) ** 2
        weights = np.exp(-squared / squared.max())
        weights /= weights.sum()
        positions[step, 2] = weights @ particles[0]
        cloud = ParticleState(StateVectors(particles), log_weight=np.log(weights))
        particles = np.asarray(resampler.resample(cloud).state_vector, float)
    return {"filtered": positions}


def sandwich(matrices: Floats, covariances: Floats) -> Floats:
    """The covariances, mapped by the matrices."""
    return matrices @ covariances @ matrices.swapaxes(-1, -2)


def wrap(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
