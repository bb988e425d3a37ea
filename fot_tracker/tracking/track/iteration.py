# cython: language_level=3
"""Fits a window again where later data has changed how earlier data reads."""

from __future__ import annotations

from math import isfinite

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.model.knot import Knot, total_evidence
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading

_PASSES = 4
_CERTAIN = 30.0
"""Log odds."""
_HINDSIGHT = 3
"""Later knots that the verdict on an outlier waits for."""


def iterate_all(fit: Fit, fitter: Fitter) -> None:
    """After a cold start."""
    relinearise(fit, 0, fitter.observer)
    if fitter.recursive and isfinite(fitter.gate):
        for index in range(len(fit.knots) - _HINDSIGHT):
            _judge_outliers(fit, index)


def iterate_newest(fit: Fit, fitter: Fitter, changed: int, rejected: int) -> None:
    """After the knot with this index has changed. So many before it were `rejected`."""
    index = len(fit.knots) - 1 - _HINDSIGHT
    knot: Knot = fit.knots[changed]
    if knot.is_outdated(fitter.observer) and _linearise_alone(knot, fitter):
        fit.update(changed)
    if changed == len(fit.knots) - 1 and index >= fit.first_open():
        if isfinite(fitter.gate) and rejected < _HINDSIGHT:
            _judge_outliers(fit, index)
        if knot.is_curved():
            relinearise(fit, index, fitter.observer)


def relinearise(fit: Fit, first: int, observer: Observer) -> None:
    """Gauss-Newton on the knots from this index on, until none is linearised far from the fit."""
    knot: Knot
    first = max(first, fit.first_open())
    for _ in range(_PASSES):
        fit.smooth(first)
        earliest = -1
        for index in range(len(fit.knots) - 1, first - 1, -1):
            knot = fit.knots[index]
            if knot.is_outdated(observer):
                knot.linearise(observer)
                earliest = index
        if earliest < 0:
            return
        fit.update(earliest)


def _linearise_alone(knot: Knot, fitter: Fitter) -> bool:
    """Where its own readings put the target, if they do. After a gap, the fit may have no idea."""
    if len(knot.readings) < fitter.space.axes:
        return False
    seed = fitter.cold_start.find([knot.copy(fitter.space.axes)], None)
    if seed.found:
        seed.state_at(knot.stamp, fitter.state)
        for axis in range(fitter.space.axes):
            knot.state.mean[axis] = fitter.state.mean[axis]
        assign(knot.state.covariance, fitter.state.covariance, knot.state.size * knot.state.axes)
        knot.linearise(fitter.observer)
    return seed.found


def _judge_outliers(fit: Fit, index: int) -> None:
    """Decide with hindsight whether a knot's ambiguous readings are outliers or a manoeuvre.

    The filter has merged both hypotheses. Each is followed alone here, and the likelier is kept.
    """
    reading: Reading
    knot: Knot = fit.knots[index]
    ambiguous = []
    for reading in knot.readings:
        if min(reading.inlier, reading.plausible) < 0.5 and not reading.hindsight:
            ambiguous.append(reading)
    if ambiguous:
        as_outliers = _refit_with(fit, index, ambiguous, _CERTAIN)
        if not _refit_with(fit, index, ambiguous, -_CERTAIN) > as_outliers:
            _refit_with(fit, index, ambiguous, _CERTAIN)


def _refit_with(fit: Fit, index: int, readings: list[Reading], odds: float) -> float:
    reading: Reading
    for reading in readings:
        reading.hindsight = odds
    fit.update(index)
    return total_evidence(fit.knots[index:])
