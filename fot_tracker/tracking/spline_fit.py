"""Keeps the spline's elimination for every knot, redoes it after late data, and reads it."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.cold_start import Seeds
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import diagonal, sandwich
from fot_tracker.fitting.observations import ANCHOR
from fot_tracker.fitting.roughness import AGE, LEVEL, MANNERS, MEMORY, NOISE, WEIGHTS
from fot_tracker.fitting.smoothing import (
    Gaussians,
    backward_link,
    between_knots,
    follow_links,
    through_waypoints,
)
from fot_tracker.fitting.spline import Belief, Spline, calmed, first_traits, gaussian, slowed
from fot_tracker.stamps import SECOND
from fot_tracker.tracking import zigzag
from fot_tracker.tracking.fit import Evidence
from fot_tracker.tracking.ledger import channels_of
from fot_tracker.tracking.table import Columns
from fot_tracker.tracking.windows import NO_KNOT

_BLOCK = 500
"""Targets in one step of the elimination: few enough to stay in the processor's cache."""
_SHORT_LAG = 8
"""Knots that are searched first, which mostly spares looking at the rest of the window."""
_KNOTS_AT_ONCE = 40_000
_WINDOW_MEMORIES, _WINDOW_STAMPS = 5, 20
_BORROWED, _GROWN = slice(LEVEL, MEMORY + 1), 3.0
"""A new track takes these traits from those that have lived this many memories."""
_SEED_DOUBT = 4.0
"""The seed was fitted to the same rows, so it counts for this much less than one stamp."""


class _Knots(Columns):
    def __init__(self, size: int) -> None:
        self.centre = np.zeros((0, size))
        self.bank = np.zeros((0, len(MANNERS), size, size))
        self.total = np.zeros((0, size, size))
        self.traits = np.zeros((0, WEIGHTS.stop))
        self.link = np.zeros((0, size, size))
        self.added = np.zeros((0, size, size))
        """The link back to the knot before. Until `linked`, its ingredients are here instead."""
        self.linked = np.zeros(0, bool)

    def belief(self, knots: Ints) -> Belief:
        return Belief(
            self.centre.take(knots, 0),
            self.bank.take(knots, 0),
            self.total.take(knots, 0),
            self.traits.take(knots, 0),
        )

    def gaussian(self, knots: Ints) -> Gaussians:
        return gaussian(self.centre.take(knots, 0), self.total.take(knots, 0))


