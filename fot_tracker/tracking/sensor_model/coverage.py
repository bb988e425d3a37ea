# cython: language_level=3
"""What association learns of a sensor: how often it scans, misses, and sees what is not there."""

from __future__ import annotations

from collections import deque
from math import exp, floor, inf, pi, pow

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import LEVEL_STEP, TINY
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.sensor_model.cadence import Cadence
from fot_tracker.tracking.sensor_model.detector import Detector
from fot_tracker.tracking.sensor_model.population import Population
from fot_tracker.tracking.sensor_model.survival import Survival
from fot_tracker.tracking.sensor_model.visibility import Visibility

_SCANS = 30
"""Over which the clutter is mapped."""
_LATELY = 10.0
_MOST_STRAYS = 5000
_NEAREST = 10
_SUDDEN = 0.55
"""The mean of ten even ages is below this share of its expectation once in 160 times."""
_MEMORY = 3000.0
"""Detections of tracks."""
_LEAST_FIELD = 30.0
"""A sensor is taken to watch at least this many of its deviations around a point."""
_RARE = 0.2
"""How often each thing that has never happened is taken to have happened."""
_PRESUMED_STRAYS = 20.0
"""Before any are counted, one in twice so many stray plots is taken to be a new target."""


class Coverage:
    def __init__(self) -> None:
        self.period: float = 0.0
        self.sweep: float = 0.0
        """The seconds in which a sensor that stamps each detection looks everywhere once."""
        self.deviation: float = 0.0
        """Of a typical fix, on one axis."""
        self.population: Population = Population()
        self.detector: Detector = Detector()
        self.moving: Visibility = Visibility()
        self.still: Visibility = Visibility()
        """Things that have long been at rest outlast movers, and may far outnumber them."""
        self.survival: Survival = Survival()
        self._first: int = 0
        self._clock: float = 0.0
        self._cadence: Cadence = Cadence()
        self._births: float = 0.0
        self._strayed: float = 0.0
        self._scans: float = 0.0
        """With the two before, counts that fade together."""
        self._lately_born: float = 0.0
        self._lately_strayed: float = 0.0
        """Counts of the last few scans, since targets come and go in waves."""
        self._further: FadingMean = FadingMean(_MEMORY, 0.0, 8.0)
        """The further returns that come with each plot of a target."""
        self._left: float = inf
        self._right: float = -inf
        self._bottom: float = inf
        self._top: float = -inf
        self._strays: deque[tuple[float, Floats]] = deque()
        """The clock, and the places of the detections that continued nothing."""

    def scanned(self, stamp: int) -> None:
        if stamp <= self._cadence.newest:
            return
        last = self._cadence.newest
        self._first = stamp if last == -LATEST else self._first
        self._cadence.add(stamp)
        self.period = self.sweep or self._cadence.period
        passed = (stamp - last) / SECOND / self.period if last > -LATEST and self.period else 0.0
        passed = passed if self.sweep else max(passed, 1.0)
        self._clock += passed
        kept = exp(-passed * max(self.clutter(), 1.0) / _MEMORY)
        self._scans = kept * self._scans + passed
        self._births = kept * self._births
        self._strayed = kept * self._strayed
        lately = exp(-passed / _LATELY)
        self._lately_born *= lately
        self._lately_strayed *= lately
        self.moving.fade(kept, lately)
        self.still.fade(kept, lately)

    def clock_at(self, stamp: int) -> float:
        """The scans so far."""
        if self._cadence.newest == -LATEST or not self.period:
            return self._clock
        return self._clock + max((stamp - self._cadence.newest) / SECOND / self.period, 0.0)

    def misses(self, since: float, stamp: int) -> float:
        """The whole scans from a time on its clock until a stamp."""
        return max(
            floor(self.clock_at(stamp) - since + (0.0 if self.is_current(stamp) else -0.5) + 0.3),
            0.0,
        )

    def is_current(self, stamp: int) -> bool:
        return stamp == self._cadence.newest and not self.sweep

    def gives_several(self) -> bool:
        """Whether further returns from a target are usual."""
        return self._further.value > 0.1

    def coarsest(self) -> float:
        """The largest factor on the usual variance that a target's plots can have."""
        return max(
            pow(self.breadth() / (2 * _LEAST_FIELD * self.deviation + TINY), 2.0), LEVEL_STEP
        )

    def note_further_returns(self, count: int) -> None:
        self._further.add(count, 1.0)

    def note_birth(self, stamp: int) -> None:
        """A target that was there from the first scans says nothing of how often new ones come."""
        if (stamp - self._first) / SECOND > 2 * self.period:
            self._births += 1
            self.moving.note_birth()
        self._lately_born += 1

    def saw(self, x: float, y: float) -> None:
        self._left, self._right = min(self._left, x), max(self._right, x)
        self._bottom, self._top = min(self._bottom, y), max(self._top, y)

    def count_strays(self, count: int) -> None:
        self._strayed = max(self._strayed + count, 0.0)
        self._lately_strayed = max(self._lately_strayed + count, 0.0)

    def strayed(self, places: Floats) -> None:
        self.count_strays(len(places))
        self._strays.append((self._clock, places))
        count = 0
        for _, some in self._strays:
            count += len(some)
        while len(self._strays) > 1 and (
            count > _MOST_STRAYS or self._strays[0][0] <= self._clock - _SCANS
        ):
            count -= len(self._strays.popleft()[1])

    def clutter(self) -> float:
        """False detections in a scan."""
        return self._strayed / max(self._scans, 1.0)

    def birth_odds(self) -> float:
        """That a detection which continues nothing is a new target."""
        presumed = 0.5 if self._lately_born or self._births else 0.05
        usual = (self._births + presumed) / (self._strayed + _PRESUMED_STRAYS)
        return (self._lately_born + 1) / (self._lately_strayed + 1 / usual)

    def breadth(self) -> float:
        """Of all that it has seen."""
        return max(self._right - self._left, self._top - self._bottom)

    def field(self) -> float:
        """The area that it watches. Clutter shows that well, but a few targets only a corner."""
        width, depth = self._right - self._left, self._top - self._bottom
        least = max(2 * _LEAST_FIELD * self.deviation, max(width, depth) / 2, 1e-100)
        return max(width, least) * max(depth, least) * (1 + _LEAST_FIELD / (self._strayed + 1))

    def birth_density(self) -> float:
        """New targets in a scan and square metre."""
        return (self._births + _RARE) / (max(self._scans, 1.0) * self.field())

    def density(self, places: Floats) -> Floats:
        """Detections that continue nothing, in a scan and square metre around each place.

        Where the nearest ones are too young for chance, as in a squall, they are spread over twice
        their mean age, and not over all the scans that are remembered.
        """
        from scipy.spatial import cKDTree  # Slow to import, and named targets never need it.

        everywhere = (self._strayed + _RARE) / (max(self._scans, 1.0) * self.field())
        strays = np.concatenate([np.empty((0, 2)), *[some for _, some in self._strays]])
        if len(strays) < 2 * _NEAREST:
            return np.full(len(places), everywhere)
        clocks = np.repeat([at for at, _ in self._strays], [len(some) for _, some in self._strays])
        distances, nearest = cKDTree(strays, balanced_tree=False).query(places, _NEAREST)
        remembered = min(self._clock - clocks[0] + (0 if self.sweep else 1), _SCANS)
        spanned = 2 * (self._clock - clocks[nearest].mean(axis=1))
        scans = np.where(spanned < _SUDDEN * remembered, spanned, remembered)
        area = pi * np.maximum(distances[:, -1], 2 * self.deviation) ** 2
        return (_NEAREST - 1) / (area * np.maximum(scans, 1.0) + TINY)
