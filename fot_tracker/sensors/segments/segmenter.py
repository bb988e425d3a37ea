"""From a sweep to detections, each with a size, a noise and evidence of motion."""

from __future__ import annotations

import cmath
from dataclasses import replace
from itertools import combinations, count

import numpy as np
from scipy.spatial import cKDTree

from fot_tracker.arrays import Floats
from fot_tracker.measurements import LENGTH, MOTION, Measurements
from fot_tracker.sensors.formats import NoDetection
from fot_tracker.sensors.segments.bodies import STRIDE, Body, Middle, Piece, may_pair
from fot_tracker.sensors.segments.free_space import MOVER, NOBODY, WALL, FreeSpace
from fot_tracker.sensors.segments.pieces import MISPLACED, joined, pieces_of, sort_out
from fot_tracker.sensors.segments.surfaces import Surfaces
from fot_tracker.sensors.segments.sweeps import FARTHEST, Sweep
from fot_tracker.stamps import SECOND

_CANDIDATES = 5
"""The nearest pieces that a body may take."""
_MOST_SURFACES = 20_000
_MOST_BODIES = 2000
"""That are followed, movers first. Others are found anew in each sweep."""
_BESIDE = 0.35
"""A piece this near to a body's middle starts no other, in metres."""
_UNPROVEN = -0.5
"""Added to the log odds of motion in a scan, where free space would soon show it."""
_ADRIFT = 2.0
"""Seconds over which the walls' seeming motion is averaged."""

_Groups = dict[Body, tuple[Piece, ...]]


