"""A street as a detector on a car sees it, and a nearest-neighbour tracker to compare with."""

from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fot_tracker import Measurements
from fot_tracker.replay.gospa import gospa

STEP, CUTOFF = 0.1, 2.0


class Street:
    """Parked cars, oncoming ones, walkers, and things that show for a second between others.

    The detector sees 50 m ahead, within 45°. Its errors, misses and false alarms all last.
    """

    def __init__(self, seed, scans=300):
        random = np.random.default_rng(seed)
        self.time = time = STEP * np.arange(scans)
        self.own = 8 * time + 6 * np.sin(time / 3) + 0j
        paths = [x + 1j * random.choice([-4, 7]) + 0 * time for x in np.arange(5, 300, 11)]
        paths += [x + 3.5j - random.uniform(9, 15) * time for x in np.arange(60, 700, 70)]
        for x in random.uniform(10, 280, 10):
            paths.append(x - 7j + random.normal(0, 1.2) * time + 0.3j * np.sin(time + x))
        brief = len(paths)
        paths += [x + 14j + random.normal(0, 3) * time for x in random.uniform(30, 280, 12)]
        paths = np.transpose(paths)
        arm = paths - self.own[:, None]
        there = (np.abs(arm) < 50) & (np.abs(np.angle(arm)) < np.pi / 4)
        there[:, brief:] &= np.cumsum(there[:, brief:], 0) <= 12
        self.truth = [
            {n: (p.real, p.imag) for n, p in enumerate(row) if seen[n]}
            for row, seen in zip(paths, there, strict=True)
        ]
        self.scans = list(self._detect(random, paths, there))

    def _detect(self, random, paths, there):
        count, ghosts = paths.shape[1], []
        slow, hidden = np.zeros(count, complex), np.zeros(count, bool)
        for own, row, seen in zip(self.own, paths, there, strict=True):
            slow = 0.8 * slow + _scatter(random, 0.09, count)
            hidden = random.random(count) < np.where(hidden, 0.6, 0.05)
            ghosts = [ghost for ghost in ghosts if random.random() < 0.6]
            for _ in range(random.poisson(0.6)):
                ghosts.append(own + random.uniform(5, 50) * np.exp(1j * random.uniform(-0.7, 0.7)))
            places = np.r_[(row + slow)[seen & ~hidden], ghosts]
            places = random.permutation(places + _scatter(random, 0.1, len(places)))
            yield np.c_[places.real, places.imag]

    def seen(self):
        counts = [len(scan) for scan in self.scans]
        x, y = np.concatenate(self.scans).T
        car = np.c_[self.own.real, self.own.imag].repeat(counts, 0)
        return Measurements.of(self.time.repeat(counts), x=x, y=y, sensor_position=car)

    def score(self, states, scans=slice(None)):
        tracks = [{} for _ in self.time]
        for name, time, place in zip(states.target, states.time, states.position, strict=True):
            tracks[round(time / STEP)][name] = place[:2]
        return gospa(tracks[scans], self.truth[scans], CUTOFF)

    def best_peer(self):
        """Over 18 settings of hits to confirm, misses to show, and process noise."""
        grid = product((2, 3, 5), (0, 1, 3), (1.0, 10.0))
        tried = (gospa(_nearest_neighbour(self.scans, *one), self.truth, CUTOFF) for one in grid)
        return min(tried, key=lambda score: score.rms)


def _scatter(random, deviation, count):
    return random.normal(0, deviation, (count, 2)) @ [1, 1j]


def _nearest_neighbour(scans, confirm, coast, density, noise=0.04):
    """Kalman filters whose axes share a covariance. A hidden track is kept for five scans."""
    move = np.array([[1, STEP], [0, 1]])
    drift = density * np.array([[STEP**3 / 3, STEP**2 / 2], [STEP**2 / 2, STEP]])
    state, spread, shown = np.zeros((0, 2, 2)), np.zeros((0, 2, 2)), []
    names, hits, misses = np.zeros((3, 0), int)
    for number, scan in enumerate(scans):
        state, spread = move @ state, move @ spread @ move.T + drift
        total = spread[:, :1, 0] + noise
        cost = np.minimum(cdist(state[:, 0], scan, "sqeuclidean") / total, 12)
        rows, columns = linear_sum_assignment(cost)
        rows, columns = (each[cost[rows, columns] < 12] for each in (rows, columns))
        gain = spread[rows, :, :1] / total[rows, None]
        state[rows] += gain * (scan[columns] - state[rows, 0])[:, None]
        spread[rows] -= gain * spread[rows, :1]
        misses += 1
        hits[rows], misses[rows] = hits[rows] + 1, 0
        kept, new = misses <= np.where(hits >= confirm, 5, 0), np.delete(scan, columns, 0)
        state = np.r_[state[kept], np.stack([new, 0 * new], 1)]
        spread = np.r_[spread[kept], np.tile(np.diag([noise, 50.0]), (len(new), 1, 1))]
        fresh = np.arange(len(new))
        names = np.r_[names[kept], 1000 * number + fresh]
        hits, misses = np.r_[hits[kept], 0 * fresh + 1], np.r_[misses[kept], 0 * fresh]
        sure = (hits >= confirm) & (misses <= coast)
        shown.append(dict(zip(names[sure], state[sure, 0], strict=True)))
    return shown
