"""Sorts the surfaces of a sweep into walls and the pieces of targets."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Flags, Floats
from fot_tracker.sensors.segments.bodies import LEGS, Piece
from fot_tracker.sensors.segments.free_space import FreeSpace
from fot_tracker.sensors.segments.surfaces import Surfaces

_FEWEST, _SOLID = 3, 0.065
"""A target at rest has so many returns, over so many metres. Less is dust, or a chair's leg."""
_CONTROLS, MISPLACED = 32, 0.15
"""Returns of walls by which an earlier sweep is checked, and the share that it may find free."""
_APART, _TOUCH = 0.6, 0.2
"""How close a target's surfaces are, as shares of the largest: their middles, and their ends."""
_MOST_JOINED = 200


def sort_out(
    surfaces: Surfaces, space: FreeSpace, max_size: float
) -> tuple[list[Piece], Flags, float]:
    """Also which surfaces are walls, and the share of the walls that seem to have moved."""
    walls = surfaces.sizes > max_size
    (small,) = np.nonzero(~walls)
    controls = surfaces.points[walls.repeat(surfaces.counts)]
    controls = controls[:: 1 + len(controls) // _CONTROLS]
    places = np.concatenate([surfaces.samples[:, small].ravel(), controls])
    widths = np.concatenate([*[surfaces.widths[small]] * 3, np.full(len(controls), max_size)])
    past, count = space.before(places, widths, surfaces.viewpoint), 3 * len(small)
    moved = (past.free[:, count:] == 1).sum(axis=1) / max(len(controls), 1)
    free, held, wall = (part[:, :count].reshape(len(part), 3, len(small)).mean(1) for part in past)
    free *= (moved < MISPLACED)[:, None]
    opinions = (free + held).sum(axis=0) + 0.3
    free = free.max(axis=0, initial=0.0) * free.sum(axis=0) / opinions
    held = held.sum(axis=0) / opinions
    walled = wall.sum(axis=0) > opinions / 2  # A shadow cuts small pieces off a wall.
    walls[small] = walled & surfaces.cut[small]
    kept = ~walled & ((surfaces.counts[small] > 1) | (held < 0.2))
    pieces = pieces_of(surfaces, small[kept], free[kept], held[kept], max_size)
    return (
        joined(pieces, max_size, True),
        walls,
        float(moved.mean()) if len(moved) else 0.0,
    )


def pieces_of(
    surfaces: Surfaces, chosen: Floats, free: Floats, held: Floats, max_size: float
) -> list[Piece]:
    wide = surfaces.widths - surfaces.spacings > _SOLID * min(max_size, 1.0)
    solid = wide & (surfaces.counts >= _FEWEST) & ~surfaces.cut
    shape = surfaces.centres, surfaces.delays, surfaces.sizes, surfaces.widths
    columns = chosen, *(column[chosen] for column in shape), free, held, solid[chosen]
    return [
        Piece([index], surfaces.points_of(index), *rest)
        for index, *rest in zip(*(column.tolist() for column in columns), strict=True)
    ]


def joined(pieces: list[Piece], max_size: float, dense: bool) -> list[Piece]:
    """Pieces take in their neighbours, the nearest first, as long as they fit into one target
    together. In a dense sweep, legs take in nothing and dust stays out."""
    least, fewest = (LEGS, _FEWEST) if dense else (0.0, 1)
    large = [index for index, piece in enumerate(pieces) if piece.size >= least]
    if not large:
        return pieces
    centres = np.array([piece.centre for piece in pieces])
    gaps = np.abs(centres[large[:_MOST_JOINED], None] - centres)
    rows, others = np.nonzero(
        (gaps < _APART * max_size) & [len(p.points) >= fewest for p in pieces]
    )
    order, wholes = np.argsort(gaps[rows, others]), list(pieces)
    for row, index in zip(rows[order].tolist(), others[order].tolist(), strict=True):
        one, other = wholes[large[row]], wholes[index]
        if (
            one is other
            or dense
            and not (one.solid and other.solid or _touch(one, other, max_size))
        ):
            continue
        if (whole := _whole(one, other)).size <= max_size:
            wholes = [whole if piece is one or piece is other else piece for piece in wholes]
    return list(dict.fromkeys(wholes))


def _touch(one: Piece, other: Piece, max_size: float) -> bool:
    """A piece of unknown size that lies further off may be a wall behind the target."""
    return bool(np.abs(one.points[:, None] - other.points[[0, -1]]).min() < _TOUCH * max_size)


def _whole(one: Piece, other: Piece) -> Piece:
    points = np.concatenate([one.points, other.points])
    share = len(other.points) / len(points)
    end = points[np.abs(points - one.centre).argmax()]
    size = float(np.abs(points - end).max())
    centre, delay, free, held = (
        (1 - share) * getattr(one, name) + share * getattr(other, name)
        for name in ("centre", "delay", "free", "held")
    )
    surfaces, solid = one.surfaces + other.surfaces, one.solid or other.solid
    return Piece(surfaces, points, centre, delay, size, size, free, held, solid)
