"""Fits a basis to the rows of many windows at once (the paper's equations 4 and 12 to 16)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Flags, Floats
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import diagonal, invert
from fot_tracker.fitting.observations import KIND, observe

MEDIAN_CHI_SQUARED = 0.455
_STIFFNESS = 1e6
"""How much harder a limit pulls than all the data together."""
_TIGHTENING = (*np.geomspace(1e-7, 1, 15), 1.0)
"""Shares of that stiffness, one for each Newton step."""
_RIDGE = 1e-11
_CONVERGED = 1e-6


@dataclass(frozen=True)
class Problem:
    """T windows of K stamps with R rows each."""

    design: Floats
    """(T, K, 3, m), from a basis."""
    rows: Floats
    """(T, K, R, ROW_WIDTH)."""
    height: float
    limits: Limits
    bound: Flags
    """(T, K): the stamps at which the limits apply."""
    prior: Floats
    """(T, m): how firmly each coefficient is drawn to its value at the start."""


@dataclass(frozen=True)
class Solution:
    """Arrays by row have K·R columns."""

    coefficients: Floats
    """(T, m, d)."""
    residual: Floats
    weight: Floats
    slope: Floats
    """(T, K·R, m·d): the derivative of each row by the coefficients."""
    inverse: Floats
    """(T, m·d, m·d): of the normal equations' matrix."""

    @property
    def cost(self) -> Floats:
        """Equation 14's sum."""
        return (self.weight * self.residual**2).sum(1)

    @property
    def spread(self) -> Floats:
        """The variance of each row's fitted value."""
        return ((self.slope @ self.inverse) * self.slope).sum(-1)

    def surprise(self, precision: Floats) -> Floats:
        """Each row's squared and standardised residual from the fit to all the other rows."""
        spread = self.spread
        left = np.maximum(1 - spread * self.weight, 1e-12)
        return precision * self.residual**2 / (left * (left + spread * precision))

    def covariance(self, precision: Floats) -> Floats:
        """Of the coefficients, if the rows' true precision is not the weight that they got."""
        surplus = self.weight * (self.weight / (precision + 1e-300) - 1)
        middle = (self.slope * surplus[..., None]).swapaxes(1, 2) @ self.slope
        return self.inverse + self.inverse @ middle @ self.inverse


def solve(
    problem: Problem, weight: Floats, start: Floats, iterations: int, centre: Floats | None = None
) -> Solution:
    """Gauss-Newton from `start` (T, m, d), shortening any step that would raise the cost.

    The prior is about `centre`, by default the start. A linear problem takes one step.
    """
    count, _, axes = start.shape
    centre = start if centre is None else centre
    prior = problem.prior.repeat(axes, axis=1)
    linear = not (problem.limits.active or problem.rows[..., KIND].any())
    residual, slope = _linearise(problem, start)
    stiffness = _stiffness(problem, weight, slope)

    def cost(coefficients: Floats, residual: Floats) -> Floats:
        drift = (coefficients - centre).reshape(count, -1)
        total = (weight * residual**2).sum(1) + (prior * drift**2).sum(1)
        if problem.limits.active:
            total += (_penalty(problem, coefficients, stiffness)[0] ** 2).sum((1, 2))
        return total

    best, stride = start, np.ones(count)
    least = stride if linear else cost(start, residual)
    for _ in range(iterations):
        weighted = (slope * weight[..., None]).swapaxes(1, 2)
        normal = weighted @ slope
        firmness = diagonal(normal)
        firmness += prior + _RIDGE * firmness + 1e-30
        pull = (
            weighted @ residual[..., None] + (prior * (centre - best).reshape(count, -1))[..., None]
        )
        if problem.limits.active:
            step = _step_within_limits(problem, best, normal, pull, stiffness)
        else:
            inverse = invert(normal)
            step = inverse @ pull
        step *= stride[:, None, None]
        trial = best + step.reshape(best.shape)
        if linear:
            return Solution(trial, residual - (slope @ step)[..., 0], weight, slope, inverse)
        new_residual, new_slope = _linearise(problem, trial)
        new_cost = cost(trial, new_residual)
        better = new_cost <= least
        best = np.where(better[:, None, None], trial, best)
        residual = np.where(better[:, None], new_residual, residual)
        slope = np.where(better[:, None, None], new_slope, slope)
        least = np.where(better, new_cost, least)
        stride = np.where(better, np.minimum(2 * stride, 1), stride / 4)
        if ((step * (normal @ step)).sum((1, 2)) <= _CONVERGED * least + 1e-20).all():
            break
    if problem.limits.active:  # A bound that is touched says nothing about the error.
        across = np.eye(axes) - problem.limits.free
        size = diagonal(normal).reshape(best.shape).sum(-1)
        held = np.kron(size[..., None] * np.eye(len(size.T)), across[None])
        inverse = invert(normal + _STIFFNESS * held)
    return Solution(best, residual, weight, slope, inverse)


