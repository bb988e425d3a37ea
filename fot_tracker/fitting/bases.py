"""Functions of time that are linear in their coefficients: the paper's equation 7.

A basis maps times (T, K), in seconds from each target's newest stamp, to a design
(T, K, 3, m): the value, slope and curvature of its m functions. `setting` (T,) is the one
number that the basis needs of each target.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError

Function = Callable[[Floats], Floats]


class Basis(Protocol):
    @property
    def size(self) -> int:
        """How many functions."""

    def design(self, times: Floats, setting: Floats) -> Floats:
        """(T, K, 3, size)."""


@dataclass(frozen=True)
class Polynomial:
    """Powers of time / setting, where the setting is the window's length (equation 9)."""

    degree: int

    @property
    def size(self) -> int:
        return self.degree + 1

    def design(self, times: Floats, setting: Floats) -> Floats:
        unit = setting[:, None]
        design = np.zeros((*times.shape, 3, self.size))
        design[..., 0, 0] = 1
        for power in range(1, self.size):
            below = design[..., power - 1]
            design[..., 0, power] = below[..., 0] * (times / unit)
            design[..., 1, power] = below[..., 0] * (power / unit)
            design[..., 2, power] = below[..., 1] * (power / unit)
        return design


class Ellipse:
    """A centre, a sine and a cosine of setting × time (equation 11).

    Both axes get the sine and the cosine, so the ellipse may lie at any angle. The functions
    are combined so that they tend to a parabola, not to a singular set, as the rate tends to 0.
    """

    size = 3

    def design(self, times: Floats, setting: Floats) -> Floats:
        rate = setting[:, None]
        cosine = np.cos(rate * times)
        sine = times * np.sinc(rate * times / np.pi)
        design = np.zeros((*times.shape, 3, 3))
        design[..., 0, 0] = 1
        design[..., 1] = np.stack([sine, cosine, -(rate**2) * sine], -1)
        versine = (times * np.sinc(rate * times / (2 * np.pi))) ** 2 / 2
        design[..., 2] = np.stack([versine, sine, cosine], -1)
        return design


@dataclass(frozen=True)
class Functions:
    """The user's functions of the seconds since a track began; the setting is the track's age."""

    functions: Sequence[Function]

    def __post_init__(self) -> None:
        try:
            with np.errstate(all="ignore"):
                self._values(np.ones((2, 3)))
        except (TypeError, ValueError) as error:
            raise InputError(f"a basis must map arrays of seconds to numbers: {error}") from error

    @property
    def size(self) -> int:
        return len(self.functions)

    def design(self, times: Floats, setting: Floats) -> Floats:
        step = 1e-3
        before, now, after = (self._values(times + setting[:, None] + s) for s in (-step, 0, step))
        slope, curvature = (after - before) / (2 * step), (after - 2 * now + before) / step**2
        return np.stack([now, slope, curvature], -2)

    def _values(self, times: Floats) -> Floats:
        return np.stack([np.full(times.shape, f(times), float) for f in self.functions], -1)
