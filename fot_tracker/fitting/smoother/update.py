# cython: language_level=3
"""The Kalman update of one mode, under noise that is a mixture of Gaussians and outliers.

Each reading's hypotheses are merged before the next is taken (Masreliez's filter), so the cost is
linear in the readings. Those that agree best with the others come first.
"""

from __future__ import annotations

from math import exp, fabs, inf, log, sqrt

from fot_tracker.fitting.maths.constants import LEVEL_STEP, LEVELS, TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import (
    add_outer,
    add_scaled,
    dot,
    factorise,
    fill,
    solve,
)
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.smoother.line_of_sight import LineOfSight
from fot_tracker.measurements import MOST_READINGS, RANGE, VX, X

_NEXT_OUTLIER = 4.0
"""What a further outlier in the same detection costs, in log likelihood: about even odds."""
_AROUND = 3.0
"""The same for the second axis of a position, which has no verdict of its own."""
_NEGLIGIBLE = 4.0
"""The log odds against a hypothesis from which it is left out."""
_LONG = 8.0
_SHORT = 0.9
"""Signal strengths fade far more often than they gain. So where noise grows with range, a long
range has so many times its slow error added, and a short one this share taken off."""
_ORDERINGS = 3
"""Steps of the robust fit that ranks the readings."""


