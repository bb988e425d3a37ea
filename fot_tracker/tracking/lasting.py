"""Learns how much of a range's or an angle's error lasts, and what that does to a position.

A fit averages noise away, but not an error that a sensor repeats. Such errors show where the
sensors of one target disagree in a way that no other position would settle. Their size is
learned here and added to the covariance. `bias` goes further, and corrects them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.least_squares import MEDIAN_CHI_SQUARED
from fot_tracker.fitting.matrices import invert_covariance, outer
from fot_tracker.fitting.observations import KIND, PROJECTION, observe
from fot_tracker.tracking.fit import Evidence, Fit
from fot_tracker.tracking.ledger import CHANNELS, channels_of
from fot_tracker.tracking.table import Columns

_KNOTS = 32
_MEMORY = 100.0
"""In degrees of freedom."""
_CHANCE = 2.0
"""Deviations by which chance alone may raise the estimate."""
_ALIKE = 10.0
"""Sensors whose passing variances are within this factor are taken to be of one make."""
_DOMINANT = 20.0
"""A lasting variance of so many passing ones hides which of such sensors is the better."""
_FAULTY = 10.0
"""Except for a sensor whose own is this many times the usual one."""


class _Offsets(NamedTuple):
    """One entry for the recent rows of each channel of each track."""

    track: Ints
    channel: Ints
    samples: Floats
    freedom: Floats
    """The share of an offset of these rows that no other position explains."""
    squared: Floats
    """What is left of their mean residual, squared, in variances of one row."""
    passing: Floats
    """Their scatter about that mean, in the same unit."""
    effect: Floats
    """(n, d): how far an offset of one deviation moves the position."""


class Lasting(Columns):
    """Indexed by channel, and in the units of its variance."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._sums = np.zeros((0, 4))
        """Of the freedom, and of it times the lasting, the passing and chance's variance."""

    def review(self, fit: Fit, tracks: Ints) -> None:
        """Learn from these tracks' recent residuals, and set their `lasting` covariance."""
        known, windows = self._evidence.tracks, self._evidence.windows
        known.lasting[tracks] = 0
        knots, _ = windows.newest(tracks, _KNOTS)
        if not windows.knots.rows[knots[:, -1], :, KIND].any():
            return
        offsets = _offsets(self._evidence, fit, tracks, knots)
        variance = self._evidence.noise.variance[offsets.channel]
        self._learn(offsets, variance)
        share, axes = self._variances()[offsets.channel] / variance, offsets.effect.shape[1]
        spread = np.nan_to_num(outer(offsets.effect) * share[:, None, None])
        np.add.at(known.lasting[:, :axes, :axes], offsets.track, spread)

    def _learn(self, offsets: _Offsets, variance: Floats) -> None:
        passing = offsets.freedom * offsets.passing * variance
        chance = passing / offsets.samples
        lessons = np.c_[offsets.freedom, offsets.squared * variance - chance, passing, chance]
        telling = (offsets.samples > 2) & np.isfinite(lessons).all(1)
        channels, lessons = offsets.channel[telling], lessons[telling]
        self.reserve(self._evidence.noise.capacity)
        gained = np.bincount(channels, lessons[:, 0], self.capacity)
        self._sums *= np.exp(-gained / _MEMORY)[:, None]
        np.add.at(self._sums, channels, lessons)

    def _variances(self) -> Floats:
        """Each channel's lasting variance: its own, or its make's if that is more.

        The fit counts it twice, since it averages out so badly. Where it dominates, the fit weighs
        a make alike instead. Left alone, it would believe the few sensors that happen to agree.
        """
        lasting = np.zeros(self.capacity)
        if len(known := np.flatnonzero(self._sums[:, 0] > 0.01)):
            freedom = self._sums[known, 0]
            own, passing, chance = self._sums[known, 1:].T / freedom
            own = np.maximum(own - _CHANCE * chance * np.sqrt(2 / freedom), 0)
            alike = passing[:, None] <= _ALIKE * passing
            alike = alike & alike.T & (known % CHANNELS == known[:, None] % CHANNELS)
            usual, passing = (np.nanmedian(np.where(alike, v, np.nan), 1) for v in (own, passing))
            usual /= MEDIAN_CHI_SQUARED
            lasting[known] = np.maximum(own, usual)
            if self._evidence.parameters.fit.learn_bias:  # It is about to take these errors out.
                usual = np.zeros(len(known))
            even = (usual > _DOMINANT * passing) & (own < _FAULTY * usual)
            share = np.nan_to_num(usual / (usual + passing))
            self._evidence.noise.allow_for(known, share, (usual + passing) * even)
        return lasting


def _offsets(evidence: Evidence, fit: Fit, tracks: Ints, knots: Ints) -> _Offsets:
    rows, precision = evidence.rows(knots)
    state = fit.at_knots(knots.ravel())[0].reshape(*knots.shape, 3, -1)
    seen = observe(rows, state[:, :, 0], state[:, :, 1], evidence.parameters.world.height)
    flat, axes = (len(tracks), -1), state.shape[-1]
    trust = evidence.windows.knots.trust[knots].reshape(flat)
    weight, residual = precision.reshape(flat) * trust, seen.residual.reshape(flat)
    used = (weight > 0) & np.isfinite(residual)
    weight, residual = np.where(used, weight, 0), np.where(used, residual, 0)
    slope = np.where(used[..., None], seen.slope[..., :axes].reshape(*flat, axes), 0)

    # Take out what a shift of the whole stretch would explain.
    weighted = slope * weight[..., None]
    gain = weighted @ invert_covariance(weighted.swapaxes(1, 2) @ slope)
    residual -= (slope @ (gain.swapaxes(1, 2) @ residual[..., None]))[..., 0]

    remote, capacity = used & (rows[..., KIND] != PROJECTION).reshape(flat), evidence.noise.capacity
    keys = (tracks[:, None] * capacity + channels_of(rows).reshape(flat))[remote]
    keys, entry = np.unique(keys, return_inverse=True)

    def total(values: Floats) -> Floats:
        return np.bincount(entry, values[remote], len(keys))

    samples, firmness = total(trust), total(weight)
    effect, pull = (np.stack([total(v[..., i]) for i in range(axes)], 1) for v in (gain, weighted))
    explained = total(weight * residual) ** 2 / firmness
    return _Offsets(
        *np.divmod(keys, capacity),
        samples,
        np.clip(1 - (effect * pull).sum(1) / firmness, 0, 1),
        explained / samples,
        np.abs(total(weight * residual**2) - explained) / (samples - 1),
        effect * np.sqrt(samples / firmness)[:, None],
    )
