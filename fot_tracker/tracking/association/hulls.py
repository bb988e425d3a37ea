"""Treats several returns from one hull as one detection, at their middle."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.tracking.association.matching import neighbours
from fot_tracker.tracking.association.scans import Scan

_FALSE_RETURNS = 0.3
"""Where a hull would cover more clutter than this, it is taken to be smaller."""


def gather_hulls(
    scan: Scan, heads: Ints, middles: Floats, density: Floats, hull: Floats
) -> tuple[Scan, Ints]:
    """Move each head to the mean of the other returns near its middle. Also returns the rest."""
    rest = np.delete(np.arange(len(scan)), heads)
    point, head = neighbours(scan.points[rest, :2], middles[:, :2])
    distance = _distance(scan.points[rest[point]], middles[head])
    near = np.flatnonzero(distance <= _reach(hull, density)[rest[point]])
    centred = scan[heads]
    if not len(near):
        return centred, rest
    owner = np.full(len(rest), -1)
    near = near[np.argsort(-distance[near])]
    owner[point[near]] = head[near]
    members, owner = rest[owner >= 0], owner[owner >= 0]
    shift = np.zeros((len(heads), 3))
    np.add.at(shift, owner, np.nan_to_num(scan.points[members] - centred.points[owner]))
    shift /= 1 + np.bincount(owner, minlength=len(heads))[:, None]
    return centred.moved(shift), np.setdiff1d(rest, members)


def hull_leaders(points: Floats, hull: Floats, density: Floats) -> Ints:
    """The points that have no earlier point on the same hull."""
    one, other = neighbours(points[:, :2], points[:, :2])
    follows = (other < one) & (_distance(points[one], points[other]) <= _reach(hull, density)[one])
    return np.delete(np.arange(len(points)), one[follows])


def _distance(a: Floats, b: Floats) -> Floats:
    return np.sqrt(np.nansum((a - b) ** 2, axis=1))


def _reach(hull: Floats, density: Floats) -> Floats:
    return np.minimum(hull, np.sqrt(_FALSE_RETURNS / (np.pi * density)))
