"""The roughness penalties that the spline chooses among.

A penalty on a trajectory's second or third derivative is the same as a prior on how its
position, velocity and acceleration change from one knot to the next. Each *manner* of
moving is one such penalty. All are stated in a track's own units, its *traits*, so none
of the numbers here has a dimension. They were fitted as docs/method.md describes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats


class Manner(NamedTuple):
    wander: float
    """The density of random acceleration, in the track's level."""
    jerk: float
    """The density of random jerk, in level / memory². 0: the manner has no acceleration."""
    turning: bool
    """Whether it is mostly across the track, with an acceleration that turns as the track does."""
    swerve: float
    """More of the wander or, if there is any, of the jerk, in speed² / memory."""
    noise: float
    """A factor on the sensors' variance."""
    duration: float
    """How long it lasts, in memories."""
    frequency: float
    """How often it is taken up, relative to the others."""
    rung: float
    """How evidence for it moves the log of the level."""


MANNERS = {
    "steady": Manner(0.012, 0, False, 0, 1, 12, 1.7, -0.31),
    "abrupt": Manner(340, 0, False, 0.062, 1, 1.2, 0.0081, 1.7),
    "accelerating": Manner(0.034, 7.9, False, 0, 1, 2.2, 4.5, 1.4),
    "holding a turn": Manner(0.1, 0.26, True, 0, 1, 9, 1.5, -0.024),
    "changing a turn": Manner(0.11, 38, True, 0.18, 1, 2.1, 0.67, 0.22),
    "noisy": Manner(0.5, 0, False, 0.0076, 49, 8.7, 0.028, 0),
}
_STEADY, ABRUPT, _ACCELERATING, _HOLDING, _CHANGING, NOISY = range(len(MANNERS))
TABLE = Manner(*np.array(list(MANNERS.values()), dtype=float).T)
"""The same, with an array of all manners in each field."""

LEVEL, MEMORY, NOISE, AGE, ALARM = range(5)
"""A track's traits: the log of its roughness in m²/s³, the log of the seconds over which its
fit averages, the log of its own factor on the sensors' variance, its age in memories, and how
many stamps in a row it has refused."""
WEIGHTS = slice(5, 5 + len(MANNERS))
"""The traits end with the probability of each manner."""

FIRST_MEMORY = 4.1
"""In gaps between stamps."""
_PERSISTENCE = 3.5
_TURN_FORECAST, _OTHER_FORECAST = 12.0, 0.2
"""For how many memories an acceleration lasts: between knots, and beyond the last."""
_ALONG_TRACK = 0.34
"""The share of a turning manner's roughness that is left along the track."""
_TURN_FOLLOWS = 3.3
"""How much likelier a turn is held after it was changed."""
_DOUBT = 0.97
"""A velocity shows a heading once its square is well above this many variances."""
_ALARM_FACTOR = 10.0

_TAKEN_UP = np.tile(TABLE.frequency, (len(MANNERS), 1))
_TAKEN_UP[_CHANGING, _HOLDING] *= _TURN_FOLLOWS
_SWITCH = (_TAKEN_UP / _TAKEN_UP.sum(1, keepdims=True)).T - np.eye(len(MANNERS))
_LEAVING = -1 / np.asarray(TABLE.duration)
USUAL_WEIGHTS = np.multiply(TABLE.frequency, TABLE.duration) / np.dot(
    TABLE.frequency, TABLE.duration
)
_SAME = np.eye(len(MANNERS)) + 1e-12
_INTEGRALS = np.array(
    [
        [[1 / 3, 1 / 2, 0], [1 / 2, 1, 0], [0, 0, 0]],
        [[1 / 5, 1 / 4, 1 / 3], [1 / 4, 1 / 3, 1 / 2], [1 / 3, 1 / 2, 1]],
    ]
)
"""Of the products of an impulse's effects over a step, as shares of their final values."""


def switches(steps: Floats) -> Floats:
    """(T, to, from): the chance of each change of manner in steps of this many memories."""
    return _SAME - _SWITCH * np.expm1(steps[:, None, None] * _LEAVING)


