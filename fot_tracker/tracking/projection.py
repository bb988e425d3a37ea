"""Positions from single stamps, with no model of motion: the paper's O2 inference."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.fitting.bases import Polynomial
from fot_tracker.fitting.cold_start import find_seeds
from fot_tracker.fitting.least_squares import Problem, solve
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.observations import CHANNEL, VALUE, WEIGHT, in_space, observe
from fot_tracker.measurements import Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.noise import Noise
from fot_tracker.tracking.screening import Screen
from fot_tracker.tracking.tracks import VERTICAL

_AT_ONCE = 1024
_ITERATIONS = 8
_SHARPENED = 1e4
"""Rows count this much more, so that ambiguity refuses a stamp but mere noise does not."""


def project_to_positions(
    measurements: Measurements,
    parameters: Parameters | Mapping[str, object] | None = None,
    debias: int = 0,
) -> Measurements:
    """One position for each target and stamp whose measurements alone fix it.

    The result can be given to a `Tracker`. The world, the constraints and the sensors' noise
    come from `parameters`; where ranges allow a mirror image, a constraint must choose.

    A projection is not linear, so noise biases it. With `debias` samples, each position is
    projected that many times more with the declared noise added, and their mean shift is removed.
    """
    if debias < 0:
        raise InputError(f"debias counts samples, so it cannot be {debias}")
    settings, ledger, noise = Parameters.of(parameters), Ledger(), Noise()
    runs = Screen(ledger).runs(measurements, settings) if len(measurements) else []
    if not runs:
        return Measurements.join([])
    width = max(run.rows.shape[1] for run in runs)
    rows = np.concatenate(
        [np.pad(run.rows, ((0, 0), (0, width - run.rows.shape[1]), (0, 0))) for run in runs]
    )
    if debias and ((rows[..., WEIGHT] > 0) & (rows[..., CHANNEL] % 2 == 0)).any():
        raise InputError("de-biasing needs the noise: set sensors.NAME.noise for each sensor")
    noise.admit(len(ledger.used))
    axes = 3 if any((run.needs & VERTICAL).any() for run in runs) else 2
    limits, height = Limits(settings.constraints, axes), settings.world.height
    found, position = np.zeros(len(rows), bool), np.zeros((len(rows), axes))
    random = np.random.default_rng(0)
    for first in range(0, len(rows), _AT_ONCE):
        block = slice(first, first + _AT_ONCE)
        some = rows[block, None]
        times, precision = np.zeros((len(some), 1)), _SHARPENED * noise.precision(some)
        with np.errstate(all="ignore"):
            seeds = find_seeds(times, some, precision, height, limits, np.inf)
            found[block], position[block] = seeds.found, seeds.state[:, 0]
            if debias:
                position[block] -= _bias(some, seeds.state, limits, height, debias, random)
    stamps = np.array([run.stamp for run in runs]).repeat([len(run.rows) for run in runs])
    names = [n for run in runs for n in run.names + [""] * (len(run.rows) - len(run.names))]
    x, y, z = in_space(position, np.nan).T
    return Measurements.of(stamp=stamps, target=names, sensor="projection", x=x, y=y, z=z)[found]


def _bias(
    rows: Floats,
    state: Floats,
    limits: Limits,
    height: float,
    samples: int,
    random: np.random.Generator,
) -> Floats:
    """How far noise on the rows (T, 1, R, ROW_WIDTH) shifts their projections, on average."""
    count, weight = len(rows), rows[:, 0, :, WEIGHT]
    design = Polynomial(1).design(np.zeros((count, 1)), np.ones(count))
    everywhere, no_prior = np.ones((count, 1), bool), np.zeros((count, 2))
    # Where one row is far finer than another, Gauss-Newton crawls. Even weights bring it near.
    slope = observe(rows[:, 0], state[:, 0], state[:, 1], height).slope
    even = (weight > 0) / ((slope**2).sum(-1) + 1e-30)
    shifts = []
    for _ in range((samples + 1) // 2):
        noise = random.normal(size=weight.shape) / np.sqrt(np.where(weight > 0, weight, np.inf))
        for sign in (1, -1):  # Opposite samples cancel all but the bias.
            shaken = rows.copy()
            shaken[:, 0, :, VALUE] += sign * noise
            problem = Problem(design, shaken, height, limits, everywhere, no_prior)
            near = solve(problem, even, state, _ITERATIONS).coefficients
            shifts.append((solve(problem, weight, near, _ITERATIONS).coefficients - state)[:, 0])
    return np.mean(shifts, axis=0)
