# cython: language_level=3
"""How often a stream has something to say."""

from __future__ import annotations

from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.stamps import LATEST, SECOND

_KEPT = 32
"""Gaps."""
_FADING = 0.99
"""The share of the longest gap that is remembered after each further one."""
_SAME = 5e-10
"""Seconds, which are less than a stamp resolves."""
_OUTAGE = 16.0
"""Periods."""


class Cadence(Storage):
    """Of its latest gaps, in seconds. All figures are 0 until there was one."""

    def __init__(self) -> None:
        self.newest: int = -LATEST
        self.period: float = 0.0
        """Their mean. The longest one or two may be outages, and count as the next longest."""
        self.silence: float = 0.0
        """The mean length of the gap that a random moment falls in, which bursts do not shorten."""
        self.longest: float = 0.0
        self.second_longest: float = 0.0
        """A single pause, or a wrong jump, does not lengthen it."""
        self.resumed: bool = False
        """Whether the last stamp ended an outage."""
        self._gaps: Doubles = self.doubles(_KEPT)
        """The newest first."""
        self._count: int = 0

    def add(self, stamp: int) -> None:
        before, self.newest, self.resumed = self.newest, max(self.newest, stamp), False
        if before == -LATEST or stamp == before:
            return
        gap = (stamp - before) / SECOND
        if gap < 0:
            self._split(-gap)
            return
        self.resumed = gap > _OUTAGE * self.period > 0
        self.second_longest = max(min(gap, self.longest), _FADING * self.second_longest)
        self.longest = max(gap, _FADING * self.longest)
        self._insert(0, gap)

    def _split(self, age: float) -> None:
        """A late stamp divides the gap that it falls in."""
        for index in range(self._count):
            if _SAME < age < self._gaps[index] - _SAME:
                self._gaps[index] -= age
                self._insert(index, age)
                return
            age -= self._gaps[index]

    def _insert(self, index: int, gap: float) -> None:
        count = self._count = min(self._count + 1, _KEPT)
        for older in range(count - 1, index, -1):
            self._gaps[older] = self._gaps[older - 1]
        self._gaps[index] = gap
        first, second, third, total, squares = 0.0, 0.0, 0.0, 0.0, 0.0
        for index in range(count):
            gap = self._gaps[index]
            total, squares = total + gap, squares + gap * gap
            third = max(third, min(second, gap))
            first, second = max(first, gap), max(second, min(first, gap))
        self.silence = squares / total
        if count >= 12:
            total -= first + second - 2 * third
        elif count >= 4:
            total -= first - second
        self.period = total / count
