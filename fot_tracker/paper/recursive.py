"""Recursive least squares: the paper's Appendix B."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.fitting.maths.constants import TINY


class RecursiveLeastSquares:
    """Fits `value = regressors @ coefficients` to all samples so far, one sample at a time.

    A sample's weight shrinks by the factor `fading` with each later one. It carries a
    triangular root of the inverse of the paper's P. That gives the same coefficients, but
    needs no guess at the start, and loses no digits to regressors of very different sizes.
    """

    def __init__(self, size: int, fading: float = 1.0) -> None:
        if size < 1 or not 0 < fading <= 1:
            raise InputError("size must be at least 1, and fading above 0 and at most 1")
        self._size, self._kept = size, fading**0.5
        self._root: Floats | None = None
        """`size` rows of regressors and values that have the same fit as all the samples."""

    def update(self, regressors: ArrayLike, value: ArrayLike) -> Floats:
        """Add a sample and return the coefficients, with a column for each axis of the value."""
        size = self._size
        try:
            x, y = np.asarray(regressors, float), np.asarray(value, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"a sample must be numbers: {error}") from error
        row = np.append(x, y)
        if x.shape != (size,) or not np.isfinite(row).all():
            raise InputError(f"a sample needs {size} regressors, and finite numbers")
        root = np.zeros((size, len(row))) if self._root is None else self._root
        if root.shape[1] != len(row):
            raise InputError(f"the value must have {root.shape[1] - size} axes, as before")
        self._root = root = np.linalg.qr(np.vstack([self._kept * root, row]))[1][:size]
        units = np.linalg.norm(root[:, :size], axis=0) + TINY
        scaled = np.linalg.lstsq(root[:, :size] / units, root[:, size:], rcond=None)[0]
        return (scaled / units[:, None]).reshape(size, *y.shape)
