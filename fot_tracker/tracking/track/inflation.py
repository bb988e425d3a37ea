# cython: language_level=3
"""Covariance inflation for what a fit leaves out: offsets, a mirror image, a jump."""

from __future__ import annotations

from math import pow

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import add_error, add_scaled, dot, fill
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.start.mirror import Mirror, only_ranges
from fot_tracker.fitting.start.ranking import DECISIVE
from fot_tracker.measurements import ELEVATION, RANGE
from fot_tracker.tracking.sensor_model.batch import is_redundant
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.sensor_model.track_noise import TrackNoise
from fot_tracker.tracking.track.advice import note_unknown_height
from fot_tracker.tracking.track.trust import add_slow_errors
from fot_tracker.tracking.track.window import BATCH, has_fix


class Inflation(Storage):
    def __init__(self) -> None:
        self.offsets: Doubles = self.doubles(9)
        """What the sensors' offsets add to the position's covariance, with a row for each axis."""
        self.faults: Doubles = self.doubles(9)
        """The same for what is still uncertain of their calibration."""
        self._alone: bool = True
        """Whether the last batch held only one sensor's fixes."""
        self.mirror: Mirror | None = None
        self.rejected: int = 0
        """How many of the newest knots the fit mostly rejects."""
        self._way: Doubles = self.doubles(3)
        self._last_placed: Knot | None = None
        self._lone: int = 0
        self._crossed: int = 0
        """The newest knot that several sensors placed, the lone ones since, and the readings in a
        row that were not lone."""
        self._pair: list[Knot] = []
        """A track's only two fixes, while nothing has shown their noise."""

    def cover(self, knots: list[Knot]) -> None:
        """Allow for the offsets of the streams of these knots."""
        fill(self.offsets, 9, 0.0)
        self._alone = not is_redundant(knots, False)
        if not self._alone:
            add_slow_errors(knots, self.offsets)

    def follow(self, newest: Knot) -> None:
        """A lone sensor's offset moves the track by as much, and may differ with each message."""
        noise: TrackNoise
        self._lone += 1 if newest.lone else 0
        self._crossed = 0 if newest.lone else self._crossed + len(newest.readings)
        if self._crossed > newest.state.axes:  # A mere hand-over settles no side.
            self._last_placed, self._lone = newest, 0
        if not self._alone or newest.is_only_velocity():
            return
        axes = newest.state.axes
        fill(self.offsets, 9, 0.0)
        for reading in newest.readings:
            noise = reading.noise  # type: ignore[assignment]
            shared = reading.doubt * reading.sensitivity(axes) + noise.uncovered() * reading.unit()
            _add_along(self.offsets, 3, reading, axes, shared)

    def note_start(self, knots: list[Knot], noise_known: bool) -> None:
        knot = knots[0]
        reading = knot.readings[0]
        blind = len(knots) == 2 and has_fix(knots) and not (noise_known or reading.declared)
        self._pair = list(knots) if blind else []

    def test_mirror(self, fit: Fit, fitter: Fitter, sensors: Sensors, sure: bool) -> float:
        """Note whether a mirror image fits the ranges as well. If it fits decisively better,
        returns by how many log odds a knot.

        A fit that was `sure` of its side stays so until then, or until it nears the mirror.
        """
        self.mirror = None
        if not only_ranges(fit.knots):
            return 0.0
        fit.smooth(0)
        mirror = Mirror(fitter.space, fit.knots)
        disadvantage = mirror.disadvantage(fit.knots, fitter.observer, fitter.loss)
        better = disadvantage < -DECISIVE
        if better or (disadvantage < DECISIVE and (not sure or mirror.is_near(fit.knots))):
            self.mirror = mirror
            if fitter.space.axes == 3 and fitter.height_is_guessed:
                note_unknown_height(fit.knots, sensors)
        return -disadvantage / (2 * len(fit.knots)) if better else 0.0

    def widen(self, state: Gaussian, stamp: int, newest: Knot, limits: Limits) -> None:
        for i in range(state.axes):
            for j in range(state.axes):
                state.covariance[i * state.size + j] += (
                    self.offsets[3 * i + j] + self.faults[3 * i + j]
                )
        if self._pair:
            _allow_for_noise(self._pair[0], self._pair[1], stamp, state)
        if self.mirror is not None:
            self.mirror.widen(state, limits)
        if self.rejected >= 2 and stamp >= newest.stamp and newest.is_rejected():
            for reading in newest.readings:  # Reach to where they put the target.
                residual = reading.residual(newest.state)
                _add_along(
                    state.covariance, state.size, reading, state.axes, residual * residual / 2
                )
        if newest.lone:  # Its line of position is curved, and the ellipse is not.
            for reading in newest.readings:
                _add_along(state.covariance, state.size, reading, state.axes, reading.curvature)
            self._reach_other_side(state, newest.readings[0])

    def _reach_other_side(self, state: Gaussian, reading: Reading) -> None:
        """One anchor reads the same if the target has gone round it the other way."""
        placed: Knot | None = self._last_placed
        if placed is None or reading.quantity != RANGE or state.axes == 1:
            return
        axes, way = state.axes, self._way
        for axis in range(axes):
            way[axis] = state.mean[axis] - placed.state.mean[axis]
        seen = dot(way, reading.jacobian, axes) / (reading.sensitivity(axes) + TINY)
        add_scaled(way, reading.jacobian, -seen, axes)
        chance = pow(min(self._lone / BATCH, 1.0), 4.0)
        add_error(state.covariance, state.size, way, axes, chance)
        bend = dot(way, way, axes) / (reading.distance + TINY)  # Of the circle, from its tangent.
        _add_along(state.covariance, state.size, reading, axes, chance * bend * bend)


def _allow_for_noise(first: Knot, second: Knot, stamp: int, state: Gaussian) -> None:
    """The step between two fixes may be mostly noise, which a line through them carries on."""
    span, step = second.since(first.stamp), first.state.distance(second.state)
    early, late, variance = second.since(stamp) / span, -first.since(stamp) / span, step * step / 8
    for axis in range(state.axes):
        speed = state.axes + axis
        state.covariance[axis * state.size + axis] += variance * (early * early + late * late)
        state.covariance[axis * state.size + speed] += variance * (late - early) / span
        state.covariance[speed * state.size + axis] += variance * (late - early) / span
        state.covariance[speed * state.size + speed] += 2 * variance / (span * span)


def _add_along(
    covariance: Doubles, size: int, reading: Reading, axes: int, variance: float
) -> None:
    """Add the error of position that an error of this variance in a reading stands for."""
    sensitivity = reading.sensitivity(axes)
    if variance and sensitivity and reading.quantity <= ELEVATION:
        add_error(covariance, size, reading.jacobian, axes, variance / (sensitivity * sensitivity))
