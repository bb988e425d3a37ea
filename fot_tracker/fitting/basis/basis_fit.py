# cython: language_level=3
"""The paper's fit: one polynomial, ellipse or other basis over the whole window."""

from __future__ import annotations

from math import inf, log, nan, pi, pow

from fot_tracker.fitting.fit import Fit, Waypoint
from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import assign, factorise, fill, solve
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot, count_readings, count_until
from fot_tracker.fitting.model.loss import Loss, excess_noise
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Vector
from fot_tracker.fitting.solve.bases import Ellipse, Functions
from fot_tracker.fitting.solve.curve import Curve
from fot_tracker.fitting.solve.least_squares import LeastSquares
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.parameters import sections
from fot_tracker.stamps import SECOND

_ITERATIONS = 20
_ROUNDING = 1000
"""Nanoseconds by which a stamp may miss the window's edge and still be in it."""
_LEAST_WEIGHT = 1e-12
_RATES = 24
"""Of an ellipse that are tried, from a hundredth of a turn in the window to three turns."""


class Solver(Storage):
    """Fits the curves of all tracks in one space. It keeps nothing from fit to fit."""

    def __init__(
        self, problem: LeastSquares, limits: Limits, loss: Loss, given: sections.Fit
    ) -> None:
        self.problem: LeastSquares = problem
        self.window: float = given.window
        self.most: int = given.max_stamps
        self.loss: Loss = loss
        self._fading: float = given.fading
        self._rate: float = given.angular_rate
        self._measured: int = 0
        """How many of the problem's readings are not waypoints."""
        functions = problem.curve.basis.size
        self._state: Doubles = self.doubles(3 * problem.curve.axes)
        self._normal: Doubles = self.doubles(functions * functions)
        self._bent: Curve = Curve(problem.curve.basis, problem.curve.axes)
        problem.limits = limits if limits.active else None

    def fit(self, knots: list[Knot], waypoints: list[Knot], guess: Curve, born: int) -> Curve:
        """Equation 16: each fit starts from the last. The result lasts until the next call."""
        first = knots[0]
        last = knots[len(knots) - 1]
        problem, length = self.problem, last.since(first.stamp) or 1.0
        problem.pose(knots + waypoints, last.stamp, length)
        problem.limited, self._measured = len(knots), count_readings(knots)
        self._weigh()
        if isinstance(problem.curve.basis, Functions):
            problem.set(last.since(born))
        elif isinstance(problem.curve.basis, Ellipse):
            problem.set(self._rate or self._best_rate(guess, length))
        self._start_from(guess, False)
        problem.solve(_ITERATIONS)
        if problem.limits is not None and problem.curve.basis.size > 2 and not problem.linear:
            self._try_straight(guess)
        if self.loss.robust:
            for _ in range(2):
                self._judge()
                self._weigh()
                problem.solve(_ITERATIONS)
        problem.use_true_variances()
        return problem.curve

    def _weigh(self) -> None:
        """Equation 13. With the squared loss, a reading that declares no noise has the weight 1."""
        problem, r, unit = self.problem, 0, 1.0
        for k in range(len(problem.knots)):
            knot = problem.knots[k]
            kept = pow(self._fading, -problem.times[k]) if self._fading < 1 else 1.0
            for reading in knot.readings:
                if r >= self._measured:
                    problem.weights[r] = unit / reading.declared
                elif self.loss.robust:
                    problem.weights[r] = (
                        kept * max(reading.inlier, _LEAST_WEIGHT) / reading.variance()
                    )
                else:
                    problem.weights[r] = kept / reading.unit()
                    unit = 1.0 if reading.declared else reading.variance()
                r += 1

    def _judge(self) -> None:
        """Weigh each reading by how well the others predict it."""
        problem, normalised_squares, r = self.problem, [], 0
        for each in range(self._measured):
            reading = problem.readings[each]
            normalised_squares.append(problem.normalised_square(each, reading.variance()))
        excess = excess_noise(normalised_squares)
        for knot in problem.knots[: problem.limited]:
            knot.evidence = 0.0
            for reading in knot.readings:
                normalised: float = normalised_squares[r]
                reading.inlier = reading.weight = self.loss.inlier(normalised / excess)
                knot.evidence -= (self.loss.cost(normalised) + log(reading.variance())) / 2
                r += 1

    def _start_from(self, guess: Curve, straight: bool) -> None:
        """The coefficients that come closest to the guess, or to its tangent at the middle.

        Its velocity counts faintly too, for where the stamps are too few to show one.
        """
        knot = self.problem.knots[self.problem.limited // 2]
        problem, state = self.problem, self._state
        curve, middle = problem.curve, knot.stamp
        axes, functions = curve.axes, curve.basis.size
        fill(self._normal, functions * functions, 0.0)
        fill(curve.coefficients, curve.size, 0.0)
        for k in range(problem.limited):
            knot = problem.knots[k]
            guess.mean_at(middle if straight else knot.stamp, state)
            if straight:
                for axis in range(axes):
                    state[axis] += state[axes + axis] * knot.since(middle)
            self._approach(3 * k * functions, 0, 1.0)
        sensitivity, last = TINY, (3 * problem.limited - 2) * functions
        for f in range(functions):
            sensitivity += problem.design[last + f] * problem.design[last + f]
        self._approach(last, axes, 1e-6 / sensitivity)
        heaviest = 0.0
        for r in range(self._measured):
            heaviest = max(heaviest, problem.weights[r])
        for i in range(curve.size):
            problem.firmness[i] = (
                1e-10 * heaviest * max(self._normal[i // axes * (functions + 1)], 1.0)
            )
        factorise(self._normal, functions)
        solve(self._normal, functions, curve.coefficients, axes)
        assign(problem.centre, curve.coefficients, curve.size)

    def _approach(self, row: int, first: int, weight: float) -> None:
        """Add that one row of the design should give this part of the state."""
        design, curve = self.problem.design, self.problem.curve
        functions = curve.basis.size
        for f in range(functions):
            for g in range(functions):
                self._normal[f * functions + g] += weight * design[row + f] * design[row + g]
            for axis in range(curve.axes):
                pull = weight * design[row + f] * self._state[first + axis]
                curve.coefficients[f * curve.axes + axis] += pull

    def _try_straight(self, guess: Curve) -> None:
        """Near a sensor's mirror plane, noise can bend a fit's end as if the target turned back.

        The next fit would follow it there, though a better one goes straight through.
        """
        problem, cost = self.problem, self.problem.cost
        self._bent.assign(problem.curve)
        self._start_from(guess, True)
        problem.solve(_ITERATIONS)
        if not problem.cost < 0.99 * cost:
            self._start_from(self._bent, False)
            problem.solve(_ITERATIONS)

    def _best_rate(self, guess: Curve, length: float) -> float:
        fastest = 2 * self.problem.limited / length  # Beyond it lie aliases.
        rates = [0.02 * pi * pow(300.0, step / (_RATES - 1.0)) / length for step in range(_RATES)]
        best = self._best_of([min(rate, fastest) for rate in rates], guess)
        for share in (0.05, 0.01, 0.002):
            best = self._best_of([best * (1 + share * step) for step in range(-3, 4)], guess)
        return best

    def _best_of(self, rates: list[float], guess: Curve) -> float:
        least, best = inf, rates[0]
        for rate in rates:
            self.problem.set(rate)
            self._start_from(guess, False)
            self.problem.solve(2)
            if self.problem.cost < least:
                least, best = self.problem.cost, rate
        return best


class BasisFit(Fit):
    def __init__(self, knots: list[Knot], solver: Solver) -> None:
        super().__init__(knots)
        self._solver: Solver = solver
        self._curve: Curve = Curve(solver.problem.curve.basis, solver.problem.curve.axes)

    def start(self, seed: Seed) -> None:
        self._fit(seed.line)
        for knot in self._solver.problem.knots[: self._solver.problem.limited]:
            self._read(knot)

    def update(self, first: int) -> None:
        for knot in self.knots[first:]:
            if not knot.linearised and self._solver.loss.robust:
                self._screen(knot)
        self._fit(self._curve)
        for knot in self.knots[first:]:
            if not knot.linearised:
                self._read(knot)

    def state_at(self, stamp: int, state: Gaussian) -> None:
        self._curve.state_at(stamp, state)

    def needs(self) -> float:
        if self._solver.window:
            return self._solver.window
        gaps = 60 if isinstance(self._curve.basis, Ellipse) else 5 * self._curve.basis.size
        return (gaps + 0.01) * _usual_gap(self.knots)

    def _fit(self, guess: Curve) -> None:
        last = self.knots[len(self.knots) - 1]
        length: int = round(self.needs() * SECOND)
        before = count_until(self.knots, last.stamp - length - _ROUNDING - 1)
        knots = self.knots[max(before, len(self.knots) - self._solver.most) :]
        oldest = knots[0]
        added = []
        for waypoint in self.waypoints:
            if waypoint.stamp >= oldest.stamp:
                added.append(self._as_knot(waypoint))
        self._curve.assign(self._solver.fit(knots, added, guess, self.born))

    def _screen(self, knot: Knot) -> None:
        """Weigh new readings by the last fit, lest an outlier drag the next."""
        self._read(knot)
        for reading in knot.readings:
            residual = reading.residual(knot.state)
            variance = reading.variance() + reading.spread(knot.state)
            reading.inlier = self._solver.loss.inlier(residual * residual / variance)
        knot.linearised = False

    def _read(self, knot: Knot) -> None:
        self._curve.state_at(knot.stamp, knot.state)
        knot.linearise(self._solver.problem.observer)

    def _as_knot(self, waypoint: Waypoint) -> Knot:
        """Equation 6: a waypoint is one more stamp, until it falls out of the window."""
        x, y, z = (*waypoint.position, nan)[:3]
        point, knot = Vector(x, y, z), Knot(waypoint.stamp, self._curve.axes)
        detection = Detection(waypoint.stamp, 0, point)
        spatial = self._solver.problem.observer.space.spatial
        for axis in range(len(waypoint.position) if spatial else 2):
            reading = Reading(axis, 0.0, point, Vector(axis == 0, axis == 1, axis == 2))
            reading.declared = 1 / waypoint.weight
            detection.readings.append(reading)
        knot.add(detection)
        return knot


def _usual_gap(knots: list[Knot]) -> float:
    """The mean length of the gap that a random moment falls in, which bursts do not shorten."""
    earlier = knots[0]
    total, squared = TINY, 0.0
    for knot in knots:
        gap = knot.since(earlier.stamp)
        total += gap
        squared += gap * gap
        earlier = knot
    return squared / total
