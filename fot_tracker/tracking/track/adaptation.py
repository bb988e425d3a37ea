# cython: language_level=3
"""Lets each batch of a track teach its sensors' models, and fits the window again by them."""

from __future__ import annotations

from math import fabs

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.maths.linear_algebra import fill
from fot_tracker.fitting.model.knot import count_newest
from fot_tracker.tracking.calibration.calibration import Calibration
from fot_tracker.tracking.sensor_model.batch import is_redundant
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.track.estimator import Estimator
from fot_tracker.tracking.track.iteration import relinearise
from fot_tracker.tracking.track.noises import largest_change
from fot_tracker.tracking.track.residuals import report_residuals
from fot_tracker.tracking.track.restart import is_elsewhere
from fot_tracker.tracking.track.window import BATCH

_SEARCHES = 4
"""Each of so many first batches is searched for a better place, and then one in so many."""


class Adaptation:
    def __init__(self, estimator: Estimator, sensors: Sensors, calibration: Calibration) -> None:
        self._estimator: Estimator = estimator
        self._sensors: Sensors = sensors
        self._calibration: Calibration = calibration
        self._batches: int = 0
        self._changes: int = calibration.changes

    def adapt(self, fit: Fit) -> None:
        """To the knots that have come since the last call."""
        estimator, batch = self._estimator, [knot for knot in fit.knots if not knot.accumulated]
        if not batch:
            return
        fitter, noises, inflation = estimator.fitter, estimator.noises, estimator.inflation
        calibration = self._calibration
        self._correct_again(fit)
        relinearise(fit, 0, fitter.observer)
        saved = noises.save()
        noises.trust.weigh(batch, fitter.loss, True)
        noises.accumulate(batch)
        suspect = noises.are_suspect() and fitter.recursive
        report_residuals(batch, self._sensors)
        noises.learn(batch)
        # After the noise: under too small a one, mere noise would pass for a gross fault.
        fill(inflation.faults, 9, 0.0)
        if calibration.learns and inflation.mirror is None and is_redundant(batch, False):
            calibration.learn(batch, inflation.faults)
        if self._correct_again(fit):
            relinearise(fit, 0, fitter.observer)
            noises.trust.weigh(batch, fitter.loss, False)
        inflation.cover(batch)
        if fabs(fit.rescale()) > 1 or largest_change(saved) > 0.4:
            fit.update(fit.first_open())
        fit.pool_mode_prior(estimator.mode_prior)
        self._batches += 1
        self._restart_if_lost(fit, suspect)
        estimator.count_fates()

    def _restart_if_lost(self, fit: Fit, suspect: bool) -> None:
        estimator, count = self._estimator, count_newest(fit.knots, BATCH * fit.stride)
        fitter, inflation = estimator.fitter, estimator.inflation
        mirrored = inflation.test_mirror(fit, fitter, self._sensors, inflation.mirror is None)
        if count < BATCH:
            return
        searched = self._batches % _SEARCHES == 0 or self._batches < _SEARCHES
        if suspect or mirrored > 0 or (searched and is_elsewhere(fit.knots[-count:], fitter)):
            estimator.restart(count, True, count * mirrored)

    def _correct_again(self, fit: Fit) -> bool:
        """Fit the window again, if the calibration has moved."""
        if self._changes == self._calibration.changes:
            return False
        self._changes = self._calibration.changes
        fit.smooth(0)
        for knot in fit.knots:
            self._calibration.correct(knot.detections)
            knot.linearise(self._estimator.fitter.observer)
        self._estimator.noises.break_series()
        self._estimator.noises.trust.forget()
        fit.update(fit.first_open())
        return True
