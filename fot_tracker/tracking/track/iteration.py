# cython: language_level=3
"""Fits a window again where later data has changed how earlier data reads."""

from __future__ import annotations

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.maths.linear_algebra import assign
from fot_tracker.fitting.model.knot import total_evidence
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading

_SLACK = 5.0
"""The log likelihood by which two fits must differ, if they were linearised at different places."""
_PASSES = 4
_CERTAIN = 30.0
"""Log odds."""
_HINDSIGHT = 3
"""Later knots that the verdict on an outlier waits for."""


def iterate_all(fit: Fit, fitter: Fitter) -> None:
    """After a cold start."""
    relinearise(fit, 0, fitter.observer)
    if fitter.recursive and fitter.loss.robust:
        for index in range(len(fit.knots) - _HINDSIGHT):
            _judge_outliers(fit, index)


def iterate_newest(fit: Fit, fitter: Fitter, changed: int, rejected: int) -> None:
    """After the knot with this index has changed. So many before it were `rejected`."""
    index = len(fit.knots) - 1 - _HINDSIGHT
    knot = fit.knots[changed]
    first_rejected = knot.is_rejected() and not rejected
    if not knot.lone and (first_rejected or knot.is_outdated(fitter.observer)):
        _linearise_alone(fit, changed, fitter)
    newest = changed == len(fit.knots) - 1
    if newest and index >= fit.first_open() and fitter.loss.robust and rejected < _HINDSIGHT:
        _judge_outliers(fit, index)
    if newest and fitter.loss.robust and rejected == 1 and knot.is_rejected():
        _suspect(fit, changed - 2)


def relinearise(fit: Fit, first: int, observer: Observer) -> None:
    """Gauss-Newton on the knots from this index on, until none is linearised far from the fit."""
    first = max(first, fit.first_open())
    for _ in range(_PASSES):
        fit.smooth(first)
        earliest = -1
        for index in range(len(fit.knots) - 1, first - 1, -1):
            knot = fit.knots[index]
            if knot.is_outdated(observer):
                knot.linearise(observer)
                earliest = earliest if knot.lone else index
        if earliest < 0:
            return
        fit.update(earliest)


def _linearise_alone(fit: Fit, index: int, fitter: Fitter) -> None:
    """Try it where a knot's own readings put the target. After a gap, the fit may have no idea."""
    knot = fit.knots[index]
    state, evidence = knot.state, knot.evidence
    if len(knot.readings) < state.axes:
        return
    seed = fitter.cold_start.find([knot.copy(state.axes)], None)
    if not seed.found:
        return
    seed.state_at(knot.stamp, fitter.state)
    assign(state.mean, fitter.state.mean, state.axes)
    assign(state.covariance, fitter.state.covariance, state.size * state.axes)
    knot.linearise(fitter.observer)
    fit.update(index)
    if knot.evidence < evidence - _SLACK:
        knot.linearised = False
        fit.update(index)


def _judge_outliers(fit: Fit, index: int) -> None:
    """Decide with hindsight whether a knot's ambiguous readings are outliers or a manoeuvre.

    The filter has merged both hypotheses. Each is followed alone here, and the likelier is kept.
    """
    knot = fit.knots[index]
    ambiguous = [
        one for one in knot.readings if min(one.inlier, one.plausible) < 0.5 and not one.hindsight
    ]
    if ambiguous and not knot.is_overdetermined():
        as_outliers = _refit_with(fit, index, ambiguous, _CERTAIN)
        if not _refit_with(fit, index, ambiguous, -_CERTAIN) > as_outliers:
            _refit_with(fit, index, ambiguous, _CERTAIN)


def _suspect(fit: Fit, index: int) -> None:
    """The knots after this one are rejected, which may be because it was wrongly believed."""
    knot = fit.knots[index]
    if index < max(fit.first_open(), 1) or knot.is_overdetermined():
        return
    before = total_evidence(fit.knots[index:])
    for odds in (_CERTAIN, 0.0):
        for later in fit.knots[index + 1 :]:
            later.linearised = False
        if _refit_with(fit, index, knot.readings, odds) > before + _SLACK:
            return


def _refit_with(fit: Fit, index: int, readings: list[Reading], odds: float) -> float:
    for reading in readings:
        reading.hindsight = odds
    fit.update(index)
    return total_evidence(fit.knots[index:])
