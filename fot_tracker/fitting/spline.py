"""The `auto` model: a penalised spline, the paper's equation 6 with a roughness penalty.

Its normal equations are banded, so they are eliminated one knot at a time, and a new knot
costs the same however long the window is. Every manner of `roughness` is carried along and
weighted by its evidence, so the penalty can change from knot to knot. This is the
interacting-multiple-model recursion. `smoothing` substitutes back to read the function.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting import roughness
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import invert_covariance, invert_with_determinant, outer
from fot_tracker.fitting.observations import Observation, observe
from fot_tracker.fitting.roughness import AGE, ALARM, LEVEL, MEMORY, NOISE, TABLE, WEIGHTS

_TAILS = 21.0
"""Degrees of freedom of the noise within the gate."""
_YOUTH = 2.6
"""How much faster a new track adapts its traits."""
_MEMORY_PACE = 0.049
_NOISE_GAIN, _NOISE_RETURN = 0.59, 0.0072
_TRAIT_RANGE = np.array([[-80, -25, -3, 0, 0], [80, 25, 12, np.inf, 16]])
_SHARPEST = 1e-8
"""No row is taken as finer than this share of its predicted variance: rounding would win."""

_GAINS = np.zeros((len(TABLE.rung), WEIGHTS.start))
_GAINS[:, LEVEL], _GAINS[roughness.NOISY, NOISE] = TABLE.rung, _NOISE_GAIN
_CLARITY = 1 / np.asarray(TABLE.noise)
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
    """Second moments before the rows were seen, about the previous centre moved straight on."""
    cross: Floats
    """The same, of the new state with the previous one."""


class Spline:
    def __init__(self, limits: Limits, height: float, gate: float) -> None:
        self._limits, self._height, self._gate = limits, height, gate
        self.axes = axes = len(limits.free)
        self.roughness = roughness.Roughness(limits.free, limits.on_line)
        self._centred = np.arange(3 * axes + 1) < 2 * axes
        self._identity = {size: np.eye(size) for size in (axes, 2 * axes)}

    def begin(self, state: Floats, covariance: Floats, variance: Floats, gap: Floats) -> Belief:
        """A belief from position and velocity (T, 2, d) with their covariance.

        The first traits come from the variance of one stamp's position, and the stamps' gap.
        """
        count, size, moving = len(state), self.roughness.size, 2 * self.axes
        centre, total = np.zeros((count, size)), np.zeros((count, size, size))
        centre[:, :moving] = state.reshape(count, -1)
        total[:, :moving, :moving], total[:, -1, -1] = covariance, 1
        traits = np.zeros((count, WEIGHTS.stop))
        memory = roughness.FIRST_MEMORY * gap
        traits[:, LEVEL], traits[:, MEMORY] = np.log(variance * gap / memory**4), np.log(memory)
        traits[:, WEIGHTS] = roughness.USUAL_WEIGHTS
        return Belief(centre, total[:, None].repeat(len(roughness.MANNERS), axis=1), total, traits)

    def advance(
        self,
        before: Belief,
        seconds: Floats,
        rows: Floats,
        precision: Floats,
        jitter: Floats | None,
        voice: Floats | float,
    ) -> Step:
        """Eliminate one more knot, `seconds` after the last, with rows (T, R, ROW_WIDTH).

        `jitter` is the variance of the stamp. A row whose precision understates the truth has
        less `voice` in judging whether its target is noisy.
        """
        axes, shape = self.axes, before.bank.shape
        flat = (*shape[:2], -1)
        steps = seconds / np.exp(before.traits[:, MEMORY])
        mixing = roughness.switches(steps) * before.traits[:, None, WEIGHTS]
        prior = mixing.sum(2, keepdims=True)
        mixed = (mixing / prior @ before.bank.reshape(flat)).reshape(shape)
        heading = self.roughness.heading(before.centre, before.total, before.bank)
        transition, bank = self.roughness.step(before.centre, before.traits, heading, seconds)
        crosses = transition @ mixed
        bank += crosses @ np.ascontiguousarray(transition.swapaxes(2, 3))
        bank[:, :, -1, -1] = 1  # Rounding here would grow from knot to knot.
        prior = prior.swapaxes(1, 2)
        predicted = (prior @ bank.reshape(flat)).reshape(before.total.shape)
        cross = (prior @ crosses.reshape(flat)).reshape(before.total.shape)
        centre = before.centre.copy()
        centre[:, :axes] += centre[:, axes : 2 * axes] * seconds[:, None]

        expected = centre + predicted[:, -1]
        velocity = expected[:, axes : 2 * axes]
        seen = observe(rows, expected[:, :axes], velocity, self._height)
        seen_size = seen.slope.shape[-1]
        means = bank[:, :, -1:]
        top = bank[:, :, :seen_size] - bank[:, :, :seen_size, -1:] * means
        nominal = precision / np.exp(before.traits[:, NOISE, None])
        sweep = None if jitter is None else seen.slope[..., :axes] @ velocity[..., None]
        weight, refused = self._weigh(seen, top, nominal, sweep, jitter)
        information = _information(seen, predicted[:, :seen_size, -1:], weight, sweep, jitter)
        shift, gain, pull, misfit = self._correct(means, top, information)

        used = ((weight > 0) * voice).sum(1)
        misfit += used[:, None] * _LOG_NOISE
        weights = prior[:, 0] * np.exp((misfit.min(1, keepdims=True) - misfit) / 2) + 1e-200
        weights /= weights.sum(1, keepdims=True)
        moved = means + shift
        mean = weights[:, None] @ moved[:, :, 0] * self._centred
        moved -= mean[:, None]
        left = np.concatenate([moved, -means, -gain], axis=2)
        bank += np.ascontiguousarray(left.swapaxes(2, 3)) @ np.concatenate(
            [moved, means, pull], axis=2
        )
        bank += bank.swapaxes(2, 3).copy()
        bank *= 0.5
        total = (weights[:, None] @ bank.reshape(flat)).reshape(before.total.shape)
        centre += mean[:, 0]
        if self._limits.active:
            self._hold(centre, total)
        alarmed = 2 * refused.sum(1) >= np.maximum(used, 1)
        traits = self._adapt(before.traits, prior[:, 0], weights, total, seconds, steps, alarmed)
        return Step(
            Belief(centre, bank, total, traits), weight / (nominal + 1e-300), predicted, cross
        )

    def _weigh(
        self,
        seen: Observation,
        top: Floats,
        nominal: Floats,
        sweep: Floats | None,
        jitter: Floats | None,
    ) -> tuple[Floats, Floats]:
        """The robust loss: each row's weight, and whether even an abrupt move cannot explain it."""
        slope = seen.slope
        widest = top[:, roughness.ABRUPT, :, : slope.shape[-1]]
        variance = 1 / nominal
        spread = (slope @ widest * slope).sum(2)
        variance += _SHARPEST * spread
        spread += variance
        if sweep is not None and jitter is not None:
            spread += jitter[:, None] * sweep[..., 0] ** 2
        squared = seen.residual**2 / spread
        refused = squared > self._gate**2
        if self._gate < np.inf:
            variance *= np.maximum((squared + _TAILS) / (1 + _TAILS), 1)
            if refused.any():
                variance += np.where(refused, spread * ((squared / self._gate**2) ** 2 - 1), 0)
        return 1 / variance, refused

    def _correct(
        self, means: Floats, top: Floats, information: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """For each manner: the mean's shift, two factors of the covariance's loss, and -2 log evidence."""
        size = top.shape[2]
        information = information[:, None] * _CLARITY[:, None, None]
        offset = -means[..., : size + 1]
        offset[..., size] = 1
        gradient = offset @ information
        pull = information[..., :size, :size] @ top
        inverse, determinant = invert_with_determinant(pull[..., :size] + self._identity[size])
        gain = inverse.swapaxes(2, 3) @ top
        shift = gradient[..., :size] @ gain
        offset[..., :size] -= shift[..., :size]
        return shift, gain, pull, (gradient * offset).sum(3)[..., 0] + np.log(determinant)

    def _adapt(
        self,
        before: Floats,
        prior: Floats,
        weights: Floats,
        total: Floats,
        seconds: Floats,
        steps: Floats,
        alarmed: Floats,
    ) -> Floats:
        """Move the traits towards the manners that did better than expected."""
        steps = np.minimum(steps, 1)
        haste = 1 + 5 * _YOUTH / (5 + before[:, AGE])
        change = (weights - prior) @ _GAINS
        change[:, LEVEL] *= haste
        variances = self.roughness.traces(total)
        memory = np.log(np.sqrt(variances[:, 0] / variances[:, 1]) + seconds)
        change[:, MEMORY] = _MEMORY_PACE * steps * haste * (memory - before[:, MEMORY])
        change[:, NOISE] -= _NOISE_RETURN * before[:, NOISE]
        change[:, AGE], change[:, ALARM] = steps, 1
        change += before[:, : WEIGHTS.start]
        change[:, ALARM] *= alarmed
        bounded = np.minimum(np.maximum(change, _TRAIT_RANGE[0]), _TRAIT_RANGE[1])
        return np.concatenate([bounded, weights], axis=1)

    def _hold(self, centre: Floats, total: Floats) -> None:
        """Move the centre to the likeliest position and velocity within the limits."""
        mean, covariance = gaussian(centre, total)
        held = self._limits.nearest(mean.reshape(len(mean), 3, -1), covariance)
        centre[:, : 2 * self.axes] = held[:, :2].reshape(len(mean), -1)


def slowed(state: Floats, covariance: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """A first state (T, 2, d), given that its speed is about the usual one, where that is not 0."""
    axes = state.shape[2]
    usual = np.maximum(speed**2, (state[:, 1] ** 2).sum(1) / 4)  # It may plainly be faster.
    spread = covariance[:, axes:, axes:] + usual[:, None, None] / 2 * np.eye(axes)
    gain = covariance[:, :, axes:] @ invert_covariance(spread) * (speed > 0)[:, None, None]
    change = (gain @ state[:, 1, :, None]).reshape(state.shape)
    return state - change, covariance - gain @ covariance[:, axes:]


def gaussian(centre: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """The mean (..., 3d) and covariance of a state, from its second moments about a centre."""
    offset = moments[..., -1, :-1]
    return centre[..., :-1] + offset, moments[..., :-1, :-1] - outer(offset)


def _information(
    seen: Observation, offset: Floats, weight: Floats, sweep: Floats | None, jitter: Floats | None
) -> Floats:
    """The rows' normal equations about the centre, bordered by their right side and cost.

    With jitter, the rows share an unknown error of stamp, which is eliminated.
    """
    columns = np.concatenate([seen.slope, seen.residual[..., None] + seen.slope @ offset], axis=2)
    weighted = (columns * weight[..., None]).swapaxes(1, 2)
    information = weighted @ columns
    if sweep is not None and jitter is not None:
        doubt = jitter / (1 + jitter * (weight * sweep[..., 0] ** 2).sum(1))
        information -= outer((weighted @ sweep)[..., 0]) * doubt[:, None, None]
    return information
