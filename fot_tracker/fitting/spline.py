"""The `auto` model: a penalised spline, the paper's equation 6 with a roughness penalty.

Its normal equations are banded, so they are eliminated one knot at a time, and a new knot
costs the same however long the window is. Every manner of `roughness` is carried along and
weighted by its evidence, so the penalty can change from knot to knot. This is the
interacting-multiple-model recursion. `smoothing` substitutes back to read the function.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Flags, Floats
from fot_tracker.fitting import roughness
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import (
    columns,
    diagonal,
    invert_covariance,
    invert_with_determinant,
    outer,
    sandwich,
    single,
    table_of,
)
from fot_tracker.fitting.observations import Observation, observe
from fot_tracker.fitting.roughness import AGE, ALARM, DOUBT, LEVEL, MEMORY, NOISE, TABLE, WEIGHTS

_TAILS = 12.0
"""Degrees of freedom of the noise within the gate."""
_YOUTH = 1.8
"""How much faster a new track adapts its traits."""
_MEMORY_PACE = 0.031
_NOISE_GAIN, _NOISE_RETURN = 0.52, 0.0043
_LOWEST = np.array([-80, -25, -3, 0, 0, -np.inf, 0])
_HIGHEST = np.array([80, 25, 12, np.inf, 16, np.inf, np.inf])
_STILL = 1.5
"""The squared speed, in variances, that is as likely noise as motion."""
_SHARPEST = 1e-8
"""No row is taken as finer than this share of its predicted variance: rounding would win."""

_GAINS = np.c_[TABLE.rung, _NOISE_GAIN * (np.asarray(TABLE.noise) > 1)]
_CLARITY = 1 / np.asarray(TABLE.noise)[:, None]
_EACH_MANNER = np.ones((len(_GAINS), 1))
_LOG_NOISE = np.log(TABLE.noise)


class Belief(NamedTuple):
    """All that the window up to a knot says about the state there, for T targets."""

    centre: Floats
    """(T, size): the mean position and velocity, then zeros. Moments are about this."""
    bank: Floats
    """(T, M, size, size): second moments in each manner."""
    total: Floats
    """(T, size, size): the same over all manners."""
    traits: Floats


class Step(NamedTuple):
    belief: Belief
    trust: Floats
    """(T, R): the share of its weight that each row kept."""
    predicted: Floats
    """Flat second moments before the rows were seen, about the last centre moved straight on."""
    cross: Floats
    """The same, of the new state with the previous one."""


class Spline:
    def __init__(self, limits: Limits, height: float, gate: float) -> None:
        self._limits, self._height, self._gate = limits, height, gate
        self.axes = axes = len(limits.free)
        self.roughness = roughness.Roughness(limits.free, limits.on_line)
        self._centred = np.arange(3 * axes + 1) < 2 * axes
        self._drift = np.eye(3 * axes + 1, k=-axes) * (np.arange(3 * axes + 1) < axes)
        self._ones = {size: np.ones(size) for size in (axes, 2 * axes)}
        # Maps a mean, which ends in 1, to the way from it to the centre, and 1.
        self._from_mean = {
            size: np.c_[-np.eye(3 * axes + 1, size), np.eye(3 * axes + 1)[-1]]
            for size in (axes, 2 * axes)
        }
        self._identity = {size: np.eye(size) for size in (axes, 2 * axes)}

    def begin(self, state: Floats, covariance: Floats, variance: Floats, gap: Floats) -> Belief:
        """A belief from position and velocity (T, 2, d) with their covariance."""
        count, size, moving = len(state), self.roughness.size, 2 * self.axes
        centre, total = np.zeros((count, size)), np.zeros((count, size, size))
        centre[:, :moving] = state.reshape(count, -1)
        total[:, :moving, :moving], total[:, -1, -1] = covariance, 1
        traits = np.zeros((count, WEIGHTS.stop))
        traits[:, LEVEL], traits[:, MEMORY] = first_traits(variance, gap)
        traits[:, DOUBT] = self.roughness.variances(total)[1]
        traits[:, WEIGHTS] = roughness.USUAL_WEIGHTS
        return Belief(centre, total[:, None].repeat(len(roughness.MANNERS), axis=1), total, traits)

    def advance(
        self,
        before: Belief,
        seconds: Floats,
        rows: Floats,
        precision: Floats,
        jitter: Floats | None,
        voices: Floats,
    ) -> Step:
        """Eliminate one more knot, `seconds` after the last, with rows (T, R, ROW_WIDTH).

        `jitter` is the variance of the stamp. `voices` counts the rows that may judge whether
        their target is noisy; one whose precision understates the truth counts for less.
        """
        axes, shape, square = self.axes, before.bank.shape, before.total.shape
        flat, traits = (*shape[:2], -1), before.traits
        own, time = columns(traits), single(seconds)
        steps = time * np.exp(-own[MEMORY])
        mixing = roughness.switches(steps) * traits[:, None, WEIGHTS]
        prior = mixing.dot(_EACH_MANNER)
        mixed = (mixing / prior @ before.bank.reshape(flat)).reshape(shape)
        transition, bank = self.roughness.step(before.centre, own, time)
        crosses = transition @ mixed
        bank += crosses @ transition.swapaxes(2, 3).copy()
        bank[:, :, -1, -1] = 1  # Rounding here would grow from knot to knot.
        prior = prior.swapaxes(1, 2)
        predicted, cross = prior @ bank.reshape(flat), prior @ crosses.reshape(flat)
        centre = before.centre + (before.centre.dot(self._drift).T * time).T

        velocity = centre[:, axes : 2 * axes]
        seen = observe(rows, centre[:, :axes], velocity, self._height)
        size = seen.slope.shape[-1]
        means = bank[:, :, -1:].copy()
        top = bank[:, :, :size] - bank[:, :, :size, -1:] @ means
        nominal = (precision.T * np.exp(-own[NOISE])).T
        sweep = None if jitter is None else seen.slope[..., :axes] @ velocity[..., None]
        weight, trust, refused = self._weigh(seen, top, nominal, sweep, jitter)
        information = _information(seen, weight, sweep, jitter)
        shift, gain, pull, misfit = self._correct(means, top, information)

        misfit += voices[:, None] * _LOG_NOISE
        weights = prior[:, 0] * np.exp((np.minimum.reduce(misfit, 1)[:, None] - misfit) * 0.5)
        weights = (weights / weights.dot(_EACH_MANNER))[:, None]
        moved = means + shift
        mean = weights @ moved[:, :, 0] * self._centred
        moved -= mean[:, None]
        left = np.concatenate([moved, -means, -gain], axis=2).swapaxes(2, 3)
        bank += left @ np.concatenate([moved, means, pull], axis=2)
        bank += bank.swapaxes(2, 3).copy()
        bank *= 0.5
        total = (weights @ bank.reshape(flat)).reshape(square)
        centre += mean[:, 0]
        if self._limits.active:
            bank, total = self._hold(centre, bank, total)
        alarmed = 0.0 if refused is None else single(2 * refused.sum(1) >= np.maximum(voices, 1))
        variances = self.roughness.variances(total)
        doubt = variances[1]
        memory = np.log(np.sqrt(variances[0] / doubt) + time)
        adapted = _adapted(own, (weights - prior)[:, 0], steps, memory)
        turn = self.roughness.turn_rate(centre, bank, doubt)
        traits = table_of(
            [*adapted, np.maximum(own[ALARM] + 1, 3 * own[ALARM] - 3) * alarmed, turn, doubt]
        )
        traits = np.minimum(np.maximum(traits, _LOWEST), _HIGHEST)
        traits = np.concatenate([traits, weights[:, 0]], axis=1)
        return Step(Belief(centre, bank, total, traits), trust, predicted, cross)

    def _weigh(
        self,
        seen: Observation,
        top: Floats,
        nominal: Floats,
        sweep: Floats | None,
        jitter: Floats | None,
    ) -> tuple[Floats, Floats, Flags | None]:
        """The robust loss: each row's weight and trust, and any that no move can explain."""
        slope, size = seen.slope, top.shape[2]
        spread = (slope @ top[:, roughness.ABRUPT, :, :size] * slope).dot(self._ones[size])
        variance = 1 / nominal + _SHARPEST * spread
        if self._gate == np.inf:
            return 1 / variance, np.ones(variance.shape), None
        spread += variance
        if sweep is not None and jitter is not None:
            spread += jitter[:, None] * sweep[..., 0] ** 2
        squared = seen.residual * seen.residual / spread
        trust = (1 + _TAILS) / (np.maximum(squared, 1) + _TAILS)
        refused = squared > self._gate**2
        if not np.count_nonzero(refused):
            return trust / variance, trust, None
        excess = np.where(refused, (squared / self._gate**2) ** 2 - 1, 0)
        trust = np.where(
            refused, 1 / (1 / trust + excess * np.nan_to_num(spread / variance)), trust
        )
        return trust / variance, trust, refused

    def _correct(
        self, means: Floats, top: Floats, information: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """By manner: the mean's shift, two factors of the covariance's loss, -2 log evidence."""
        count, manners, size, _ = top.shape
        offset = means.reshape(count * manners, -1).dot(self._from_mean[size])
        offset = offset.reshape(count, manners, -1)
        gradient = offset @ information * _CLARITY
        abreast = (top * _CLARITY[..., None]).swapaxes(1, 2).reshape(count, size, -1)
        pull = (information[:, :size, :size] @ abreast).reshape(count, size, manners, -1)
        pull = pull.swapaxes(1, 2)
        inverse, determinant = invert_with_determinant(pull[..., :size] + self._identity[size])
        gain = inverse.swapaxes(2, 3) @ top
        shift = gradient[:, :, None, :size] @ gain
        offset[..., :size] -= shift[:, :, 0, :size]
        return shift, gain, pull, np.einsum("tmi,tmi->tm", gradient, offset) + np.log(determinant)

    def _hold(self, centre: Floats, bank: Floats, total: Floats) -> tuple[Floats, Floats]:
        """Move to the likeliest state within the limits: the centre in place, and the moments."""
        mean, covariance = gaussian(centre, total)
        held = self._limits.nearest(mean.reshape(len(mean), 3, -1), covariance)
        centre[:, : 2 * self.axes] = held[:, :2].reshape(len(mean), -1)
        move = np.tile(np.eye(centre.shape[1]), (len(mean), 1, 1))
        move[:, 2 * self.axes : -1, -1] = held[:, 2] - mean[:, 2 * self.axes :]
        return sandwich(move[:, None], bank), sandwich(move, total)


def first_traits(variance: Floats, gap: Floats) -> tuple[Floats, Floats]:
    """A level and a memory, from the variance of one stamp's position and the stamps' gap."""
    memory = roughness.FIRST_MEMORY * gap
    return np.log(variance * gap / memory**4), np.log(memory)


def _adapted(own: Floats, surprise: Floats, steps: Floats, memory: Floats) -> list[Floats]:
    """Level, memory, noise and age, moved towards the manners that did better than expected."""
    steps = np.minimum(steps, 1)
    haste = 1 + 5 * _YOUTH / (5 + own[AGE])
    change = columns(surprise.dot(_GAINS))
    return [
        own[LEVEL] + haste * change[0],
        own[MEMORY] + _MEMORY_PACE * steps * haste * (memory - own[MEMORY]),
        own[NOISE] * (1 - _NOISE_RETURN) + change[1],
        own[AGE] + steps,
    ]


def slowed(state: Floats, covariance: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """A first state (T, 2, d), given that its speed is about the usual one, where that is not 0."""
    axes = state.shape[2]
    usual = np.maximum(speed**2, (state[:, 1] ** 2).sum(1) / 4)  # It may plainly be faster.
    spread = covariance[:, axes:, axes:] + usual[:, None, None] / 2 * np.eye(axes)
    gain = covariance[:, :, axes:] @ invert_covariance(spread) * (speed > 0)[:, None, None]
    change = (gain @ state[:, 1, :, None]).reshape(state.shape)
    return state - change, covariance - gain @ covariance[:, axes:]


def calmed(mean: Floats, covariance: Floats) -> Floats:
    """The states without any motion that noise alone could explain.

    So a target at rest stays put, and two close stamps do not make a wild first forecast.
    The covariance stays as it is.
    """
    axes = mean.shape[1] // 3
    moving = slice(axes, 2 * axes)
    signal = (mean[:, moving] ** 2 / (diagonal(covariance)[:, moving] + 1e-300)).sum(1)
    kept = 1 - 1 / (1 + (signal / (_STILL * axes)) ** 4)
    return np.concatenate([mean[:, :axes], mean[:, axes:] * kept[:, None]], axis=1)


def gaussian(centre: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """The mean (T, 3d) and covariance of a state, from its second moments about a centre."""
    offset = moments[:, -1, :-1]
    return centre[:, :-1] + offset, moments[:, :-1, :-1] - np.einsum("ti,tj->tij", offset, offset)


def _information(
    seen: Observation, weight: Floats, sweep: Floats | None, jitter: Floats | None
) -> Floats:
    """The rows' normal equations about the centre, bordered by their right side and cost.

    With jitter, the rows share an unknown error of stamp, which is eliminated.
    """
    bordered = np.concatenate([seen.slope, seen.residual[..., None]], axis=2)
    weighted = (bordered * weight[..., None]).swapaxes(1, 2)
    information = weighted @ bordered
    if sweep is not None and jitter is not None:
        doubt = jitter / (1 + jitter * (weight * sweep[..., 0] ** 2).sum(1))
        information -= outer((weighted @ sweep)[..., 0]) * doubt[:, None, None]
    return information