class SplineFit:
    def __init__(self, evidence: Evidence, axes: int, part: slice | None = None) -> None:
        """With `part`, it fits only those of the world's axes, from the rows along them."""
        self._evidence, self._axes, self._part = evidence, axes, part
        self._own = part or slice(axes)
        self._waiting: list[Ints] = []
        self._typical: dict[int, Floats] = {}
        """By channel, the level and memory of the tracks that it measures."""
        self.limits = Limits(evidence.parameters.constraints, axes)
        self._spline = Spline(self.limits, evidence.parameters.world.height, evidence.gate)
        self._knots = _Knots(3 * axes + 1)
        self._knots.reserve(1)
        self._knots.link[NO_KNOT], self._knots.linked[NO_KNOT] = np.eye(3 * axes + 1), True

    def start(self, tracks: Ints, seeds: Seeds) -> None:
        windows, gap = self._evidence.windows, self._evidence.tracks.gap[tracks]
        first = windows.first[tracks]
        count = (windows.end[tracks] - first)[:, None, None]
        own, size = self._own, seeds.state.shape[2]
        covariance = seeds.covariance.reshape(-1, 2, size, 2, size)[:, :, own, :, own]
        prior = covariance.reshape(len(tracks), 2 * self._axes, -1) * (_SEED_DOUBT * count)
        variance = seeds.variance[:, own][:, :2].mean(1)
        state, prior = slowed(
            seeds.state[..., own], prior, self._evidence.tracks.usual_speed[tracks]
        )
        belief = self._spline.begin(state, prior, variance, gap)
        for index, channel in enumerate(self._channels(tracks).tolist() if self._typical else ()):
            belief.traits[index, _BORROWED] = self._typical.get(
                channel, belief.traits[index, _BORROWED]
            )
        self._eliminate(tracks, first, belief)

    def extend(self, tracks: Ints) -> None:
        self._waiting.append(tracks)

    def catch_up(self) -> None:
        """Eliminate the waiting knots: first each track's oldest together, then its next."""
        if len(self._waiting) > 1:
            tracks, count = np.unique(np.concatenate(self._waiting), return_counts=True)
        elif self._waiting:
            tracks, count = self._waiting[0], np.ones(1, np.int64)
        else:
            return
        self._waiting = []
        self.revise(tracks, self._evidence.windows.end[tracks] - count)

    def revise(self, tracks: Ints, places: Ints) -> None:
        for first in range(0, len(tracks), _BLOCK):
            some, since = tracks[first : first + _BLOCK], places[first : first + _BLOCK]
            self._eliminate(
                some, since, self._knots.belief(self._evidence.windows.at(some, since - 1))
            )

    def evaluate(
        self, tracks: Ints, ends: Ints, stamps: Ints, caution: Floats | None = None
    ) -> tuple[Floats, Floats]:
        windows = self._evidence.windows
        heads = windows.at(tracks, ends - 1)
        ahead = (stamps - windows.knots.stamp[heads]) / SECOND
        mean, covariance = self._newest(heads, calm=ahead >= 0)
        if len(future := np.flatnonzero(ahead > 0)):
            transition, added = self._matrices(heads[future], ahead[future])
            if caution is not None:
                added *= caution[future, None, None]
            mean[future], covariance[future] = _carried(
                transition, added, (mean[future], covariance[future])
            )
        if self._evidence.knowledge.waypoints:
            self._bend(tracks, heads, np.maximum(ahead, 0), (mean, covariance))
        past = np.flatnonzero(ahead < 0)
        if len(past):
            longest = int((ends[past] - windows.first[tracks[past]]).max())
            for some in np.array_split(past, 1 + len(past) * longest // _KNOTS_AT_ONCE):
                if len(some):
                    newest = mean[some], covariance[some]
                    mean[some], covariance[some] = self._past(
                        tracks[some], ends[some], stamps[some], newest
                    )
        return self._published(mean, covariance)

    def at_knots(self, knots: Ints) -> tuple[Floats, Floats]:
        return self._published(*self._knots.gaussian(knots))

    def noisiness(self, knots: Ints) -> Floats:
        return np.exp(self._knots.traits[knots, NOISE])

    def tend(self, tracks: Ints) -> tuple[Floats, int]:
        channels = self._channels(tracks)
        self._stop_zigzags(tracks, channels)
        traits = self._knots.traits[self._evidence.windows.heads(tracks)]
        grown = (traits[:, AGE] > _GROWN) & np.isfinite(traits).all(1)
        for channel in set(channels[grown].tolist()):
            shown = traits[grown & (channels == channel), _BORROWED]
            typical = self._typical.setdefault(channel, shown.mean(0))
            typical += (shown.mean(0) - typical) * (1 - 0.95 ** len(shown))
        return _WINDOW_MEMORIES * np.nan_to_num(np.exp(traits[:, MEMORY])), _WINDOW_STAMPS

    def _stop_zigzags(self, tracks: Ints, channels: Ints) -> None:
        """Blame the missed noise on the sensor if most of its tracks show it, else the target."""
        evidence, stored = self._evidence, self._knots
        knots, real = evidence.windows.newest(tracks, zigzag.KNOTS)
        if knots.shape[1] < zigzag.KNOTS:
            return
        heads, stamps = knots[:, -1], evidence.windows.knots.stamp[knots]
        variance = self._spline.roughness.variances(stored.total[heads])[0] * np.ones(len(tracks))
        times, positions = (stamps - stamps[:, -1:]) / SECOND, stored.centre[knots, : self._axes]
        factor = zigzag.missed_noise(times, positions, real, variance)
        for channel in set(channels[factor > 1].tolist()):
            own = (channels == channel) & (factor > 1)
            gap = evidence.tracks.gap[tracks[own]]
            calm = np.c_[first_traits(factor[own] * variance[own] / self._axes, gap)]
            stored.traits[heads[own], _BORROWED], stored.traits[heads[own], AGE] = calm, 0
            if 2 * own.sum() > (channels == channel).sum():
                evidence.noise.raise_by(channel, float(np.median(factor[own])))
            else:
                stored.traits[heads[own], NOISE] += np.log(factor[own])

    def _newest(self, heads: Ints, calm: Flags) -> Gaussians:
        """The states at these knots, each worked out once however many streams read it."""
        knots, which = np.unique(heads, return_inverse=True)
        mean, covariance = self._knots.gaussian(knots)
        both = np.concatenate([mean, calmed(mean, covariance)])
        return both.take(which + len(knots) * calm, 0), covariance.take(which, 0)

    def _channels(self, tracks: Ints) -> Ints:
        windows = self._evidence.windows
        return channels_of(windows.knots.rows[windows.heads(tracks), 0])

    def _published(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        moving = 2 * self._axes
        return mean.reshape(-1, 3, self._axes), covariance[:, :moving, :moving]

    def _eliminate(self, tracks: Ints, places: Ints, belief: Belief) -> None:
        """Carry beliefs through the knots from these places to the windows' ends."""
        evidence, windows, stored = self._evidence, self._evidence.windows, self._knots
        count = windows.end[tracks] - places
        step, owner = np.nonzero(np.arange(count.max())[:, None] < count)
        tracks, places = tracks[owner], places[owner] + step
        knots = windows.at(tracks, places)
        before = windows.at(tracks, np.maximum(places - 1, windows.first[tracks]))
        seconds = (windows.knots.stamp[knots] - windows.knots.stamp[before]) / SECOND
        rows, precision = evidence.rows(knots)
        jitter = evidence.noise.jitter(rows) if evidence.noise.jittery else None
        if self._part:
            rows[..., ANCHOR][..., : self._axes] = along = rows[..., ANCHOR][..., self._part].copy()
            precision *= along.any(2)
        voices = ((precision > 0) * evidence.noise.voice(rows)).sum(1)

        results, first = [], 0
        for number, size in enumerate(np.bincount(step).tolist()):
            if size < len(belief.centre):
                belief, count = (
                    Belief(*(part[count > number] for part in belief)),
                    count[count > number],
                )
            now, first = slice(first, first + size), first + size
            timing = None if jitter is None else jitter[now]
            belief, *rest = self._spline.advance(
                belief, seconds[now], rows[now], precision[now], timing, voices[now]
            )
            results.append((*belief, *rest))
        *belief_parts, trust, predicted, cross = (
            results[0] if len(results) == 1 else map(np.concatenate, zip(*results, strict=True))
        )
        stored.reserve(windows.knots.capacity)
        square = belief_parts[2].shape
        stored.centre[knots], stored.bank[knots], stored.total[knots], stored.traits[knots] = (
            belief_parts
        )
        stored.link[knots], stored.added[knots], stored.linked[knots] = (
            cross.reshape(square),
            predicted.reshape(square),
            False,
        )
        if self._part:
            trust = np.where(precision > 0, trust, windows.knots.trust[knots])
        windows.knots.trust[knots] = trust

    def _matrices(self, heads: Ints, seconds: Floats) -> tuple[Floats, Floats]:
        centre, traits = self._knots.centre.take(heads, 0), self._knots.traits.take(heads, 0)
        transition, added = self._spline.roughness.forecast(centre, traits, seconds)
        return transition[:, :-1, :-1], added[:, :-1, :-1]

    def _bend(self, tracks: Ints, heads: Ints, ahead: Floats, states: Gaussians) -> None:
        """Draw the states, in place, towards the waypoints that are still to come."""
        known, knowledge = self._evidence.tracks, self._evidence.knowledge
        guided = [name in knowledge.waypoints for name in known.name[tracks]]
        for head, track in set(zip(heads[guided].tolist(), tracks[guided].tolist(), strict=True)):
            stamps, positions, weights = knowledge.route(known.name[track], known.born[track])
            when = (stamps - self._evidence.windows.knots.stamp[head]) / SECOND
            if (coming := when >= 0).any():
                own = heads == head
                route = when[coming], positions[coming, self._own], weights[coming]
                states[0][own], states[1][own] = self._via(head, ahead[own], route)

    def _via(self, head: int, ahead: Floats, route: tuple[Floats, Floats, Floats]) -> Gaussians:
        def matrices(seconds: Floats) -> tuple[Floats, Floats]:
            return self._matrices(np.full(len(seconds), head), seconds)

        def forecast(seconds: Floats) -> Gaussians:
            return _carried(*matrices(seconds), self._knots.gaussian(np.array([head])))

        return through_waypoints(ahead, route, forecast, lambda seconds: matrices(seconds)[0])

    def _past(self, tracks: Ints, ends: Ints, stamps: Ints, newest: Gaussians) -> Gaussians:
        windows, stored = self._evidence.windows, self._knots
        first = windows.first[tracks]
        recent = np.maximum(first, ends - _SHORT_LAG)
        if (windows.knots.stamp[windows.at(tracks, recent)] < stamps).all():
            first = recent
        knots, real = windows.between(tracks, first, ends)
        times = windows.knots.stamp[knots]
        # The first knot at or after each stamp, and the links that lead back to it.
        right = (real & (times >= stamps[:, None])).argmax(1)
        each, nearest = np.arange(len(tracks)), int(right.min())
        early = (times[each, right] - stamps) / SECOND
        inside = (right > 0) & real[each, right - 1]
        reach = right + ~(inside & (early > 0))
        needed = np.arange(knots.shape[1]) >= reach[:, None]
        self._link(knots[:, :-1][needed[:, 1:]], knots[:, 1:][needed[:, 1:]])
        chain = (knots * (np.arange(knots.shape[1]) > right[:, None]))[:, nearest + 1 :]
        mean, covariance = follow_links(
            stored.link.take(chain, 0), stored.added.take(chain, 0), newest
        )
        if (some := inside & (early > 0)).any():
            last, after = knots[each, right][some, None], (mean[some], covariance[some])
            before = follow_links(stored.link[last], stored.added[last], after)
            gap = (times[each, right] - times[each, right - 1])[some] / SECOND
            mean[some], covariance[some] = between_knots(before, after, 1 - early[some] / gap, gap)
        if (some := ~inside & (early > 0)).any():  # Before the window, go straight on.
            shift = np.kron(np.diag([1.0, 0.0], k=1), np.eye(self._axes))
            back = np.eye(3 * self._axes) - early[some, None, None] * shift
            mean[some] = (back @ mean[some, :, None])[..., 0]
            covariance[some] = sandwich(back, covariance[some])
        return mean, covariance

    def _link(self, before: Ints, knots: Ints) -> None:
        """Work out the links that nobody has needed yet."""
        stored, stamps = self._knots, self._evidence.windows.knots.stamp
        waiting = ~stored.linked[knots]
        knots, first = np.unique(knots[waiting], return_index=True)
        if not len(knots):
            return
        before, axes = before[waiting][first], self._axes
        centre = stored.centre[before]
        centre[:, :axes] += (
            centre[:, axes : 2 * axes] * ((stamps[knots] - stamps[before]) / SECOND)[:, None]
        )
        moments, predicted = stored.link[knots], gaussian(centre, stored.added[knots])
        cross = moments[:, :-1, :-1] - moments[:, :-1, -1:] * moments[:, -1:, :-1]
        link, added = backward_link(stored.gaussian(before), predicted, cross)
        np.maximum(diagonal(added), 0, out=diagonal(added))
        stored.link[knots], stored.added[knots], stored.linked[knots] = link, added, True


def _carried(transition: Floats, added: Floats, states: Gaussians) -> Gaussians:
    return (transition @ states[0][..., None])[..., 0], sandwich(transition, states[1]) + added
