"""Closest points of approach, from the continuous forecasts."""

from __future__ import annotations

from functools import cache
from statistics import NormalDist

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.estimates import Conflict, States
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.parameters.sections import Conflicts
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.output.streams import Stream
from fot_tracker.tracking.targets.target import Target

_DRAWS = 1024
"""They give a probability to about 0.01."""
_LEGS = 12
_ZOOMS = 2
"""The forecasts are cut into straight legs, and the legs around the closest are cut again."""


@np.errstate(all="ignore")
def find_conflicts(
    published: list[Target], sampler: Stream, settings: Conflicts, now: int
) -> list[Conflict]:
    """The pairs that will come within the set distance, soonest first."""
    moving = [target for target in published if target.track.shows_velocity()]
    if not settings.distance or len(moving) < 2:
        return []
    tracks, names = np.arange(len(moving)), np.array([target.name for target in moving], object)
    spatial = np.array([target.track.estimator.fitter.space.spatial for target in moving])

    def states(some: Ints, times: Floats) -> States:
        each = [moving[index] for index in some.repeat(times.shape[1]).tolist()]
        stamps = now + np.rint(times.ravel() * SECOND).astype(np.int64)
        return sampler.sample(each, stamps.tolist())

    def paths(some: Ints, times: Floats) -> Floats:
        return states(some, times).position.reshape(*times.shape, 3)

    def apart(a: Ints, b: Ints, separation: Floats) -> Floats:
        """Heights count only where both were measured."""
        separation[~(spatial[a] & spatial[b]), ..., 2] = 0
        return separation

    grid = np.linspace(0, 1, _LEGS + 1)
    coarse = paths(tracks, np.tile(grid * settings.look_ahead, (len(tracks), 1)))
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
    share, distance = _closest(apart(tracks[a], tracks[b], coarse[a] - coarse[b]))
    near = distance <= settings.distance + slack[a] + slack[b]
    if not near.any():
        return []
    a = tracks[a[near]]
    b = tracks[b[near]]
    when = share[near] * settings.look_ahead
    reach = settings.look_ahead
    for _ in range(_ZOOMS):
        reach /= _LEGS
        low, high = np.maximum(when - reach, 0), np.minimum(when + reach, settings.look_ahead)
        times = low[:, None] + (high - low)[:, None] * grid
        when = low + (high - low) * _closest(apart(a, b, paths(a, times) - paths(b, times)))[0]
    one, other = states(a, when[:, None]), states(b, when[:, None])
    places = np.stack([one.position, other.position], axis=1)
    distance = np.linalg.norm(apart(a, b, places[:, 0] - places[:, 1]), axis=1)
    return [
        Conflict(
            now,
            now + round(when[i] * SECOND),
            (names[a[i]], names[b[i]]),
            places[i],
            float(distance[i]),
            _probability(one[i : i + 1], other[i : i + 1], when[i], settings),
        )
        for i in np.argsort(when, kind="stable")
        if distance[i] <= settings.distance
    ]


def _probability(one: States, other: States, when: float, settings: Conflicts) -> float:
    """That two targets pass within the distance, from their forecasts for the closest approach.

    Each of a fixed set of errors in place and velocity gives a straight relative path.
    """
    variances, axes = np.linalg.eigh((one.covariance + other.covariance)[0])
    mean = np.r_[(one.position - other.position)[0], (one.velocity - other.velocity)[0]]
    drawn = mean + _errors() @ ((axes * np.sqrt(variances.clip(0))) @ axes.T)
    if not (one.covariance[0, 2, 2] and other.covariance[0, 2, 2]):
        drawn[:, 2::3] = 0
    ends = drawn[:, None, :3] + drawn[:, None, 3:] * [[-when], [settings.look_ahead - when]]
    return float(np.mean(_closest(ends)[1] <= settings.distance))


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
