# cython: language_level=3
"""Fits a curve to the readings of a window (the paper's equations 4, 5 and 12 to 16)."""

from __future__ import annotations

from math import fabs, pow

from fot_tracker.fitting.maths.linear_algebra import (
    add_congruent,
    add_outer,
    add_scaled,
    assign,
    factorise,
    fill,
    invert,
    multiply,
    quadratic,
    solve,
)
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.knot import Knot, count_readings
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space
from fot_tracker.fitting.solve.bases import Basis
from fot_tracker.fitting.solve.curve import Curve
from fot_tracker.measurements import Z

_STIFFNESS = 1e6
"""How much harder a limit pulls than all the data together."""
_TIGHTENINGS = 16
_RIDGE = 1e-11
_CONVERGED = 1e-6


class LeastSquares(Storage):
    """`pose` a window, set the weights and the curve to start from, and `solve`."""

    def __init__(self, space: Space, basis: Basis) -> None:
        self.curve: Curve = Curve(basis, space.axes)
        self.observer: Observer = Observer(space)
        self.limits: Limits | None = None
        self.limited: int = 0
        """At how many of the first knots the limits apply."""
        size = self.curve.size
        self.centre: Doubles = self.doubles(size)
        self.firmness: Doubles = self.doubles(size)
        """How firmly each coefficient is drawn to the centre."""
        self.cost: float = 0.0
        self.knots: list[Knot] = []
        self.readings: list[Reading] = []
        self.linear: bool = True

        self._capacity: int = 0
        self.times: Doubles = self.doubles(0)
        self.design: Doubles = self.doubles(0)
        self.weights: Doubles = self.doubles(0)
        self.residuals: Doubles = self.doubles(0)
        self.jacobians: Doubles = self.doubles(0)
        """For each reading, its derivatives by the coefficients."""
        self._state: Doubles = self.doubles(3 * space.axes)
        self._row: Doubles = self.doubles(size)
        self._best: Doubles = self.doubles(size)
        self._pull: Doubles = self.doubles(size)
        self._step: Doubles = self.doubles(size)
        self._left: Doubles = self.doubles(size)
        self._normal: Doubles = self.doubles(size * size)
        self._factor: Doubles = self.doubles(size * size)
        self._stiffness: Doubles = self.doubles(3)

    def pose(self, knots: list[Knot], zero: int, setting: float) -> None:
        """All weights are 1, and nothing is drawn to the centre."""
        self._reserve(max(count_readings(knots), len(knots)))
        self.knots, self.readings, self.linear = knots, [], True
        self.curve.zero = zero
        for k in range(len(knots)):
            knot = knots[k]
            self.times[k] = knot.since(zero)
            self.readings.extend(knot.readings)
        for reading in self.readings:
            self.linear = self.linear and reading.quantity <= Z
        fill(self.weights, len(self.readings), 1.0)
        fill(self.firmness, self.curve.size, 0.0)
        self.set(setting)

    def set(self, setting: float) -> None:
        self.curve.setting = setting
        self.curve.basis.design(self.times, len(self.knots), setting, self.design)

    def solve(self, iterations: int) -> None:
        """Gauss-Newton, shortening any step that would raise the cost."""
        size, coefficients = self.curve.size, self.curve.coefficients
        self.evaluate()
        self._form_normal_equations()
        if self.limits is not None:
            self._find_stiffness()
        least, stride = self._total_cost(), 1.0
        for _ in range(iterations):
            assign(self._best, coefficients, size)
            self._find_step()
            gain = quadratic(self._normal, size, self._step, size) * stride * stride
            add_scaled(coefficients, self._step, stride, size)
            self.evaluate()
            if self.linear and self.limits is None:
                break
            cost = self._total_cost()
            if cost <= least:
                least, stride = cost, min(2 * stride, 1.0)
                self._form_normal_equations()
            else:
                assign(coefficients, self._best, size)
                self.evaluate()
                stride /= 4
            if not gain > _CONVERGED * least + 1e-20:
                break
        self.cost = self._total_cost()
        assign(self._factor, self._normal, size * size)
        factorise(self._factor, size)
        invert(self._factor, size, self.curve.covariance)

    def evaluate(self) -> None:
        """The residuals and Jacobians at the curve."""
        axes, functions, jacobian = self.curve.axes, self.curve.basis.size, self.observer.jacobian
        r, at = 0, 0
        for k in range(len(self.knots)):
            knot = self.knots[k]
            self.curve.combine(self.design, k, self._state)
            self.observer.look_at(self._state)
            for reading in knot.readings:
                self.residuals[r] = self.observer.residual(reading)
                r += 1
                for f in range(3 * k * functions, (3 * k + 1) * functions):
                    value, rate = self.design[f], self.design[f + functions]
                    for axis in range(axes):
                        self.jacobians[at] = value * jacobian[axis] + rate * jacobian[axes + axis]
                        at += 1

    def normalised_square(self, r: int, variance: float) -> float:
        """A reading's squared and standardised residual from the fit to all the others."""
        size = self.curve.size
        self._take_row(r)
        spread = quadratic(self.curve.covariance, size, self._row, size)
        left = max(1 - spread * self.weights[r], 1e-12)
        return self.residuals[r] * self.residuals[r] / (left * (left * variance + spread))

    def use_true_variances(self) -> None:
        """Correct the covariance for weights that are not 1 / the readings' variances."""
        size, covariance = self.curve.size, self.curve.covariance
        fill(self._normal, size * size, 0.0)
        for r in range(len(self.readings)):
            reading = self.readings[r]
            self._take_row(r)
            share = self.weights[r] * self.weights[r] * reading.variance()
            add_outer(self._normal, self._row, self._row, share, size)
        for i in range(size):
            self._normal[i * size + i] += self.firmness[i]
        multiply(self._normal, covariance, size, self._factor)
        assign(self._normal, covariance, size * size)
        fill(covariance, size * size, 0.0)
        add_congruent(covariance, self._normal, self._factor, 1.0, size)

    def _reserve(self, count: int) -> None:
        if count > self._capacity:
            self._capacity = count = 2 * count
            self.times, self.weights = self.doubles(count), self.doubles(count)
            self.residuals = self.doubles(count)
            self.design = self.doubles(3 * count * self.curve.basis.size)
            self.jacobians = self.doubles(count * self.curve.size)

    def _take_row(self, r: int) -> None:
        for i in range(self.curve.size):
            self._row[i] = self.jacobians[r * self.curve.size + i]

    def _form_normal_equations(self) -> None:
        size = self.curve.size
        fill(self._normal, size * size, 0.0)
        fill(self._pull, size, 0.0)
        for r in range(len(self.readings)):
            self._take_row(r)
            add_outer(self._normal, self._row, self._row, self.weights[r], size)
            add_scaled(self._pull, self._row, self.weights[r] * self.residuals[r], size)
        for i in range(size):
            self._normal[i * size + i] += self.firmness[i] + _RIDGE * self._normal[i * size + i]
            self._pull[i] += self.firmness[i] * (self.centre[i] - self.curve.coefficients[i])

    def _total_cost(self) -> float:
        """Equation 14's sum, with the pull to the centre and the penalty for broken limits."""
        total = 0.0
        for r in range(len(self.readings)):
            total += self.weights[r] * self.residuals[r] * self.residuals[r]
        for i in range(self.curve.size):
            gap = self.curve.coefficients[i] - self.centre[i]
            total += self.firmness[i] * gap * gap
        return total + self._penalise(0.0)

    def _find_step(self) -> None:
        """The limits are ignored at first, and then tightened by degrees.

        At full stiffness from the start, a step would stop at the first limit that it meets,
        and not slide along it.
        """
        size, coefficients = self.curve.size, self.curve.coefficients
        fill(self._step, size, 0.0)
        for tightening in range(_TIGHTENINGS + 1):
            assign(self._factor, self._normal, size * size)
            for i in range(size):
                self._left[i] = self._pull[i]
                for j in range(size):
                    self._left[i] -= self._normal[i * size + j] * self._step[j]
            if tightening:
                add_scaled(coefficients, self._step, 1.0, size)
                broken = self._penalise(min(pow(10.0, (tightening - _TIGHTENINGS + 1) / 2.0), 1.0))
                assign(coefficients, self._best, size)
                if tightening == 1 and not broken:
                    return
            factorise(self._factor, size)
            solve(self._factor, size, self._left, 1)
            add_scaled(self._step, self._left, 1.0, size)

    def _find_stiffness(self) -> None:
        """A weight for each derivative's limits that dwarfs the data in any units."""
        size, axes, functions = self.curve.size, self.curve.axes, self.curve.basis.size
        for order in range(3):
            looseness = 0.0
            for f in range(functions):
                data, reach = 1e-30, 0.0
                for i in range(f * axes, (f + 1) * axes):
                    data += self._normal[i * size + i]
                for k in range(self.limited):
                    reach = max(reach, fabs(self.design[(3 * k + order) * functions + f]))
                looseness += reach * reach / data
            self._stiffness[order] = _STIFFNESS / looseness if looseness else 0.0

    def _penalise(self, share: float) -> float:
        """The penalty for the broken limits. This share of it is added to the step's equations."""
        limits: Limits | None = self.limits
        if limits is None:
            return 0.0
        total, axes = 0.0, self.curve.axes
        for k in range(self.limited):
            self.curve.combine(self.design, k, self._state)
            for limit in range(limits.count):
                excess = limits.excess(self._state, limit)
                order = limit // axes if limit < 2 * axes else limit - 2 * axes + 1
                total += self._stiffness[order] * excess * excess
                if excess and share:
                    bend = excess / limits.length(self._state, order) if limit >= 2 * axes else 0.0
                    self._press(k, order, limits.normal, excess, bend, share)
        return total

    def _press(
        self, k: int, order: int, normal: Doubles, excess: float, bend: float, share: float
    ) -> None:
        """Add one broken limit. `bend` is its curvature, as that of a length's limit is not 0."""
        size, axes, functions = self.curve.size, self.curve.axes, self.curve.basis.size
        weight, first = share * self._stiffness[order], (3 * k + order) * functions
        for i in range(size):
            self._row[i] = self.design[first + i // axes] * normal[order * axes + i % axes]
        add_outer(self._factor, self._row, self._row, weight * (1 - bend), size)
        add_scaled(self._left, self._row, -weight * excess, size)
        for i in range(size):
            for j in range(i % axes, size, axes):
                product = self.design[first + i // axes] * self.design[first + j // axes]
                self._factor[i * size + j] += weight * bend * product
