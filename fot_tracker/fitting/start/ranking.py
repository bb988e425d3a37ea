# cython: language_level=3
"""Chooses among the lines that a search found, and tells whether the readings allow no other."""

from __future__ import annotations

from math import fabs, inf, isfinite

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import add_scaled, assign, dot, factorise, solve
from fot_tracker.fitting.maths.storage import Doubles
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.knot import has_one_observer
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.fitting.solve.least_squares import LeastSquares
from fot_tracker.fitting.start.mirror import Mirror, only_ranges
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.measurements import BEARING, RANGE, RANGE_RATE, VX

DECISIVE = 20.0
"""A difference in chi-squared that settles which of two explanations is true."""
_SURVEYED = 0.01
"""Until their slow errors are learned, ranges may be off by this share of the anchors' spread.
With no such slack, the place that few anchors fit exactly beats the one that all fit closely."""
_RANGE_KNOWN = 0.1
"""One observer's angles place a target once they give its range to this share."""


class Ranking:
    def __init__(self, problem: LeastSquares, limits: Limits, loss: Loss) -> None:
        self._problem: LeastSquares = problem
        self._space: Space = problem.observer.space
        self._limits: Limits = limits
        self._loss: Loss = loss
        self._state: Gaussian = Gaussian(self._space.axes)
        self._other: Gaussian = Gaussian(self._space.axes)
        self._here: Vector = Vector(0.0, 0.0, 0.0)
        self._size: float = 1.0
        self._middle: int = 0
        """The stamp at which a line is best known."""

    def choose(self, seeds: list[Seed], size: float, fixed: bool) -> Seed:
        """The best, in a scene of this size. It is found if no other fits as well, and it is
        `fixed` by some detection or else observable."""
        knots = self._problem.knots
        first, last, best = knots[0], knots[len(knots) - 1], seeds[0]
        self._size, self._middle = size, first.stamp + (last.stamp - first.stamp) // 2
        excess: float = min([seed.excess for seed in seeds])
        for seed in seeds:
            seed.excess = excess
            seed.cost = self._judge(seed, excess)
            if seed.cost < best.cost or not isfinite(best.cost):
                best = seed
        mirror = Mirror(self._space, knots) if only_ranges(knots) else None
        placed = fixed or self._is_observable(best)
        best.found = placed and not self._is_contested(best, seeds, mirror)
        return best

    def _judge(self, seed: Seed, excess: float) -> float:
        """Chi-squared, in which an outlier and a broken bound each count only so much."""
        problem, state, total = self._problem, self._state, 0.0
        problem.curve.assign(seed.line)
        problem.evaluate()
        slack = _SURVEYED * _baseline(problem.readings)
        for r in range(len(problem.readings)):
            reading = problem.readings[r]
            variance = excess * reading.variance() + slack * slack * (reading.quantity == RANGE)
            total += self._loss.cost(problem.residuals[r] * problem.residuals[r] / variance)
        seed.state_at(self._middle, state)
        if self._limits.is_broken_by(state):
            total += 2 * DECISIVE
        if state.axes == 3:  # Of two heights that fit alike, the one nearer to world.height.
            total += fabs(state.mean[2]) / (fabs(state.mean[2]) + self._size) * DECISIVE / 2
        return total

    def _is_observable(self, seed: Seed) -> bool:
        """Ranges alone, or angles alone, must come from several places and leave a small error."""
        state, here, axes = self._state, self._here, self._space.axes
        seed.line.state_at(self._middle, state)
        self._space.lift(state.mean, 0, here)
        count, nearest, quantities = 0, inf, set()
        for reading in self._problem.readings:
            if reading.quantity >= VX:
                continue
            count += reading.quantity != RANGE_RATE
            quantities.add(reading.quantity)
            nearest = min(nearest, reading.point.distance(here))
        if axes == 1:
            return count > 0
        crossed = _baseline(self._problem.readings) > 0 or {RANGE, BEARING} <= quantities
        needed = axes if len(self._problem.knots) == 1 else axes + 2
        reach = _RANGE_KNOWN * nearest if has_one_observer(self._problem.knots) else self._size
        error = (state.covariance[0] + state.covariance[state.size + 1]) * seed.excess
        return crossed and count >= needed and error < reach * reach

    def _is_contested(self, best: Seed, seeds: list[Seed], mirror: Mirror | None) -> bool:
        """Whether another line that fits as well lies far from both the best line and its image."""
        state, alternative, axes = self._state, self._other, self._space.axes
        best.line.state_at(self._middle, state)
        for i in range(axes):
            for j in range(axes):
                alternative.covariance[i * axes + j] = (
                    state.covariance[i * state.size + j] * best.excess
                )
        factorise(alternative.covariance, axes)
        gap: Doubles = state.covariance
        for seed in seeds:
            if seed.cost < best.cost + DECISIVE:
                seed.line.mean_at(self._middle, alternative.mean)
                if (
                    mirror is not None
                    and mirror.side(alternative.mean) * mirror.side(state.mean) < 0
                ):
                    mirror.reflect(alternative.mean)
                add_scaled(alternative.mean, state.mean, -1.0, axes)
                assign(gap, alternative.mean, axes)
                solve(alternative.covariance, axes, gap, 1)
                if dot(gap, alternative.mean, axes) > 2 * DECISIVE:
                    return True
        return False


def _baseline(readings: list[Reading]) -> float:
    """How far the other readings' points lie from the first's."""
    first = readings[0]
    longest = 0.0
    for reading in readings:
        if reading.quantity < VX:
            longest = max(longest, reading.point.distance(first.point))
    return longest
