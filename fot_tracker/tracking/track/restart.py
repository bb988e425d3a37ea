# cython: language_level=3
"""Fits knots from a cold start, and weighs that against the fit that they had."""

from __future__ import annotations

from math import sqrt

from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.knot import Knot, misfit
from fot_tracker.fitting.start.ranking import DECISIVE
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.parameters.sections import Start
from fot_tracker.tracking.track.noises import TrackNoises, largest_change
from fot_tracker.tracking.track.window import copies, has_fix

_REJECTED = 0.666
_REJECTED_IN_TURN = 0.45
"""The share of a run that is rejected. Where sensors take turns, some of them are met by chance."""
_PASSES = 4
_RESTART = 4.0
"""The log odds against a fit having lost its target, once its readings do look like outliers."""


def seed_knots(
    fitter: Fitter, knots: list[Knot], known: Start | None, noises: TrackNoises, relearn: bool
) -> Seed:
    """Put the knots on the best line through them, and guess their noise from it."""
    for _ in range(_PASSES):
        seed = fitter.cold_start.find(knots, known)
        for knot in knots:
            seed.state_at(knot.stamp, knot.state)
            knot.linearise(fitter.observer)
        before = noises.save()
        noises.guess(knots, seed, relearn, fitter.loss)
        if largest_change(before) < 1:
            break
    return seed


def rejected_run(knots: list[Knot], most: int, stride: int) -> tuple[int, int, int]:
    """The longest run of newest knots that the fit mostly rejects, the last among them.

    Returns its length, how many of its knots hold a place, and how many of those are rejected.
    """
    run: tuple[int, int, int] = (0, 0, 0)
    rejected, places, share = 0, 0, _REJECTED_IN_TURN if stride > 1 else _REJECTED
    for back in range(1, len(knots)):
        knot = knots[len(knots) - back]
        if knot.is_only_velocity():
            continue
        places += 1
        if knot.is_rejected():
            rejected += 1
            if rejected >= share * places:
                run = back, places, rejected
        if places == most or (not rejected):
            break
    return run


def is_elsewhere(knots: list[Knot], fitter: Fitter) -> bool:
    """Whether a search finds a place far from the fit that suits the readings far better.

    Fixes cannot lead a fit astray, but ranges or bearings alone can.
    """
    knot = knots[len(knots) - len(knots) // 2]
    state = fitter.state
    if has_fix(knots):
        return False
    theirs = copies(knots, state.axes)
    seed = fitter.cold_start.find(theirs, None)
    seed.state_at(knot.stamp, state)
    apart = state.distance(knot.state) / sqrt(state.variance(0) + TINY)
    if not apart > 1:
        return False
    for knot in theirs:
        seed.state_at(knot.stamp, knot.state)
        knot.linearise(fitter.observer)
    # A fit at the wrong place inflates the noise, under which no place seems clearly found.
    clear = seed.found and apart * apart > DECISIVE
    return misfit(knots, fitter.loss) > (5 if clear else 25) * misfit(theirs, fitter.loss)


def log_odds_of_restart(
    alternative: list[Knot], knots: list[Knot], fitter: Fitter, noises: int
) -> float:
    """The log odds that a fresh fit to the newest knots is right, and the old fit wrong.

    The knots that first place it are no evidence. Outliers come in runs, so the old fit is not
    charged again for each. The alternative pays for each of the noises that it chose for itself.
    """
    placing, advantage = 2 * fitter.space.axes, 0.0
    gate = fitter.loss.gate if fitter.loss.robust else 0.0
    for index in range(len(alternative)):
        theirs, ours = alternative[index], knots[len(knots) - len(alternative) + index]
        if theirs.is_only_velocity():
            continue
        if placing > 0:
            placing -= len(theirs.readings)
            advantage -= (1 - theirs.inlier()) * gate
        else:
            advantage += theirs.evidence - ours.plain_evidence()
            advantage -= (theirs.inlier() - ours.inlier()) * (gate / 2 - 1)
    return advantage - _RESTART * (1 + noises)
