# cython: language_level=3
"""Watches each sensor's detections of one target for repeats."""

from __future__ import annotations

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import quadratic
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import VX, Z
from fot_tracker.tracking.sensor_model.sensor import SensorModel

_CLEAR = 36.0
"""A squared residual, in variances, that is no noise."""


class Run:
    """A detection and its repeats."""

    def __init__(self, first: Detection) -> None:
        self.first: Detection = first
        self.repeats: int = 0
        self.stale: bool = False


class Staleness:
    def __init__(self) -> None:
        self._runs: dict[int, Run] = {}

    def is_stale(
        self, detection: Detection, sensor: SensorModel, fit: Fit | None, fitter: Fitter
    ) -> bool:
        """A run that has turned stale stays so, however long it lasts."""
        if detection.unnamed or detection.is_only_velocity():
            return False  # The one may be another target's, and the other repeats by nature.
        run = self._runs.get(detection.sensor)
        if run is None:
            self._runs[detection.sensor] = Run(detection)
        if run is None or detection.stamp <= run.first.stamp:
            return False
        detection.repeated = detection.echoes(run.first)
        expected: Gaussian | None = None
        if fit is not None and (not run.stale if detection.repeated else run.repeats > 0):
            expected = fitter.state
            fit.state_at(detection.stamp, expected)
            fitter.observer.look_at(expected.mean)
        if detection.repeated:
            run.repeats += 1
            sensor.repeats.seen = True
            misfit = 0.0 if expected is None else _misfit(run.first, expected, fitter.observer)
            run.stale = run.stale or sensor.repeats.is_stale(run.first, misfit)
            return run.stale
        if expected is not None:
            _note_outcome(run, detection, expected, sensor, fitter.observer)
        sensor.repeats.note_change(run.first, detection)
        if sensor.repeats.seen:
            sensor.follow_rounding()
        run.first, run.repeats, run.stale = detection, 0, False
        return False


def _note_outcome(
    run: Run, detection: Detection, expected: Gaussian, sensor: SensorModel, observer: Observer
) -> None:
    """The detection that ends a run tells whether its verdict was right."""
    if not run.stale:
        sensor.repeats.note_outcome(_misfit(detection, expected, observer) > _CLEAR, run.repeats)
        return
    coasted = _misfit(run.first, None, observer)
    went_on = _misfit(detection, None, observer)
    if _distance(run.first, detection) < went_on:
        sensor.repeats.note_outcome(False, run.repeats)
    elif coasted > _CLEAR:
        sensor.repeats.note_outcome(True, run.repeats)


def _distance(one: Detection, other: Detection) -> float:
    """Chi-squared between the numbers of two detections."""
    total = 0.0
    for reading in other.readings:
        change = other.values[reading.quantity] - one.values[reading.quantity]
        total += change * change / reading.variance() if _is_level(reading) else 0.0
    return total


def _misfit(detection: Detection, uncertain: Gaussian | None, observer: Observer) -> float:
    """Chi-squared at the state looked at, allowing for this uncertainty of it."""
    total = 0.0
    for reading in detection.readings:
        residual, variance = observer.residual(reading), reading.variance()
        if uncertain is not None:
            variance += quadratic(
                uncertain.covariance, uncertain.size, observer.jacobian, 2 * uncertain.axes
            )
        total += residual * residual / variance if _is_level(reading) else 0.0
    return total


def _is_level(reading: Reading) -> bool:
    """A height or a velocity often has a source of its own."""
    return reading.quantity != Z and reading.quantity < VX
