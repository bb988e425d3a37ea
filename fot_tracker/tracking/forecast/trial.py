# cython: language_level=3
"""A forecast that waits for what comes of it."""

from __future__ import annotations

from math import fabs, log

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.tracking.forecast.motion import RecentMotion
from fot_tracker.tracking.forecast.regressors import REGRESSORS, RIDGES

_CHI_SQUARED_95 = 5.991


class Trial(Storage):
    def __init__(self, motion: RecentMotion, stamp: int, worth: float) -> None:
        self.axes: int = motion.axes
        self.stamp: int = stamp
        """What it is for."""
        self.worth: float = worth
        """Less than 1 where it overlaps the one before."""
        self.kind: int = motion.kind
        self.table: Doubles = self.doubles(motion.axes * REGRESSORS)
        self.guesses: Doubles = self.doubles(3 * RIDGES)
        """Its regressors, and what each ridge added to the prior's forecast."""
        self.miss: Doubles = self.doubles(3)
        self.own_miss: Doubles = self.doubles(3)
        """Of the straight line, in the world's axes and in the target's."""
        self.needed: float = 0.0
        """The log of the scale at which its 95% ellipse just holds what came."""
        self._turn: Doubles = self.doubles(9)
        self._ellipse: Doubles = self.doubles(5)

    def begin(
        self, motion: RecentMotion, start: Gaussian, ahead: float, forecast: Gaussian
    ) -> None:
        ellipse, second = self._ellipse, 1 if self.axes > 1 else 0
        ellipse[0], ellipse[1] = forecast.mean[0], second * forecast.mean[1]
        ellipse[2], ellipse[3] = forecast.covariance[0], second * forecast.covariance[1]
        ellipse[4] = forecast.covariance[second * (forecast.size + 1)]
        assign(self._turn, motion.turn, 9)
        for axis in range(self.axes):
            self.miss[axis] = -start.mean[axis] - ahead * start.mean[self.axes + axis]

    def end(self, found: Gaussian) -> None:
        """The later estimate is not the truth: it lies nearer to the forecast, by its variance."""
        ellipse, second = self._ellipse, 1 if self.axes > 1 else 0
        x, y = found.mean[0] - ellipse[0], second * found.mean[1] - ellipse[1]
        xx, xy, yy = ellipse[2], ellipse[3], ellipse[4]
        known = found.covariance[0] + found.covariance[second * (found.size + 1)]
        bound = _CHI_SQUARED_95 * max(1 - known / (xx + yy + TINY), 0.2) * (xx * yy - xy * xy)
        self.needed += log(
            fabs(yy * x * x - 2 * xy * x * y + xx * y * y) / (fabs(bound) + TINY) + TINY
        )
        for axis in range(self.axes):
            self.miss[axis] += found.mean[axis]
            for own in range(self.axes):
                self.own_miss[own] += self._turn[3 * own + axis] * self.miss[axis]
