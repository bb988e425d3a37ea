"""Notices a named target whose tracks keep ending between its reports.

A time-out follows the gaps within a track. When a sensor slows down, or reports in bursts,
no track would live to see the longer gap.
"""

from __future__ import annotations

from typing import NamedTuple

from fot_tracker.arrays import Ints
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracks import Tracks

_BRIEF_LIVES = 2
_LONGEST = 300 * SECOND
_REMEMBERED = 10_000


class _Life(NamedTuple):
    born: int
    heard: int
    brief_before: int
    """How many tracks in a row before this one were shorter than the silence after them."""


class Absences:
    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._lives: dict[str, _Life] = {}
        self._brief: dict[int, int] = {}
        """`brief_before` of the live tracks, where it is not 0."""

    def began(self, tracks: Ints) -> None:
        """Set the `absence` of these new, named tracks."""
        known = self._tracks
        for track in tracks.tolist():
            if last := self._lives.pop(known.name[track], None):
                silence = int(known.born[track]) - last.heard
                if last.heard - last.born < silence < _LONGEST:
                    self._brief[track] = last.brief_before + 1
                    known.absence[track] = silence / SECOND * (self._brief[track] >= _BRIEF_LIVES)

    def ended(self, tracks: Ints) -> None:
        known = self._tracks
        for track in tracks[~known.unnamed[tracks]].tolist():
            life = int(known.born[track]), int(known.heard[track]), self._brief.pop(track, 0)
            self._lives[known.name[track]] = _Life(*life)
            if len(self._lives) > _REMEMBERED:
                del self._lives[next(iter(self._lives))]
