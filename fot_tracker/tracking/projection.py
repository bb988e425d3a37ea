"""Positions from single stamps, with no model of motion: the paper's O2 inference."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fot_tracker.arrays import Flags, Floats
from fot_tracker.errors import InputError
from fot_tracker.fitting.cold_start import find_seeds
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.observations import CHANNEL, VALUE, WEIGHT, in_space
from fot_tracker.measurements import Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.screening import Screen
from fot_tracker.tracking.tracks import VERTICAL

_AT_ONCE = 1024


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
    settings = Parameters.of(parameters)
    runs = Screen(Ledger()).runs(measurements, settings)
    if not runs:
        return Measurements.join([])
    rows = np.concatenate([run.rows for run in runs])
    axes = 3 if any((run.needs & VERTICAL).any() for run in runs) else 2
    limits, height = Limits(settings.constraints, axes), settings.world.height
    found, position = _project(rows, limits, height)
    if debias:
        used = rows[..., WEIGHT] > 0
        if (used & (rows[..., CHANNEL] % 2 == 0)).any():
            raise InputError("de-biasing needs the noise: set sensors.NAME.noise for each sensor")
        random = np.random.default_rng(0)
        shift, pairs = np.zeros(position.shape), (debias + 1) // 2
        for _ in range(pairs):
            noise = used * random.normal(size=used.shape) / np.sqrt(rows[..., WEIGHT] + ~used)
            for sign in (1, -1):  # Opposite samples cancel all but the bias.
                shaken = rows.copy()
                shaken[..., VALUE] += sign * noise
                again, moved = _project(shaken, limits, height)
                shift += np.where(again[:, None], moved - position, 0) / (2 * pairs)
        position = position - shift
    stamps = np.array([run.stamp for run in runs]).repeat([len(run.rows) for run in runs])
    names = [n for run in runs for n in run.names + [""] * (len(run.rows) - len(run.names))]
    x, y, z = in_space(position, np.nan).T
    return Measurements.of(stamp=stamps, target=names, sensor="projection", x=x, y=y, z=z)[found]


def _project(rows: Floats, limits: Limits, height: float) -> tuple[Flags, Floats]:
    parts = []
    for some in np.array_split(rows[:, None], 1 + len(rows) // _AT_ONCE):
        times = np.zeros((len(some), 1))
        with np.errstate(all="ignore"):
            parts.append(find_seeds(times, some, some[..., WEIGHT], height, limits, np.inf))
    return np.concatenate([p.found for p in parts]), np.concatenate([p.state[:, 0] for p in parts])
