"""Finds a radar's turn before any echo has been matched: all ships vote with all plots."""

from __future__ import annotations

import math

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.tracking.calibration.alignment import Ship

_TURNS = np.radians(np.linspace(-12, 12, 97))
_PRIOR = -((_TURNS / math.radians(6)) ** 2) / 2
_KEPT = 0.9
"""Of the votes, from scan to scan."""
_DECISIVE = 12.0
"""The log odds that ships have echoes at one turn, beside all being clutter."""


class TurnVote:
    def __init__(self) -> None:
        self._votes = np.zeros(len(_TURNS))

    def add(
        self, ships: list[Ship], arms: Floats, clutter: Floats, spreads: list[tuple[float, float]]
    ) -> tuple[float, float] | None:
        """A scan's plots from the sensor, with their density of clutter. `spreads` are each echo's
        variances along and across. Returns the turn and its variance, once those show."""
        self._votes *= _KEPT
        precision = -2 * _PRIOR[0] / _TURNS[0] ** 2
        for ship, (along, across) in zip(ships, spreads, strict=True):
            distance = abs(ship.arm)
            squared = (np.abs(arms) - distance) ** 2 / along
            near = squared < 16
            aside = distance * (np.angle(arms[near] / ship.arm) - _TURNS[:, None])
            density = np.exp(-(squared[near] + aside**2 / across) / 2) / (along * across) ** 0.5
            self._votes += np.log1p((density / math.tau / clutter[near]).sum(1))
            precision += distance**2 / across
        logs = self._votes + _PRIOR
        best = _TURNS[logs.argmax()]
        others = logs[(_TURNS - best) ** 2 * precision > 16]
        if logs.max() < _DECISIVE + others.max(initial=0):
            return None
        self._votes[:] = 0
        return best, 4 / precision
