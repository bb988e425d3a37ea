"""Stacks of small matrices. A singular one must not stop the others."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats

_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def invert(matrices: Floats) -> Floats:
    """Inverses; NaN for a matrix that has none."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices)[0] == 0)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.inv(regular))


def invert_with_determinant(matrices: Floats) -> tuple[Floats, Floats]:
    """Inverses and determinants; in closed form for 2×2, which is several times faster."""
    if matrices.shape[-1] != 2:
        return invert(matrices), np.linalg.det(matrices)
    determinant = matrices[..., 0, 0] * matrices[..., 1, 1]
    determinant -= matrices[..., 0, 1] * matrices[..., 1, 0]
    adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * _COFACTOR_SIGNS
    return adjugate / determinant[..., None, None], determinant


def invert_covariance(matrices: Floats) -> Floats:
    """Inverses of covariances that may be singular, whatever the units of their axes."""
    widened = matrices.copy()
    variances = diagonal(widened)
    variances += 1e-10 * variances + 1e-100
    return invert(widened)


def semi_definite(matrices: Floats) -> Floats:
    """Symmetric matrices, mended where rounding has left them with a negative variance."""
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        finite = np.isfinite(matrices).all((-1, -2), keepdims=True)
        unit = outer(np.sqrt(np.abs(diagonal(matrices))) + 1e-150)
        spectrum, axes = np.linalg.eigh(np.where(finite, matrices / unit, 0))
        mended = axes * np.abs(spectrum)[..., None, :] @ axes.swapaxes(-1, -2) * unit
        return np.where(finite, mended, matrices)
    return matrices


def diagonal(matrices: Floats) -> Floats:
    """A writable view of the diagonals."""
    return np.einsum("...ii->...i", matrices)


def outer(vectors: Floats) -> Floats:
    """Each vector times its own transpose."""
    return vectors[..., :, None] * vectors[..., None, :]


def sandwich(matrices: Floats, covariances: Floats) -> Floats:
    """The covariances, mapped by the matrices."""
    return matrices @ covariances @ matrices.swapaxes(-1, -2).copy()


def columns(table: Floats) -> Floats:
    """The columns of a table (T, n), to be unpacked and computed with one by one.

    With a single row they are scalars, whose arithmetic is ten times faster than that of arrays.
    """
    return table[0] if len(table) == 1 else np.ascontiguousarray(table.T)


def single(column: Floats) -> Floats:
    """One column (T,), as `columns` would give it."""
    return column[0] if len(column) == 1 else column


def table_of(parts: list[Floats]) -> Floats:
    """The reverse of `columns`."""
    return np.array(parts).reshape(len(parts), -1).T
