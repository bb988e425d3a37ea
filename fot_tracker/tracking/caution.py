"""Keeps forecasts' ellipses honest, by checking past forecasts against what then happened.

Real targets manoeuvre more rarely and more sharply than a Gaussian allows, and by how much
depends on the horizon. So the allowance for manoeuvres is widened after each miss and
narrowed after each hit, in the proportion that leaves one miss in twenty.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.matrices import invert_covariance
from fot_tracker.tracking.fit import Evidence, Fit

_MISSES = 0.05
_ELLIPSE = 5.991
_OWN_STEP, _SHARED_STEP = 0.5, 0.2
_RANGE = -1.0, 4.0


class Caution:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._shared = 0.0
        """What all tracks have learned, which a new one starts from."""

    def of(self, tracks: Ints) -> Floats:
        """The factors on these tracks' allowances."""
        return np.exp(self._evidence.tracks.caution[tracks] + self._shared)

    def check(self, fit: Fit, tracks: Ints, knots: Ints, ages: Floats) -> None:
        """Check one forecast of each track. `ages` (T, K) are its knots', and NaN for padding."""
        horizon = max(self._evidence.parameters.output.horizons, default=0)
        windows, caution = self._evidence.windows, self._evidence.tracks.caution
        back = knots.shape[1] - 1 - np.nanargmin(np.abs(ages[:, :-1] - horizon), axis=1)
        newest = windows.knots.stamp[knots[:, -1]]
        then, spread = fit.evaluate(tracks, windows.end[tracks] - back, newest, self.of(tracks))
        now, doubt = fit.at_knots(knots[:, -1])
        # The present estimate is not the truth: it shares part of the forecast's error.
        share = 1 - doubt[:, :2, :2].trace(axis1=1, axis2=2) / spread[:, :2, :2].trace(
            axis1=1, axis2=2
        )
        miss = (now - then)[:, :1, :2]
        squared = (miss @ invert_covariance(spread[:, :2, :2]) * miss).sum((1, 2))
        error = (squared > _ELLIPSE * np.maximum(share, 0.5)) - _MISSES
        caution[tracks] = np.clip(caution[tracks] + _OWN_STEP * error, *_RANGE)
        step = error.mean() * min(_SHARED_STEP * len(tracks), 3.0)
        self._shared = float(np.clip(self._shared + step, *_RANGE))
