# cython: language_level=3
"""Remembers where targets went, and tells how those at a place and velocity went on.

The points of all paths lie in one ring, each linked to its path's next. A hash table of map cells
holds the point at which each of the latest paths entered a cell. Cells are as large as the
distance that a target covers in the horizon, so the work for one question is bounded.
"""

from __future__ import annotations

from math import atan2, floor, hypot, log, pi, pow

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import fill
from fot_tracker.fitting.maths.storage import Doubles, Storage, numbers_of

_TIME, _X, _Y, _VX, _VY, _NEXT, _PATH, _NUMBER, _COLUMNS = range(9)
"""The columns of a point. `_NUMBER` counts all points from 1, and `_NEXT` is one of those."""
_SLOTS = 23
_CELL = 24
"""Paths that a cell remembers. One more column holds where the next goes."""
_POINTS_A_CELL = 8
_POINT_BYTES = 88
"""With its share of the cells."""
_REACH = 0.7
"""Paths count if they passed within this share of the distance to go."""
_VELOCITY = 0.5
"""The share of the horizon after which a difference in velocity counts as one in place."""
_ENOUGH = 0.75
"""The share of the horizon for which a path must go on. Its last step is carried over the rest."""
_OWN = 4.0
"""Horizons, in which a target crosses two cells."""
_VAGUE = 0.02
"""The share of the votes' squared size by which they may be off in any direction, since they are
read a little later than they were asked, and between lead times."""
_VOTES = 16
_MOST_STEPS = 40
_VOTE = 7
"""The numbers of a vote: its weight, path, time, velocity, and miss."""
_WEIGHT, _WHOSE, _WHEN, _DRIFT = range(4)
_DEVIATION = 5


class Advice(Storage):
    """What the routes say to one target."""

    def __init__(self) -> None:
        self.support: float = 0.0
        """From 0 with no vote, towards 1 with many near ones."""
        self.x: float = 0.0
        self.y: float = 0.0
        """What the others' straight forecasts missed by: the geometric median."""
        self.vx: float = 0.0
        self.vy: float = 0.0
        """Their mean velocity here."""
        self.scatter: Doubles = self.doubles(3)
        """xx, xy and yy of their misses."""


class Trail:
    """Where the next point of one path goes."""

    def __init__(self) -> None:
        self.path: float = 0.0
        self.last: float = 0.0
        """The numbers of its first point and of its newest; 0 while it has none."""
        self.cell: int = -1
        self.time: float = 0.0


