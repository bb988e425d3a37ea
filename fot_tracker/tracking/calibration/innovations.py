# cython: language_level=3
"""How well the calibration predicts each new batch: how much its equations are worth, and
whether a sensor has changed."""

from __future__ import annotations

from math import fabs, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.tracking.sensor_model.batch import Batch

RECENT = 16.0
"""The batches that an error must last to be a change."""
_CHANGED = 5.0
"""The deviations by which their mean must then lean one way."""
_TRUCE = 1000.0
"""The batches after which a change is forgiven."""
_UNUSUAL = 9.0
"""A squared innovation, in usual ones, that chance hardly gives."""
_MEMORY = 100.0
_MOST_ALIKE = 0.98
"""Batches over which the correlation of successive innovations is learned, and its bound."""
_EARLY = 2.0
"""Batches before which the dispersion is itself uncertain."""


class Innovations(Storage):
    def __init__(self, columns: int) -> None:
        self.batches: int = 0
        self.last: Doubles = self.doubles(columns)
        self.lean: Doubles = self.doubles(columns)
        """Each fault's last innovation, and their bounded recent mean: beyond 1 is a change."""
        self._wariness: float = 1.0
        self._squares: float = 1.0
        self._products: float = 0.0
        self._weight: float = 1.0
        """Of the innovations, and of their products with the ones before."""

    def add(self, batch: Batch, where: list[int], faults: Doubles) -> None:
        """An innovation that is unusual, or leans one way, may be a change, so it is not counted
        as usual."""
        place: int
        size, squares, products, count, calm = batch.columns, 0.0, 0.0, 0, 1.0
        usual = max(self._squares / self._weight, 0.5)
        self._wariness += (1 - self._wariness) / _TRUCE
        notable = _CHANGED * self._wariness * sqrt(min(self.dispersion() / (2 * RECENT), usual / 2))
        for a in range(size - 1):
            place, firmness = where[a], batch.normal[a * size + a]
            if firmness > 0.01 * batch.whole[a]:
                error = _misfit(batch, a, where, faults) / sqrt(firmness)
                squares += error * error
                products += error * self.last[place]
                self.last[place], count = error, count + 1
                if self.batches > RECENT:
                    lean = self.lean[place]
                    lean += (min(max(error / notable, -2.0), 2.0) - lean) / RECENT
                    self.lean[place], calm = lean, min(calm, max(2 - 2 * fabs(lean), 0.0))
        if count and self.batches > 1:
            kept = 1 - calm / min(self.batches / 2 + 1, _MEMORY)
            share = min(1.0 / count, _UNUSUAL * self._squares / self._weight / (squares + TINY))
            self._squares = kept * self._squares + calm * share * squares
            self._products = kept * self._products + calm * share * products
            self._weight = kept * self._weight + calm
        self.batches += 1

    def note_change(self) -> None:
        """Changes are rare. Where they keep coming they are slow error, so the next needs more."""
        self._wariness *= 1.5

    def dispersion(self) -> float:
        """How far the equations overstate what they know, since real errors last."""
        most: float = min(_MOST_ALIKE, 1 - 4.0 / (self.batches + 4))
        alike = min(max(self._products / self._squares, 0.0), most)
        usual = max(self._squares / self._weight, 0.5)
        return usual * (1 + alike) / (1 - alike) + _EARLY / max(self.batches, 1)


def _misfit(batch: Batch, column: int, where: list[int], faults: Doubles) -> float:
    """What one of a batch's equations leaves over."""
    other: int
    size = batch.columns
    left = batch.normal[column * size + size - 1]
    for b in range(size - 1):
        other = where[b]
        left -= batch.normal[column * size + b] * faults[other]
    return left
