"""Chooses which kinds of fault the sensors have, and how large, by the evidence for each.

Each kind has one Gaussian prior for all sensors, whose size is that with the greatest marginal
likelihood, or 0. What the data cannot settle therefore stays at the sensors' weighted mean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Flags, Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.tracking.calibration.faults import (
    CLOCK,
    FAULTS,
    OFFSET,
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    TURN,
)


class _Kind(NamedTuple):
    faults: tuple[int, ...]
    shared: bool
    """Whether all sensors have the same value, as radios of one make do."""
    cost: float
    """The log odds against it. What mimics a real motion or the others' fault costs more."""


_COMMON = 4.0
_RARE = 8.0
"""What the data must gain, in log likelihood, for a kind of fault to be believed."""
_PLAIN, _PLAIN_COST = 0.1, 1.0
"""A shared range scale is common, and safe to learn where the tracks leave this share of it."""
_VISIBLE = 0.01
"""The share of a fault's effect that the tracks must be unable to absorb."""
_KINDS = (
    _Kind((SCALE,), True, _COMMON),
    _Kind((OFFSET,), False, _COMMON),
    _Kind((TURN,), False, _COMMON),
    _Kind((OFFSET,), True, _RARE),
    _Kind((SHIFT_X, SHIFT_Y), False, _RARE),
    _Kind((CLOCK,), False, _RARE),
    _Kind((SCALE,), False, _RARE),
)
_COSTS = np.array([kind.cost for kind in _KINDS])
_COSTS_BY_A_REFERENCE = np.where([SHIFT_X in kind.faults for kind in _KINDS], _COMMON, _COSTS)
"""A reference fixes where the targets are, so a shift can pass for no motion of theirs."""
_FREE = np.where([kind == _Kind((OFFSET,), False, _COMMON) for kind in _KINDS], 1.5, 0.0)
"""Sizes that cost nothing: all rangers have offsets that are about as large as their noise."""
_OUTVOTED = 30.0
"""How much larger than the others' the faults of a sensor that they outvote may be."""
_MARGIN = 3.0
"""How much more misfit any other sensor's faults must leave, for one to be outvoted."""
_LARGEST = np.array([0.1, np.inf, 0.1, np.inf, np.inf, 0.3])
"""The most that each fault's prior deviation can be, where little noise would allow absurd ones."""
_SIZES = np.array([0.0, 0.5, 1.5, 5.0, 15.0, 45.0, 150.0])
"""Of a fault's effect on a reading, in deviations of the noise."""


class Posterior(NamedTuple):
    mean: Floats
    covariance: Floats
    evidence: float


class Selection:
    def __init__(self) -> None:
        self._sizes = np.zeros(len(_KINDS))

    def solve(
        self, normal: Floats, pull: Floats, whole: Floats, units: Floats, referenced: bool
    ) -> Posterior:
        """`units` are the faults that move a reading by one deviation; 0 where there can be none.

        It climbs from its last choice, by the one change that gains most.
        """
        units = _evened(units)
        outvoted = _outvoted(normal, pull, units)
        boosted = units * np.where(outvoted, _OUTVOTED, 1.0)
        roots = [_root(kind, units if kind.shared else boosted) for kind in _KINDS]
        uncentred = roots
        if not referenced:
            roots = [_centred(*each) for each in zip(_KINDS, roots, strict=True)]
        costs, scale = np.array(_COSTS_BY_A_REFERENCE if referenced else _COSTS), roots[0]
        if (scale.T @ normal @ scale).sum() > _PLAIN * (whole @ scale**2).sum():
            costs[0] = _PLAIN_COST
        free = _FREE
        if outvoted.any():  # Some fault it has, and no other sensor's is to stand in for it.
            costs, free = np.minimum(costs, _COMMON), 0 * _FREE
        best = _posterior(normal, pull, roots, self._sizes)
        for _ in range(2):
            tries = self._tries([root.size > 0 for root in roots], costs, free)
            found = [_posterior(normal, pull, roots, sizes) for sizes, _ in tries]
            gains = [
                one.evidence - best.evidence - cost
                for one, (_, cost) in zip(found, tries, strict=True)
            ]
            if not gains or not max(gains) > 0.5:
                break
            best, self._sizes = found[np.argmax(gains)], tries[np.argmax(gains)][0]
        # The sizes are themselves uncertain, and one that is too small would claim too much.
        # What all sensors share is left unapplied, but is no better known for that.
        covariance = _posterior(normal, pull, uncentred, 1.5 * self._sizes).covariance
        return _posterior(normal, pull, roots, 1.5 * self._sizes)._replace(covariance=covariance)

    def solve_freely(self, normal: Floats, pull: Floats, units: Floats) -> Floats:
        """The estimate if every kind may be large."""
        units = _evened(units)
        roots = [_root(kind, units) for kind in _KINDS]
        return _posterior(normal, pull, roots, np.maximum(self._sizes, _SIZES[-2])).mean

    def _tries(
        self, possible: list[bool], costs: Floats, free: Floats
    ) -> list[tuple[Floats, float]]:
        """Sizes that change one kind, or put a new one in place of all, each with its cost."""
        tries, paid = [], self._sizes > free
        for kind in np.flatnonzero(possible):
            own = np.arange(len(_KINDS)) == kind
            for size in _neighbours(self._sizes[kind]):
                cost = costs[kind] * (size > free[kind] and not paid[kind])
                tries.append((np.where(own, size, self._sizes), cost))
                if paid.any() and size and not self._sizes[kind]:
                    tries.append((own * size, max(cost - costs @ paid, 0.0)))
        return tries


