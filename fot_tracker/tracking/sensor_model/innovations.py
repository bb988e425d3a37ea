# cython: language_level=3
"""How well the calibration predicts each new stretch: how much its equations are worth, and
whether a sensor has changed."""

from __future__ import annotations

from math import fabs, sqrt

from fot_tracker.fitting.storage import Doubles, Storage
from fot_tracker.tracking.sensor_model.stretch import Stretch

RECENT = 16.0
"""The stretches that an error must last to be a change."""
_CHANGED = 5.0
"""The deviations by which their mean must then lean one way."""
_TRUCE = 1000.0
"""The stretches after which a change is forgiven."""
_UNUSUAL = 9.0
"""A squared innovation, in usual ones, that chance hardly gives."""
_MEMORY = 100.0
_MOST_ALIKE = 0.98
"""Stretches over which the correlation of successive innovations is learned, and its bound."""
_EARLY = 30.0
"""Stretches before which the dispersion is itself in doubt."""


class Innovations(Storage):
    def __init__(self, columns: int) -> None:
        self.stretches: int = 0
        self.last: Doubles = self.doubles(columns)
        self.lean: Doubles = self.doubles(columns)
        """Each fault's last innovation, and their bounded recent mean: beyond 1 is a change."""
        self._wariness: float = 1.0
        self._squares: float = 1.0
        self._products: float = 0.0
        self._weight: float = 1.0
        """Of the innovations, and of their products with the ones before."""

    def add(self, stretch: Stretch, where: list[int], faults: Doubles, covariance: Doubles) -> None:
        """An innovation that is unusual, or leans one way, may be a change. The position's
        covariance takes it in at once, and it does not count as usual."""
        place: int
        size, squares, products, count, calm = stretch.columns, 0.0, 0.0, 0, 1.0
        usual = max(self._squares / self._weight, 0.5)
        self._wariness += (1 - self._wariness) / _TRUCE
        notable = _CHANGED * self._wariness * sqrt(min(self.dispersion() / (2 * RECENT), usual / 2))
        for a in range(size - 1):
            place, firmness = where[a], stretch.normal[a * size + a]
            if firmness > 0.01 * stretch.whole[a]:
                error = _misfit(stretch, a, where, faults) / sqrt(firmness)
                squares += error * error
                products += error * self.last[place]
                self.last[place], count = error, count + 1
                if self.stretches > RECENT:
                    lean = self.lean[place]
                    lean += (min(max(error / notable, -2.0), 2.0) - lean) / RECENT
                    self.lean[place], calm = lean, min(calm, max(2 - 2 * fabs(lean), 0.0))
                    odd = max(error * error - _UNUSUAL * usual, error * error * lean * lean)
                    stretch.widen(covariance, a, odd / firmness)
        if count and self.stretches > 1:
            kept = 1 - calm / min(self.stretches / 2 + 1, _MEMORY)
            share = min(1.0 / count, _UNUSUAL * self._squares / self._weight / (squares + 1e-300))
            self._squares = kept * self._squares + calm * share * squares
            self._products = kept * self._products + calm * share * products
            self._weight = kept * self._weight + calm
        self.stretches += 1

    def note_change(self) -> None:
        """Changes are rare. Where they keep coming they are slow error, so the next needs more."""
        self._wariness *= 1.5

    def dispersion(self) -> float:
        """How far the equations overstate what they know, since real errors last."""
        most: float = min(_MOST_ALIKE, 1 - 4.0 / (self.stretches + 4))
        alike = min(max(self._products / self._squares, 0.0), most)
        usual = max(self._squares / self._weight, 0.5)
        return usual * (1 + alike) / (1 - alike) + _EARLY / max(self.stretches, 1)


def _misfit(stretch: Stretch, column: int, where: list[int], faults: Doubles) -> float:
    """What one of a stretch's equations leaves over."""
    other: int
    size = stretch.columns
    left = stretch.normal[column * size + size - 1]
    for b in range(size - 1):
        other = where[b]
        left -= stretch.normal[column * size + b] * faults[other]
    return left
