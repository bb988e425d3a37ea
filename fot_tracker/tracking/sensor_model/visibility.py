# cython: language_level=3
"""How often a sensor misses one kind of target, and how often those hide or go for good."""

from __future__ import annotations

from math import log, pow

from fot_tracker.fitting.maths.statistics import FadingMean

_MEMORY = 3000.0
"""Detections."""
_RECURRING = 0.25
"""How often a false alarm that recurs at one place shows, beside a target."""
_LONGEST = 30.0
"""The misses that count against such a one."""


class Visibility:
    def __init__(self) -> None:
        self.hits: float = 8.0
        self.occlusion: FadingMean = FadingMean(10.0, 5.0, 1.15)
        """The scans for which a hidden target usually stays so."""
        self._chances: float = 10.0
        self._hidden: float = 0.15
        self._deaths: float = 0.2
        """With the hits, counts that fade together. They begin as those of a usual sensor."""
        self._births: float = 0.0
        self._lately_gone: float = 0.0
        self._lately_seen: float = 0.0
        """Counts of the last few scans, since targets come and go in waves."""

    def fade(self, births: float, lately: float) -> None:
        """By these factors, as scans pass."""
        self._births *= births
        self._lately_gone *= lately
        self._lately_seen *= lately

    def detection(self) -> float:
        """The chance that a scan shows a target in view."""
        return min(max(self.hits / self._chances, 0.3), 0.99)

    def hiding(self) -> float:
        """The chance that a target goes out of sight for a while, in each scan."""
        return self._hidden / (self.hits + 50)

    def dying(self) -> float:
        """The chance that a target goes for good, in each scan. As many go as come."""
        usual = (self._deaths + self._births + 1) / 2 / (self.hits + 50)
        return (self._lately_gone + 1) / (self._lately_seen + 1 / usual)

    def steadiness(self, misses: float) -> float:
        """The log odds that a detection after so many misses is a target's, and no false alarm
        that recurs at one place."""
        usual, rare = self.detection(), _RECURRING * self.detection()
        target = usual * pow(1 - usual, misses) + (self._hidden_for(misses) if misses else 0.0)
        return min(log(target / (rare * pow(1 - rare, min(misses, _LONGEST)))), -log(_RECURRING))

    def detected(self, misses: float) -> None:
        """It has seen a target again, after so many scans that did not."""
        kept = 1 - 1 / _MEMORY
        self.hits, self._chances = kept * self.hits + 1, kept * self._chances + 1
        self._hidden, self._deaths = kept * self._hidden, kept * self._deaths
        self._lately_seen += 1
        if misses:
            hidden = self._hidden_for(misses)
            hidden /= hidden + pow(1 - self.detection(), misses)
            self._chances += (1 - hidden) * misses
            self._hidden += hidden
            self.occlusion.add(misses, hidden)

    def note_birth(self) -> None:
        self._births += 1

    def note_death(self, count: float) -> None:
        """A count of -1 takes one back."""
        self._deaths = max(self._deaths + count, 0.0)
        self._lately_gone = max(self._lately_gone + count, 0.0)

    def _hidden_for(self, misses: float) -> float:
        """The chance of an occlusion of so many scans."""
        length = 1 + misses / self.occlusion.value
        return self.hiding() / (self.occlusion.value * length * length)
