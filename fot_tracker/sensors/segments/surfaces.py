"""Joins the returns of a sweep into surfaces, and measures those."""

from __future__ import annotations

import math

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.sensors.segments.sweeps import Sweep
from fot_tracker.tracking.association.clustering import clusters

_LINK, _CLOUD_LINK = 0.1, 0.2
"""Returns this close, as a share of the largest target, are of one surface."""
_EVEN, _SLANT = 0.4, 10.0
"""Steps along a wall that is seen at a slant are long, but differ by less than this share. Steps
of more beam widths than the second are the false ranges that trail behind an edge."""
_HIDING = 0.15
"""What is nearer by less than this share of the largest target may be of the same thing."""
_IN_REACH = 0.97
_LEG = 0.08
"""The largest radius by which a thing's middle is taken to lie behind its face."""
_AXES = np.exp(-1j * np.pi * np.arange(6) / 6)[:, None]
"""The longest extent along these is within 4% of a surface's size."""
_SAMPLES = np.array([[1], [3], [5]]) / 6


class Surfaces:
    """Arrays with an entry for each surface. The sweep must have a return."""

    def __init__(self, sweep: Sweep, max_size: float) -> None:
        (rays,) = np.nonzero((sweep.ranges > 0) & (sweep.ranges < np.inf))
        points = sweep.origins[rays] + sweep.ranges[rays] * sweep.directions[rays]
        if sweep.step:
            order, first = _in_turn(sweep, rays, points, max_size)
        else:
            order, first = _by_distance(points, _CLOUD_LINK * max_size)
        self.rays, self.points = rays, points = rays[order], points[order]
        """Of all returns, a surface after another."""
        self.viewpoint = complex(sweep.origins[0])
        self.first, self.counts = first, np.diff(first, append=len(rays))
        along = ((points - points[0]) * _AXES).real
        extents = np.maximum.reduceat(along, first, 1) - np.minimum.reduceat(along, first, 1)
        self.sizes = extents.max(axis=0)
        self.ranges, self.delays = self._mean(sweep.ranges[rays]), self._mean(sweep.delays[rays])
        self.spacings = self.ranges * sweep.step
        """Between its returns, across the beams."""
        self.widths = self.counts * self.spacings if sweep.step else self.sizes
        """Across the beams, so that the noise of the ranges adds nothing."""
        behind = math.pi / 4 * np.minimum(self.widths / 2, _LEG) * sweep.dense
        self.centres = self._mean(points) + behind * sweep.directions[rays[first]]
        self.samples = points[first + (_SAMPLES * self.counts).astype(np.int64)]
        """(3, n): returns that stand for each."""
        self.cut: Flags = self.ranges > _IN_REACH * sweep.reach
        """Whether an end may be out of reach or hidden, so that its size is unknown."""
        for end, side in ((first, -1), (first + self.counts - 1, 1)) if sweep.step else ():
            beside = sweep.ranges[(rays[end] + side) % len(sweep.ranges)]
            self.cut |= (beside > 0) & (beside < sweep.ranges[rays[end]] - _HIDING * max_size)

    def points_of(self, index: int) -> Floats:
        return self.points[self.first[index] : self.first[index] + self.counts[index]]

    def _mean(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first) / self.counts


def _in_turn(sweep: Sweep, rays: Ints, points: Floats, max_size: float) -> tuple[Ints, Ints]:
    """The order of the returns, and where each surface begins in it. The last beam is followed by
    the first, so a surface runs on across the seam."""
    before = np.arange(-1, len(rays) - 1)
    steps = points - points[before]
    link = max(_LINK * max_size, min(_LINK, max_size / 3))  # Noise needs room in any case.
    linked = np.abs(steps) < link + 2 * sweep.step * sweep.ranges[rays]
    steps /= np.clip(rays - rays[before], 1, 2)  # One beam may be lost.
    even = np.abs(np.diff(steps)) < _EVEN * np.abs(steps[1:])
    even &= np.abs(steps[1:]) < _SLANT * sweep.step * sweep.ranges[rays[1:]]
    straight = even[1:] & even[:-1]
    for shift in range(3):
        linked[shift : shift + len(straight)] |= straight
    (first,) = np.nonzero(~linked)
    first = first if len(first) else np.zeros(1, np.int64)
    return (before + 1 + first[0]) % len(rays), first - first[0]


def _by_distance(points: Floats, link: float) -> tuple[Ints, Ints]:
    labels = clusters(np.column_stack([points.real, points.imag]), link)
    order = np.argsort(labels, kind="stable")
    return order, np.unique(labels[order], return_index=True)[1]
