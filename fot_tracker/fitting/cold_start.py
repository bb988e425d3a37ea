"""Finds a target with no initial state, and knows when the data cannot place it yet.

A straight line is fitted from several starts. The best one is the *seed* from which the
real fit begins. If another explains the data as well from somewhere else, there is no seed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.ambiguity import DECISIVE, contested, observable, seen_by_one_observer
from fot_tracker.fitting.bases import Polynomial
from fot_tracker.fitting.least_squares import (
    MEDIAN_CHI_SQUARED,
    Problem,
    Solution,
    discount,
    excess_noise,
    median,
    solve,
)
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import diagonal, invert_covariance, sandwich
from fot_tracker.fitting.observations import (
    ANCHOR,
    KIND,
    PROJECTION,
    VALUE,
    WEIGHT,
)
from fot_tracker.measurements import BEARING, RANGE

_RANGE_KNOWN = 0.1
"""One observer's target is placed once its position is known to this share of its range."""
_USUAL_STAMPS = 12
_OVERRATED = 0.02
"""Residuals of this share of the believed variance show that it is too large."""
_SPIKE = 0.95
"""A stamp that causes this share of a line's misfit is left out at first."""
_RING = np.array(
    [[np.cos(a), np.sin(a), 0.5 * (-1) ** i] for i, a in enumerate(np.arange(6) + 0.3)]
)


@dataclass(frozen=True)
class Seeds:
    """A straight line for each of T windows."""

    found: Flags
    state: Floats
    """(T, 2, d): position and velocity at the window's first stamp."""
    covariance: Floats
    """(T, 2d, 2d)."""
    variance: Floats
    """(T, d): of the position, as a single stamp gives it."""
    residual: Floats
    """(T, K, R)."""
    leverage: Floats
    trust: Floats
    """The share of its weight that the robust loss left each row."""

    def of(self, chosen: Flags) -> Seeds:
        return Seeds(*(array[chosen] for array in vars(self).values()))


def find_seeds(
    times: Floats, rows: Floats, precision: Floats, height: float, limits: Limits, gate: float
) -> Seeds:
    """Seeds for windows of rows (T, K, R, ROW_WIDTH), at times (T, K) from their first stamps."""
    count, axes = len(rows), len(limits.free)
    span = np.where(times.max(1) > 0, times.max(1), 1.0)
    flat = rows.reshape(count, -1, rows.shape[-1])
    centre, size = _scene(flat, height, axes)
    linear = not flat[..., KIND].any()
    places = centre[:, None] if linear else _starts(flat, centre, size, height)
    if limits.active and not linear:  # A start on a bound may never leave it, so reflect it.
        at_rest = places[:, :, None] * np.eye(3)[:, :1]
        places = limits.enforce(2 * limits.enforce(at_rest) - at_rest)[:, :, 0]
    tries = places.shape[1]

    def each(array: Floats) -> Floats:
        return array.repeat(tries, axis=0)

    # The prior says only that the target is in the scene, and has not crossed it yet.
    # A lone observer's own path says nothing of the scene's size.
    alone = seen_by_one_observer(flat)
    reach = np.where(alone[:, None], 1e4, [100.0, 100.0 if linear else 1.0])
    prior = 1 / (reach * size[:, None]) ** 2
    used = rows[..., WEIGHT].max(-1) > 0
    design = Polynomial(1).design(times, span)
    problem = Problem(each(design), each(rows), height, limits, each(used), each(prior))
    start = np.zeros((count * tries, 2, axes))
    start[:, 0] = places.reshape(-1, axes)
    weight = each(precision.reshape(count, -1))
    lines = _robust_lines(problem, weight, start, gate, 1 if linear else 8)

    squared = (weight * lines.residual**2).reshape(count, tries, -1)
    scale = excess_noise(squared, (weight > 0).reshape(squared.shape)).min(1)
    cost = np.minimum(squared / scale[:, None, None], gate**2).sum(-1)
    best = np.arange(count) * tries + np.nan_to_num(cost, nan=np.inf).argmin(1)

    # The middle of the window is where the position is best known.
    middle = (
        lines.coefficients[:, 0] + lines.coefficients[:, 1] * each(times.max(1) / span)[:, None] / 2
    )
    to_middle = np.kron(np.c_[np.ones(count), times.max(1) / span / 2][:, None], np.eye(axes)[None])
    covariance = lines.inverse[best] * scale[:, None, None]
    spread = sandwich(to_middle, covariance)
    leverage = (lines.spread * lines.weight)[best]
    found = diagonal(spread)[:, :2].sum(1) < (30 * size) ** 2
    if not linear:
        close = cost < cost.min(1, keepdims=True) + DECISIVE
        rivals = middle.reshape(count, tries, axes)
        found &= observable(flat, limits) & ~contested(flat, rivals, middle[best], spread, close)
    variance = diagonal(spread / scale[:, None, None]) * used.sum(1, keepdims=True)
    if alone.any():
        found &= ~alone | _range_is_known(flat, middle[best], spread)
        variance[alone] = _crosswise(spread / scale[:, None, None], used.sum(1))[alone, None]
    unit = np.c_[np.ones(count), 1 / span].repeat(axes, axis=1)
    state = (lines.coefficients[best].reshape(count, -1) * unit).reshape(count, 2, axes)
    return Seeds(
        found & np.isfinite(state).all((1, 2)) & np.isfinite(covariance).all((1, 2)),
        state,
        covariance * unit[:, None] * unit[..., None],
        variance + 1e-30,
        lines.residual[best].reshape(precision.shape),
        leverage.reshape(precision.shape),
        (lines.weight / (weight + 1e-300))[best].reshape(precision.shape),
    )


