# cython: language_level=3
"""The Kalman update of one mode, in which any reading may be an outlier.

The hypotheses are that none is, that one is, that those which fit worst are, and that all are.
Their posteriors are merged by their likelihoods, as in probabilistic data association.
"""

from __future__ import annotations

from math import exp, fabs, inf, log

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import add_outer, add_scaled, dot, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import MOST_READINGS, VX, X

_NEXT_OUTLIER = 4.0
"""What a further outlier in the same detection costs, in log likelihood: about even odds."""
_AMBIGUOUS = 8.0
"""A reading whose squared residual is within this of the worst may be the outlier instead."""


class Update(Storage):
    """Likelihoods are logs, relative to that of readings which hit a known state exactly."""

    def __init__(self, axes: int) -> None:
        self.inlier: Doubles = self.doubles(MOST_READINGS)
        """For each reading of the last update, the chance that it is no outlier."""
        self._gate: float = inf
        self._readings: list[Reading] = []
        self._variance: Doubles = self.doubles(MOST_READINGS)
        self._used: Doubles = self.doubles(MOST_READINGS)
        """1, or 0 for an outlier of the hypothesis at hand."""
        self._normalised: Doubles = self.doubles(MOST_READINGS)
        self._misfit: float = 0.0
        self._gain: Doubles = self.doubles(3 * axes)
        self._trial: Gaussian = Gaussian(axes)

    def prepare(self, readings: list[Reading], gate: float) -> float:
        """Take a stamp's readings. Returns what makes their likelihoods absolute."""
        reading: Reading
        self._readings, self._gate = readings, gate
        total = 0.0
        for r in range(len(readings)):
            reading = readings[r]
            self._variance[r] = reading.variance()
            total -= log(self._variance[r]) / 2
        return total

    def apply(self, prior: Gaussian, posterior: Gaussian) -> float:
        """Returns the likelihood."""
        count, suspect = len(self._readings), self._least_suspect()
        fill(self._used, count, 1.0)
        fill(self.inlier, count, 1.0)
        total = self._condition(prior, posterior)
        if not self._misfit > suspect:
            return total
        self._trial.assign(posterior)
        left, misfit = count, self._misfit
        while left and self._misfit > suspect:
            worst = self._normalise_residuals()
            if not self._normalised[worst] > suspect:
                break
            if left == count:
                for r in range(count):
                    ambiguous = self._normalised[r] > self._normalised[worst] - _AMBIGUOUS
                    if (
                        ambiguous
                        and r != worst
                        and self._partner(r) != worst
                        and self._partner(r) >= r
                    ):
                        self._use(r, 0.0)
                        total = self._weigh_in(prior, posterior, total)
                        self._use(r, 1.0)
            self._use(worst, 0.0)
            left -= 1 if self._partner(worst) == worst else 2
            total = self._weigh_in(prior, posterior, total)
        if left and misfit > suspect * count:
            fill(self._used, count, 0.0)
            total = self._weigh_in(prior, posterior, total)
        return total

    def _partner(self, r: int) -> int:
        """The two horizontal readings of a position or a velocity are an outlier together."""
        reading: Reading = self._readings[r]
        first = reading.quantity == X or reading.quantity == VX
        return r + 1 if first else r - 1 if reading.is_second() else r

    def _use(self, r: int, used: float) -> None:
        self._used[r] = self._used[self._partner(r)] = used

    def _least_suspect(self) -> float:
        """Below this squared residual, the odds of an outlier are too small to matter."""
        reading: Reading
        odds = -inf
        for reading in self._readings:
            odds = max(odds, reading.outlier_log_odds() + reading.hindsight)
        return self._gate * self._gate - _AMBIGUOUS - 2 * odds

    def _condition(self, prior: Gaussian, state: Gaussian) -> float:
        """One scalar update for each reading that is used."""
        reading: Reading
        state.assign(prior)
        size, width, gain = state.size, 2 * state.axes, self._gain
        self._misfit, sharpness = 0.0, 1.0
        for r in range(len(self._readings)):
            if self._used[r]:
                reading = self._readings[r]
                fill(gain, size, 0.0)
                for i in range(width):
                    if reading.jacobian[i]:
                        for j in range(size):
                            gain[j] += reading.jacobian[i] * state.covariance[i * size + j]
                # The factor keeps rounding from making a covariance indefinite.
                spread = (
                    max(dot(reading.jacobian, gain, width), 0.0) * (1 + 1e-10) + self._variance[r]
                )
                innovation = reading.residual(state)
                add_scaled(state.mean, gain, innovation / spread, size)
                add_outer(state.covariance, gain, gain, -1 / spread, size)
                self._misfit += innovation * innovation / spread
                sharpness *= self._variance[r] / spread
        return (log(sharpness + TINY) - self._misfit) / 2

    def _normalise_residuals(self) -> int:
        """Each reading's squared residual from the fit to all others. Returns the worst."""
        reading: Reading
        worst = 0
        for r in range(len(self._readings)):
            reading = self._readings[r]
            residual = reading.residual(self._trial)
            left = max(self._variance[r] - reading.spread(self._trial), 1e-9 * self._variance[r])
            self._normalised[r] = residual * residual / left if self._used[r] else -inf
            if self._normalised[r] > self._normalised[worst]:
                worst = r
        return worst

    def _weigh_in(self, prior: Gaussian, posterior: Gaussian, total: float) -> float:
        """Merge the hypothesis at hand into the posterior. Returns their joint likelihood."""
        likelihood = self._condition(prior, self._trial) + self._outlier_likelihood(self._trial)
        joint = max(total, likelihood) + log(1 + exp(-fabs(total - likelihood)))
        share = exp(likelihood - joint)
        posterior.blend(self._trial, share, exp(total - joint), self._gain)
        for r in range(len(self._readings)):
            self.inlier[r] += share * (self._used[r] - self.inlier[r])
        return joint

    def _size(self, r: int, state: Gaussian) -> float:
        reading: Reading = self._readings[r]
        residual = reading.residual(state)
        return (residual * residual + reading.spread(state)) / self._variance[r]

    def _outlier_likelihood(self, state: Gaussian) -> float:
        """An outlier is as likely as noise at the gate, and as likely in each decade beyond."""
        reading: Reading
        total, point, gate = 0.0, None, self._gate
        for r in range(len(self._readings)):
            reading = self._readings[r]
            if not self._used[r]:
                size = (self._size(r, state) + self._size(self._partner(r), state)) / (
                    2 * gate * gate
                )
                first = reading.point is not point
                total -= gate * gate / 2 - reading.outlier_log_odds() if first else _NEXT_OUTLIER
                total += reading.hindsight - log((1 + fabs(size)) / 2) / 2
                point = reading.point
        return total
