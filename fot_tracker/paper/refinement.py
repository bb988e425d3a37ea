"""The paper's smoothed fitting (equation 18): the smoothed stream, fitted again backwards.

Each pass is a local polynomial through its input, so it runs as a stream in flat memory.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.estimates import NO_STATES, States
from fot_tracker.fitting.model.constraints import Limits, space_of
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sections import Constraints
from fot_tracker.stamps import SECOND

_ROUNDING = 1000
_SILENT_WINDOWS = 100
"""A target that is this far behind the others is taken to have ended."""
_POINTS_AT_ONCE = 100_000


def refine(smoothed: States, parameters: Parameters | Mapping[str, object] | None = None) -> States:
    """A whole smoothed stream, refined. Give the parameters that the tracker had."""
    refiner = Refiner(Parameters.of(parameters))
    return States.join([refiner.push(smoothed), refiner.finish()])


class Refiner:
    """Takes the smoothed stream, which is the first forward pass, and gives the refined one.

    The covariances stay those of the smoothed stream: a pass adds no new measurement.
    """

    def __init__(self, parameters: Parameters) -> None:
        fit, lag = parameters.fit, round(parameters.output.lag * SECOND)
        paper = fit.model == "polynomial"
        rest = max(round(fit.window * SECOND) - lag, 0) if paper and fit.window else lag
        degree = fit.degree if paper else 2
        reaches = [(lag, rest), (rest, lag)] * fit.passes
        self._passes = [_Pass(degree, before, after) for before, after in reaches[:-1]]
        given, height = parameters.constraints, parameters.world.height
        spaces = [space_of(given, height, spatial) for spatial in (False, True)]
        self._limits = [Limits(given, space) for space in spaces] if given != Constraints() else []

    def push(self, smoothed: States) -> States:
        """The refined states that these complete."""
        return self._through(smoothed, last=False)

    def finish(self) -> States:
        """The rest."""
        return self._through(NO_STATES, last=True)

    def _through(self, states: States, last: bool) -> States:
        for one in self._passes:
            states = one.push(states, last)
        if not self._limits:
            return states
        held = np.stack([states.position, states.velocity, states.acceleration], axis=1)
        flat = states.covariance[:, 2, 2] == 0  # A target in the plane keeps `world.height`.
        for row, state in enumerate(held.tolist()):
            held[row] = self._limits[not flat[row]].enforce_in_world(state)
        return replace(states, position=held[:, 0], velocity=held[:, 1], acceleration=held[:, 2])


class _Pass:
    def __init__(self, degree: int, before: int, after: int) -> None:
        self._degree, self._before, self._after = degree, before + _ROUNDING, after + _ROUNDING
        self._held, self._done = NO_STATES, np.zeros(0, bool)

    def push(self, states: States, last: bool) -> States:
        held = States.join([self._held, states])
        if not len(held):
            return held
        code = np.unique(held.target.astype(str), return_inverse=True)[1]
        order = np.lexsort((held.stamp, code))
        held, done = held[order], np.pad(self._done, (0, len(states)))[order]
        first, end = np.zeros((2, len(held)), np.int64)
        ready, needed = np.zeros((2, len(held)), bool)
        bounds = [*np.flatnonzero(np.diff(code[order], prepend=-1)), len(held)]
        ended = int(held.stamp.max()) - _SILENT_WINDOWS * (self._before + self._after)
        for own in map(slice, bounds, bounds[1:]):
            stamps = held.stamp[own]
            first[own] = own.start + np.searchsorted(stamps, stamps - self._before)
            end[own] = own.start + np.searchsorted(stamps, stamps + self._after, side="right")
            over = last or stamps[-1] < ended
            ready[own] = over | (end[own] < own.stop)
            needed[own] = (not over) & (stamps >= stamps[-1] - self._after - self._before)
        due = np.flatnonzero(ready & ~done)
        due = due[np.argsort(held.stamp[due], kind="stable")]
        self._held, self._done = held[needed], (done | ready)[needed]
        blocks = np.array_split(due, 1 + len(due) * int((end - first).max()) // _POINTS_AT_ONCE)
        fitted = [self._fit(held, rows, first[rows], end[rows]) for rows in blocks if len(rows)]
        return States.join(fitted)

    def _fit(self, held: States, rows: Ints, first: Ints, end: Ints) -> States:
        near = first[:, None] + np.arange((end - first).max())
        real, near = near < end[:, None], np.minimum(near, end[:, None] - 1)
        times: Floats = (held.stamp[near] - held.stamp[rows, None]) / SECOND
        length = (self._before + self._after) / SECOND
        values = (times / length)[..., None] ** np.arange(self._degree + 1) * real[..., None]
        offsets = held.position[near] - held.position[rows, None]
        weighted = values.swapaxes(1, 2)
        normal = weighted @ values
        normal += np.eye(self._degree + 1) * (1e-12 * normal + 1e-100)
        coefficients = np.pad(np.linalg.solve(normal, weighted @ offsets), ((0, 0), (0, 2), (0, 0)))
        fitted = coefficients[:, :3] * [[1], [1 / length], [2 / length**2]]
        own, enough = held[rows], (end - first > self._degree)[:, None]
        return replace(
            own,
            issued=held.issued[end - 1],
            position=own.position + fitted[:, 0] * enough,
            velocity=np.where(enough, fitted[:, 1], own.velocity),
            acceleration=np.where(enough, fitted[:, 2], own.acceleration),
        )
