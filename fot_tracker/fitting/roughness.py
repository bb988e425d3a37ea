"""The roughness penalties that the spline chooses among.

A penalty on a trajectory's second or third derivative is the same as a prior on how its
position, velocity and acceleration change from one knot to the next. Each *manner* of
moving is one such penalty. All are stated in a track's own units, its *traits*, so none
of the numbers here has a dimension. They were fitted as docs/method.md describes.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.matrices import columns, single, table_of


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
    "steady": Manner(0.0069, 0, False, 0, 1, 14, 1.6, -0.23),
    "abrupt": Manner(400, 0, False, 0.097, 1, 2.5, 0.0082, 2),
    "accelerating": Manner(0.019, 4.5, False, 0, 1, 1.5, 4, 1.7),
    "holding a turn": Manner(0.11, 0.21, True, 0, 1, 6.9, 1.4, -0.037),
    "changing a turn": Manner(0.12, 19, True, 0.15, 1, 1.5, 0.71, 0.23),
    "noisy": Manner(0.59, 0, False, 0.0073, 31, 7.5, 0.023, 0),
    "smooth": Manner(0.007, 0.8, False, 0, 1, 200, 0.02, -0.4),
}
"""An acceleration fades in all manners but the smooth one, which suits a swing or a free fall."""
_STEADY, ABRUPT, _ACCELERATING, _HOLDING, _CHANGING, NOISY, _SMOOTH = range(len(MANNERS))
TABLE = Manner(*np.array(list(MANNERS.values()), dtype=float).T)
"""The same, with an array of all manners in each field."""

LEVEL, MEMORY, NOISE, AGE, ALARM, TURN, DOUBT = range(7)
"""A track's traits: the log of its roughness in m²/s³, the log of the seconds over which its
fit averages, the log of its own factor on the sensors' variance, its age in memories, how many
stamps in a row it has refused, its rate of turn, and the variance of its velocity."""
WEIGHTS = slice(7, 7 + len(MANNERS))
"""The traits end with the probability of each manner."""

FIRST_MEMORY = 3.8
"""In gaps between stamps."""
_PERSISTENCE = 3.1
_SMOOTH_FORECAST, _TURN_FORECAST, _OTHER_FORECAST = 40.0, 10.0, 0.22
"""For how many memories an acceleration lasts: between knots, and beyond the last."""
_ALONG_TRACK = 0.37
"""The share of a turning manner's roughness that is left along the track."""
_TURN_FOLLOWS = 4.4
"""How much likelier a turn is held after it was changed."""
_DOUBT = 0.59
"""A velocity shows a heading once its square is well above this many variances."""
_ALARM_FACTOR = 10.0
_QUARTER_TURN = np.complex128(1j)

_TAKEN_UP = np.tile(TABLE.frequency, (len(MANNERS), 1))
_TAKEN_UP[_CHANGING, _HOLDING] *= _TURN_FOLLOWS
_SWITCH = (_TAKEN_UP / _TAKEN_UP.sum(1, keepdims=True)).T - np.eye(len(MANNERS))
_LEAVING = -1 / np.asarray(TABLE.duration)
USUAL_WEIGHTS = np.multiply(TABLE.frequency, TABLE.duration) / np.dot(
    TABLE.frequency, TABLE.duration
)
_SAME = np.eye(len(MANNERS)) + 1e-12
_PRODUCTS = [
    (kind, *pair) for kind in (0, 1) for pair in combinations_with_replacement(range(2 + kind), 2)
]
"""Wander or jerk, then two of the derivatives that it disturbs."""


