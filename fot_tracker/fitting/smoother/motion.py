# cython: language_level=3
"""The modes in which a target may move: at rest, at a steady velocity, or accelerating.

Each kind comes at several noise levels, from a mode that may reverse within one stamp to one that
holds for hundreds. The levels are in units of the track's own `Scale`, so one suits any target.
"""

from __future__ import annotations

from math import cos, exp, fabs, pow, sin, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles, Unshared

_DENSITIES = (1.0, 0.025, 1.43e-4, 1.87e-7)
_SINGER_VARIANCES = (0.05, 2.5e-3, 5.09e-5, 4.22e-7)
"""The noise levels. From one to the next a fit averages over 2 to 5 times as many stamps; the steps
widen downwards, where little is left to gain."""
_CREEP = 1e-8
_REST_MEMORY = 60.0
"""The acceleration density and the memory of a target at rest."""
_FADE = 4.0
"""Memories for which an acceleration lasts."""


class Scale:
    """A track's units."""

    def __init__(self, gap: float, agility: float) -> None:
        self.gap: float = gap
        """The usual time between its stamps."""
        self.agility: float = agility
        """The square of the most that its velocity can change from one stamp to the next."""
        self.top_speed: float = 0.0
        """As the fit's."""

    def add_white_acceleration(self, state: Gaussian, seconds: float, variance: float) -> None:
        """Add the white acceleration that changes the velocity so much in these seconds."""
        _add(state, 0, 0, variance * seconds * seconds / 3)
        _add(state, 0, 1, variance * seconds / 2)
        _add(state, 1, 1, variance)


class Mode:
    """One way of moving. Its numbers are in the units of a `Scale`."""

    def __init__(self, moves: bool, density: float, singer_variance: float, memory: float) -> None:
        self.moves: bool = moves
        self.density: float = density
        """The density of white acceleration."""
        self.singer_variance: float = singer_variance
        """The variance of the acceleration that lasts, as in Singer's model."""
        self.memory: float = memory
        """About how long a fit in this mode averages over."""
        self.turns: bool = True
        """Whether its acceleration turns with the velocity."""
        self.fade: float = _FADE * memory
        """How long the acceleration lasts."""

    def disturb(self, state: Gaussian, scale: Scale, seconds: float) -> None:
        """Add the process noise of these seconds."""
        gaps = seconds / scale.gap
        density = min(self.density * gaps, 1.0) * scale.agility
        if self.moves:
            scale.add_white_acceleration(state, seconds, density)
        else:
            _add(state, 0, 0, density * seconds * seconds)
        if self.singer_variance:
            faded = gaps / self.fade
            kick = 2 * faded * self.singer_variance / (1 + 2 * faded)
            reach = min(gaps * sqrt(1 + 2 * faded) / (1 + 0.6 * faded), sqrt(3 / kick)) * scale.gap
            kick *= scale.agility / (scale.gap * scale.gap)
            _add(state, 0, 0, kick * reach * reach * seconds * seconds / 20)
            _add(state, 0, 1, kick * reach * reach * seconds / 8)
            _add(state, 0, 2, kick * reach * seconds / 6)
            _add(state, 1, 1, kick * reach * reach / 3)
            _add(state, 1, 2, kick * reach / 2)
            _add(state, 2, 2, kick)

    def change_of_velocity(self, gaps: float) -> float:
        """Its variance after so many gaps, as a share of the agility."""
        return min(
            self.density * gaps + self.singer_variance * gaps * gaps / (1 + gaps / (2 * self.fade)),
            1.0,
        )

    def set_in(self, state: Gaussian, scale: Scale, share: float) -> None:
        """For this share of the state, the mode's acceleration has just begun."""
        _add(state, 2, 2, share * self.singer_variance * scale.agility / (scale.gap * scale.gap))


def mode_set() -> list[Mode]:
    """All modes. The calmest acceleration keeps its direction, as gravity does."""
    modes = [Mode(False, _CREEP, 0.0, _REST_MEMORY)]
    for density in _DENSITIES:
        modes.append(Mode(True, density, 0.0, pow(density, -0.25)))
    for singer_variance in _SINGER_VARIANCES:
        modes.append(Mode(True, 0.0, singer_variance, pow(singer_variance, -0.25)))
    last: Mode = modes[len(modes) - 1]
    last.turns = False
    return modes


