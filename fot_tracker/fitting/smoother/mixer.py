# cython: language_level=3
"""The mixing step of the IMM: many mixtures of the same Gaussians, as one product of matrices."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import mix
from fot_tracker.fitting.maths.storage import Doubles, Storage, Unshared


class Mixer(Storage):
    """A Gaussian is a row of moments: its mean, and the lower triangle of its second moment."""

    def __init__(self, axes: int, count: int) -> None:
        size = 3 * axes
        self._width: int = (size + size * (size + 1) // 2 + 5) // 6 * 6
        self._moments: Doubles = self.doubles(count * self._width)
        self._mixed: Doubles = self.doubles(count * self._width)

    def mix(
        self, parts: list[Gaussian], weights: Doubles, centre: Gaussian, mixtures: list[Gaussian]
    ) -> None:
        """With a row of weights for each mixture. Moments about a near centre lose no digits."""
        size, width, origin = centre.size, self._width, centre.mean
        for m in range(len(parts)):
            state = parts[m]
            if size == 6:  # With a literal size, the C compiler unrolls the loops.
                _pack(self._moments, m * width, state.mean, state.covariance, origin, 6)
            else:
                _pack(self._moments, m * width, state.mean, state.covariance, origin, size)
        mix(weights, len(parts), self._moments, width, self._mixed)
        for m in range(len(parts)):
            state = mixtures[m]
            if size == 6:
                _unpack(self._mixed, m * width, state.mean, state.covariance, origin, 6)
            else:
                _unpack(self._mixed, m * width, state.mean, state.covariance, origin, size)


def _pack(
    rows: Unshared, first: int, mean: Doubles, covariance: Doubles, origin: Doubles, size: int
) -> None:
    at = first + size
    for i in range(size):
        rows[first + i] = offset = mean[i] - origin[i]
        for j in range(i + 1):
            rows[at + j] = covariance[i * size + j] + offset * rows[first + j]
        at += i + 1


def _unpack(
    rows: Doubles, first: int, mean: Unshared, covariance: Unshared, origin: Doubles, size: int
) -> None:
    at = first + size
    for i in range(size):
        offset = rows[first + i]
        mean[i] = origin[i] + offset
        for j in range(i + 1):
            entry = rows[at + j] - offset * rows[first + j]
            covariance[i * size + j] = covariance[j * size + i] = entry
        at += i + 1