def switches(steps: Floats) -> Floats:
    """(T, to, from): the chance of each change of manner in steps of this many memories."""
    return _SAME - _SWITCH * np.expm1(np.multiply.outer(steps, _LEAVING[None]))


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
        table = np.zeros((7, 2, count, size, size))  # By the pairs that `_responses` lists.
        for order in range(3):
            straight = block(order, 2, np.eye(axes)) * accelerates
            table[2 * order + 1, 0] = block(order, 2, level) * turns
            table[2 * order + 1, 1] = block(order, 2, quarter_turn) * turns
            table[2 * order, 0] = straight - table[2 * order + 1, 0]
            table[2 * order, :, _SMOOTH] = table[2 * order, ::-1, _SMOOTH].copy()
        table[6, 0] = block(0, 1, np.eye(axes))
        table[6, 1] = block(0, 0, np.eye(axes)) + block(1, 1, np.eye(axes))
        table[6, 1, :, -1, -1] = 1
        self._transitions = table.reshape(14, -1)

        # An added covariance is a sum of products of two effects and two components of heading.
        self._pairs = pairs = list(combinations_with_replacement(range(axes), 2))
        unit = np.eye(axes)
        alongs = [
            np.maximum(np.outer(unit[i], unit[j]), np.outer(unit[j], unit[i])) for i, j in pairs
        ]
        shapes = np.zeros((len(_PRODUCTS), 1 + len(pairs), 4, size, size))
        for index, (kind, row, column) in enumerate(_PRODUCTS):
            for part, coupling in enumerate([np.eye(axes), *alongs]):
                shape = block(row, column, coupling) / (5 - 2 * (1 - kind) - row - column)
                shape = shape @ np.pad(np.kron(np.eye(3), free), (0, 1))
                shapes[index, part, kind + 2 * (part > 0)] = shape + shape.T * (row != column)
        self._shapes = shapes.reshape(-1, 4 * size * size)
        jerky, swerve = np.asarray(TABLE.jerk) > 0, np.asarray(TABLE.swerve)
        power = np.array([[TABLE.wander, TABLE.jerk], [swerve * ~jerky, swerve * jerky]])
        along = (_ALONG_TRACK - 1) * np.asarray(TABLE.turning) * power
        power = np.concatenate([power, along], axis=1).swapaxes(1, 2)
        alarmed = (np.arange(count) == ABRUPT)[:, None]
        self._power = np.concatenate([power * ~alarmed, power * alarmed]).reshape(4, -1)
        self._onward = np.concatenate([table[:, :, _HOLDING], table[:, :, _ACCELERATING]]).reshape(
            28, -1
        )

        # The height of a target says little about how it moves, unless that is all it has.
        watched = np.eye(axes) if on_line else level
        self._traces = np.array([block(i, i, watched).ravel() for i in (0, 1)]).T

    def variances(self, moments: Floats) -> Floats:
        """The total variance of position, and that of velocity, as `columns`."""
        return columns(moments.reshape(len(moments), -1).dot(self._traces))

    def turn_rate(self, centre: Floats, bank: Floats, doubt: Floats) -> Floats:
        """That of a held turn, as a column. It tends to 0 where the heading is in doubt."""
        if self.axes == 1:
            return 0 * doubt
        state, held, axes = columns(centre), columns(bank[:, _HOLDING, -1]), self.axes
        east, north, x, y = state[axes], state[axes + 1], held[2 * axes], held[2 * axes + 1]
        return (east * y - north * x) / (east * east + north * north + _DOUBT * doubt)

    def step(self, centre: Floats, own: Floats, time: Floats) -> tuple[Floats, Floats]:
        """Each manner's transition and added covariance, both (T, M, size, size).

        The traits and the seconds come as `columns`.
        """
        fading = np.exp(-own[MEMORY]) / _PERSISTENCE
        responses = _responses(fading, own[TURN], time)
        power, shapes = self._disturbances(
            centre, own, time, responses, _ALARM_FACTOR ** own[ALARM]
        )
        shape = (len(centre), -1, self.size, self.size)
        transition = table_of(responses).dot(self._transitions)
        return transition.reshape(shape), (power @ shapes).reshape(shape)

    def forecast(self, centre: Floats, traits: Floats, seconds: Floats) -> tuple[Floats, Floats]:
        """One transition and one added covariance for all manners, both (T, size, size).

        An acceleration is carried on for long only in a steady turn or in smooth motion.
        """
        own, time = columns(traits), single(seconds)
        weights, pace = own[WEIGHTS], np.exp(-own[MEMORY])
        held = weights[_HOLDING] / (weights[_ACCELERATING] + weights[_HOLDING] + weights[_CHANGING])
        fading = pace * (held / _TURN_FORECAST + (1 - held) / _OTHER_FORECAST)
        turning = table_of(_responses(fading, own[TURN], time))
        lasting = table_of(_responses(pace / _SMOOTH_FORECAST, own[TURN], time))
        smooth = traits[:, WEIGHTS][:, _SMOOTH, None]
        transition = np.hstack([turning * (1 - smooth), lasting * smooth]).dot(self._onward)
        responses = _responses(pace / _PERSISTENCE, own[TURN], time)
        power, shapes = self._disturbances(centre, own, time, responses, 1.0)
        left = np.expm1((seconds * pace / 3)[:, None] * _LEAVING) * traits[:, WEIGHTS]
        soon = traits[:, WEIGHTS] - left.dot(_SWITCH.T)
        shape = (len(centre), self.size, self.size)
        return transition.reshape(shape), (soon[:, None] @ power @ shapes).reshape(shape)

    def _disturbances(
        self,
        centre: Floats,
        own: Floats,
        time: Floats,
        responses: list[Floats],
        alarm: Floats | float,
    ) -> tuple[Floats, Floats]:
        """How much (T, M, 4) each manner has of four shapes of covariance (T, 4, size²).

        The shapes are wander and jerk, in all directions and then along the track.
        """
        count, pace, one = len(centre), np.exp(-own[MEMORY]), responses[-1]
        state = columns(centre)
        velocity = [state[self.axes + axis] for axis in range(self.axes)]
        speed = sum([part * part for part in velocity])
        level, swerve = np.exp(own[LEVEL]) * time, speed * pace * time
        power = table_of([level, swerve, level * alarm, swerve * alarm]).dot(self._power)
        effects = (time, one), (responses[0] * pace, responses[4] * pace, responses[8] * pace)
        products = np.array([effects[kind][i] * effects[kind][j] for kind, i, j in _PRODUCTS])
        doubted = speed + _DOUBT * own[DOUBT]
        heading = np.array([one, *[velocity[i] * velocity[j] / doubted for i, j in self._pairs]])
        shapes = (products[:, None] * heading).reshape(-1, count).T.dot(self._shapes)
        return power.reshape(count, -1, 4), shapes.reshape(count, 4, -1)


def _responses(fading: Floats, turn: Floats, time: Floats) -> list[Floats]:
    """What an acceleration does to position, velocity and acceleration, then time and 1.

    Each comes as two pairs: fading and lasting; then fading as it turns, ahead and to the left.
    """
    one = 0 * time + 1
    change = np.expm1(-fading * time)
    velocity = change / -fading
    rate = turn * _QUARTER_TURN - fading
    turned = np.expm1(rate * time)
    swept = turned / rate
    moved = (swept - time) / rate
    return [
        *((velocity - time) / -fading, time * time / 2, moved.real, moved.imag),
        *(velocity, time, swept.real, swept.imag),
        *(change + 1, one, turned.real + 1, turned.imag),
        *(time, one),
    ]
