# cython: language_level=3
"""What a fit's own covariance leaves out: slow errors, a mirror image, and a jump."""

from __future__ import annotations

from fot_tracker.fitting.cold_start import DECISIVE
from fot_tracker.fitting.constraints import Limits
from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.knot import Knot
from fot_tracker.fitting.linear_algebra import dot
from fot_tracker.fitting.mirror import Mirror, only_ranges
from fot_tracker.fitting.observations import Reading
from fot_tracker.measurements import ELEVATION
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.sensor_model.advice import note_unknown_height
from fot_tracker.tracking.sensor_model.stretch import SlowErrors


class Doubts:
    def __init__(self) -> None:
        self.slow: SlowErrors = SlowErrors()
        self.mirror: Mirror | None = None
        self.refused: int = 0
        """How many of the newest knots the fit mostly refuses."""

    def look_in_mirror(self, fit: Fit, fitter: Fitter, context: Context, sure: bool) -> bool:
        """Note whether a mirror image fits the ranges as well. Returns whether it fits better.

        A fit that was `sure` of its side stays so until it comes near the mirror.
        """
        self.mirror = None
        if not only_ranges(fit.knots):
            return False
        fit.smooth(0)
        mirror = Mirror(fitter.space, fit.knots)
        disadvantage = mirror.disadvantage(fit.knots, fitter.observer)
        if disadvantage < DECISIVE and (not sure or mirror.is_near(fit.knots)):
            self.mirror = mirror
            if fitter.space.axes == 3 and not context.parameters.world.dimensions:
                note_unknown_height(fit.knots, context.sensors)
        return disadvantage < -DECISIVE

    def widen(self, state: Gaussian, stamp: int, newest: Knot, limits: Limits) -> None:
        for i in range(state.axes):
            for j in range(state.axes):
                state.covariance[i * state.size + j] += self.slow.covariance[3 * i + j]
        if self.mirror is not None:
            self.mirror.widen(state, limits)
        if self.refused >= 2 and stamp >= newest.stamp and newest.is_refused():
            _reach_to(newest, state)


def _reach_to(knot: Knot, state: Gaussian) -> None:
    """Let the covariance reach to where a knot's readings put the target."""
    reading: Reading
    for reading in knot.readings:
        if reading.quantity <= ELEVATION:
            steepness = dot(reading.slope, reading.slope, state.axes) + 1e-300
            reach = reading.miss(knot.state) / steepness
            for i in range(state.axes):
                for j in range(state.axes):
                    share = reach * reach * reading.slope[i] * reading.slope[j] / 2
                    state.covariance[i * state.size + j] += share