class Transition:
    """The linear map from a state to the state some seconds later.

    The acceleration fades, and in the plane it turns with the velocity. As a complex number
    it is a(t) = a exp(λt), with λ = -1 / fade + i turn; two integrals give the rest.
    """

    def __init__(self) -> None:
        self._seconds: float = 0.0
        self._moves: float = 1.0
        self._on_position: complex = 0
        self._on_velocity: complex = 0
        self._on_itself: complex = 0

    def rest(self) -> None:
        self.coast(0.0)
        self._moves = 0.0

    def coast(self, seconds: float) -> None:
        self._seconds, self._moves = seconds, 1.0
        self._on_position = self._on_velocity = self._on_itself = 0

    def accelerate(self, seconds: float, fade: float, turn: float) -> None:
        self.coast(seconds)
        exponent: complex = seconds * (turn * 1j - 1 / fade)
        second: complex = 1 / 2 + exponent * (1 / 6 + exponent * (1 / 24 + exponent / 120))
        if fabs(exponent.real) + fabs(exponent.imag) > 0.05:
            kept: complex = exp(exponent.real) * (cos(exponent.imag) + 1j * sin(exponent.imag))
            second = (kept - 1 - exponent) / (exponent * exponent)
        self._on_position = second * seconds * seconds
        self._on_velocity = (1 + exponent * second) * seconds
        self._on_itself = 1 + exponent * (1 + exponent * second)

    def move_columns(self, matrix: Doubles, axes: int, columns: int) -> None:
        """Replace a matrix M by F M."""
        if axes == 2 and columns == 6:  # With literal sizes, the C compiler unrolls the loops.
            self._move_each(matrix, 2, 6, 1, 6)
        else:
            self._move_each(matrix, axes, columns, 1, columns)

    def move_rows(self, matrix: Doubles, axes: int) -> None:
        """Replace a square matrix M by M Fᵀ."""
        if axes == 2:
            self._move_each(matrix, 2, 6, 6, 1)
        else:
            self._move_each(matrix, axes, 3 * axes, 3 * axes, 1)

    def apply(self, state: Gaussian) -> None:
        self.move_columns(state.mean, state.axes, 1)
        self.move_columns(state.covariance, state.axes, state.size)
        self.move_rows(state.covariance, state.axes)

    def _move_each(self, array: Unshared, axes: int, count: int, apart: int, stride: int) -> None:
        """So many vectors, which start `apart` and have their entries at each `stride`."""
        order = axes * stride
        for vector in range(count):
            first = vector * apart
            x = array[first + 2 * order]
            y = array[first + 2 * order + stride] if axes > 1 else 0.0
            for axis in range(axes):
                at = first + axis * stride
                own, left = array[at + 2 * order], -y if axis == 0 else x if axis == 1 else 0.0
                array[at] += self._seconds * array[at + order]
                array[at] += self._on_position.real * own + self._on_position.imag * left
                array[at + order] *= self._moves
                array[at + order] += self._on_velocity.real * own + self._on_velocity.imag * left
                array[at + 2 * order] = self._on_itself.real * own + self._on_itself.imag * left


def turn_rate(state: Gaussian) -> float:
    """How fast the velocity turns in the plane. It tends to 0 where the heading is uncertain."""
    axes, mean = state.axes, state.mean
    if axes == 1:
        return 0.0
    turning = mean[axes] * mean[2 * axes + 1] - mean[axes + 1] * mean[2 * axes]
    return turning / (state.squared(1) + state.variance(1) + TINY)


def _add(state: Gaussian, row: int, column: int, amount: float) -> None:
    """Add to the covariance of two derivatives, on each axis."""
    for axis in range(state.axes):
        i, j = row * state.axes + axis, column * state.axes + axis
        state.covariance[i * state.size + j] += amount
        state.covariance[j * state.size + i] = state.covariance[i * state.size + j]
