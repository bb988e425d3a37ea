# cython: language_level=3
"""The interacting multiple model filter (Blom and Bar-Shalom), with learned switching."""

from __future__ import annotations

from math import exp, fabs, inf, log, pow

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.space import Space
from fot_tracker.fitting.smoother.mixer import Mixer
from fot_tracker.fitting.smoother.motion import Mode, Scale, Transition, mode_set, turn_rate
from fot_tracker.fitting.smoother.rts import Link
from fot_tracker.fitting.smoother.update import Update
from fot_tracker.measurements import MOST_READINGS

_ITERATIONS = 6
_NEGLIGIBLE = 1e-9
"""A weight in a mixture."""
_ONSET = 2.0
"""The variance of an acceleration that has just begun, as a multiple of the mode's usual."""
_LASTS = 8.0
"""Gaps for which the roughest mode lasts. Calmer ones last longer, but for fewer memories."""
_BRIEFER = 0.4
"""An acceleration cannot last as long as a steady run."""
_STOPPING = 0.1
_ANY_SWITCH = 0.01
"""The weights of a switch to rest and of any switch, beside 1 for that to a like mode."""
_PRESUMED = 20.0
"""The gaps of experience that the expected switches are worth."""
_MOST_PRIOR = 20.0
"""The learned prior makes a mode at most so much likelier or rarer, so none is ruled out."""
_PRIOR_MEMORY = 500.0
"""Gaps for which the learned prior is remembered."""


class Bank(Storage):
    """The filter's state at one knot."""

    def __init__(self, axes: int, count: int) -> None:
        self.count: int = count
        self.states: list[Gaussian] = [Gaussian(axes) for _ in range(count)]
        self.weights: Doubles = self.doubles(count)
        self.occupancy: Doubles = self.doubles(count)
        """How many gaps the track has lately spent in each mode."""

    def assign(self, other: Bank) -> None:
        for m in range(self.count):
            state = self.states[m]
            state.assign(other.states[m])
        assign(self.weights, other.weights, self.count)
        assign(self.occupancy, other.occupancy, self.count)


