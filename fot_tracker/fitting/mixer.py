# cython: language_level=3
"""The mixing step of the IMM: many mixtures of the same Gaussians, as one product of matrices."""

from __future__ import annotations

from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.linear_algebra import mix
from fot_tracker.fitting.storage import Doubles, Storage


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
        for m in range(len(parts)):
            self._pack(parts[m], centre, m * self._width)
        mix(weights, len(parts), self._moments, self._width, self._mixed)
        for m in range(len(parts)):
            self._unpack(mixtures[m], centre, m * self._width)

    def _pack(self, state: Gaussian, centre: Gaussian, first: int) -> None:
        row, size, covariance = self._moments, state.size, state.covariance
        at = first + size
        for i in range(size):
            row[first + i] = offset = state.mean[i] - centre.mean[i]
            for j in range(i + 1):
                row[at + j] = covariance[i * size + j] + offset * row[first + j]
            at += i + 1

    def _unpack(self, state: Gaussian, centre: Gaussian, first: int) -> None:
        row, size, covariance = self._mixed, state.size, state.covariance
        at = first + size
        for i in range(size):
            offset = row[first + i]
            state.mean[i] = centre.mean[i] + offset
            for j in range(i + 1):
                covariance[i * size + j] = covariance[j * size + i] = (
                    row[at + j] - offset * row[first + j]
                )
            at += i + 1
