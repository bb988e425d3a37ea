# cython: language_level=3
"""Functions of time that are linear in their coefficients: the paper's equation 7."""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, sin

import numpy as np

from fot_tracker.arrays import Floats, Function
from fot_tracker.errors import InputError
from fot_tracker.fitting.maths.storage import Doubles

_STEP = 1e-3
"""Of the finite differences that give a user's function its derivative, in seconds."""


class Basis:
    """`size` functions of the seconds from a window's newest stamp."""

    def __init__(self, size: int) -> None:
        self.size: int = size

    def design(self, times: Doubles, count: int, setting: float, design: Doubles) -> None:
        """For each time, the functions' values, then their first and their second derivatives.

        `setting` is the one number that the basis needs of each target.
        """
        raise NotImplementedError


class Polynomial(Basis):
    """Powers of time / setting, where the setting is the window's length (equation 9)."""

    def design(self, times: Doubles, count: int, setting: float, design: Doubles) -> None:
        size = self.size
        for k in range(count):
            value, derivative, curvature = 3 * k * size, (3 * k + 1) * size, (3 * k + 2) * size
            design[value], design[derivative], design[curvature] = 1.0, 0.0, 0.0
            for power in range(1, size):
                design[value + power] = design[value + power - 1] * times[k] / setting
                design[derivative + power] = design[value + power - 1] * power / setting
                design[curvature + power] = design[derivative + power - 1] * power / setting


class Ellipse(Basis):
    """A centre, a sine and a cosine of setting × time (equation 11).

    Both axes get the sine and the cosine, so the ellipse may lie at any angle. The functions
    are combined so that they tend to a parabola, not to a singular set, as the rate tends to 0.
    """

    def __init__(self) -> None:
        super().__init__(3)

    def design(self, times: Doubles, count: int, setting: float, design: Doubles) -> None:
        for k in range(count):
            angle, at = setting * times[k], 9 * k
            sine, cosine, half = sin(angle) / setting, cos(angle), sin(angle / 2) / setting
            design[at], design[at + 1], design[at + 2] = 1.0, sine, 2 * half * half
            design[at + 3], design[at + 4], design[at + 5] = 0.0, cosine, sine
            design[at + 6], design[at + 7], design[at + 8] = 0.0, -setting * setting * sine, cosine


class Functions(Basis):
    """The user's functions of the seconds since a track began; the setting is the track's age."""

    def __init__(self, functions: Sequence[Function]) -> None:
        super().__init__(len(functions))
        self._functions: Sequence[Function] = functions
        try:
            self._values(np.ones(6))
        except (TypeError, ValueError) as error:
            raise InputError(f"a basis must map arrays of seconds to numbers: {error}") from error

    def design(self, times: Doubles, count: int, setting: float, design: Doubles) -> None:
        ages = np.array([times[k] + setting for k in range(count)])
        before, now, after = self._values(np.add.outer([-_STEP, 0, _STEP], ages))
        derivative = (after - before) / (2 * _STEP)
        curvature = (after - 2 * now + before) / _STEP**2
        for index, value in enumerate(np.stack([now, derivative, curvature], 1).ravel().tolist()):
            design[index] = value

    def _values(self, times: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.stack([np.full(times.shape, f(times), float) for f in self._functions], -1)
