# cython: language_level=3
"""What little linear algebra the fits need, on matrices too small to be worth a call to numpy.

Where a function passes on the literal size 6, that of a state in the plane, the C compiler
unrolls its loops, which makes them about twice as fast.
"""

from __future__ import annotations

from math import inf, sqrt

from fot_tracker.fitting.maths.storage import Doubles, Unshared

_SINGULAR = 1e-13
"""A pivot below this share of its diagonal entry is rounding."""


def fill(array: Doubles, count: int, value: float) -> None:
    for i in range(count):
        array[i] = value


def assign(array: Unshared, source: Doubles, count: int) -> None:
    for i in range(count):
        array[i] = source[i]


def add_scaled(array: Unshared, other: Doubles, factor: float, count: int) -> None:
    for i in range(count):
        array[i] += factor * other[i]


def dot(one: Doubles, other: Doubles, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += one[i] * other[i]
    return total


def add_outer(matrix: Unshared, left: Doubles, right: Doubles, factor: float, size: int) -> None:
    if size == 6:
        _add_outer(matrix, left, right, factor, 6)
    else:
        _add_outer(matrix, left, right, factor, size)


def _add_outer(matrix: Unshared, left: Doubles, right: Doubles, factor: float, size: int) -> None:
    for i in range(size):
        scaled = factor * left[i]
        for j in range(size):
            matrix[i * size + j] += scaled * right[j]


def add_error(covariance: Unshared, size: int, error: Doubles, count: int, variance: float) -> None:
    """Widen a covariance by an independent error of this variance, a unit of which moves the
    first `count` entries of the state by `error`."""
    for i in range(count):
        for j in range(count):
            covariance[i * size + j] += variance * error[i] * error[j]


def add_moment(
    matrix: Unshared, covariance: Doubles, left: Doubles, right: Doubles, factor: float, size: int
) -> None:
    """Add factor × (covariance + left rightᵀ)."""
    if size == 6:
        _add_moment(matrix, covariance, left, right, factor, 6)
    else:
        _add_moment(matrix, covariance, left, right, factor, size)


def _add_moment(
    matrix: Unshared, covariance: Doubles, left: Doubles, right: Doubles, factor: float, size: int
) -> None:
    for i in range(size):
        for j in range(size):
            matrix[i * size + j] += factor * (covariance[i * size + j] + left[i] * right[j])


def quadratic(matrix: Doubles, size: int, vector: Doubles, count: int) -> float:
    """vᵀ M v, for a vector that is zero after its first `count` entries."""
    total = 0.0
    for i in range(count):
        for j in range(count):
            total += vector[i] * matrix[i * size + j] * vector[j]
    return total


def factorise(matrix: Doubles, size: int) -> int:
    """Replace the lower triangle by its Cholesky factor, and return the rank.

    A dependent row gets an infinite pivot, so that `solve` gives 0 for it.
    """
    rank = 0
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i * size + j]
            for k in range(j):
                rest -= matrix[i * size + k] * matrix[j * size + k]
            if j < i:
                matrix[i * size + j] = rest / matrix[j * size + j]
            elif rest > 0 and rest > _SINGULAR * matrix[i * size + i]:
                matrix[i * size + i] = sqrt(rest)
                rank += 1
            else:
                matrix[i * size + i] = inf
    return rank


def solve(factor: Doubles, size: int, right: Doubles, columns: int) -> None:
    """Replace the matrix `right` by M⁻¹ right, given the result of `factorise`."""
    for i in range(size):
        for k in range(i):
            entry = factor[i * size + k]
            for c in range(columns):
                right[i * columns + c] -= entry * right[k * columns + c]
        entry = 1 / factor[i * size + i]
        for c in range(columns):
            right[i * columns + c] *= entry
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            entry = factor[k * size + i]
            for c in range(columns):
                right[i * columns + c] -= entry * right[k * columns + c]
        entry = 1 / factor[i * size + i]
        for c in range(columns):
            right[i * columns + c] *= entry


def invert(factor: Doubles, size: int, inverse: Doubles) -> None:
    """The inverse, given the result of `factorise`."""
    fill(inverse, size * size, 0.0)
    for i in range(size):
        inverse[i * size + i] = 1.0
    solve(factor, size, inverse, size)


def multiply(left: Doubles, right: Doubles, size: int, product: Unshared) -> None:
    if size == 6:
        _multiply(left, right, 6, product)
    else:
        _multiply(left, right, size, product)


def mix(weights: Doubles, count: int, rows: Doubles, width: int, mixed: Unshared) -> None:
    """The product of a square matrix of weights with `count` rows, six columns at a time."""
    for i in range(count):
        for j in range(0, width, 6):
            a = b = c = d = e = f = 0.0
            for k in range(count):
                weight, at = weights[i * count + k], k * width + j
                a = a + weight * rows[at]
                b = b + weight * rows[at + 1]
                c = c + weight * rows[at + 2]
                d = d + weight * rows[at + 3]
                e = e + weight * rows[at + 4]
                f = f + weight * rows[at + 5]
            at = i * width + j
            mixed[at], mixed[at + 1], mixed[at + 2] = a, b, c
            mixed[at + 3], mixed[at + 4], mixed[at + 5] = d, e, f


def _multiply(left: Doubles, right: Doubles, size: int, product: Unshared) -> None:
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += left[i * size + k] * right[k * size + j]
            product[i * size + j] = total


def add_congruent(
    matrix: Unshared, left: Doubles, right: Doubles, factor: float, size: int
) -> None:
    """Add factor × leftᵀ right, which must be symmetric."""
    if size == 6:
        _add_congruent(matrix, left, right, factor, 6)
    else:
        _add_congruent(matrix, left, right, factor, size)


def _add_congruent(
    matrix: Unshared, left: Doubles, right: Doubles, factor: float, size: int
) -> None:
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += left[k * size + i] * right[k * size + j]
            matrix[i * size + j] += factor * total
            matrix[j * size + i] = matrix[i * size + j]