def _range_is_known(rows: Floats, position: Floats, spread: Floats) -> Flags:
    arms = position[:, None, :2] - rows[..., ANCHOR][..., :2]
    nearest = (arms**2).sum(2).min(1, initial=np.inf, where=rows[..., WEIGHT] > 0)
    return diagonal(spread)[:, :2].sum(1) < _RANGE_KNOWN**2 * nearest


def _crosswise(spread: Floats, stamps: Ints) -> Floats:
    """One stamp's variance across the line of sight, and far less if it took many to find a range.

    It sets the first roughness, which must let the fit average over a whole turn of the observer.
    """
    across = stamps / diagonal(invert_covariance(spread))[:, :2].sum(1)
    return across * np.minimum(_USUAL_STAMPS / stamps, 1) ** 4


def _robust_lines(
    problem: Problem, weight: Floats, start: Floats, gate: float, iterations: int
) -> Solution:
    """Least squares, then least absolute values to expose outliers, then the robust loss."""
    lines = solve(problem, weight, start, 2 * iterations)
    # A spike among the first stamps makes the noise seem so large that nothing is an outlier.
    enough = (weight > 0).sum(1) >= 2.5 * start[0].size
    if (spikes := _spikes(lines, problem.rows.shape[2]) & enough[:, None]).any():
        lines = solve(problem, weight * ~spikes, lines.coefficients, iterations, start)
    typical = median(weight * lines.residual**2, weight > 0) / MEDIAN_CHI_SQUARED
    sharper = np.where(enough & (typical < _OVERRATED), 0.1 / (typical + 1e-6), 1)
    weight, given = weight * np.maximum(sharper, 1)[:, None], weight
    squared = weight * lines.residual**2
    if not np.isfinite(gate) or not (squared > gate**2).any():
        return lines
    suspect = (squared > gate**2).any(1, keepdims=True)
    for _ in range(8):
        softened = weight / np.where(suspect, np.sqrt(np.maximum(squared, 1)), 1)
        lines = solve(problem, softened, lines.coefficients, min(iterations, 2), start)
        squared = weight * lines.residual**2
    for _ in range(2):
        kept = discount(squared / excess_noise(squared, weight > 0)[:, None], gate)
        kept = np.where(suspect, np.maximum(kept, 1e-9), 1)
        lines = solve(problem, given * kept, lines.coefficients, iterations, start)
        squared = weight * lines.residual**2
    return lines


def _spikes(lines: Solution, width: int) -> Flags:
    """The rows of a stamp that causes nearly all of the misfit."""
    relief = lines.weight * lines.residual**2 / np.maximum(1 - lines.spread * lines.weight, 1e-9)
    relief = relief.reshape(len(relief), -1, width).sum(2)
    worst = relief >= relief.max(1, keepdims=True)
    return (worst & (relief > _SPIKE * lines.cost[:, None])).repeat(width, axis=1)


def _scene(rows: Floats, height: float, axes: int) -> tuple[Floats, Floats]:
    """The middle (T, d) and the size (T,) of the region that holds sensors and target."""
    projected = (rows[..., KIND] == PROJECTION) & (rows[..., WEIGHT] > 0)
    remote = rows[..., KIND] != PROJECTION
    anchor, value = rows[..., ANCHOR][..., :axes], rows[..., VALUE]
    sensors = (anchor * remote[..., None]).sum(1) / np.maximum(remote.sum(1), 1)[:, None]
    if axes == 3:
        sensors[~remote.any(1), 2] = height
    direction = anchor * projected[..., None]
    offset = value - (direction @ sensors[..., None])[..., 0]
    normal = direction.swapaxes(1, 2) @ direction + 1e-12 * np.eye(axes)
    centre = sensors + np.linalg.solve(normal, direction.swapaxes(1, 2) @ offset[..., None])[..., 0]
    size = np.max(
        [
            np.abs(value - (anchor @ centre[..., None])[..., 0]).max(1, initial=0, where=projected),
            np.linalg.norm(anchor - centre[:, None], axis=-1).max(1, initial=0, where=remote),
            median(value, rows[..., KIND] == RANGE),
            # Even a single point has the size of its noise.
            (rows[..., WEIGHT] + 1e-300).min(1, initial=np.inf, where=projected) ** -0.5,
        ],
        axis=0,
    )
    return centre, np.where(size > 0, size, 1.0)


def _starts(rows: Floats, centre: Floats, size: Floats, height: float) -> Floats:
    """(T, S, d): the middle, a ring around it, and points along the newest bearing."""
    count, axes = centre.shape
    places = [centre[:, None] + size[:, None, None] * np.r_[0.01 * _RING[:1], _RING][:, :axes]]
    sighted = rows[..., KIND] == BEARING
    if sighted.any():
        ray = rows[np.arange(count), rows.shape[1] - 1 - sighted[:, ::-1].argmax(1)]
        ahead = np.c_[np.cos(ray[:, VALUE]), np.sin(ray[:, VALUE]), np.zeros(count)]
        reach = size[:, None, None] * np.array([0.3, 1.0, 3.0, 30.0])[:, None]
        places.append((ray[:, None, ANCHOR] + reach * ahead[:, None])[..., :axes])
    return np.concatenate(places, axis=1)
