# cython: language_level=3
"""The Rauch-Tung-Striebel smoother over the filter's merged steps, and the curve between knots."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import (
    add_congruent,
    add_moment,
    add_scaled,
    assign,
    factorise,
    fill,
    multiply,
    solve,
)
from fot_tracker.fitting.maths.storage import Doubles, Storage


class Workspace(Storage):
    """Scratch that all links of one size share."""

    def __init__(self, axes: int) -> None:
        self.one: Gaussian = Gaussian(axes)
        self.other: Gaussian = Gaussian(axes)


class Link(Storage):
    """The state at one knot, given the state x at the next: Gaussian about `base` + gainᵀ x."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace: Workspace = workspace
        self._base: Gaussian = Gaussian(workspace.one.axes)
        self._gain: Doubles = self.doubles(self._base.size * self._base.size)
        self.roughness: float = 0.0
        """The variance that the step added to the velocity on one axis."""

    def summarise(
        self,
        earlier: list[Gaussian],
        later: list[Gaussian],
        cross: list[Gaussian],
        weights: Doubles,
    ) -> None:
        """Condition the joint mixture of both states on the later one."""
        base, gain, size = self._base, self._gain, self._base.size
        after, joint = self._workspace.one, self._workspace.other
        base.merge(earlier, weights, joint.mean)
        after.merge(later, weights, joint.mean)
        joint.clear()
        for m in range(len(earlier)):
            if weights[m] > 0:
                one, two, between = earlier[m], later[m], cross[m]
                for i in range(size):
                    joint.mean[i] = two.mean[i] - after.mean[i]
                    gain[i] = one.mean[i] - base.mean[i]
                add_moment(joint.covariance, between.covariance, joint.mean, gain, weights[m], size)
        self.roughness = max(after.variance(1) - base.variance(1), 0.0) / base.axes
        assign(gain, joint.covariance, size * size)
        # A direction that is known exactly would divide rounding by rounding.
        for i in range(size):
            after.covariance[i * size + i] *= 1 + 1e-9
        factorise(after.covariance, size)
        solve(after.covariance, size, gain, size)
        add_congruent(base.covariance, gain, joint.covariance, -1.0, size)
        self._carry(after.mean, -1.0, base.mean)

    def follow(self, later: Gaussian, earlier: Gaussian) -> None:
        """From the smoothed state at the next knot to that at this one."""
        product, size = self._workspace.one.covariance, later.size
        earlier.assign(self._base)
        self._carry(later.mean, 1.0, earlier.mean)
        multiply(later.covariance, self._gain, size, product)
        add_congruent(earlier.covariance, self._gain, product, 1.0, size)

    def _carry(self, later: Doubles, sign: float, earlier: Doubles) -> None:
        size = self._base.size
        for i in range(size):
            for j in range(size):
                earlier[j] += sign * later[i] * self._gain[i * size + j]


def interpolate(
    one: Gaussian, two: Gaussian, span: float, share: float, roughness: float, state: Gaussian
) -> None:
    """The cubic Hermite curve, `share` of the way between two states `span` seconds apart."""
    axes, size, rest = state.axes, state.size, 1 - share
    fill(state.covariance, size * size, 0.0)
    add_scaled(state.covariance, one.covariance, rest, size * size)
    add_scaled(state.covariance, two.covariance, share, size * size)
    for axis in range(axes):
        start, speed, end = one.mean[axis], one.mean[axes + axis], two.mean[axes + axis]
        chord = (two.mean[axis] - start) / span
        square, cube = 3 * chord - 2 * speed - end, speed + end - 2 * chord
        state.mean[axis] = start + share * span * (speed + share * (square + share * cube))
        state.mean[axes + axis] = speed + share * (2 * square + 3 * share * cube)
        state.mean[2 * axes + axis] = (2 * square + 6 * share * cube) / span
        # What white acceleration leaves open between two known states.
        open_ = share * rest
        state.covariance[axis * size + axis] += roughness * span * span * open_ * open_ * open_ / 3
        state.covariance[(axes + axis) * (size + 1)] += roughness * open_ * (1 - 3 * open_)
