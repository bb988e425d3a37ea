# cython: language_level=3
"""Learns what a detector's scores, classes and sizes are worth."""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections import deque
from math import isfinite, log, pow, sqrt

from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.appearance import Appearance
from fot_tracker.tracking.sensor_model.labels import Labels

_RANKED = 256
_BANDS = 8
_PRESUMED = 1.0
"""The detections in each band that "higher is surer" is worth."""
_MEMORY = 500.0
"""Detections."""
_OWN_CLASS = 2.0
"""The votes of its own that a target needs, to outweigh what the detector says of all."""
_MISSIZED = 0.01
"""The share of boxes whose size says nothing."""


class Ranks:
    """Of a detector's latest scores. Only those count, so any scale will do."""

    def __init__(self) -> None:
        self._latest: deque[float] = deque()
        self._sorted: list[float] = []

    def add(self, score: float) -> None:
        if isfinite(score):
            self._latest.append(score)
            insort(self._sorted, score)
            if len(self._latest) > _RANKED:
                del self._sorted[bisect_left(self._sorted, self._latest.popleft())]

    def band(self, score: float) -> int:
        """-1 if it says nothing."""
        if not (isfinite(score) and self._sorted and self._sorted[0] < self._sorted[-1]):
            return -1
        ranks: int = bisect_left(self._sorted, score) + bisect_right(self._sorted, score)
        return min(_BANDS * ranks // (2 * len(self._sorted)), _BANDS - 1)


class Merit(Storage):
    """How much likelier each band of some quality is for a target than for a false alarm."""

    def __init__(self) -> None:
        self._true: Doubles = self.doubles(_BANDS + 1)
        self._false: Doubles = self.doubles(_BANDS + 1)
        """By band, and last in all."""

    def ratio(self, band: int) -> float:
        if band < 0:
            return 1.0
        rank, presumed = (band + 0.5) / _BANDS, _PRESUMED * _BANDS
        true = (self._true[band] + 2 * rank * _PRESUMED) / (self._true[_BANDS] + presumed)
        false = (self._false[band] + 2 * (1 - rank) * _PRESUMED) / (self._false[_BANDS] + presumed)
        return true / false

    def learn(self, band: int, true: bool) -> None:
        if band >= 0:
            counts: Doubles = self._true if true else self._false
            for each in range(_BANDS + 1):
                counts[each] *= 1 - 1 / _MEMORY
            counts[band] += 1
            counts[_BANDS] += 1


class Detector:
    def __init__(self) -> None:
        self.ranks: Ranks = Ranks()
        self.scores: Merit = Merit()
        self.returns: Merit = Merit()
        """The number of returns in a cluster is a score too."""
        self._labels: Labels = Labels(_MEMORY)
        self._area: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        self._spread: FadingMean = FadingMean(_MEMORY, 0.0, 0.0)
        self._error: FadingMean = FadingMean(_MEMORY, 0.1, 5.0)
        """Of the log of a box's area: its mean and variance, and its variance on one target."""

    def add(self, appearance: Appearance) -> None:
        self.ranks.add(appearance.score)
        self._labels.add(appearance.label)
        if isfinite(appearance.length):
            area = log(appearance.length * appearance.width)
            self._area.add(area, 1.0)
            self._spread.add(pow(area - self._area.value, 2.0), 1.0)

    def learn_size(self, appearance: Appearance, log_area: FadingMean) -> None:
        """From a box that a target of this area has taken."""
        if isfinite(appearance.length) and log_area.weight:
            squared = pow(log(appearance.length * appearance.width) - log_area.value, 2.0)
            self._error.add(min(squared, 9 * self._error.value) + 1e-4, 1.0)

    def likeness(self, appearance: Appearance, labels: Labels, log_area: FadingMean) -> float:
        """How much likelier its class and size are of this target than of any."""
        ratio = 1.0
        if appearance.label and labels.total:
            usual = (self._labels.votes(appearance.label) + 1) / (self._labels.total + 1)
            ratio = (labels.votes(appearance.label) / usual + _OWN_CLASS) / (
                labels.total + _OWN_CLASS
            )
        if isfinite(appearance.length) and log_area.weight:
            area, error = log(appearance.length * appearance.width), self._error.value
            own = _student(area - log_area.value, error)
            anyone = _student(area - self._area.value, max(self._spread.value, error))
            ratio *= own / anyone + _MISSIZED
        return ratio


def band_of_returns(count: int, most: int) -> int:
    """By octaves of a cluster's returns, times their share of the scan's largest, since side lobes
    are weaker than what causes them."""
    return int(min(max(log(count * count / most) / log(2.0) + 3.001, 0.0), _BANDS - 1.0))


def _student(deviation: float, variance: float) -> float:
    """In proportion to the density of Student's t with five degrees of freedom."""
    return pow(1 + deviation * deviation / (5 * variance), -3.0) / sqrt(variance)
