# cython: language_level=3
"""Learns how long a sensor's false alarms last, from how many of its young tracks fade."""

from __future__ import annotations

from fot_tracker.fitting.maths.storage import Doubles, Storage

MATURE = 8
"""What has been detected so many times counts as a target."""
_PRESUMED = 0.3
"""How many tracks are taken to have faded before any has."""
_MEMORY = 200.0
"""Tracks."""


class Survival(Storage):
    def __init__(self) -> None:
        self._lasted: Doubles = self.doubles(MATURE)
        self._faded: Doubles = self.doubles(MATURE)
        """Of the tracks that once had each number of hits."""

    def odds_of_fading(self, hits: int) -> float:
        """That a track with so many hits follows a false alarm. Each hit makes that rarer."""
        if hits >= MATURE:
            return 0.0
        presumed = _PRESUMED * hits * hits * hits
        return (self._faded[hits] + _PRESUMED) / (self._lasted[hits] + presumed)

    def note_lasting(self, first: int) -> None:
        """A track that was confirmed at so many hits has become mature."""
        for hits in range(first, MATURE):
            self._lasted[hits] = (1 - 1 / _MEMORY) * self._lasted[hits] + 1
            self._faded[hits] *= 1 - 1 / _MEMORY

    def note_fading(self, first: int, last: int, count: float) -> None:
        """A track has fallen silent at the `last` number of hits. A count of -1 takes it back."""
        for hits in range(first, last + 1):
            self._faded[hits] = max(self._faded[hits] + count, 0.0)
