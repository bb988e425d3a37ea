"""How a radar lies to the targets that report their own place, such as ships with AIS.

One Kalman filter holds the radar's turn, its range offset and its compass's lag, and for each ship
the way from its antenna to its echo. Places are x + iy. A residual is in metres, along the line of
sight and across it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.statistics import FadingMean

TURN, OFFSET, LAG, SWING, _FAULTS = range(5)
"""The swing is what the lag leaves of the compass's error in the present scan."""
MOST_SHIPS = 128
_LAG = 1.0
_OFFSET = 4.0
"""The prior deviations of a lag in seconds, and of a range offset in those of a plot."""
_UNEXPLAINED = 0.2
"""The share of the lag's effect that swings, since the rate of turn is itself known late."""
_GLINT = 0.15
_BEAM = 0.03
"""Shares of a hull's length: by which an echo wanders along it, and lies beside it."""
_DRIFT = 1e-6
"""The share of its first variance by which a ship's offset may change with each echo."""
_TAILS = 4.0
"""Of Student's t for residuals."""


class Ship(NamedTuple):
    """Where a target's antenna is expected, from the sensor."""

    target: Hashable
    arm: complex
    variance: float
    """Of that, on one axis."""
    heading: complex
    """A unit vector; 0 if it has never moved."""
    hull: float
    """How far its echo may lie from there, as a deviation."""

    @property
    def key(self) -> Hashable:
        """Its offset is in the world's axes until it first moves, and then in its own."""
        return self.target, bool(self.heading)