class Routes(Storage):
    def __init__(self, horizon: float, megabytes: float) -> None:
        self.horizon: float = horizon
        capacity = max(int(megabytes * 1e6 / _POINT_BYTES), 4 * _POINTS_A_CELL)
        self._capacity: int = capacity
        self._cell_count: int = capacity // _POINTS_A_CELL
        self._array: Floats = np.zeros((capacity, _COLUMNS))
        self._cell_array: Floats = np.zeros((self._cell_count, _CELL))
        """From numpy, whose zeros take no memory until they are written to."""
        self._points: Doubles = numbers_of(self._array)
        self._cells: Doubles = numbers_of(self._cell_array)
        self._count: int = 0
        self._head: int = 0
        """The newest point's number, and its place in the ring."""
        self._votes: Doubles = self.doubles(_VOTES * _VOTE)
        self._voters: int = 0
        self._asked: Doubles = self.doubles(_VY + 1)
        self._abreast: Doubles = self.doubles(_VY + 1)
        """The state that is asked about, and where the path at hand passed it."""

    def lay(self, trail: Trail, time: float, x: float, y: float, vx: float, vy: float) -> None:
        """Add a point to a path. One with no velocity is only where the path leads."""
        self._count += 1
        self._head = self._count % self._capacity
        before, row = self._row(trail.last), self._row(self._count)
        if before >= 0:
            self._points[before + _NEXT] = self._count
        trail.path, trail.last = trail.path or self._count, self._count
        point, trail.time = self._points, time
        point[row + _TIME], point[row + _X], point[row + _Y] = time, x, y
        point[row + _VX], point[row + _VY], point[row + _NEXT] = vx, vy, 0.0
        point[row + _PATH], point[row + _NUMBER] = trail.path, self._count
        if vx or vy:
            level = floor(self._level(hypot(vx, vy)))
            side = pow(2.0, level)
            cell = self._cell(level, floor(_heading(vx, vy)), floor(x / side), floor(y / side))
            if cell != trail.cell:
                slot: int = int(self._cells[cell + _SLOTS])
                self._cells[cell + slot] = trail.last
                self._cells[cell + _SLOTS] = (slot + 1) % _SLOTS
            trail.cell = cell

    def ask(self, trail: Trail, x: float, y: float, vx: float, vy: float, advice: Advice) -> None:
        asked, self._voters = self._asked, 0
        asked[_X], asked[_Y], asked[_VX], asked[_VY] = x, y, vx, vy
        exact, heading = self._level(hypot(vx, vy)), _heading(vx, vy)
        reach = _REACH * self.horizon * hypot(vx, vy)
        for step in range(4):  # The cells of the nearest two speeds and headings.
            level, quarter = floor(exact - 0.5) + step % 2, floor(heading - 0.5) + step // 2
            side = pow(2.0, level)
            left, bottom = floor(x / side - 0.5), floor(y / side - 0.5)
            for corner in range(4):
                cell = self._cell(level, quarter, left + corner % 2, bottom + corner // 2)
                for slot in range(_SLOTS):
                    if not self._cells[cell + slot]:
                        break
                    row = self._row(self._cells[cell + slot])
                    if row >= 0 and not self._is_just_behind(row, trail):
                        self._consider(row, reach)
        self._count_votes(advice)

    def paths(self) -> list[Floats]:
        """Each path's time, x, y, vx and vy, in a row for each point. The oldest path is first."""
        points = self._array[: self._count + 1]
        points = points[points[:, _NUMBER] > 0]
        points = points[np.lexsort((points[:, _NUMBER], points[:, _PATH]))]
        paths = np.split(points[:, :_NEXT], np.flatnonzero(np.diff(points[:, _PATH])) + 1)
        return [path for path in paths if len(path) > 1]

    def learn(self, paths: list[Floats], always: bool) -> None:
        """As `paths` gives them. Unless `always`, only those with two points in a horizon."""
        for path in paths:
            trail = Trail()
            if not always and len(path) > 1 and np.diff(path[:, 0]).min() > self.horizon / 2:
                continue
            for time, x, y, vx, vy in path.tolist():
                self.lay(trail, time, x, y, vx, vy)

    def _row(self, number: float) -> int:
        """Where a point's columns begin; -1 if there is none, or it has been forgotten."""
        age: int = int(self._count - number)
        if not number or age >= self._capacity:
            return -1
        return (self._head - age + (self._capacity if age > self._head else 0)) * _COLUMNS

    def _level(self, speed: float) -> float:
        """The log of the side of a cell, in base 2, before it is rounded down."""
        return log(3 * _REACH * speed * self.horizon + 1e-30) / log(2.0)

    def _cell(self, level: float, quarter: float, column: float, row: float) -> int:
        """Where a cell's slots begin. By irrational strides, which spread neighbours evenly."""
        key = 0.7548776662 * column + 0.5698402910 * row + 0.4142135624 * level
        key += 0.2360679775 * (quarter % 4)
        cell: int = int((key - floor(key)) * self._cell_count)
        return cell % self._cell_count * _CELL

    def _distance(self, row: int) -> float:
        """Squared, from the state that is asked about to a point."""
        asked, seconds = self._asked, _VELOCITY * self.horizon
        x = self._points[row + _X] - asked[_X]
        y = self._points[row + _Y] - asked[_Y]
        vx = self._points[row + _VX] - asked[_VX]
        vy = self._points[row + _VY] - asked[_VY]
        return x * x + y * y + seconds * seconds * (vx * vx + vy * vy)

    def _is_just_behind(self, row: int, trail: Trail) -> bool:
        """Whether a point is of the asker's own passage, which has not gone on yet."""
        recent = self._points[row + _TIME] > trail.time - _OWN * self.horizon
        return recent and self._points[row + _PATH] == trail.path

    def _consider(self, row: int, reach: float) -> None:
        """Follow a path to its nearest point, which may then take the weakest vote's place."""
        votes = self._votes
        before, distance = row, self._distance(row)
        for _ in range(_MOST_STEPS):
            later = self._row(self._points[row + _NEXT])
            onward: float = self._distance(later) if later >= 0 else distance
            if onward >= distance:
                break
            before, row, distance = row, later, onward
        near = 1 - distance / (reach * reach + TINY)
        if near <= 0:
            return
        place: int = self._voters if self._voters < _VOTES else self._weakest()
        for voter in range(self._voters):
            apart = votes[voter * _VOTE + _WHEN] - self._points[row + _TIME]
            own = votes[voter * _VOTE + _WHOSE] == self._points[row + _PATH]
            if own and -self.horizon < apart < self.horizon:  # One vote for each passage.
                place = voter
        if place == self._voters or near * near > votes[place * _VOTE + _WEIGHT]:
            self._vote(place, before if self._progress(row) < 0 else row, near * near)

    def _progress(self, row: int) -> float:
        """How far the place that is asked about lies along the step from a point to the next."""
        later = self._row(self._points[row + _NEXT])
        if later < 0:
            return 0.0
        along, squared = 0.0, TINY
        for axis in range(2):
            step: float = self._points[later + _X + axis] - self._points[row + _X + axis]
            along += step * (self._asked[_X + axis] - self._points[row + _X + axis])
            squared += step * step
        return along / squared

    def _weakest(self) -> int:
        weakest = 0
        for voter in range(self._voters):
            if self._votes[voter * _VOTE + _WEIGHT] < self._votes[weakest * _VOTE + _WEIGHT]:
                weakest = voter
        return weakest

    def _vote(self, place: int, row: int, weight: float) -> None:
        """From between a point and the next, if the path goes on for long enough."""
        votes, first, abreast = self._votes, place * _VOTE, self._abreast
        earlier, later = row, self._row(self._points[row + _NEXT])
        if later < 0:
            return
        share: float = min(max(self._progress(row), 0.0), 1.0)
        for column in range(_VY + 1):
            abreast[column] = self._points[row + column]
            abreast[column] += share * (self._points[later + column] - abreast[column])
        start = abreast[_TIME]
        while later >= 0 and self._points[later + _TIME] < start + _ENOUGH * self.horizon:
            later = self._row(self._points[later + _NEXT])
        if later < 0:
            return
        later, end = self._row(self._points[row + _NEXT]), start + self.horizon
        while self._points[later + _TIME] < end and self._points[later + _NEXT]:
            earlier, later = later, self._row(self._points[later + _NEXT])
        span = self._points[later + _TIME] - self._points[earlier + _TIME]
        share = (end - self._points[earlier + _TIME]) / (span + TINY)
        for axis in range(2):
            came: float = self._points[earlier + _X + axis]
            came += share * (self._points[later + _X + axis] - came)
            straight = abreast[_X + axis] + self.horizon * abreast[_VX + axis]
            votes[first + _DEVIATION + axis] = came - straight
        votes[first + _WEIGHT], votes[first + _WHEN] = weight, start
        votes[first + _WHOSE] = self._points[row + _PATH]
        votes[first + _DRIFT], votes[first + _DRIFT + 1] = abreast[_VX], abreast[_VY]
        self._voters = max(self._voters, place + 1)

    def _count_votes(self, advice: Advice) -> None:
        """Weiszfeld's iteration sets the weights: one branch of a fork wins."""
        votes, total = self._votes, 0.0
        advice.vx = advice.vy = 0.0
        for voter in range(self._voters):
            weight = votes[voter * _VOTE + _WEIGHT]
            total += weight
            advice.vx += weight / total * (votes[voter * _VOTE + _DRIFT] - advice.vx)
            advice.vy += weight / total * (votes[voter * _VOTE + _DRIFT + 1] - advice.vy)
        advice.support = total / (total + 1)
        if not self._voters:
            return
        near = 0.05 * self.horizon * hypot(self._asked[_VX], self._asked[_VY]) + TINY
        for turn in range(5):
            x, y, pull = advice.x, advice.y, 0.0
            fill(advice.scatter, 3, 0.0)
            for voter in range(self._voters):
                first = voter * _VOTE + _DEVIATION
                weight = votes[voter * _VOTE + _WEIGHT]
                east, north = votes[first] - x, votes[first + 1] - y
                advice.scatter[0] += weight / total * east * east
                advice.scatter[1] += weight / total * east * north
                advice.scatter[2] += weight / total * north * north
                weight /= hypot(east, north) + near if turn else 1.0
                pull += weight
                advice.x += weight / pull * (votes[first] - advice.x)
                advice.y += weight / pull * (votes[first + 1] - advice.y)
        squared = advice.x * advice.x + advice.y * advice.y + advice.scatter[0] + advice.scatter[2]
        advice.scatter[0] += _VAGUE * squared
        advice.scatter[2] += _VAGUE * squared


def _heading(vx: float, vy: float) -> float:
    """In quarters of a turn."""
    return 2 * atan2(vy, vx) / pi
