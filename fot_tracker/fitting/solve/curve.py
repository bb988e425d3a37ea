# cython: language_level=3
"""A basis with its coefficients: the paper's function of time."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.solve.bases import Basis
from fot_tracker.stamps import SECOND


class Curve(Storage):
    """The coefficients come function by function, with one for each axis."""

    def __init__(self, basis: Basis, axes: int) -> None:
        self.basis: Basis = basis
        self.axes: int = axes
        self.size: int = basis.size * axes
        self.zero: int = 0
        """The stamp at which the basis's time is zero."""
        self.setting: float = 1.0
        self.coefficients: Doubles = self.doubles(self.size)
        self.covariance: Doubles = self.doubles(self.size * self.size)
        self._time: Doubles = self.doubles(1)
        self._design: Doubles = self.doubles(3 * basis.size)

    def assign(self, other: Curve) -> None:
        self.zero, self.setting = other.zero, other.setting
        assign(self.coefficients, other.coefficients, self.size)
        assign(self.covariance, other.covariance, self.size * self.size)

    def combine(self, design: Doubles, k: int, state: Doubles) -> None:
        """The state at time `k` of a design."""
        axes, functions = self.axes, self.basis.size
        for order in range(3):
            for axis in range(axes):
                total = 0.0
                for f in range(functions):
                    value = design[(3 * k + order) * functions + f]
                    total += value * self.coefficients[f * axes + axis]
                state[order * axes + axis] = total

    def mean_at(self, stamp: int, state: Doubles) -> None:
        """Equation 17."""
        self._time[0] = (stamp - self.zero) / SECOND
        self.basis.design(self._time, 1, self.setting, self._design)
        self.combine(self._design, 0, state)

    def state_at(self, stamp: int, state: Gaussian) -> None:
        """With the covariance of position and velocity."""
        self.mean_at(stamp, state.mean)
        axes, functions, design = self.axes, self.basis.size, self._design
        fill(state.covariance, state.size * state.size, 0.0)
        for first in range(2 * functions):
            for second in range(2 * functions):
                product = design[first] * design[second]
                if product:
                    row, column = first // functions * axes, second // functions * axes
                    i, j = first % functions * axes, second % functions * axes
                    for a in range(axes):
                        for b in range(axes):
                            entry = product * self.covariance[(i + a) * self.size + j + b]
                            state.covariance[(row + a) * state.size + column + b] += entry
