"""The scenes of the paper's Tables I to V. Each Monte Carlo run is one named target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from fot_tracker.arrays import Floats
from fot_tracker.estimates import States
from fot_tracker.measurements import Measurements

STEP, STEPS = 0.1, 200
POSITION_VARIANCE = 0.1
CRUISING, MANOEUVRING = (2, 0.01), (3, 1.0)
"""Table I's two models, as arguments of `wiener`."""
BEARING_SENSORS = np.array([[-0.5, 3.5], [-0.5, -3.5], [7.0, -3.5], [7.0, 3.5]])
RADAR = np.array([1e5, 0.0, 1e5])
THINNING = 5e-5
"""The air's density falls with altitude as exp(-THINNING × feet)."""
RELEASE = np.array([3e5, 2e4, 1e-3])
"""The falling body's altitude, speed and ballistic coefficient at time 0."""

LINE_FIT = {"fit.model": "polynomial", "fit.degree": 1, "fit.window": 1.0, "fit.loss": "squared"}
HALF_SECOND = {"output.lag": 0.5, "output.horizons": [0.5]}
"""With `LINE_FIT`, the paper's settings for Tables I to III."""


@dataclass(frozen=True)
class Runs:
    """Many runs of one scene. The target of run 7 is called "7"."""

    times: Floats
    truth: Floats
    """(time, run, axis)."""
    readings: Floats
    """(time, run, quantity): the numbers in `measurements`."""
    measurements: Measurements

    def arrange(self, states: States, values: Floats) -> Floats:
        """One value for each of the states, by (time, run). NaN where there is no state."""
        table = np.full((*self.truth.shape[:2], *values.shape[1:]), np.nan)
        step = np.searchsorted(self.times, states.time - 1e-6)
        known = step < len(self.times)
        table[step[known], states.target[known].astype(int)] = values[known]
        return table

    def positions(self, states: States) -> Floats:
        """The states' positions, shaped like the truth."""
        return self.arrange(states, states.position[:, : self.truth.shape[2]])

    def rmse(self, positions: Floats) -> Floats:
        """Over the runs, at each time. NaN if any run has no estimate then."""
        return np.sqrt(((positions - self.truth) ** 2).sum(2).mean(1))


def wiener(size: int, density: float, step: float = STEP) -> tuple[Floats, Floats]:
    """Transition and noise of one axis whose velocity (size 2) or acceleration (3) wanders."""
    factorial = np.array([1.0, 1.0, 2.0])
    row, column = np.indices((size, size))
    transition = np.triu(step ** abs(column - row) / factorial[abs(column - row)])
    power = 2 * size - 1 - row - column
    scale = power * factorial[size - 1 - row] * factorial[size - 1 - column]
    return transition, density * step**power / scale


def manoeuvres(seed: int, runs: int) -> Runs:
    """Table I: noisy positions of a target that twice accelerates at random."""
    random = np.random.default_rng(seed)
    states = np.zeros((STEPS, runs, 2, 3))
    states[0, :, 1, 1] = -1
    for step in range(1, STEPS):
        size, density = MANOEUVRING if 50 <= step < 70 or 120 <= step < 150 else CRUISING
        transition, noise = wiener(size, density)
        kicks = random.normal(size=(runs, 2, size)) @ np.linalg.cholesky(noise).T
        states[step, ..., :size] = states[step - 1, ..., :size] @ transition.T + kicks
    times, truth = STEP * np.arange(STEPS), states[..., 0]
    readings = random.normal(truth, POSITION_VARIANCE**0.5)
    step_of, run = np.indices((STEPS, runs)).reshape(2, -1)
    x, y = readings.reshape(-1, 2).T
    return Runs(times, truth, readings, Measurements.of(times[step_of], target=run, x=x, y=y))


def turns(seed: int, runs: int, variance: float) -> Runs:
    """Tables II and III: four sensors' bearings of a turn to the left, then one to the right."""
    times = STEP * np.arange(STEPS)
    heading = np.interp(times, [4, 9, 11, 16], [0, 5, 5, 0])
    chords = np.exp(0.5j * (heading[1:] + heading[:-1])) * np.sinc(np.diff(heading) / (2 * np.pi))
    path = STEP * np.r_[0, chords.cumsum()]
    truth = np.c_[path.real, path.imag][:, None].repeat(runs, axis=1)
    readings = np.random.default_rng(seed).normal(bearings_of(truth), variance**0.5)
    step, run, sensor = np.indices(readings.shape).reshape(3, -1)
    measurements = Measurements.of(
        times[step],
        target=run,
        sensor=sensor,
        sensor_position=BEARING_SENSORS[sensor],
        bearing=readings.ravel(),
    )
    return Runs(times, truth, readings, measurements)


def bearings_of(positions: Floats) -> Floats:
    """Equation 25: (..., 4) for positions (..., 2)."""
    arms = positions[..., None, :] - BEARING_SENSORS
    return np.arctan2(arms[..., 1], arms[..., 0])


def fall(seed: int, runs: int, variance: float) -> Runs:
    """Tables IV and V: a minute of one radar's ranges, in feet, to a body that falls past it."""
    times = np.arange(1.0, 61.0)
    truth = np.zeros((len(times), runs, 3))
    truth[..., 2] = falling_states(times)[:, :1]
    ranges = np.linalg.norm(truth - RADAR, axis=-1, keepdims=True)
    readings = np.random.default_rng(seed).normal(ranges, variance**0.5)
    step, run = np.indices((len(times), runs)).reshape(2, -1)
    measurements = Measurements.of(
        times[step], target=run, sensor="radar", sensor_position=RADAR, range=readings.ravel()
    )
    return Runs(times, truth, readings, measurements)


def falling_states(times: Floats) -> Floats:
    """(time, 3): the body's true altitude, speed and ballistic coefficient."""
    span = (0, times[-1])
    return solve_ivp(lambda _, x: falling_rates(x), span, RELEASE, t_eval=times, rtol=1e-10).y.T


def falling_rates(state: Floats) -> Floats:
    """Equations 27 to 29, for states (3, ...)."""
    altitude, speed, coefficient = state
    return np.array([-speed, -np.exp(-THINNING * altitude) * speed**2 * coefficient, 0 * speed])