class Roughness:
    """Builds the matrices of a step.

    A state is position, velocity and acceleration, followed by a constant 1, so that one
    matrix of second moments holds a mean as well as a covariance. Each matrix is a product
    of a few numbers for each track with a constant table, which is what makes this fast.
    """

    def __init__(self, free: Floats, on_line: bool) -> None:
        self.axes = axes = len(free)
        self.size = size = 3 * axes + 1
        count = len(MANNERS)
        level = np.diag([1.0, 1.0, 0.0][:axes])
        quarter_turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])[:axes, :axes]

        def block(row: int, column: int, matrix: Floats) -> Floats:
            placed = np.zeros((3, 3))
            placed[row, column] = 1
            return np.pad(np.kron(placed, free @ matrix), (0, 1))

        accelerates = np.asarray(TABLE.jerk)[:, None, None] > 0
        turns = np.asarray(TABLE.turning)[:, None, None] > 0
        table = np.zeros((7, 2, count, size, size))  # By complex number, then by its two parts.
        for order in range(3):
            straight = block(order, 2, np.eye(axes)) * accelerates
            table[2 * order + 1, 0] = block(order, 2, level) * turns
            table[2 * order + 1, 1] = block(order, 2, quarter_turn) * turns
            table[2 * order, 0] = straight - table[2 * order + 1, 0]
        table[6, 0] = block(0, 1, np.eye(axes))
        table[6, 1] = block(0, 0, np.eye(axes)) + block(1, 1, np.eye(axes))
        table[6, 1, :, -1, -1] = 1
        self._transitions = table.reshape(14, -1)

        couplings = (free, np.ones((axes, axes)))
        shapes = [np.pad(np.kron(part, c), (0, 1)) for c in couplings for part in _INTEGRALS]
        self._shapes = np.array(shapes)
        self._orders = np.r_[np.arange(3).repeat(axes), 0]
        self._velocity = np.r_[np.tile(np.arange(axes, 2 * axes), 3), 0]
        jerky = np.asarray(TABLE.jerk) > 0
        swerve = np.asarray(TABLE.swerve)
        power = np.array([[TABLE.wander, TABLE.jerk], [swerve * ~jerky, swerve * jerky]])
        along = (_ALONG_TRACK - 1) * np.asarray(TABLE.turning) * power
        self._power = np.concatenate([power, along], axis=1).swapaxes(1, 2).reshape(2, -1)

        # The height of a target says little about how it moves, unless that is all it has.
        watched = np.eye(axes) if on_line else level
        self._traces = np.array([block(i, i, watched).ravel() for i in (0, 1)]).T
        self._cross = np.pad(np.kron(np.eye(3, k=1) * [0, 0, 1], -quarter_turn), (0, 1))

    def traces(self, moments: Floats) -> Floats:
        """(T, 2): the total variance of position and of velocity."""
        return moments.reshape(len(moments), -1) @ self._traces

    def heading(self, centre: Floats, total: Floats, bank: Floats) -> tuple[Floats, Floats, Floats]:
        """The squared speed, the same with its doubt added, and the rate of turn."""
        velocity = centre[:, self.axes : 2 * self.axes]
        squared = (velocity * velocity).sum(1)
        doubted = squared + _DOUBT * self.traces(total)[:, 1]
        turn = (centre @ self._cross * bank[:, _HOLDING, -1]).sum(1) / doubted
        return squared, doubted, turn

    def step(
        self,
        centre: Floats,
        traits: Floats,
        heading: tuple[Floats, Floats, Floats],
        seconds: Floats,
    ) -> tuple[Floats, Floats]:
        """Each manner's transition and added covariance, both (T, M, size, size)."""
        fading = np.exp(-traits[:, MEMORY]) / _PERSISTENCE
        responses = _responses(fading, heading[2], seconds)
        transition = responses.view(float) @ self._transitions
        power, shapes = self._disturbances(centre, traits, heading, responses)
        power[:, ABRUPT, 0] *= _ALARM_FACTOR ** traits[:, ALARM]
        shape = (len(centre), -1, self.size, self.size)
        return transition.reshape(shape), (power @ shapes).reshape(shape)

    def forecast(
        self,
        centre: Floats,
        traits: Floats,
        heading: tuple[Floats, Floats, Floats],
        seconds: Floats,
    ) -> tuple[Floats, Floats]:
        """One transition and one added covariance for all manners, both (T, size, size).

        An acceleration is carried on for long only if it belongs to a steady turn.
        """
        weights, pace = traits[:, WEIGHTS], np.exp(-traits[:, MEMORY])
        held = weights[:, _HOLDING] / weights[:, _ACCELERATING:NOISY].sum(1)
        fading = pace * (held / _TURN_FORECAST + (1 - held) / _OTHER_FORECAST)
        table = self._transitions.reshape(14, len(MANNERS), -1)[:, _HOLDING]
        transition = _responses(fading, heading[2], seconds).view(float) @ table
        responses = _responses(pace / _PERSISTENCE, heading[2], seconds)
        power, shapes = self._disturbances(centre, traits, heading, responses)
        soon = (switches(np.abs(seconds) * pace / 3) @ weights[..., None]).swapaxes(1, 2)
        shape = (len(centre), self.size, self.size)
        return transition.reshape(shape), (soon @ power @ shapes).reshape(shape)

    def _disturbances(
        self,
        centre: Floats,
        traits: Floats,
        heading: tuple[Floats, Floats, Floats],
        responses: Floats,
    ) -> tuple[Floats, Floats]:
        """Four shapes of covariance (T, 4, size²), and how much of each a manner has (T, M, 4).

        The shapes are wander and jerk, in all directions and then along the track.
        """
        count, seconds = len(centre), responses[:, 6].real
        drivers = np.exp(traits[:, :2])
        memory = drivers[:, 1].copy()
        drivers[:, 1] = heading[0] / memory
        power = (drivers * np.abs(seconds)[:, None] @ self._power).reshape(count, -1, 4)
        effects = np.ones((count, 2, 3))
        effects[:, 0, 0] = seconds
        effects[:, 1] = responses[:, 0:6:2].real / memory[:, None]
        effects = effects.take(self._orders, axis=2)
        direction = centre.take(self._velocity, axis=1) / np.sqrt(heading[1])[:, None]
        effects = np.concatenate([effects, effects * direction[:, None]], axis=1)
        shapes = effects[..., :, None] * effects[..., None, :] * self._shapes
        return power, shapes.reshape(count, 4, -1)


def _responses(fading: Floats, turn: Floats, seconds: Floats) -> Floats:
    """(T, 7): what a fading acceleration does to position, velocity and acceleration.

    Each comes straight, then turning, as a complex number. The last is seconds + i.
    """
    time = seconds[:, None]
    rate = turn[:, None] * np.array([0, 1j]) - fading[:, None]
    change = np.expm1(rate * time)
    velocity = change / rate
    return np.concatenate([(velocity - time) / rate, velocity, change + 1, time + 1j], axis=1)
