"""Crosses unnamed rays and rings of several sensors, so that they can start tracks as fixes do.

Any two give a point. It is a ghost unless the other sensors agree, and the initiator then rules
out the ghosts that do not move as a target would.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.space import Vector
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.tracking.targets.plots import Plot

_MOST_LINES = 24
_MOST_SENSORS = 8
"""Of one round. The pairs of their lines of position grow with the square of both."""
_AGREES = 9.0
"""A squared residual, in variances."""
_LEAST_SINE = 0.1
"""Of the angle at which two lines of position cross."""
_SILENT_ROUNDS = 10


class _Lines(NamedTuple):
    """One sensor's rays or rings, in the plane as complex numbers."""

    detections: list[Detection]
    origin: complex
    values: Floats
    rays: bool
    variance: float
    travel: float
    """How far the sensor has moved since its last scan."""

    def residuals(self, points: Floats) -> tuple[Floats, Floats]:
        """(points, lines): the residuals in deviations. And (points): their gradients."""
        arm = points - self.origin + 1e-30
        if self.rays:
            residual, gradient = np.angle(np.exp(1j * self.values) / arm[:, None]), 1j / arm.conj()
        else:
            residual, gradient = self.values - np.abs(arm)[:, None], arm / np.abs(arm)
        return residual / math.sqrt(self.variance), gradient / math.sqrt(self.variance)


class Triangulation:
    """Gathers the lines of position that no track took into rounds of one scan of each sensor."""

    def __init__(self, height: float) -> None:
        self._height = height
        self._round: dict[int, _Lines | None] = {}
        self._places: dict[int, tuple[complex, int]] = {}
        """Where each sensor was, and in which round."""
        self._rounds = 0

    def take(self, sensor: int, origin: Vector, scan: list[Detection]) -> list[Plot] | None:
        """The triangulated plots, if this scan ends a round."""
        plots = self._triangulate() if sensor in self._round else None
        place = complex(origin.x, origin.y)
        travel = abs(place - self._places.get(sensor, (place, 0))[0])
        first = sensor not in self._places
        self._places[sensor] = place, self._rounds
        self._round[sensor] = self._lines(scan[:_MOST_LINES], origin, travel)
        due = {s for s, (_, heard) in self._places.items() if heard > self._rounds - _SILENT_ROUNDS}
        return (
            self._triangulate()
            if plots is None and not first and due <= self._round.keys()
            else plots
        )

    def _lines(self, scan: list[Detection], origin: Vector, travel: float) -> _Lines | None:
        if not scan or (lead := scan[0].readings[0]).quantity not in (RANGE, BEARING):
            return None
        alike = [one for one in scan if one.readings[0].quantity == lead.quantity]
        values = np.array([one.readings[0].value for one in alike])
        if lead.quantity == RANGE:
            values = np.sqrt(np.maximum(values**2 - (origin.z - self._height) ** 2, 0))
        variance = (lead.noise.variance + lead.noise.slow) * lead.unit()
        return _Lines(
            alike, complex(origin.x, origin.y), values, lead.quantity == BEARING, variance, travel
        )

    def _triangulate(self) -> list[Plot]:
        sensors = [lines for lines in self._round.values() if lines][:_MOST_SENSORS]
        watching, self._round, self._rounds = len(self._round), {}, self._rounds + 1
        found = [
            _intersections(one, other)
            for one, other in combinations(sensors, 2)
            if abs(one.origin - other.origin) > 5 * max(one.travel, other.travel)
        ]
        if not len(points := np.concatenate([np.empty(0, complex), *found])):
            return []
        with np.errstate(all="ignore"):
            points, members, misfit = _agree(sensors, points)
        support = (members >= 0).sum(1)
        needed = 2 if watching == 2 and all(lines.rays for lines in sensors) else 3
        used: set[object] = set()
        plots = []
        for index in np.lexsort((misfit, -support)).tolist():
            own = {(s, m) for s, m in enumerate(members[index].tolist()) if m >= 0}
            # With two sensors nothing tells a ghost at once, so all intersections are tried.
            if (
                len(own) >= needed
                and np.isfinite(points[index])
                and (needed == 2 or not own & used)
            ):
                used |= own
                detections = [sensors[s].detections[m] for s, m in sorted(own)]
                place = Vector(points[index].real, points[index].imag, math.nan)
                plots.append(Plot(max(one.stamp for one in detections), place, detections))
        return plots


def _intersections(one: _Lines, other: _Lines) -> Floats:
    one, other = (one, other) if one.rays else (other, one)
    base, first, second = other.origin - one.origin, one.values[:, None], other.values
    with np.errstate(all="ignore"):
        if other.rays:
            sine = np.sin(second - first)
            reach = -(base * np.exp(-1j * second)).imag / sine
            beyond = -(base * np.exp(-1j * first)).imag / sine
            points = (reach * np.exp(1j * first))[
                (reach > 0) & (beyond > 0) & (abs(sine) > _LEAST_SINE)
            ]
        elif one.rays:
            centre = base * np.exp(-1j * first)
            reach = centre.real + np.multiply.outer([1, -1], np.sqrt(second**2 - centre.imag**2))
            points = (reach * np.exp(1j * first))[reach > 0]
        else:
            along = (first**2 - second**2 + abs(base) ** 2) / (2 * abs(base))
            across = np.multiply.outer([1j, -1j], np.sqrt(first**2 - along**2))
            points = ((along + across) * base / abs(base)).ravel()
    return one.origin + points[np.isfinite(points)]


def _agree(sensors: list[_Lines], points: Floats) -> tuple[Floats, Ints, Floats]:
    """Move each point to the least-squares place of each sensor's nearest line, if that agrees.

    Also returns the lines (points, sensors), with -1 for none, and their chi-squared.
    """
    each = np.arange(len(points))
    for gate in (4 * _AGREES, _AGREES, _AGREES):
        residuals, gradients = zip(*(lines.residuals(points) for lines in sensors), strict=True)
        members = np.array([np.abs(residual).argmin(1) for residual in residuals]).T
        residual = np.array([own[each, members[:, s]] for s, own in enumerate(residuals)]).T
        agrees = residual**2 < gate
        gradient = np.transpose(gradients) * agrees
        pull = (gradient * residual).sum(1)
        round_ = (abs(gradient) ** 2).sum(1)
        skew = (gradient**2).sum(1)
        points = points + 2 * (round_ * pull - skew * pull.conj()) / (round_**2 - abs(skew) ** 2)
    return points, np.where(agrees, members, -1), (residual**2 * agrees).sum(1)
