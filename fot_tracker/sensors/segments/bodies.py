"""One thing from sweep to sweep: which surfaces are its, where its middle is, whether it moves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fot_tracker.arrays import Floats
from fot_tracker.sensors.segments.boxes import Box
from fot_tracker.sensors.segments.free_space import MEMORY, FreeSpace

# A walker, in metres and seconds.
_THINNEST, _THICKEST, LEGS = 0.07, 0.22, 0.55
"""A leg, and both if they touch."""
_STANCE, STRIDE = 0.2, 0.8
"""From leg to leg: across the way, and at most."""
_WHOLE, _SWING = 0.05, 0.18
"""The deviation of the middle from that of both legs, and along the way from one."""
_WALKING, _SPEED, _AGILITY = 0.4, 1.2, 0.8
"""The speed that shows a heading; a new body's deviation of speed; its acceleration's density."""

_FIRST_PIECE, _SECOND_PIECE = 5.0, 3.0
"""The log odds that a piece is a body's, if it lies just where that is expected."""
_SURE = 6.0
"""The log odds of motion of a mover, and against that of furniture."""
_SETTLING, _PATIENCE = 0.3, 1.0
"""Seconds over which evidence is averaged, and for which a body may be hidden."""
_TRAVEL, _PROOF = 0.3, 0.2
"""A mover has come so many metres, and so many if they are weighed by the evidence."""
_THIN_TRAVEL = 1.5
"""The first for what is thinner than a leg, since blades of grass line up by chance."""


@dataclass(eq=False)
class Piece:
    """A surface that may be a target's, or several of a large one."""

    surfaces: list[int]
    points: Floats
    centre: complex
    delay: float
    size: float
    width: float
    free: float
    held: float
    """From 0 to 1: that its place was empty, and that something at rest was there."""
    solid: bool
    """Whether it is a target even at rest."""

    def is_leg(self) -> bool:
        return self.size < LEGS and self.width < _THICKEST


class Middle(NamedTuple):
    """Where some pieces put a body, with the variances along its way and across."""

    place: complex
    along: float
    across: float
    misfit: float = 0.0
    """How unlike a walker's they are, in squared deviations."""


def may_pair(one: Piece, other: Piece, max_size: float) -> bool:
    apart = abs(one.centre - other.centre)
    fits = _STANCE / 2 < apart < min(STRIDE, max_size - (one.width + other.width) / 2)
    return fits and max(one.width, other.width) < LEGS / 2 and max(one.size, other.size) < LEGS


