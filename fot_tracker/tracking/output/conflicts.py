"""Closest points of approach, from the continuous forecasts."""

from __future__ import annotations

from functools import cache
from statistics import NormalDist

import numpy as np

from fot_tracker.arrays import Floats, Ints, Names
from fot_tracker.estimates import Conflict, States
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.parameters.sections import Conflicts
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.output.streams import Stream
from fot_tracker.tracking.targets.target import Target

_DRAWS = 1024
"""They give a probability to about 0.01."""
_LEGS = 12
_GRID = np.linspace(0, 1, _LEGS + 1)
_ZOOMS = 3
"""The forecasts are cut into straight legs, and the legs around the closest are cut again."""
_HOLDS = 0.05
"""A forecast's ellipse is made to hold 95% of what comes. The rest is taken to hold its course."""


class _Courses:
    """The targets' paths from now on: their forecasts, or else their present course and speed."""

    def __init__(self, targets: list[Target], sampler: Stream, now: int) -> None:
        self._targets, self._sampler, self._now = targets, sampler, now
        self._spatial = np.array([each.track.estimator.fitter.space.spatial for each in targets])
        self._present = self.states(np.arange(len(targets)), np.zeros((len(targets), 1)))

    def states(self, some: Ints, times: Floats) -> States:
        """Of the forecasts. `times` has a row for each of `some`."""
        each = [self._targets[index] for index in some.repeat(times.shape[1]).tolist()]
        stamps = self._now + np.rint(times.ravel() * SECOND).astype(np.int64)
        return self._sampler.sample(each, stamps.tolist())

    def places(self, some: Ints, times: Floats, held: bool) -> Floats:
        if held:
            present = self._present[some]
            return present.position[:, None] + times[..., None] * present.velocity[:, None]
        return self.states(some, times).position.reshape(*times.shape, 3)

    def level(self, a: Ints, b: Ints, separation: Floats) -> Floats:
        """Heights count only where both were measured."""
        separation[~(self._spatial[a] & self._spatial[b]), ..., 2] = 0
        return separation

    def approach(self, a: Ints, b: Ints, look_ahead: float, held: bool) -> tuple[Floats, Floats]:
        """When each pair is closest, and how close."""
        when, reach = np.zeros(len(a)), look_ahead
        for _ in range(1 if held else _ZOOMS):
            low, high = np.maximum(when - reach, 0), np.minimum(when + reach, look_ahead)
            times = low[:, None] + (high - low)[:, None] * _GRID
            apart = self.places(a, times, held) - self.places(b, times, held)
            share, distance = _closest(self.level(a, b, apart))
            when, reach = low + (high - low) * share, reach / _LEGS
        return when, distance

    def chances(self, a: Ints, b: Ints, when: Floats, settings: Conflicts, held: bool) -> Floats:
        """That each pair passes within the distance. Each of a fixed set of errors in place and
        velocity, as the forecasts have them at the closest approach, gives a straight path."""
        one, other = self.states(a, when[:, None]), self.states(b, when[:, None])
        variances, axes = np.linalg.eigh(one.covariance + other.covariance)
        roots = (axes * np.sqrt(variances.clip(0))[:, None]) @ axes.swapaxes(1, 2)
        if held:
            one, other = self._present[a], self._present[b]
        closing = one.velocity - other.velocity
        means = np.c_[one.position - other.position + held * when[:, None] * closing, closing]
        chances = np.zeros(len(a))
        for i, spatial in enumerate(self._spatial[a] & self._spatial[b]):
            drawn = (means[i] + _errors() @ roots[i]) * [1, 1, spatial, 1, 1, spatial]
            times = np.array([[0], [settings.look_ahead]]) - when[i]
            ends = drawn[:, None, :3] + drawn[:, None, 3:] * times
            chances[i] = np.mean(_closest(ends)[1] <= settings.distance)
        return chances


