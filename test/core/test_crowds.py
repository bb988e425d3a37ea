"""Random scenes of unnamed movers among still things, clusters of returns and false alarms."""

import numpy as np
import pytest
from scenes import run

from fot_tracker import Measurements
from fot_tracker.replay.gospa import gospa

SCANS, JUDGED, SIDE = 120, 20, 25


def scatter(random, deviation, *shape):
    return deviation * (random.normal(size=(*shape, 2)) @ [1, 1j])


def anywhere(random, count):
    return random.uniform(-SIDE, SIDE, (count, 2)) @ [1, 1j]


def crowd(seed):
    """Movers on lanes of their own, and posts between those. Lengths are in a body's widths."""
    random, scans = np.random.default_rng(seed), np.arange(SCANS)[:, None]
    lanes, posts, clusters, ghosts = random.integers(1, 6), *(seed >> bit & 1 for bit in range(3))
    speed, noise = random.uniform(0.1, 0.4, lanes), random.uniform(0.06, 0.2)
    sway = np.sin(scans / 15 + random.uniform(0, 7, lanes))
    movers = speed * (scans - SCANS / 2) + 1j * (8 * np.arange(lanes) - 16 + sway)
    grid = np.add.outer(np.arange(-20, 21, 5), 1j * np.arange(-20, 21, 8)).ravel()
    still = random.choice(grid, 30 * posts, replace=False)
    haunts, found = anywhere(random, 3 * ghosts), []
    for places in movers:
        seen = places[random.random(lanes) < 0.9]
        seen = seen + scatter(random, noise, len(seen))
        if clusters:
            seen = seen.repeat(1 + random.poisson(7, len(seen)))
            seen = seen + scatter(random, 0.3, len(seen))
        false = np.r_[
            anywhere(random, random.poisson(2)), haunts[random.random(len(haunts)) < 0.15]
        ]
        fine = np.r_[still[random.random(len(still)) < 0.9], false]
        found.append(random.permutation(np.r_[seen, fine + scatter(random, noise / 10, len(fine))]))
    return movers, still, found


def tracked(found, unit=1.0, **parameters):
    time, places = np.arange(SCANS).repeat(list(map(len, found))), unit * np.concatenate(found)
    rows = Measurements.of(time / 10, x=places.real, y=places.imag)
    return run(rows, {"output.rate": 10} | parameters)[:2]


@pytest.mark.parametrize("seed", range(16))
def test_movers_are_followed_whatever_else_is_seen(seed):
    movers, still, found = crowd(seed)
    unit = 10.0 ** (seed % 3 - 1)
    states, tracks = tracked(found, unit)[1], [{} for _ in range(SCANS)]
    for name, time, place in zip(states.target, states.time, states.position / unit, strict=True):
        if np.abs(still - complex(*place[:2])).min(initial=9) > 1:
            tracks[round(10 * time)][name] = place[:2]
    truth = [{n: (p.real, p.imag) for n, p in enumerate(row)} for row in movers]
    score = gospa(tracks[JUDGED:], truth[JUDGED:], 2.0)
    assert score.rms < 0.8  # One mover that is always missed would cost 1.4.
    assert score.identity_changes <= 1


def test_a_cluster_is_one_track_with_its_extent():
    random = np.random.default_rng(0)
    hull = random.uniform(-1, 1, (SCANS, 20, 2)) @ [2, 0.8j] * np.exp(0.5j)
    found = [np.r_[0.2 * n + own, anywhere(random, 2)] for n, own in enumerate(hull)]
    tracker, states = tracked(found)
    (track,) = tracker.tracks()
    assert len(set(states.target[states.time > 1])) == 1
    assert (track.length, track.width, track.box_yaw) == pytest.approx((4, 1.6, 0.5), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_that_keeps_together_is_no_cluster(seed):
    random = np.random.default_rng(seed)
    fleet = np.add.outer([0, 1.5, 3], [0, 1.5j, 3j]).ravel() + scatter(random, 0.15, 9)
    found = [
        np.r_[fleet + 0.2 * n + scatter(random, 0.08, 9), 4 * anywhere(random, 2)]
        for n in range(SCANS)
    ]
    assert len(tracked(found)[0].tracks()) == 9