class Segmenter:
    def __init__(self, sensor: str, target: str, max_size: float) -> None:
        self._sensor, self._target, self._size = sensor, target, max_size
        self._numbers = count(1)
        self.forget()

    def forget(self) -> None:
        self._space = FreeSpace()
        self._bodies: list[Body] = []
        self._time, self._origin, self._drift = -np.inf, 0j, 0.0

    def is_adrift(self) -> bool:
        """Whether the walls move while the sensor is said to be at rest."""
        return self._drift > MISPLACED

    def targets(self, sweep: Sweep, stamp: int) -> Measurements:
        """One position for each thing that is small enough, with no height."""
        if not len(sweep.ranges):
            return Measurements.join([])
        if not (np.abs(sweep.origins) < FARTHEST).all():
            raise NoDetection("invalid")
        surfaces, time = Surfaces(sweep, self._size), stamp / SECOND
        if (many := len(surfaces.first)) > _MOST_SURFACES:
            raise NoDetection("too_large", 1, f"{many} surfaces are more than {_MOST_SURFACES}")
        if not sweep.dense:
            (small,) = np.nonzero(surfaces.sizes <= self._size)
            pieces = pieces_of(surfaces, small, 0.0 * small, 0.0 * small, self._size)
            places = [piece.centre for piece in joined(pieces, self._size, False)]
            return self._rows(sweep, stamp, places)
        if time < self._time:
            self.forget()
        self._space.add(sweep, time)
        pieces, walls, moved = sort_out(surfaces, self._space, self._size)
        self._note_drift(moved, complex(sweep.origins[0]), time)
        self._bodies = [body for body in self._bodies if body.predict(time)]
        groups = self._assign(pieces)
        groups |= self._found(pieces, groups, time)
        owners, found = np.where(walls, WALL, NOBODY), []
        for body, own in groups.items():
            middle = body.take(own, self._origin, self._space)
            for piece in own:
                owners[piece.surfaces] = MOVER if body.moves else body.number
            if body.moves or body.solidity > 1 / 3 or any(p.solid and p.held < 0.2 for p in own):
                found.append((body, middle, body.motion(own) + _UNPROVEN * bool(sweep.step)))
        by_ray = np.full(len(sweep.ranges), NOBODY)
        by_ray[surfaces.rays] = owners.repeat(surfaces.counts)
        self._space.own(by_ray)
        self._bodies = sorted(self._bodies, key=lambda body: not body.moves)[:_MOST_BODIES]
        return self._described(sweep, stamp, found)

    def _note_drift(self, moved: float, origin: complex, time: float) -> None:
        share = min(time - self._time, _ADRIFT / 4) / _ADRIFT
        self._drift += share * (moved * (origin == self._origin) - self._drift)
        self._time, self._origin = time, origin

    def _assign(self, pieces: list[Piece]) -> _Groups:
        """Each body takes a piece or two legs, the likeliest choice first."""
        if not (pieces and self._bodies):
            return {}
        tree, places = _tree([p.centre for p in pieces]), _plane([b.place for b in self._bodies])
        choices = []
        for body, gaps, indices in zip(self._bodies, *tree.query(places, _CANDIDATES), strict=True):
            near = [pieces[index] for index in indices[gaps < body.reach()].tolist()]
            pairs = [pair for pair in combinations(near, 2) if may_pair(*pair, self._size)]
            choices += [(body.gain(own), body, own) for own in (*zip(near), *pairs)]
        groups: _Groups = {}
        taken: set[Piece] = set()
        for gain, body, own in sorted(choices, key=lambda choice: -choice[0]):
            if gain > 0 and body not in groups and taken.isdisjoint(own):
                groups[body] = own
                taken.update(own)
        return groups

    def _found(self, pieces: list[Piece], groups: _Groups, time: float) -> _Groups:
        """New bodies among the pieces that are left, the closest legs first."""
        taken = {piece for own in groups.values() for piece in own}
        left = [
            p for p in pieces if p not in taken and (p.solid or p.held < 0.2 and len(p.points) > 1)
        ]
        if not left:
            return {}
        tree, beside = _tree([piece.centre for piece in left]), _BESIDE * min(self._size, 1.0)

        def claim(own: tuple[Piece, ...]) -> None:
            middle = sum(piece.centre for piece in own) / len(own)
            near = tree.query_ball_point((middle.real, middle.imag), beside)
            taken.update(own, [left[index] for index in near])

        for own in groups.values():
            claim(own)
        legs = [(left[one], left[other]) for one, other in sorted(tree.query_pairs(STRIDE))]
        pairs = [pair for pair in legs if may_pair(*pair, self._size)]
        pairs.sort(key=lambda pair: abs(pair[0].centre - pair[1].centre))
        new: _Groups = {}
        for own in (*pairs, *zip(left)):
            if taken.isdisjoint(own) and (any(piece.solid for piece in own) or _is_fresh(own)):
                new[Body(next(self._numbers), own, time, self._origin)] = own
                claim(own)
        self._bodies += new
        return new

    def _described(
        self, sweep: Sweep, stamp: int, found: list[tuple[Body, Middle, float]]
    ) -> Measurements:
        rows = self._rows(sweep, stamp, [middle.place for _, middle, _ in found])
        covariance = np.zeros((len(found), 3, 3))
        for row, (body, middle, motion) in enumerate(found):
            x, y, more = body.heading.real, body.heading.imag, middle.along - middle.across
            covariance[row, :2, :2] = (
                (middle.across + more * x * x, more * x * y),
                (more * x * y, middle.across + more * y * y),
            )
            yaw = cmath.phase(body.box.axis if body.box else body.heading)
            rows.traits[row, LENGTH : MOTION + 1] = *body.sides, yaw, motion
        return replace(rows, covariance=covariance)

    def _rows(self, sweep: Sweep, stamp: int, places: list[complex]) -> Measurements:
        points = np.array(places, complex)
        return Measurements.of(
            stamp=np.full(len(points), stamp),
            sensor=self._sensor,
            target=self._target,
            sensor_position=sweep.viewpoint,
            x=points.real,
            y=points.imag,
        )


def _plane(places: list[complex]) -> Floats:
    return np.array(places, complex).view(float).reshape(-1, 2)


def _tree(places: list[complex]) -> cKDTree:
    return cKDTree(_plane(places))


def _is_fresh(pieces: tuple[Piece, ...]) -> bool:
    """More than dust, and where nothing was."""
    return sum(len(piece.points) for piece in pieces) > 2 and max(p.free for p in pieces) > 0.5