class Imm(Storage):
    """Steps the banks of all tracks in one space. It keeps nothing from step to step."""

    def __init__(self, space: Space, limits: Limits, loss: Loss) -> None:
        self.modes: list[Mode] = mode_set()
        self.observer: Observer = Observer(space)
        self.limits: Limits = limits
        axes, count = space.axes, len(self.modes)
        self._axes: int = axes
        self._count: int = count
        self._update: Update = Update(Observer(space), loss)
        self._transition: Transition = Transition()
        self._mixed: list[Gaussian] = [Gaussian(axes) for _ in range(count)]
        self._predicted: list[Gaussian] = [Gaussian(axes) for _ in range(count)]
        self._carried: list[Gaussian] = [Gaussian(axes) for _ in range(count)]
        """Each holds F P, the covariance between the predicted and the mixed state."""
        self._chances: Doubles = self.doubles(count)
        self._origins: Doubles = self.doubles(count * count)
        """For each mode, the chance that it came from each."""
        self._mixer: Mixer = Mixer(axes, count)
        self._inlier: Doubles = self.doubles(count * MOST_READINGS)
        self._weight: Doubles = self.doubles(count * MOST_READINGS)
        self._gap: Doubles = self.doubles(3 * axes)
        self._rates: Doubles = self.doubles(count * count)
        self._usual: Doubles = self.doubles(count)
        """Before any data: the switches in a gap from each mode to each, and the time in each."""
        self._prior: Doubles = self.doubles(count)
        self._expect_switches()

    def new_bank(self) -> Bank:
        return Bank(self._axes, self._count)

    def begin(self, start: Gaussian, resting: float, knot: Knot, scale: Scale, bank: Bank) -> None:
        """The first step. `resting` is the odds that the target starts at rest."""
        for m in range(self._count):
            mode, state = self.modes[m], self._predicted[m]
            state.assign(start)
            self._chances[m] = 1 / self._count
            if not mode.moves:
                self._chances[m] = resting
                self._transition.rest()
                self._transition.apply(state)
            mode.set_in(state, scale, 1.0)
        self._correct(knot, scale, bank)
        fill(bank.occupancy, self._count, 0.0)

    def step(self, before: Bank, seconds: float, knot: Knot, scale: Scale, bank: Bank) -> None:
        """From the bank at the last knot to that at this one."""
        self._mix(before, seconds / scale.gap)
        self._predict(seconds, scale)
        self._correct(knot, scale, bank)
        self._count_time(before, seconds / scale.gap, bank)

    def link(self, bank: Bank, link: Link) -> None:
        """Summarise the last step for the smoother, with the modes as its data weighed them."""
        link.summarise(self._mixed, self._predicted, self._carried, bank.weights)

    def chances(self, before: Bank, gaps: float, chances: Doubles) -> None:
        """Of each mode, so many gaps after a bank."""
        count, origins, prior, occupancy = self._count, self._origins, self._prior, 0.0
        for j in range(count):
            occupancy += before.occupancy[j]
        for j in range(count):
            share = (before.occupancy[j] / self._usual[j] + _PRESUMED) / (occupancy + _PRESUMED)
            # The learned prior says less about what happened in a silence.
            share = min(max(share, 1 / _MOST_PRIOR), _MOST_PRIOR)
            prior[j] = max(gaps - 1, 0.0) + min(gaps, 1.0) * share
        fill(chances, count, 0.0)
        for i in range(count):
            total = 0.0
            for j in range(count):
                origins[j * count + i] = 1.0 if i == j else self._rates[i * count + j] * prior[j]
                total += origins[j * count + i]
            share = before.weights[i] / total
            for j in range(count):
                origins[j * count + i] *= share
                chances[j] += origins[j * count + i]

    def _expect_switches(self) -> None:
        """A mode lasts for some of its memories, and mostly gives way to a similar one."""
        count = self._count
        for i in range(count):
            one, total = self.modes[i], 0.0
            for j in range(count):
                other = self.modes[j]
                chance = exp(-fabs(log(other.memory / one.memory))) if one.moves else 1.0
                chance = chance if other.moves else _STOPPING
                self._rates[i * count + j] = 0.0 if i == j else chance + _ANY_SWITCH
                total += self._rates[i * count + j]
            lasts = _LASTS * pow(one.memory, 0.7) * (_BRIEFER if one.singer_variance else 1.0)
            for j in range(count):
                self._rates[i * count + j] /= total * lasts
        fill(self._usual, count, 1 / count)
        for _ in range(100):  # Until as much enters each mode as leaves it.
            for j in range(count):
                entering, leaving = 0.0, 0.0
                for i in range(count):
                    entering += self._usual[i] * self._rates[i * count + j]
                    leaving += self._rates[j * count + i]
                self._usual[j] = entering / leaving
        total = 0.0
        for j in range(count):
            total += self._usual[j]
        for j in range(count):
            self._usual[j] /= total

    def _mix(self, before: Bank, gaps: float) -> None:
        count, heaviest = self._count, 0
        self.chances(before, gaps, self._chances)
        for j in range(count):
            heaviest = j if before.weights[j] > before.weights[heaviest] else heaviest
            share = 1 / self._chances[j]
            for i in range(count):
                self._origins[j * count + i] *= share
        self._mixer.mix(before.states, self._origins, before.states[heaviest], self._mixed)

    def _predict(self, seconds: float, scale: Scale) -> None:
        transition, count = self._transition, self._count
        for m in range(count):
            mode, mixed = self.modes[m], self._mixed[m]
            carried, state = self._carried[m], self._predicted[m]
            if mode.singer_variance:
                fresh = 0.0
                for i in range(count):
                    origin = self.modes[i]
                    fresh += (
                        self._origins[m * count + i]
                        if origin.singer_variance < mode.singer_variance
                        else 0.0
                    )
                mode.set_in(mixed, scale, fresh * _ONSET)
                transition.accelerate(
                    seconds, mode.fade * scale.gap, turn_rate(mixed) if mode.turns else 0.0
                )
            elif mode.moves:
                transition.coast(seconds)
            else:
                transition.rest()
            carried.assign(mixed)
            transition.move_columns(carried.mean, self._axes, 1)
            transition.move_columns(carried.covariance, self._axes, carried.size)
            state.assign(carried)
            transition.move_rows(state.covariance, self._axes)
            mode.disturb(state, scale, seconds)

    def _correct(self, knot: Knot, scale: Scale, bank: Bank) -> None:
        """A new knot is linearised at the prediction, and then at the result until that stays."""
        self._update.top_speed = scale.top_speed
        if knot.linearised:
            self._weigh_modes(knot, bank)
            return
        knot.state.merge(self._predicted, self._chances, self._gap)
        for _ in range(_ITERATIONS):
            knot.linearise(self.observer)
            self._weigh_modes(knot, bank)
            if knot.lone:  # Each mode has linearised it for itself.
                knot.linearise(self.observer)
                break
            if not knot.is_outdated(self.observer):
                break

    def _weigh_modes(self, knot: Knot, bank: Bank) -> None:
        weights, readings = bank.weights, len(knot.readings)
        likeliest = 0
        for m in range(self._count):
            likeliest = m if self._chances[m] > self._chances[likeliest] else likeliest
        knot.evidence = self._update.prepare(knot, self._predicted[likeliest])
        best, total = -inf, 0.0
        for m in range(self._count):
            state = bank.states[m]
            weights[m] = self._update.apply(self._predicted[m], state)
            for r in range(readings):
                self._inlier[m * readings + r] = self._update.inlier[r]
                self._weight[m * readings + r] = self._update.weight[r]
            if self.limits.active:
                self.limits.hold(state)
            best = max(best, weights[m])
        for m in range(self._count):
            weights[m] = self._chances[m] * exp(weights[m] - best)
            total += weights[m]
        for m in range(self._count):
            weights[m] = weights[m] / total if weights[m] > _NEGLIGIBLE * total else 0.0
        knot.evidence += best + log(total)
        knot.state.merge(bank.states, weights, self._gap)
        for r in range(readings):
            reading = knot.readings[r]
            reading.inlier = reading.plausible = reading.weight = 0.0
            for m in range(self._count):
                reading.inlier += weights[m] * self._inlier[m * readings + r]
                reading.weight += weights[m] * self._weight[m * readings + r]
                reading.plausible += self._chances[m] * self._inlier[m * readings + r]

    def _count_time(self, before: Bank, gaps: float, bank: Bank) -> None:
        share = min(gaps, 1.0)
        for m in range(self._count):
            kept = (1 - share / _PRIOR_MEMORY) * before.occupancy[m]
            bank.occupancy[m] = kept + share * bank.weights[m]