class Update(Storage):
    """Likelihoods are logs, relative to that of readings which hit a known state exactly."""

    def __init__(self, observer: Observer, loss: Loss) -> None:
        axes = observer.space.axes
        self.inlier: Doubles = self.doubles(MOST_READINGS)
        self.weight: Doubles = self.doubles(MOST_READINGS)
        """Of each reading in the last update, as in `Reading`."""
        self.top_speed: float = 0.0
        self._observer: Observer = observer
        self._loss: Loss = loss
        self._readings: list[Reading] = []
        self._lone: bool = False
        self._order: Doubles = self.doubles(MOST_READINGS)
        self._misfit: Doubles = self.doubles(MOST_READINGS)
        self._variance: Doubles = self.doubles(MOST_READINGS)
        self._white: Doubles = self.doubles(MOST_READINGS)
        """Of each reading, and the part of it that the levels multiply."""
        self._skew: float = 0.0
        self._chances: Doubles = self.doubles(LEVELS + 1)
        """Of each level for the reading at hand, and last of an outlier."""
        self._gain: Doubles = self.doubles(3 * axes)
        self._normal: Doubles = self.doubles(axes * axes)
        self._shift: Doubles = self.doubles(axes)
        self._sight: LineOfSight = LineOfSight(observer.space)

    def prepare(self, knot: Knot, expected: Gaussian) -> float:
        """Take a knot's readings. Returns what makes their likelihoods absolute."""
        self._readings, self._lone, total = knot.readings, knot.lone, 0.0
        for r in range(len(knot.readings)):
            reading = knot.readings[r]
            self._order[r], self._white[r] = r, reading.noise.variance * reading.unit()
            self._variance[r] = reading.variance() - (reading.curvature if knot.lone else 0.0)
            self._variance[r] = max(self._variance[r], self._white[r])
            total -= log(self._variance[r]) / 2
        if self._loss.robust and len(knot.detections) > 1:
            self._rank(expected)
        return total

    def apply(self, prior: Gaussian, state: Gaussian) -> float:
        """Make `state` the posterior. Returns the likelihood."""
        state.assign(prior)
        if self._lone:
            self._observer.look_at(prior.mean)
        total, count, last = 0.0, len(self._readings), -1
        for turn in range(count):
            r: int = int(self._order[turn])
            reading = self._readings[r]
            if reading.is_second():
                continue
            odds = reading.outlier_log_odds()
            if last >= 0:
                other = self._readings[last]
                if other.point is reading.point and self.inlier[last] < 0.5:
                    odds = max(odds, self._loss.gate / 2 - _NEXT_OUTLIER + reading.hindsight)
            total += self._take(r, odds, prior, state)
            last = r
        if self._lone:
            self._hold_speed(state)
            self._sight.carry(self._readings[0], prior, state)
        return total

    def _hold_speed(self, state: Gaussian) -> None:
        """A lone sensor cannot tell far and fast from near and slow. Of those, prefer a speed that
        the target has shown. That is no measurement, so the covariance stays."""
        axes, along, squared = state.axes, self._observer.jacobian, state.squared(1)
        if 0 < self.top_speed < squared:
            speed = sqrt(squared)
            for axis in range(axes):
                along[axis], along[axes + axis] = 0.0, state.mean[axes + axis] / speed
            spread = self._project(along, state) + self.top_speed
            add_scaled(state.mean, self._gain, (sqrt(self.top_speed) - speed) / spread, state.size)

    def _take(self, r: int, odds: float, prior: Gaussian, state: Gaussian) -> float:
        """A reading, with the second axis of a position or a velocity. Returns the likelihood."""
        reading = self._readings[r]
        jacobian, width = reading.jacobian, 2 * state.axes
        if self._lone:
            innovation, jacobian = self._observer.residual(reading), self._observer.jacobian
            innovation += dot(jacobian, prior.mean, width) - dot(jacobian, state.mean, width)
        else:
            innovation = reading.residual(state)
        spread = self._project(jacobian, state)
        self._skew = 0.0
        if reading.quantity == RANGE:
            slow = (
                reading.noise.growth * reading.noise.repeats * reading.noise.slow * reading.unit()
            )
            self._skew = (_LONG if innovation > 0 else -_SHORT) * slow
        if reading.quantity != X and reading.quantity != VX:
            likelihood = self._weigh(r, odds, innovation, spread, None, state)
            self._condition(r, innovation, spread, state)
            return likelihood
        second = self._readings[r + 1]
        likelihood = self._weigh(r, odds, innovation, spread, second, state)
        self._condition(r, innovation, spread, state)
        self._condition(r + 1, second.residual(state), self._project(second.jacobian, state), state)
        return likelihood

    def _project(self, jacobian: Doubles, state: Gaussian) -> float:
        """Set the gain to P Hᵀ, and return H P Hᵀ."""
        size, width, gain = state.size, 2 * state.axes, self._gain
        fill(gain, size, 0.0)
        for i in range(width):
            if jacobian[i]:
                for j in range(size):
                    gain[j] += jacobian[i] * state.covariance[i * size + j]
        # The factor keeps rounding from making a covariance indefinite.
        return max(dot(jacobian, gain, width), 0.0) * (1 + 1e-10)

    def _weigh(
        self,
        r: int,
        odds: float,
        innovation: float,
        spread: float,
        second: Reading | None,
        state: Gaussian,
    ) -> float:
        """Set the chances of the hypotheses. Returns their joint likelihood."""
        reading = self._readings[r]
        chances = self._chances
        shares = reading.noise.shares
        variance = self._variance
        white = self._white
        other, other_spread, cross = 0.0, 0.0, 0.0
        if second is not None:
            other, other_spread = second.residual(state), fabs(second.spread(state)) * (1 + 1e-10)
            cross = dot(second.jacobian, self._gain, 2 * state.axes)
        factor, best = 1 / (LEVEL_STEP * LEVEL_STEP), -inf
        for level in range(LEVELS):
            factor, chances[level] = factor * LEVEL_STEP, -inf
            if not shares[level]:
                continue
            total = spread + variance[r] + (factor - 1) * white[r]
            squared, sharpness = innovation * innovation / total, variance[r] / total
            if self._skew:
                squared = innovation * innovation / (total + self._skew)
            if second is not None:
                left = other - cross * innovation / total
                total = max(other_spread - cross * cross / total, 0.0)
                total += variance[r + 1] + (factor - 1) * white[r + 1]
                squared += left * left / total
                sharpness *= variance[r + 1] / total
            chances[level] = (log(sharpness * shares[level] * shares[level] + TINY) - squared) / 2
            best = max(best, chances[level])
            if shares[level] == 1 and squared < self._loss.gate - 2 * (_NEGLIGIBLE + odds):
                fill(chances, LEVELS + 1, 0.0)
                chances[level] = 1.0
                return best
        chances[LEVELS] = -inf
        if self._loss.robust:
            size = (innovation * innovation + spread) / variance[r]
            if second is not None:
                size = (size + (other * other + other_spread) / variance[r + 1]) / 2
                odds += self._loss.outlier(size) + self._loss.gate / 2 - _AROUND
            chances[LEVELS] = odds + self._loss.outlier(size)
        best, total = max(best, chances[LEVELS]), 0.0
        for k in range(LEVELS + 1):
            chances[k] = exp(chances[k] - best)
            total += chances[k]
        for k in range(LEVELS + 1):
            chances[k] /= total
        return best + log(total)

    def _condition(self, r: int, innovation: float, spread: float, state: Gaussian) -> None:
        """Become the Gaussian with the mean and covariance of the hypotheses' posteriors."""
        chances, factor, first, second, weight = self._chances, 1 / LEVEL_STEP, 0.0, 0.0, 0.0
        for k in range(LEVELS):
            if chances[k]:
                variance = self._variance[r] + (factor - 1) * self._white[r] + self._skew
                first += chances[k] / (spread + variance)
                second += chances[k] / ((spread + variance) * (spread + variance))
                weight += chances[k] * self._variance[r] / variance
            factor *= LEVEL_STEP
        self.inlier[r], self.weight[r] = 1 - chances[LEVELS], weight
        between = 0.0 if chances[1] == 1 else innovation * innovation * (second - first * first)
        add_scaled(state.mean, self._gain, innovation * first, state.size)
        add_outer(state.covariance, self._gain, self._gain, max(between, 0.0) - first, state.size)

    def _rank(self, expected: Gaussian) -> None:
        """Order the detections by their residuals from a robust fit of the position to all."""
        axes, count, normal, shift = expected.axes, len(self._readings), self._normal, self._shift
        misfit, order, worst = self._misfit, self._order, 0.0
        for r in range(count):
            reading = self._readings[r]
            misfit[r] = reading.residual(expected)
            worst = max(worst, misfit[r] * misfit[r] / self._variance[r])
        if worst < self._loss.gate / 2:
            return
        for _ in range(_ORDERINGS):
            fill(normal, axes * axes, 0.0)
            fill(shift, axes, 0.0)
            for axis in range(axes):
                normal[axis * axes + axis] = 1 / (expected.variance(0) + TINY)
            for r in range(count):
                reading = self._readings[r]
                weight = 1 / (self._variance[r] + misfit[r] * misfit[r])
                add_outer(normal, reading.jacobian, reading.jacobian, weight, axes)
                add_scaled(shift, reading.jacobian, weight * reading.residual(expected), axes)
            factorise(normal, axes)
            solve(normal, axes, shift, 1)
            for r in range(count):
                reading = self._readings[r]
                misfit[r] = reading.residual(expected) - dot(reading.jacobian, shift, axes)
        for r in range(count):
            misfit[r] *= misfit[r] / self._variance[r]
        for r in range(count):  # An insertion sort, since only the misfits move.
            reading = self._readings[r]
            if reading.quantity == X or reading.quantity == VX:
                misfit[r] = max(misfit[r], misfit[r + 1])
            misfit[r] = misfit[r] if misfit[r] > self._loss.gate / 4 else 0.0
            at = r
            while at:
                before: int = int(order[at - 1])
                if not misfit[before] > misfit[r]:
                    break
                order[at] = order[at - 1]
                at -= 1
            order[at] = r
