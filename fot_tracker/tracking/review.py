# cython: language_level=3
"""Lets each stretch of a track teach its sensors' models, and fits the window again by them."""

from __future__ import annotations

from math import fabs

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.knot import Knot, count_newest, mean_gap
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.doubts import Doubts
from fot_tracker.tracking.revision import is_elsewhere, relinearise
from fot_tracker.tracking.sensor_model.stretch import is_redundant
from fot_tracker.tracking.track_noises import TrackNoises
from fot_tracker.tracking.window import STRETCH


class Review:
    def __init__(self, context: Context, noises: TrackNoises) -> None:
        self._context: Context = context
        self._noises: TrackNoises = noises
        self._count: int = 0
        self._changes: int = context.calibration.changes

    def run(
        self, stretch: list[Knot], fit: Fit, fitter: Fitter, doubts: Doubts
    ) -> tuple[int, float]:
        """Returns how many of the newest knots a fresh fit should compete for, if any, and the
        log odds that a mirror image has already shown against the old one."""
        noises, context = self._noises, self._context
        self._correct_again(fit, fitter)
        relinearise(fit, 0, fitter.observer)
        saved, gap = noises.save(), mean_gap(fit.knots)
        noises.study(stretch, gap)
        suspect = noises.are_suspect() and fitter.recursive
        context.report(stretch)
        doubts.slow.learn(stretch, noises.all, context.calibration.changes)
        noises.learn(stretch, gap)
        # After the noise: under too small a one, mere noise would pass for a gross fault.
        if context.calibration.learns and doubts.mirror is None and is_redundant(stretch):
            context.calibration.learn(stretch, doubts.slow.covariance)
        self._correct_again(fit, fitter)
        weighed = noises.compare_velocities(fit.knots, context.sensors, True)
        if fabs(fit.rescale()) > 1 or weighed or noises.change_since(saved) > 0.4:
            fit.update(fit.first_open())
        self._count += 1
        doubts.dispute.follow(stretch, context.sensors, context.parameters)
        mirrored = doubts.look_in_mirror(fit, fitter, context, doubts.mirror is None)
        count = count_newest(fit.knots, STRETCH)
        if count < STRETCH:
            return 0, 0.0
        searched = self._count % 4 == 0 or self._count < 4
        doubted = suspect or mirrored > 0 or (searched and is_elsewhere(fit.knots[-count:], fitter))
        return count if doubted else 0, count * mirrored

    def _correct_again(self, fit: Fit, fitter: Fitter) -> None:
        """Fit the window again if the calibration has moved."""
        knot: Knot
        calibration = self._context.calibration
        if self._changes != calibration.changes:
            self._changes = calibration.changes
            fit.smooth(0)
            for knot in fit.knots:
                calibration.correct(knot.detections)
                knot.linearise(fitter.observer)
            self._noises.break_series()
            fit.update(fit.first_open())