def discount(squared: Floats, gate: float) -> Floats:
    """The robust loss, as the weight that is left to a squared standardised residual.

    It is 1 well inside the gate, a half at the gate, and falls so fast beyond it that a
    gross error has no pull.
    """
    return 1 / (1 + np.minimum(squared / gate**2, 1e30) ** 3)


def excess_noise(squared: Floats, used: Flags) -> Floats:
    """How much noisier than believed the rows are, in variance, by their median; at least 1."""
    return np.maximum(median(squared, used) / MEDIAN_CHI_SQUARED, 1)


def median(values: Floats, used: Flags) -> Floats:
    """The lower median along the last axis; 0 where nothing is used."""
    ordered = np.sort(np.where(used, values, np.inf), axis=-1)
    count = used.sum(-1, keepdims=True)
    return np.where(count, np.take_along_axis(ordered, (count - 1) // 2, -1), 0)[..., 0]


def _linearise(problem: Problem, coefficients: Floats) -> tuple[Floats, Floats]:
    """Residuals (T, K·R), and the rows' derivatives by the coefficients (T, K·R, m·d)."""
    count, size, axes = coefficients.shape
    value, rate = problem.design[:, :, 0], problem.design[:, :, 1]
    seen = observe(problem.rows, value @ coefficients, rate @ coefficients, problem.height)
    # Rows and coefficients share one long last axis, over which numpy is fast.
    row, function, axis = np.indices((problem.rows.shape[2], size, axes)).reshape(3, -1)
    flat, column = seen.slope.reshape(*value.shape[:2], -1), row * seen.slope.shape[-1] + axis
    slope = value.take(function, 2) * flat.take(column, 2)
    if seen.slope.shape[-1] > axes:
        slope += rate.take(function, 2) * flat.take(column + axes, 2)
    return seen.residual.reshape(count, -1), slope.reshape(count, -1, coefficients[0].size)


def _stiffness(problem: Problem, weight: Floats, slope: Floats) -> Floats:
    """(T, 3): a weight for each derivative's limits that dwarfs the data in any units."""
    if not problem.limits.active:
        return weight
    data = (weight[..., None] * slope**2).sum(1).reshape(*problem.prior.shape, -1).sum(-1)
    reach = (problem.design**2 * problem.bound[..., None, None]).max(1)
    looseness = (reach / (data + problem.prior + 1e-30)[:, None]).sum(-1)
    return _STIFFNESS / np.where(looseness > 0, looseness, np.inf)


def _step_within_limits(
    problem: Problem, start: Floats, normal: Floats, pull: Floats, stiffness: Floats
) -> Floats:
    """Solve the normal equations within the limits.

    The inequalities are ignored at first and then tightened by degrees. At full stiffness from
    the start, a step would stop at the first limit that it meets, and not slide along it.
    """
    count, equalities = len(start), problem.limits.equalities
    step = np.zeros(pull.shape)
    for share in (0.0, *_TIGHTENING):
        excess, slope = _penalty(problem, start + step.reshape(start.shape), stiffness)
        if share == _TIGHTENING[0] and not excess[:, :, equalities:].any():
            break
        excess[:, :, equalities:] *= share**0.5
        slope[:, :, equalities:] *= share**0.5
        tilt = (problem.design.swapaxes(-1, -2)[:, :, None] @ slope).reshape(
            count, -1, pull[0].size
        )
        stiffened = normal + tilt.swapaxes(1, 2) @ tilt
        diagonal(stiffened)[...] *= 1 + 1e-14
        left = pull - normal @ step - tilt.swapaxes(1, 2) @ excess.reshape(count, -1, 1)
        step += invert(stiffened) @ left
    return step


def _penalty(problem: Problem, coefficients: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
    """The weighted violations of the limits (T, K, C), and their slopes by the state."""
    excess, slope = problem.limits.violations(problem.design @ coefficients[:, None])
    root = np.sqrt(stiffness)[:, None, problem.limits.orders] * problem.bound[..., None]
    return excess * root, slope * root[..., None, None]
