"""Learns each sensor's noise from what the fits leave over.

A row's variance is its channel's `variance` divided by the row's weight. So a channel learns
a variance where none is declared, and a correction factor where one is.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.least_squares import MEDIAN_CHI_SQUARED
from fot_tracker.fitting.observations import KIND, PROJECTION, WEIGHT
from fot_tracker.measurements import BEARING, ELEVATION, QUANTITIES, X, Y
from fot_tracker.tracking.ledger import CHANNELS, channels_of, is_declared, quantity_of, sensor_of
from fot_tracker.tracking.table import Columns

_MEMORY = 500.0
_NOVICE = 32.0
"""Both in degrees of freedom. A novice channel is estimated afresh from all its samples."""
_GROSS, _CAP = 80.0, 25.0
"""In variances: a gross error, and the most that one counts as."""
_SPIKY, _MISTRUST = 0.3, 0.6
"""Up to this share, gross errors are spikes, and make up at most this share of a variance."""
_BENT = 10.0
"""A factor on the variance that chance seldom explains."""
_REFUTED = 0.01
"""Residuals of this share of the variance show that it was learned from spikes."""
_FLOOR = 1e-12
_FIRST_ANGLE_VARIANCE = 0.03**2
_FIRST_JITTER = 0.02
"""In gaps between stamps."""
_ALIKE, _BORROWING = 2.0, 0.38
"""Sensors whose log variances are about this close go this share of the way to their mean."""


class Noise(Columns):
    """Indexed by channel."""

    def __init__(self) -> None:
        self.variance = np.zeros(0)
        """What the fits use."""
        self._own = np.zeros(0)
        """What the channel's residuals say, before borrowing."""
        self._least = np.zeros(0)
        self._lasting_share = np.zeros(0)
        self._even = np.zeros(0)
        self._freedom = np.zeros(0)
        self._experience = np.zeros(0)
        self._declared = np.zeros(0)
        self._jitter = np.zeros(0)
        """The variance of a fix's stamp, which shows as noise along the track."""
        self._jitter_experience = np.zeros(0)
        self._of_seeds: dict[int, Floats] = defaultdict(lambda: np.empty((2, 0)))
        self._of_fits: dict[int, Floats] = defaultdict(lambda: np.empty((2, 0)))
        self._imposed = False
        self.jittery = False
        """Whether any sensor's jitter is worth the time that it takes to allow for it."""
        self._jittery: set[int] = set()

    def admit(self, sensors: int) -> None:
        """Make first guesses for new sensors. They last until the first residuals."""
        before = self.capacity
        if sensors * CHANNELS > before:
            self.reserve(sensors * CHANNELS)
            new = np.arange(before, self.capacity)
            angle = np.isin(quantity_of(new), (BEARING, ELEVATION)) & ~is_declared(new)
            self.variance[new] = self._own[new] = np.where(angle, _FIRST_ANGLE_VARIANCE, 1.0)

    def precision(self, rows: Floats) -> Floats:
        return rows[..., WEIGHT] / self.variance.take(channels_of(rows))

    def jitter(self, rows: Floats) -> Floats:
        """The variance of each knot's stamp, from its rows (T, R, ROW_WIDTH)."""
        return self._jitter[channels_of(rows[:, 0])] * (rows[:, 0, KIND] == PROJECTION)

    def voice(self, rows: Floats) -> Floats | float:
        """The share of each row's variance that is real, and not imposed by `at_least`."""
        if not self._imposed:
            return 1.0
        return (self._own / np.maximum(self._own, self._least))[channels_of(rows)]

    def is_novice(self, channels: Ints) -> bool:
        return bool((self._experience[channels] < _NOVICE).any())

    def is_known(self, channels: Ints) -> bool:
        return bool((self._experience[channels] >= _NOVICE / 4).all())

    def at_least(self, channels: Ints, variance: float) -> None:
        """The fits must give these channels no more weight than this, whatever they learn."""
        self._least[channels], self._imposed = variance, True
        self.variance[channels] = np.maximum(self._own[channels], variance)

    def allow_for(self, channels: Ints, lasting_share: Floats, even: Floats) -> None:
        """From the next lesson on, add that share to the variance; or use `even` if it is not 0."""
        self._lasting_share[channels], self._even[channels] = lasting_share, even

    def raise_by(self, channel: int, factor: float) -> None:
        """The noise has grown about so much. Learn it anew from there."""
        self._own[channel] *= factor
        self.variance[channel] *= factor
        if self._experience[channel] >= _NOVICE:
            self._freedom[channel], self._experience[channel] = _NOVICE / 4, _NOVICE
        self._of_seeds.pop(channel, None)
        self._of_fits.pop(channel, None)

    def suggest(self, channel: int, variance: float) -> None:
        """Replace the first guess of a channel that has no residuals yet."""
        if not self._experience[channel]:
            self.variance[channel] = self._own[channel] = max(variance, _FLOOR)

    def bootstrap(self, rows: Floats, residual: Floats, leverage: Floats, gap: float) -> bool:
        """Take novice channels' noise from seeds. Returns whether any changed much."""
        channels, weight = channels_of(rows), rows[..., WEIGHT]
        chosen = (weight > 0) & (self._experience[channels] < _NOVICE) & (leverage < 0.95)
        before = self.variance.copy()
        for channel in np.unique(channels[chosen]).tolist():
            own = chosen & (channels == channel)
            samples = np.array([weight[own] * residual[own] ** 2, 1 - leverage[own]])
            scatter, freedom = self._of_seeds[channel].sum(1)
            # If a longer line fits far worse than a shorter one did, the target is manoeuvring.
            bent = freedom >= 3 and 0 < _BENT * scatter / freedom < np.divide(*samples.sum(1))
            # Fine fixes lose freedom as they gain weight. A range that does so is being leant on.
            needed = freedom / 2 if quantity_of(np.array(channel)) == X else freedom
            if samples[1].sum() >= needed and not bent:
                self._of_seeds[channel] = samples
                self._declared[channel] = np.mean(1 / weight[own])
                self._jitter[channel] = (_FIRST_JITTER * gap) ** 2
                self._estimate_afresh(channel, graduate=False)
        self._borrow()
        return bool(np.abs(np.log(self.variance / before)).max() > np.log(3))

    def learn(self, rows: Floats, squared: Floats, freedom: Floats) -> None:
        """From rows (N, ROW_WIDTH), their squared residuals, and 1 - their leverage."""
        channels, squared = channels_of(rows), squared * rows[:, WEIGHT]

        def total(values: Floats | None) -> Floats:
            return np.bincount(channels, values, self.capacity)

        count, gained = total(None), total(freedom)
        np.divide(total(1 / rows[:, WEIGHT]), count, out=self._declared, where=count > 0)
        expected = self._own[channels] * freedom
        gross = ~(squared < _GROSS * expected)
        capped, usual = _CAP * total(expected * gross), total(expected)
        # A few gross errors are spikes, which say little of the noise. Many are a noise that grew.
        spikes = total(gross) < _SPIKY * count + 1
        capped = np.where(spikes, np.minimum(capped, _MISTRUST * usual), capped)
        scatter = total(np.where(gross, 0, squared)) + capped
        mature = (self._experience >= _NOVICE) & (gained > 0)
        kept = self._freedom * np.exp(-gained / np.minimum(5 + self._experience / 2, _MEMORY))
        kept[(gained > _NOVICE / 4) & (scatter < _REFUTED * usual)] = 0
        learned = (kept * self._own + scatter)[mature] / (kept + gained)[mature]
        self._own[mature] = np.maximum(learned, _FLOOR)
        self._freedom[mature] = (kept + gained)[mature]
        self._experience[mature] += gained[mature]
        for channel in np.flatnonzero((gained > 0) & ~mature).tolist():
            own = (channels == channel) & (freedom > 0.01)
            self._of_fits[channel] = np.c_[self._of_fits[channel], [squared[own], freedom[own]]]
            self._estimate_afresh(channel, graduate=True)
        self._borrow()

    def learn_jitter(self, channels: Ints, squared: Floats, freedom: Floats) -> None:
        """From each fix's squared error of stamp, and the share of it that the fit can see."""
        for channel in set(channels.tolist()):
            own, before = channels == channel, self._jitter[channel]
            gained = freedom[own].sum()
            experience = max(self._jitter_experience[channel], 0.1)
            memory = min(0.1 + experience / 4, _MEMORY)
            kept = memory * np.exp(-gained / _MEMORY)
            scatter = np.minimum(squared[own], _CAP * before * freedom[own]).sum()
            self._jitter[channel] = (kept * before + scatter) / (kept + gained)
            self._jitter_experience[channel] = experience + gained
            if gained > 0.05 * own.sum():
                self._jittery.add(channel)
        self.jittery = bool(self._jittery)

    def report(self, sensor: int) -> dict[str, float]:
        """Standard deviations by quantity."""
        learned = {}
        channels = np.flatnonzero(self._experience)
        channels = channels[sensor_of(channels) == sensor]
        for channel, quantity in zip(channels, quantity_of(channels), strict=True):
            for index in (X, Y) if quantity == X else (quantity,):
                learned[QUANTITIES[index]] = math.sqrt(self._own[channel] * self._declared[channel])
            if channel in self._jittery:
                learned["stamp"] = math.sqrt(self._jitter[channel])
        return learned

    def _estimate_afresh(self, channel: int, graduate: bool) -> None:
        squared, freedom = np.c_[self._of_seeds[channel], self._of_fits[channel]]
        if freedom.sum() < 1:
            return
        typical = np.median(squared / freedom) / MEDIAN_CHI_SQUARED or np.inf
        variance = np.minimum(squared, _CAP * typical * freedom).sum() / freedom.sum()
        weight, declared = freedom.sum(), is_declared(np.array(channel))
        if declared and weight < 4:
            variance = self._own[channel]
        elif declared and 1 / 6 < variance < 6:  # The declared noise is credible.
            variance = (variance * weight + 8) / (weight + 8)
        self._own[channel] = max(variance, _FLOOR)
        self._freedom[channel] = min(weight, _NOVICE)
        self._experience[channel] = min(weight, _NOVICE - (not graduate))

    def _borrow(self) -> None:
        """Draw similar sensors together.

        Left alone, a fit leans on the best of several like sensors, which makes its residuals
        smaller and the fit lean on it more.
        """
        known = np.flatnonzero(self._experience)
        own = self._own[known]
        if len(known) > 1:
            alike = np.exp(-0.5 * (np.log(own / own[:, None]) / _ALIKE) ** 2)
            alike *= known % CHANNELS == known[:, None] % CHANNELS
            own = own * (alike @ own / alike.sum(1) / own) ** _BORROWING
        own = np.where(
            self._even[known] > 0, self._even[known], own * (1 + self._lasting_share[known])
        )
        self.variance[known] = np.maximum(own, self._least[known])
