"""What the last seconds' sweeps say of a place: that it was empty, or who was there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.sensors.segments.sweeps import Sweep

MOVER, WALL, NOBODY = -2, -1, 0
"""The owners of returns, besides the numbers of bodies that have not moved."""
MEMORY, _PERIOD = 6.0, 0.25
"""Seconds that are remembered, and from one sweep that is kept to the next."""
_SLOTS = round(MEMORY / _PERIOD) + 1
_ASKED = np.array([2, 3, 4, 6, 9, 13, 18, 24])
"""The ages of the sweeps that are asked, in periods."""
_BINS = 720
_BIN = math.tau / _BINS
_SLACK, _TURN_SLACK = 0.05, 0.015
"""How far odometry may misplace an earlier sweep, in metres and radians."""
_ACROSS = np.linspace(-1, 1, 7)[:, None, None]
_NO_RETURN, _SAME_VIEW = (0.1, 0.8), 0.15
"""What a beam that never came back is worth, since a grazed wall gives none either: from so many
radians beside the direction in which the thing was seen, and from that direction."""


class Past(NamedTuple):
    """(sweeps, places), each from 0 to 1."""

    free: Floats
    """Beams passed through it."""
    held: Floats
    """Something was there that has not moved."""
    wall: Floats


class FreeSpace:
    """A ring of sweeps, each as its nearest return in every half degree."""

    def __init__(self) -> None:
        self._ranges = np.full((_SLOTS, _BINS), np.nan)
        self._origins = np.zeros((_SLOTS, _BINS), complex)
        self._owners = np.zeros((_SLOTS, _BINS), np.int64)
        self._times = np.full(_SLOTS, -np.inf)
        self._newest, self._step, self._reach = 0, 0.0, 0.0
        self._rays = np.zeros(_BINS, np.int64)
        """Which ray of the newest sweep is in each bin."""

    def add(self, sweep: Sweep, time: float) -> None:
        """It takes the place of the newest, until that lies a period after the one before."""
        if self._times[self._newest] >= self._times[self._newest - 1] + _PERIOD:
            self._newest = (self._newest + 1) % _SLOTS
        slot, order, ranges = self._newest, np.argsort(-sweep.ranges), sweep.ranges.copy()
        if sweep.step:  # What lies beside the view is not known to be empty.
            ranges[0] = ranges[-1] = 0.0
        bins = _bins(sweep.directions[order]) % _BINS
        self._ranges[slot], self._origins[slot] = np.nan, sweep.origins[len(order) // 2]
        self._origins[slot, bins] = self._origins[slot, bins - 1] = sweep.origins[order]
        self._ranges[slot, bins], self._rays[:] = ranges[order], 0
        self._rays[bins], self._times[slot] = order, time
        self._step, self._reach = sweep.step, sweep.reach

    def own(self, owners: Ints) -> None:
        """Say whose each ray of the newest sweep is."""
        self._owners[self._newest] = owners[self._rays]

    def release(self, owner: int) -> None:
        """It has turned out to move, so its returns were no furniture."""
        self._owners[self._owners == owner] = MOVER

    def before(self, places: Floats, widths: Floats, viewpoint: complex) -> Past:
        """By the earlier sweeps, for things so wide that were seen from the viewpoint."""
        slots = (self._newest - _ASKED) % _SLOTS
        recent = self._times[slots] > self._times[self._newest] - 2 * MEMORY
        return self._look(slots[recent, None], places, widths, viewpoint)

    def now(self, places: Floats, width: float, viewpoint: complex) -> float:
        """How free they are in the newest sweep, on average."""
        return float(self._look(np.array([[self._newest]]), places, width, viewpoint).free.mean())

    def _look(
        self, slots: Ints, places: Floats, widths: Floats | float, viewpoint: complex
    ) -> Past:
        # The sensor moves during a sweep, so a first bearing only finds where it was.
        ways = places - self._origins[slots, _bins(places - self._origins[slots, 0]) % _BINS]
        ranges = np.maximum(np.abs(ways), _SLACK)
        slack = _SLACK + _TURN_SLACK * ranges
        bins = _bins(ways) + np.rint(_ACROSS * (slack / ranges / _BIN)).astype(np.int64)
        cells = slots * _BINS + bins % _BINS
        beyond, owners = self._ranges.take(cells) - ranges, self._owners.take(cells[1:-1])
        nearest = np.fmin.reduce(beyond)
        would_be_hit = (widths > 1.5 * self._step * ranges) & (ranges + 3 * slack < self._reach)
        aside = np.abs(np.angle(ways * np.conj(places - viewpoint)))
        worth = np.where(nearest < np.inf, 1.0, np.interp(aside, (0, _SAME_VIEW), _NO_RETURN[::-1]))
        free = (would_be_hit & (nearest > 1.5 * slack)) * worth
        there = np.abs(beyond[1:-1]) < slack
        held, wall = there & (owners != MOVER), there & (owners == WALL)
        return Past(free, held.any(axis=0), wall.any(axis=0))


def _bins(ways: Floats) -> Ints:
    return np.floor(np.angle(ways) / _BIN).astype(np.int64)