@np.errstate(all="ignore")
def find_conflicts(
    published: list[Target], sampler: Stream, settings: Conflicts, now: int
) -> list[Conflict]:
    """The pairs that will come within the set distance, or would by holding their course and
    speed. The soonest is first."""
    moving = [target for target in published if target.track.shows_velocity()]
    if not settings.distance or len(moving) < 2:
        return []
    courses, names = (
        _Courses(moving, sampler, now),
        np.array([each.name for each in moving], object),
    )
    pairs = [_candidates(courses, names, settings, held) for held in (False, True)]
    a, b = np.unique(np.concatenate(pairs), axis=0).T
    if not len(a):
        return []
    when, distance = np.swapaxes(
        [courses.approach(a, b, settings.look_ahead, held) for held in (False, True)], 0, 1
    )
    near = (distance <= settings.distance).any(0)
    a, b, when, distance = a[near], b[near], when[:, near], distance[:, near]
    if not len(a):
        return []
    chance = (1 - _HOLDS) * courses.chances(a, b, when[0], settings, False)
    chance += _HOLDS * courses.chances(a, b, when[1], settings, True)
    conflicts = []
    for i, held in enumerate((distance[0] > settings.distance).tolist()):
        both, time = np.array([a[i], b[i]]), when[int(held), i]
        places = courses.places(both, np.full((2, 1), time), held)[:, 0]
        stamp, apart = now + round(time * SECOND), float(distance[int(held), i])
        conflicts.append(Conflict(now, stamp, tuple(names[both]), places, apart, float(chance[i])))
    return sorted(conflicts, key=lambda conflict: conflict.stamp)


def _candidates(courses: _Courses, names: Names, settings: Conflicts, held: bool) -> Ints:
    """The pairs (n, 2) whose coarse paths come near."""
    tracks = np.arange(len(names))
    coarse = courses.places(tracks, np.tile(_GRID * settings.look_ahead, (len(tracks), 1)), held)
    sound = np.isfinite(coarse).all((1, 2))
    tracks, coarse = tracks[sound], coarse[sound]
    # The legs cut the corners of a turn, by less than this.
    slack = np.linalg.norm(np.diff(coarse, 2, axis=1), axis=2).max(1)
    if settings.own:
        own = np.flatnonzero(names[tracks] == settings.own)
        pairs = np.array([(a, b) for a in own for b in range(len(tracks)) if a != b], np.int64)
    else:
        pairs = _neighbours(coarse[..., :2], settings.distance + 2 * slack.max(initial=0))
    a, b = pairs.reshape(-1, 2).T
    distance = _closest(courses.level(tracks[a], tracks[b], coarse[a] - coarse[b]))[1]
    return tracks[np.c_[a, b][distance <= settings.distance + slack[a] + slack[b]]]


@cache
def _errors() -> Floats:
    """Standard normal points in six dimensions, spread more evenly than chance would."""
    strides = np.sqrt([2, 3, 5, 7, 11, 13])
    shares = np.outer(np.arange(1, _DRAWS // 2 + 1), strides) % 1
    half = np.vectorize(NormalDist().inv_cdf)(shares)
    return np.concatenate([half, -half])


def _closest(separation: Floats) -> tuple[Floats, Floats]:
    """Where along each chain of points (n, K, 3), from 0 to 1, it is nearest zero, and how near."""
    start, leg = separation[:, :-1], np.diff(separation, axis=1)
    along = np.clip(-(start * leg).sum(2) / ((leg * leg).sum(2) + TINY), 0, 1)
    distance = np.linalg.norm(start + along[..., None] * leg, axis=2)
    each, best = np.arange(len(distance)), distance.argmin(1)
    return (best + along[each, best]) / leg.shape[1], distance[each, best]


def _neighbours(paths: Floats, distance: float) -> Ints:
    """The pairs of paths that may come within this distance during some leg."""
    from scipy.spatial import cKDTree  # Slow to import, and most runs never need it.

    middles = (paths[:, :-1] + paths[:, 1:]) / 2
    reach = distance + np.linalg.norm(np.diff(paths, axis=1), axis=2).max(initial=0)
    pairs = [
        cKDTree(leg).query_pairs(reach, output_type="ndarray") for leg in middles.swapaxes(0, 1)
    ]
    return np.unique(np.concatenate(pairs), axis=0)