def observable_part(equations: Floats, whole: Floats, free: Flags) -> tuple[Floats, Floats]:
    """The normal equations, without the faults that some trajectory mimics almost wholly.

    Turning or scaling all sensors together is one. The little that seems to show of it is an
    error of linearisation, and following that would carry the sensors away.
    """
    # A sensor far finer than the others shows only a small share of any fault.
    best = (equations.diagonal() / (whole + TINY)).reshape(-1, len(FAULTS)).max(1).clip(0)
    size = np.sqrt(whole * best.repeat(len(FAULTS))) * free
    inverse = np.divide(1, size, out=np.zeros(len(size)), where=size > 0)
    shares, directions = np.linalg.eigh(inverse[:, None] * equations[:, :-1] * inverse)
    kept = shares**4 / (shares**4 + _VISIBLE**4)
    back = size[:, None] * directions
    return (back * kept * shares) @ back.T, back @ (
        kept * (directions.T @ (inverse * equations[:, -1]))
    )


def _outvoted(normal: Floats, pull: Floats, units: Floats) -> Flags:
    """The columns of the sensor whose faults alone explain the misfit, if there is one."""
    sensors = np.arange(len(units)) // len(FAULTS)

    def explained(free: Flags) -> float:
        sizes = _SIZES[-2] * units[free]
        precision = sizes[:, None] * normal[np.ix_(free, free)] * sizes + np.eye(len(sizes))
        return float(sizes * pull[free] @ np.linalg.solve(precision, sizes * pull[free]))

    whole = explained(units > 0) + len(FAULTS)
    left = [whole - explained(sensors == sensor) for sensor in range(sensors[-1] + 1)]
    clear = len(left) > 2 and sorted(left)[1] > _MARGIN * min(left)
    return np.asarray((sensors == np.argmin(left)) & clear)


def _neighbours(size: float) -> set[float]:
    at = int(np.searchsorted(_SIZES, size))
    return {
        0.0,
        *_SIZES[max(at - 1, 0) : at + 2].tolist(),
        *(() if at else _SIZES[2::2].tolist()),
    } - {size}


def _evened(units: Floats) -> Floats:
    """Sensors of like noise get like faults, as a fault itself makes its sensor seem noisy."""
    table = units.reshape(-1, len(FAULTS)).T
    logs = np.log(np.where(table > 0, table, 1))
    likeness = np.exp(-((logs[:, :, None] - logs[:, None]) ** 2) / 4) * (table > 0)[:, None]
    means = (likeness * logs[:, None]).sum(2) / (likeness.sum(2) + TINY)
    return (np.exp(means) * (table > 0)).T.ravel()


def _root(kind: _Kind, units: Floats) -> Floats:
    """A matrix whose product with its transpose is the kind's prior covariance, at the size 1."""
    own = np.flatnonzero(np.isin(np.arange(len(units)) % len(FAULTS), kind.faults) & (units > 0))
    if kind.shared and len(own):
        return np.isin(np.arange(len(units)), own)[:, None] * float(np.median(units[own]))
    return np.diag(units)[:, own]


def _centred(kind: _Kind, root: Floats) -> Floats:
    """Without a shift or a delay of all sensors alike, which only a reference can show."""
    root = root.copy()
    for fault in {SHIFT_X, SHIFT_Y, CLOCK}.intersection(kind.faults):
        own = root[fault :: len(FAULTS)]
        weights = np.divide(1, (own**2).sum(1), out=np.zeros(len(own)), where=own.any(1))
        own -= np.outer(weights > 0, weights @ own / (weights.sum() + TINY))
    return root


def _posterior(normal: Floats, pull: Floats, roots: list[Floats], sizes: Floats) -> Posterior:
    root = np.hstack(
        [each * size if size else each[:, :0] for each, size in zip(roots, sizes, strict=True)]
    )
    root *= np.minimum(np.resize(_LARGEST, len(root)) / (abs(root).max(1, initial=0) + 1e-30), 1)[
        :, None
    ]
    precision = root.T @ normal @ root + np.eye(root.shape[1])
    covariance = root @ np.linalg.solve(precision, root.T)
    mean = covariance @ pull
    return Posterior(mean, covariance, float(mean @ pull - np.linalg.slogdet(precision)[1]) / 2)
