# cython: language_level=3
"""Fits a window again where later data has changed the picture."""

from __future__ import annotations

from math import isfinite, sqrt

from fot_tracker.fitting.cold_start import DECISIVE, Seed
from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.knot import Knot, misfit, total_evidence
from fot_tracker.fitting.linear_algebra import assign
from fot_tracker.fitting.observations import Observer, Reading
from fot_tracker.parameters.sections import Start
from fot_tracker.tracking.track_noises import TrackNoises
from fot_tracker.tracking.window import copies, has_fix

_PASSES = 4
_CERTAIN = 30.0
"""Log odds."""
_RESTART = 4.0
"""The log odds against a fit having lost its target, once its readings do look like spikes."""


def cold_start(
    fitter: Fitter, knots: list[Knot], known: Start | None, noises: TrackNoises, anew: bool
) -> Seed:
    """Put the knots on the best line through them, and guess their noise from it."""
    knot: Knot
    for _ in range(_PASSES):
        seed = fitter.cold_start.find(knots, known)
        for knot in knots:
            seed.state_at(knot.stamp, knot.state)
            knot.linearise(fitter.observer)
        before = noises.save()
        noises.guess(knots, seed, anew)
        if noises.change_since(before) < 1:
            break
    return seed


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


def linearise_alone(knot: Knot, fitter: Fitter) -> bool:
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


def judge_spikes(fit: Fit, index: int) -> None:
    """Decide with hindsight whether a knot's doubtful readings were spikes or a manoeuvre.

    The filter has merged both stories. Each is told in full here, and the likelier one is kept.
    """
    reading: Reading
    knot: Knot = fit.knots[index]
    doubtful = []
    for reading in knot.readings:
        if min(reading.trust, reading.plausible) < 0.5 and not reading.hindsight:
            doubtful.append(reading)
    if doubtful:
        as_spikes = _retell(fit, index, doubtful, _CERTAIN)
        if not _retell(fit, index, doubtful, -_CERTAIN) > as_spikes:
            _retell(fit, index, doubtful, _CERTAIN)


def _retell(fit: Fit, index: int, readings: list[Reading], odds: float) -> float:
    reading: Reading
    for reading in readings:
        reading.hindsight = odds
    fit.update(index)
    return total_evidence(fit.knots[index:])


def first_refused(knots: list[Knot], most: int) -> int:
    """How many knots ago the fit began to refuse most of them; 0 if it heeds the newest."""
    knot: Knot
    refused, counted, since = 0, 0, 0
    for back in range(1, len(knots)):
        knot = knots[len(knots) - back]
        if knot.is_only_velocity():
            continue
        counted += 1
        if knot.trust() < 0.5:
            refused += 1
            since = back if 3 * refused >= 2 * counted else since
        if counted == most or not refused:
            break
    return since


def is_elsewhere(knots: list[Knot], fitter: Fitter) -> bool:
    """Whether a search finds a place far from the fit that suits the readings far better.

    Fixes cannot lead a fit astray, but ranges or bearings alone can.
    """
    knot: Knot = knots[len(knots) - len(knots) // 2]
    state = fitter.state
    if has_fix(knots):
        return False
    theirs = copies(knots, state.axes)
    seed = fitter.cold_start.find(theirs, None)
    seed.state_at(knot.stamp, state)
    apart = state.distance(knot.state) / sqrt(state.variance(0) + 1e-300)
    if not apart > 1:
        return False
    for knot in theirs:
        seed.state_at(knot.stamp, knot.state)
        knot.linearise(fitter.observer)
    # A fit at the wrong place inflates the noise, under which no place seems clearly found.
    clear = seed.found and apart * apart > DECISIVE
    return misfit(knots) > (5 if clear else 25) * misfit(theirs)


def odds_of_rival(rival: list[Knot], knots: list[Knot], fitter: Fitter, noises: int) -> float:
    """The log odds that a fresh fit to the newest knots is right, and the old fit wrong.

    The knots that first place it are no evidence. Spikes come in runs, so the old fit is not
    charged again for each. The rival pays for each of the noises that it chose for itself.
    """
    ours: Knot
    theirs: Knot
    placing, advantage, gate = 2 * fitter.space.axes, 0.0, fitter.gate
    for index in range(len(rival)):
        theirs, ours = rival[index], knots[len(knots) - len(rival) + index]
        if theirs.is_only_velocity():
            continue
        if placing > 0:
            placing -= len(theirs.readings)
            advantage -= (1 - theirs.trust()) * gate * gate if isfinite(gate) else 0.0
        else:
            advantage += theirs.evidence - ours.plain_evidence()
            advantage -= (
                (theirs.trust() - ours.trust()) * (gate * gate / 2 - 1) if isfinite(gate) else 0.0
            )
    return advantage - _RESTART * (1 + noises)
