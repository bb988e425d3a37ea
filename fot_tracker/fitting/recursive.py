"""Recursive least squares: the paper's Appendix B."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError


class RecursiveLeastSquares:
    """Fits `value = regressors @ coefficients` to all samples so far, one sample at a time.

    A sample's weight shrinks by the factor `fading` with each later one. The first samples
    are solved as a batch, so no guess at the start biases the result.
    """

    def __init__(self, size: int, fading: float = 1.0) -> None:
        if size < 1 or not 0 < fading <= 1:
            raise InputError("size must be at least 1, and fading above 0 and at most 1")
        self._fading = fading
        self._normal = np.zeros((size, size))
        self._pull: Floats | float = 0.0
        self._inverse: Floats | None = None
        self._coefficients = np.zeros(size)

    def update(self, regressors: ArrayLike, value: ArrayLike) -> Floats:
        """Add a sample and return the coefficients. A value with several axes gives a column each."""
        x, y = np.asarray(regressors, float), np.asarray(value, float)
        if x.shape != self._normal.shape[:1] or not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError(f"a sample needs {len(self._normal)} regressors, and finite numbers")
        if self._inverse is None:
            self._normal = self._fading * self._normal + np.outer(x, x)
            self._pull = self._fading * self._pull + np.multiply.outer(x, y)
            self._coefficients, _, rank, _ = np.linalg.lstsq(self._normal, self._pull, rcond=1e-9)
            if rank == len(x):
                self._inverse = np.linalg.inv(self._normal)
        else:
            spread = self._inverse @ x
            gain = spread / (self._fading + x @ spread)
            miss = y - x @ self._coefficients
            self._coefficients = self._coefficients + np.multiply.outer(gain, miss)
            inverse = (self._inverse - np.outer(gain, spread)) / self._fading
            self._inverse = (inverse + inverse.T) / 2
        return self._coefficients.copy()
