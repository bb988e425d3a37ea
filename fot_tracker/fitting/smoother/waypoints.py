"""Bends a spline's forecast past the waypoints ahead, in the smoothest way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.fit import Waypoint
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.model.space import Space, Vector


def pass_waypoints(
    space: Space, paths: Sequence[tuple[float, Gaussian, Waypoint]], seconds: float, state: Gaussian
) -> None:
    """Condition a forecast for `seconds` ahead on the waypoints.

    Each path is how far ahead a waypoint is, the plain forecast for then, and the waypoint. The
    way there is white acceleration, as strong as that forecast's spread and miss call for.
    """
    mean, covariance = state.to_lists()
    times = np.array([ahead for ahead, _, _ in paths])
    points = [Vector(*(*waypoint.position, np.nan)[:3]) for _, _, waypoint in paths]
    wanted = np.array([[space.coordinate(a, point) for a in range(space.axes)] for point in points])
    misses = wanted - [then.to_lists()[0][: space.axes] for _, then, _ in paths]
    given = np.arange(space.axes) < np.array([[len(point.position)] for _, _, point in paths])
    spreads = [then.variance(0) for _, then, _ in paths] + ((misses * given) ** 2).sum(1)
    density = (3 * spreads / times**3).max() / space.axes
    noise = np.diag([1 / (waypoint.weight * density) for _, _, waypoint in paths])
    between, links = _kernel(times[:, None], times)[0] + noise, _kernel(np.array(seconds), times)
    shrunk = np.ones(state.size)
    for axis, own in enumerate(given.T):
        gains = np.linalg.solve(between[own][:, own], links[:, own].T).T
        for order, shift in enumerate(gains @ misses[own, axis]):
            mean[order * space.axes + axis] += shift
        shrunk[axis] = np.sqrt(max(1 - 3 * gains[0] @ links[0, own] / seconds**3, 0))
    state.from_lists(mean, (np.outer(shrunk, shrunk).ravel() * covariance).tolist())


def _kernel(time: Floats, others: Floats) -> Floats:
    """The covariances of the position, velocity and acceleration at a time with other positions."""
    first, last = np.minimum(time, others), np.maximum(time, others)
    return np.array(
        [first**2 * (last / 2 - first / 6), first * (others - first / 2), others - first]
    )
