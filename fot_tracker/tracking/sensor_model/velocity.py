# cython: language_level=3
"""Weighs measured velocities by how far they miss what the positions say.

An odometer's error lasts, so a fit that averaged its readings would drift off and be sure of it.
Here the velocities of a window are integrated, and a straight line is fitted to what the other
readings then leave over. Its slope is the velocities' lasting error.
"""

from __future__ import annotations

from math import atan2, exp, fabs, hypot, log, pi

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.linear_algebra import add_outer, add_scaled, factorise, solve
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import ELEVATION, VX, VY

_MEMORY = 30.0
"""Comparisons."""
_UNTRIED = 0.5
"""The share of itself by which a velocity is taken to be off, until it has been compared."""
_CLEAR = 25.0
"""A squared error, in variances, that is no noise."""
_GROSS = 0.3
"""The share of the speed beyond which a clear error is a contradiction."""
_UNITS = {
    "knots": 3600 / 1852,
    "miles an hour": 3600 / 1609.344,
    "km/h": 3.6,
    "feet a second": 1 / 0.3048,
    "cm/s": 100.0,
    "mm/s": 1000.0,
    "m/s, but read as knots": 1852 / 3600,
}


class Comparison(Storage):
    """Of one sensor's velocities of one target, over a window."""

    def __init__(self, knots: list[Knot], sensor: int) -> None:
        self.readings: float = 0.0
        """How many velocities it rests on; 0 if nothing could be compared."""
        self.vx: float = 0.0
        self.vy: float = 0.0
        """Their mean."""
        self.error_x: float = 0.0
        self.error_y: float = 0.0
        """What the positions add to that."""
        self.variance: float = 0.0
        """Of the error on one axis, from the positions' noise."""
        self._normal: Doubles = self.doubles(16)
        self._pull: Doubles = self.doubles(4)
        self._row: Doubles = self.doubles(4)
        self._compare(knots, sensor)

    def _compare(self, knots: list[Knot], sensor: int) -> None:
        knot: Knot
        detection: Detection
        first: Knot = knots[0]
        x, y, vx, vy, time, start, count = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        if first.state.axes == 1:
            return
        for knot in knots:
            gap, time = knot.since(first.stamp) - time, knot.since(first.stamp)
            x, y = x + gap * vx / 2, y + gap * vy / 2
            for detection in knot.detections:
                if detection.sensor == sensor and detection.has_velocity():
                    vx, vy = detection.values[VX], detection.values[VY]
                    start, count = start if count else time, count + 1
            if time > start and count:
                x, y = x + gap * vx / 2, y + gap * vy / 2
            if count:
                self._add(knot, time - start, x, y)
        normal, pull, row = self._normal, self._pull, self._row
        if time > start and count and factorise(normal, 4) == 4:
            solve(normal, 4, pull, 1)
            row[0], row[1], row[2], row[3] = 0.0, 0.0, 1.0, 1.0
            solve(normal, 4, row, 1)
            self.readings, self.vx, self.vy = count, x / (time - start), y / (time - start)
            self.error_x, self.error_y, self.variance = pull[2], pull[3], fabs(row[2] + row[3]) / 2

    def _add(self, knot: Knot, time: float, x: float, y: float) -> None:
        """The readings of place at a knot that dead reckoning has put at x and y."""
        reading: Reading
        row, mean = self._row, knot.state.mean
        for reading in knot.readings:
            if reading.quantity <= ELEVATION:
                row[0], row[1] = reading.jacobian[0], reading.jacobian[1]
                row[2], row[3] = row[0] * time, row[1] * time
                residual = (
                    reading.residual(knot.state) + row[0] * (mean[0] - x) + row[1] * (mean[1] - y)
                )
                weight = reading.inlier / reading.variance()
                add_outer(self._normal, row, row, weight, 4)
                add_scaled(self._pull, row, weight * residual, 4)

    def squared_error(self) -> float:
        """On one axis, and never less than could have gone unseen."""
        return max((self.error_x * self.error_x + self.error_y * self.error_y) / 2, self.variance)

    def contradicts(self) -> bool:
        error = hypot(self.error_x, self.error_y)
        speed = hypot(self.vx + self.error_x, self.vy + self.error_y)
        return error * error > _CLEAR * self.variance and error > _GROSS * speed

    def likely_cause(self) -> str:
        true_x, true_y = self.vx + self.error_x, self.vy + self.error_y
        ratio = (hypot(self.vx, self.vy) + TINY) / (hypot(true_x, true_y) + TINY)
        turn = atan2(true_x * self.vy - true_y * self.vx, true_x * self.vx + true_y * self.vy)
        if fabs(log(ratio)) < fabs(turn):
            return (
                f"point {turn * 180 / pi:.0f}° to the left of the motion; check their frame: they "
                "may be in the body's axes, have north and east swapped, or be a compass course"
            )
        misfit, unit = min([(fabs(log(ratio / size)), name) for name, size in _UNITS.items()])
        guess = f": they may be in {unit}" if misfit < 0.15 else ""
        return f"are {ratio:.3g} times the speed of the motion; check their unit{guess}"


class Agreement:
    """How one sensor's velocities have compared, on one target or on all."""

    def __init__(self) -> None:
        self.comparisons: float = 0.0
        self.contradictions: float = 0.0
        """The share of the recent comparisons."""
        self._log: float = 0.0
        """Of a reading's variance, such that a window of them is as good as its lasting error."""

    def note(self, comparison: Comparison, fading: float) -> None:
        """`fading` is the least weight of the newest comparison."""
        self.comparisons += 1
        share: float = max(1 / min(self.comparisons, _MEMORY), fading)
        variance = comparison.readings * comparison.squared_error() + TINY
        self.contradictions += share * (comparison.contradicts() - self.contradictions)
        self._log += share * (log(variance) - self._log)

    def is_contradicted(self) -> bool:
        return self.contradictions > 0.5

    def least_variance(self, speed: float) -> float:
        """Of a reading of this speed. A contradicted one is set aside by a vast variance."""
        if not self.comparisons:
            return _UNTRIED * _UNTRIED * speed * speed + 1.0
        variance = exp(self._log)
        return 1e6 * (variance + speed * speed) if self.is_contradicted() else variance
