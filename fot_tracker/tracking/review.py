"""Looks back over the newest knots: counts their outliers, and learns noise and bias from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.estimates import Residuals
from fot_tracker.fitting.observations import ANCHOR, DETECTION, KIND, PROJECTION, WEIGHT, observe
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.fit import Evidence, Fit
from fot_tracker.tracking.ledger import channels_of, leading, quantity_of, sensor_of

_MOST_LESSONS = 256
"""Knots that one review learns noise from. More would add time, and no accuracy."""
_ROWS_FOR_EACH_COEFFICIENT = 2


def review_knots(
    evidence: Evidence, fit: Fit, knots: Ints, teach: Flags
) -> Callable[[], Residuals]:
    """Take each row of these knots that is new into account. Only those that `teach` set noise.

    Returns a function that lists their residuals.
    """
    stored = evidence.windows.knots
    used = stored.rows[knots, :, WEIGHT] > 0
    new = used & (np.arange(used.shape[1]) >= stored.reviewed[knots, None])
    stored.reviewed[knots] = used.sum(1)
    refused = new & ~(stored.trust[knots] >= 0.5)
    if len(spoiled := np.flatnonzero(refused.any(1))):
        rows = stored.rows[knots[spoiled]]
        same = rows[:, :, None, DETECTION] == rows[:, None, :, DETECTION]
        outliers = leading(rows) & (same & refused[spoiled, None]).any(2)
        evidence.ledger.reject(sensor_of(channels_of(rows[outliers])), "outlier")
    if len(lessons := np.flatnonzero(teach)):
        lessons = lessons[:: 1 + len(lessons) // _MOST_LESSONS]
        _learn_noise(evidence, fit, knots[lessons], new[lessons])
    return partial(_listed, evidence, fit, knots, new, refused)


def _learn_noise(evidence: Evidence, fit: Fit, knots: Ints, new: Flags) -> None:
    noise, trust = evidence.noise, evidence.windows.knots.trust[knots]
    rows, precision = evidence.rows(knots)
    (state, covariance), factor = fit.at_knots(knots), fit.noisiness(knots)
    seen = observe(rows, state[:, 0], state[:, 1], evidence.parameters.world.height)
    size, axes = seen.slope.shape[-1], state.shape[2]
    covariance, weight = covariance[:, :size, :size], precision * trust / factor[:, None]
    slope, residual, shared = seen.slope, seen.residual, np.zeros(weight.shape)
    teach = np.isfinite((residual + weight).sum(1) + covariance.sum((1, 2)))

    jitter = noise.jitter(rows) * (evidence.parameters.fit.model == "auto")
    if (timed := teach & (jitter > 0) & new[:, 0]).any():
        sweep = (slope[..., :axes] @ state[:, 1, :, None])[..., 0]
        doubt = jitter / (1 + jitter * (weight * sweep**2).sum(1))
        blame = (weight * sweep * doubt[:, None])[:, None]
        error, tilt = (blame @ residual[..., None])[:, 0], blame @ slope
        left = doubt + (tilt @ covariance * tilt).sum((1, 2))
        freedom = np.clip(1 - left[timed] / jitter[timed], 0, 1)
        noise.learn_jitter(channels_of(rows[timed, 0]), error[timed, 0] ** 2, freedom)
        residual, slope = residual - sweep * error, slope - sweep[..., None] * tilt
        shared = sweep**2 * doubt[:, None]

    leverage = ((slope @ covariance * slope).sum(2) + shared) * weight
    if (lesson := new & teach[:, None]).any():
        squared = residual**2 / factor[:, None]
        noise.learn(rows[lesson], squared[lesson], np.clip(1 - leverage[lesson], 0, 1))


def review_bias(evidence: Evidence, fit: Fit, tracks: Ints, first: Ints) -> Flags:
    """Learn from each window's stretch from `first` on, if it is long enough; say which were."""
    windows = evidence.windows
    end = windows.end[tracks]
    knots, real = windows.between(tracks, first, end)
    rows, precision = evidence.rows(knots)
    stamps = windows.knots.stamp[knots]
    states, _ = fit.evaluate(
        tracks.repeat(knots.shape[1]),
        end.repeat(knots.shape[1]),
        np.where(real, stamps, stamps[:, -1:]).ravel(),
    )
    states = states.reshape(*knots.shape, 3, -1)
    seen = observe(rows, states[:, :, 0], states[:, :, 1], evidence.parameters.world.height)
    count, axes = len(tracks), states.shape[-1]
    ago = (stamps[:, -1:] - stamps) / SECOND * real
    powers = (ago / (ago.max(1, keepdims=True) + 1e-300))[..., None] ** np.arange(3)
    slope = powers[:, :, None, :, None] * seen.slope[..., None, :axes]
    weight = (_evened(rows, precision) * windows.knots.trust[knots]).reshape(count, -1)
    enough = (rows[..., WEIGHT] > 0).sum((1, 2)) >= _ROWS_FOR_EACH_COEFFICIENT * 3 * axes
    useful = enough & rows[..., KIND].any((1, 2)) & np.isfinite(states).all((1, 2, 3))
    if useful.any():
        evidence.bias.learn(
            rows.reshape(count, -1, rows.shape[-1])[useful],
            seen.residual.reshape(count, -1)[useful],
            weight[useful],
            slope.reshape(count, -1, 3 * axes)[useful],
        )
    return enough


def _evened(rows: Floats, precision: Floats) -> Floats:
    """Precisions drawn towards those of their kind.

    Until a bias is learned it passes for noise, and the fit may believe only some of the sensors.
    """
    used, kinds = precision > 0, rows[..., KIND].astype(np.int64)
    variance = np.where(used, 1 / precision, 0)
    usual = np.bincount(kinds.ravel(), variance.ravel()) / np.bincount(kinds.ravel(), used.ravel())
    return np.where(used, 1 / np.maximum(variance, usual[kinds] / 2), 0)


def _listed(evidence: Evidence, fit: Fit, knots: Ints, new: Flags, refused: Flags) -> Residuals:
    """The new rows' residuals. One along a covariance's axis goes by the nearest world axis."""
    (rows, _), (state, _) = evidence.rows(knots), fit.at_knots(knots)
    residual = observe(rows, state[:, 0], state[:, 1], evidence.parameters.world.height).residual
    rows = rows[new]
    channels, direction = channels_of(rows), rows[:, ANCHOR]
    nearest = np.abs(direction).argmax(1)
    projected = rows[:, KIND] == PROJECTION
    sign = np.where(projected, np.sign(direction[np.arange(len(rows)), nearest]), 1)
    return Residuals(
        evidence.windows.knots.stamp[knots].repeat(new.sum(1)),
        np.array(list(evidence.ledger.numbers), object)[sensor_of(channels)],
        np.where(projected, nearest, quantity_of(channels)),
        residual[new] * sign,
        refused[new],
    )