class Alignment:
    def __init__(self, lag: float, learns: bool) -> None:
        """With the lag that the user gave. Unless it `learns`, the radar is taken to be right."""
        self.learns = learns
        self.mean, self.covariance = np.array([0, 0, lag, 0.0]), np.zeros((_FAULTS, _FAULTS))
        self.rate = 0.0
        """Of the sensor's turn."""
        self._noise: list[FadingMean] = []
        """The variances of a range and of a bearing."""
        self._columns: dict[Hashable, int] = {}

    def begin(self, turn: float, variance: float, deviation: float, distance: float) -> None:
        """Anew from this turn, with the deviation of plots at this distance."""
        self.mean = np.array([turn, 0, self.mean[LAG], 0.0])
        self.covariance = np.diag([variance, (_OFFSET * deviation) ** 2, _LAG**2, 0]) * self.learns
        self._noise = [FadingMean(200.0, (deviation / unit) ** 2, 3.0) for unit in (1, distance)]
        self._columns = {}

    def next_scan(self, rate: float) -> None:
        lag = abs(self.mean[LAG]) + math.sqrt(self.covariance[LAG, LAG])
        self.mean[SWING] = self.covariance[SWING] = self.covariance[:, SWING] = 0.0
        self.covariance[SWING, SWING] = lag**2 * (
            (rate - self.rate) ** 2 + (_UNEXPLAINED * rate) ** 2
        )
        self.rate = rate

    def keep_only(self, keys: set[Hashable]) -> None:
        if not self._columns.keys() <= keys:
            kept = {key: at for key, at in self._columns.items() if key in keys}
            rows = [*range(_FAULTS), *(at + axis for at in kept.values() for axis in (0, 1))]
            self.mean, self.covariance = self.mean[rows], self.covariance[np.ix_(rows, rows)]
            self._columns = {key: _FAULTS + 2 * number for number, key in enumerate(kept)}

    def errors(self) -> tuple[float, float, float, float]:
        """Of this scan's ranges and bearings, and their variances. Each counts only as far as it
        is significant, so that a radar which is right stays so."""
        mean, variances = self.mean[:_FAULTS], self.covariance.diagonal()[:_FAULTS]
        clear = mean * mean**2 / (mean**2 + variances + TINY)
        bearing = np.array([1, 0, -self.rate, 1])
        turned = bearing @ self.covariance[:_FAULTS, :_FAULTS] @ bearing
        return clear[OFFSET], bearing @ clear, variances[OFFSET], turned

    def densities(self, ship: Ship, arms: Floats) -> Floats:
        """Of its echo at each of these places from the sensor, for each square metre."""
        rows, jacobian, residuals, noise = self._compare(ship, arms)
        spread = jacobian @ self.covariance[np.ix_(rows, rows)] @ jacobian.T + noise
        spread += ship.variance * np.eye(2)
        squared = (residuals * np.linalg.solve(spread, residuals)).sum(0)
        return (1 + squared / _TAILS) ** (-_TAILS / 2 - 1) / (
            math.tau * np.linalg.det(spread) ** 0.5
        )

    def learn(self, ship: Ship, arm: complex, sharing: float) -> None:
        """From its echo. So many echoes share one error of the ship's place."""
        rows, jacobian, residuals, noise = self._compare(ship, np.array([arm]))
        residual, links = residuals[:, 0], self.covariance[:, rows] @ jacobian.T
        known, unknown = jacobian @ links[rows], noise + ship.variance * np.eye(2)
        squared = residual @ np.linalg.solve(known + unknown, residual)
        unknown = noise + sharing * ship.variance * np.eye(2)
        gain = links @ np.linalg.inv(
            known + unknown * max(1.0, float(squared + _TAILS) / (_TAILS + 6))
        )
        self.mean += gain @ residual
        self.covariance -= (gain @ links.T + links @ gain.T) / 2
        self.covariance[rows[-2:], rows[-2:]] += _DRIFT * ship.hull**2 * np.array([1, _BEAM**2])
        for axis, unit in enumerate((1.0, abs(ship.arm) ** 2)):
            own, whole = self._noise[axis], known[axis, axis] + noise[axis, axis] + ship.variance
            share = own.value * unit / whole
            own.add(own.value * min(residual[axis] ** 2 / whole + 0.01, 9), share**2)

    def antenna(self, ship: Ship) -> tuple[complex, float, float]:
        """The way from its echo to its antenna, the variance of that, and that of an echo."""
        rows, _, _, noise = self._compare(ship, np.zeros(0, complex))
        way = -complex(*self.mean[rows[-2:]]) * (ship.heading or 1)
        return way, float(self.covariance[rows[-2:], rows[-2:]].max()), noise.trace() / 2

    def _compare(self, ship: Ship, arms: Floats) -> tuple[list[int], Floats, Floats, Floats]:
        """Its part of the state, the Jacobian by that, the residuals (2, n) and their noise."""
        at, heading = self._columns.get(ship.key) or self._add(ship), ship.heading or 1
        way, mean = complex(*self.mean[at : at + 2]), self.mean
        distance, bearing = cmath.polar(ship.arm + way * heading)
        seen = heading * cmath.rect(1, -bearing)
        turned = mean[TURN] - self.rate * mean[LAG] + mean[SWING]
        across = distance * np.angle(arms * cmath.rect(1, -bearing - turned))
        jacobian = np.array(
            [
                [0, 1, 0, 0, seen.real, -seen.imag],
                [distance, 0, -self.rate * distance, distance, seen.imag, seen.real],
            ]
        )
        glint = _GLINT * way * seen
        noise = np.outer([glint.real, glint.imag], [glint.real, glint.imag])
        noise += np.diag([self._noise[0].value, self._noise[1].value * distance**2])
        residuals = np.array([np.abs(arms) - distance - mean[OFFSET], across])
        return [*range(_FAULTS), at, at + 1], jacobian, residuals, noise

    def _add(self, ship: Ship) -> int:
        """The offset of one that moves lies along its heading."""
        at = self._columns[ship.key] = len(self.mean)
        self.mean, self.covariance = np.pad(self.mean, (0, 2)), np.pad(self.covariance, (0, 2))
        self.covariance[at, at] = ship.hull**2
        self.covariance[at + 1, at + 1] = (ship.hull * (_BEAM if ship.heading else 1)) ** 2
        return at
