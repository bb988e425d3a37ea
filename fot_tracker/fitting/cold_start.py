"""Finds a target with no initial state, and knows when the data cannot place it yet.

A straight line is fitted from several starts. The best one is the *seed* from which the
real fit begins. If another explains the data as well from somewhere else, there is no seed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Flags, Floats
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
from fot_tracker.fitting.observations import ANCHOR, KIND, PROJECTION, VALUE, WEIGHT, in_space
from fot_tracker.measurements import BEARING, RANGE, RANGE_RATE

_OVERRATED = 0.02
"""Residuals of this share of the believed variance show that it is too large."""
_SPIKE = 0.95
"""A stamp that causes this share of a line's misfit is left out at first."""
_DECISIVE = 20.0
"""A difference in chi-squared that settles which of two explanations is true."""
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
    tries = places.shape[1]

    def each(array: Floats) -> Floats:
        return array.repeat(tries, axis=0)

    # The prior says only that the target is in the scene, and has not crossed it yet.
    prior = 1 / (np.array([100.0, 100.0 if linear else 1.0]) * size[:, None]) ** 2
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
        close = cost < cost.min(1, keepdims=True) + _DECISIVE
        rivals = middle.reshape(count, tries, axes)
        found &= _observable(flat, limits) & ~_contested(flat, rivals, middle[best], spread, close)
    unit = np.c_[np.ones(count), 1 / span].repeat(axes, axis=1)
    state = (lines.coefficients[best].reshape(count, -1) * unit).reshape(count, 2, axes)
    return Seeds(
        found & np.isfinite(state).all((1, 2)) & np.isfinite(covariance).all((1, 2)),
        state,
        covariance * unit[:, None] * unit[..., None],
        diagonal(spread / scale[:, None, None]) * used.sum(1, keepdims=True) + 1e-30,
        lines.residual[best].reshape(precision.shape),
        leverage.reshape(precision.shape),
        (lines.weight / (weight + 1e-300))[best].reshape(precision.shape),
    )


def mirror_planes(rows: Floats, precision: Floats, position: Floats, height: float) -> Floats:
    """For each target, the plane in which its ranges allow a mirror image, or zeros.

    `rows` are (T, N, ROW_WIDTH). A plane is its unit normal, then its distance from the origin.
    """
    plane = _plane_of_anchors(rows, position.shape[1])
    here, there = (
        np.linalg.norm(in_space(p, height)[:, None] - rows[..., ANCHOR], axis=-1)
        for p in (position, mirrored(position, plane))
    )
    return plane * ((precision * (here - there) ** 2).sum(1) < _DECISIVE)[:, None]


def mirrored(position: Floats, plane: Floats) -> Floats:
    """Positions (T, d), reflected in planes (T, d + 1)."""
    normal, distance = plane[:, :-1], plane[:, -1:]
    return position - 2 * ((position * normal).sum(1, keepdims=True) - distance) * normal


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


def _observable(rows: Floats, limits: Limits) -> Flags:
    """False if ranges alone, or angles alone, come from a single place."""
    kind, used = rows[..., KIND], rows[..., WEIGHT] > 0
    placing = used & (kind != RANGE_RATE)
    high = rows[..., ANCHOR].max(1, initial=-np.inf, where=placing[..., None])
    low = rows[..., ANCHOR].min(1, initial=np.inf, where=placing[..., None])
    fixed = (used & (kind == PROJECTION)).any(1) | (
        (kind == RANGE).any(1) & (kind == BEARING).any(1)
    )
    return fixed | ((high > low).any(1) & (placing.sum(1) >= len(limits.free))) | limits.on_line


def _contested(rows: Floats, rivals: Floats, best: Floats, spread: Floats, close: Flags) -> Flags:
    """Whether a rival that fits as well lies far from both the best line and its mirror image."""
    axes = best.shape[1]
    plane = _plane_of_anchors(rows, axes)
    side = np.sign((rivals * plane[:, None, :-1]).sum(-1) - plane[:, -1:])
    own_side = np.sign((best * plane[:, :-1]).sum(-1) - plane[:, -1])
    images = mirrored(rivals.reshape(-1, axes), plane.repeat(rivals.shape[1], axis=0))
    rivals = np.where((side == own_side[:, None])[..., None], rivals, images.reshape(rivals.shape))
    gap = np.nan_to_num(rivals - best[:, None])
    distance = (gap @ invert_covariance(spread) * gap).sum(-1)
    return (close & (distance > 2 * _DECISIVE)).any(1)


def _plane_of_anchors(rows: Floats, axes: int) -> Floats:
    """The plane that fits the anchors best, or zeros unless all rows are ranges and their rates."""
    ranged = rows[..., KIND] == RANGE
    alone = (ranged | (rows[..., KIND] == RANGE_RATE) | (rows[..., WEIGHT] == 0)).all(1)
    anchor = rows[..., ANCHOR][..., :axes]
    middle = (anchor * ranged[..., None]).sum(1) / np.maximum(ranged.sum(1), 1)[:, None]
    offset = (anchor - middle[:, None]) * ranged[..., None]
    normal = np.linalg.eigh(offset.swapaxes(1, 2) @ offset)[1][..., 0]
    return np.c_[normal, (normal * middle).sum(1)] * alone[:, None]