class Body:
    """A constant-velocity filter that only serves to find the pieces of the next sweep."""

    def __init__(
        self, number: int, pieces: Sequence[Piece], time: float, viewpoint: complex
    ) -> None:
        self.number, self.seen, self.moves = number, time, False
        self.solidity = 2 / 3 * any(piece.solid for piece in pieces)
        """How often it has lately been a target even at rest."""
        self.place, self.velocity = sum(piece.centre for piece in pieces) / len(pieces), 0j
        self.heading = 1 + 0j
        self.sides = _sides(pieces)
        self.box: Box | None = None
        self._time, self._walks = time, False
        self._evidence = (pieces[0].free - pieces[0].held) / 2
        self._variances = LEGS**2, 0.0, (_SPEED * max(pieces[0].size, 1.0)) ** 2
        """Of place, of both, and of velocity."""
        self._stance = 0j
        """From its middle to a leg, when it last showed both."""
        self._start, self._first = self.place, (pieces[0].points, pieces[0].width, viewpoint)
        """Where it last was at rest, and what was seen of it there."""

    def predict(self, time: float) -> bool:
        """Returns whether it is still expected. One who has stopped is waited for."""
        waits = self.moves and abs(self.velocity) < _WALKING
        step, self._time = time - self._time, time
        if not waits or time - self.seen < _SETTLING:
            place, both, speed = self._variances
            self.place += step * self.velocity
            self._variances = (
                place + step * (2 * both + step * (speed + step * _AGILITY / 3)),
                both + step * (speed + step * _AGILITY / 2),
                speed + step * _AGILITY,
            )
        return time - self.seen < (MEMORY if waits else _PATIENCE)

    def reach(self) -> float:
        """How far from its place a piece of it may be."""
        return STRIDE / 2 + 2 * math.sqrt(self._variances[0]) + max(self.sides) / 2 * bool(self.box)

    def gain(self, pieces: Sequence[Piece]) -> float:
        """The log odds that they are its. Movers avoid furniture."""
        middle = self._middle(pieces)
        along, across = middle.along + self._variances[0], middle.across + self._variances[0]
        miss = (middle.place - self.place) / self.heading
        if self.box:  # Its returns may lie anywhere on it.
            miss *= max(1 - math.hypot(*self.sides) / 2 / (abs(miss) or 1.0), 0.0)
        squared = middle.misfit + miss.real**2 / along + miss.imag**2 / across
        gain = _FIRST_PIECE + _SECOND_PIECE * (len(pieces) - 1)
        gain -= (squared + math.log(along * across / (2 * _WHOLE) ** 4)) / 2
        for piece in pieces:
            gain -= 1.5 * (piece.width < _THINNEST)
            if self.moves:
                gain += piece.free - _SURE * piece.held
        return gain

    def take(self, pieces: Sequence[Piece], viewpoint: complex, space: FreeSpace) -> Middle:
        middle, elapsed, largest = self._middle(pieces), self._time - self.seen, pieces[0]
        share = min(elapsed / _PATIENCE, 0.5)
        if len(pieces) == 1 and (largest.size > LEGS or largest.size > LEGS / 2 and self.box):
            self.box = self.box or Box()
            centre = self.box.fit(largest.points, viewpoint, self.place, elapsed)
            middle = Middle(centre - self.velocity * largest.delay, _WHOLE**2, _WHOLE**2)
            self.sides = self.box.sides[0], max(self.box.sides[1], _THINNEST)
        elif len(pieces) == 2 or not (self._stance and largest.is_leg()):
            length, width = _sides(pieces)
            self.box, self.sides = (
                None,
                (
                    self.sides[0] + share * (length - self.sides[0]),
                    self.sides[1] + share * (width - self.sides[1]),
                ),
            )
        if len(pieces) == 2:
            self._stance = (pieces[1].centre - pieces[0].centre) / 2
        self._update(middle)
        self._weigh(pieces, elapsed, viewpoint, space)
        self.seen = self._time
        self.solidity += share * (any(piece.solid for piece in pieces) - self.solidity)
        return middle

    def motion(self, pieces: Sequence[Piece]) -> float:
        """The log odds that it moves. Only a mover's are decisive."""
        if self.moves:
            return _SURE
        return self._evidence * (1 if self._evidence > 0 else _SURE) + max(p.free for p in pieces)

    def _middle(self, pieces: Sequence[Piece]) -> Middle:
        """At the sweep's stamp."""
        first = pieces[0]
        place = first.centre - self.velocity * first.delay
        if len(pieces) == 2:
            apart = pieces[1].centre - self.velocity * pieces[1].delay - place
            misfit = ((abs(apart) - _STANCE) / (STRIDE / 3)) ** 2
            if self._walks:  # The heading's error turns some of a stride across.
                along, across = abs((apart / self.heading).real), abs((apart / self.heading).imag)
                misfit = ((across - _STANCE) / (0.07 + 0.2 * along)) ** 2
                misfit += (2 * along / STRIDE) ** 2
            # Across the seam they are seen at different times, and one of them swings meanwhile.
            swing = abs(self.velocity * (pieces[1].delay - first.delay)) / 2
            return Middle(place + apart / 2, _WHOLE**2 + swing**2, _WHOLE**2, misfit)
        if not (first.is_leg() and (self._stance or self.moves)):
            return Middle(place, _WHOLE**2, _WHOLE**2)
        aside = 1j * self.heading if self._walks else self._stance
        aside *= min(abs(self._stance), _STANCE / 2) / (abs(aside) or 1.0)
        place += min(aside, -aside, key=lambda way: abs(place + way - self.place))
        across = _STANCE / 2
        return Middle(place, (_SWING if self._walks else across) ** 2, across**2)

    def _update(self, middle: Middle) -> None:
        place, both, speed = self._variances
        total, miss = place + (middle.along + middle.across) / 2, middle.place - self.place
        self.place += miss * place / total
        self.velocity += miss * both / total
        kept = 1 - place / total
        self._variances = place * kept, both * kept, speed - both * both / total
        self._walks = abs(self.velocity) > max(_WALKING, math.sqrt(self._variances[2]))
        if self._walks:
            self.heading = self.velocity / abs(self.velocity)

    def _weigh(
        self, pieces: Sequence[Piece], elapsed: float, viewpoint: complex, space: FreeSpace
    ) -> None:
        """It moves if it has come into empty space, or left its own place empty: someone who walks
        away from the sensor stays in their own shadow."""
        free, held = max(piece.free for piece in pieces), min(piece.held for piece in pieces)
        travel = abs(self.place - self._start)
        if travel > _TRAVEL / 2 and free < 0.5:
            free = max(free, space.now(*self._first))
        share = 1 - math.exp(-min(elapsed, _SETTLING / 2) / _SETTLING)
        self._evidence += share * (free - held - self._evidence)
        # Or it has slipped onto a chair's leg, or onto a patch of wall between moving shadows.
        thin = self.sides[1] < _THINNEST
        unproven = thin or travel > 2 * _TRAVEL + self.sides[0]
        far = _THIN_TRAVEL if thin else _TRAVEL
        shows = self.solidity > _PROOF or self._evidence > 0.5
        lapsed = self._evidence < -0.5 or self.moves and unproven and self._evidence < _PROOF / 2
        if lapsed or self.moves and free > 0.5:
            self.moves, self._start = not lapsed, self.place
            self._first = pieces[0].points, pieces[0].width, viewpoint
        elif (
            not self.moves and travel > far and self._evidence * min(travel, 1.0) > _PROOF and shows
        ):
            self.moves = True
            space.release(self.number)


def _sides(pieces: Sequence[Piece]) -> tuple[float, float]:
    """Legs and other small things are taken to be round."""
    width = max(sum(piece.width for piece in pieces) / len(pieces), 1e-3)
    return max(abs(pieces[-1].centre - pieces[0].centre) + width, pieces[0].size), width
