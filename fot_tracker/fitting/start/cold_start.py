# cython: language_level=3
"""Places a target with no earlier fit to start from: a straight line, fitted robustly."""

from __future__ import annotations

from math import cos, fabs, inf, isfinite, pi, sin, sqrt

from fot_tracker.fitting.maths.linear_algebra import assign, fill
from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.maths.storage import Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.knot import Knot, has_one_observer
from fot_tracker.fitting.model.loss import Loss, excess_noise
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.fitting.solve.bases import Polynomial
from fot_tracker.fitting.solve.curve import Curve
from fot_tracker.fitting.solve.least_squares import LeastSquares
from fot_tracker.fitting.start.ranking import Ranking
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.measurements import BEARING, RANGE, RANGE_RATE, VX, Z
from fot_tracker.parameters.sections import Start

_RING = 6
_MOST_FIXES = 10
"""That a first line is chosen from."""


class ColdStart(Storage):
    def __init__(self, space: Space, limits: Limits, loss: Loss) -> None:
        self._space: Space = space
        self._limits: Limits = limits
        self._loss: Loss = loss
        self._problem: LeastSquares = LeastSquares(space, Polynomial(2))
        self._ranking: Ranking = Ranking(self._problem, limits, loss)
        self._centre: Vector = Vector(0.0, 0.0, 0.0)
        self._size: float = 1.0
        """Of the region that holds sensors and target."""

    def find(self, knots: list[Knot], start: Start | None) -> Seed:
        """The best line. It sets the readings' inlier probabilities."""
        first = knots[0]
        last = knots[len(knots) - 1]
        self._problem.pose(knots, first.stamp, _span(knots))
        fixes, places = self._fixes(knots)
        self._survey(places)
        if fixes and first is not last:
            self._bound_stride(places, _span(knots))
        if start is not None:
            seed = self._from_known(start)
        elif fixes and (2 * len(fixes) >= min(len(knots), _MOST_FIXES)):
            self._through_fixes(fixes, places)
            seed = self._refine(False)
            seed.found = True
        else:
            seed = self._search(places)
        self._problem.curve.assign(seed.line)
        self._problem.evaluate()
        self._weigh(seed.excess)
        seed.found = seed.found and isfinite(seed.cost)
        return seed

    def _fixes(self, knots: list[Knot]) -> tuple[list[Knot], list[Vector]]:
        fixes, places = [], []
        for knot in knots:
            for detection in knot.detections:
                if detection.is_fix():
                    place = Vector(0.0, 0.0, 0.0)
                    detection.locate(self._space.origin.z, place)
                    fixes.append(knot)
                    places.append(place)
        return fixes, places

    def _survey(self, places: list[Vector]) -> None:
        """Draw the line faintly to the scene, which it has not crossed yet."""
        problem, axes, centre = self._problem, self._space.axes, self._centre
        points, ranges, noise = list(places), [], 0.0
        for reading in problem.readings:
            if Z < reading.quantity < VX:
                points.append(reading.point)
            if reading.quantity == RANGE:
                ranges.append(reading.value)
            if reading.quantity <= RANGE:
                noise = max(noise, sqrt(reading.variance()))
        centre.put(0.0, 0.0, self._space.origin.z)
        for point in points:
            centre.x += point.x / len(points)
            centre.y += point.y / len(points)
        size = max(median(ranges), noise)
        for point in points:
            size = max(size, point.distance(centre))
        self._size = size = size if size else 1.0
        far = 1e4 if has_one_observer(self._problem.knots) else 100.0
        for axis in range(axes):
            problem.centre[axis] = self._space.coordinate(axis, centre)
            problem.centre[axes + axis] = 0.0
            problem.firmness[axis] = 1 / (far * far * size * size)
            slow = far == 100.0 and not places
            problem.firmness[axes + axis] = 1 / (size * size) if slow else problem.firmness[axis]

    def _bound_stride(self, places: list[Vector], span: float) -> None:
        """From a fix, the line goes not much further than any reading or its noise suggests.

        This settles what they leave open: the speed along a bearing, or all of it where a
        clock's offset makes the instants of two fixes almost one.
        """
        fix = places[0]
        problem, axes, stride = self._problem, self._space.axes, 0.0
        for place in places:
            stride = max(stride, place.distance(fix))
        for reading in problem.readings:
            point, value = reading.point, reading.value
            if reading.quantity <= RANGE:
                stride = max(stride, sqrt(reading.variance()))
            if reading.quantity == RANGE:
                stride = max(stride, fabs(value - point.distance(fix)))
            elif reading.quantity == BEARING:
                stride = max(
                    stride, fabs((fix.x - point.x) * sin(value) - (fix.y - point.y) * cos(value))
                )
            elif reading.quantity >= RANGE_RATE:
                stride = max(stride, fabs(value) * span)
        if stride:
            for axis in range(min(axes, 2)):
                problem.firmness[axes + axis] = 1 / (100 * stride * stride)

    def _from_known(self, start: Start) -> Seed:
        problem, space, axes = self._problem, self._space, self._space.axes
        position, velocity = (*start.position, float("nan")), (*start.velocity, 0.0, 0.0, 0.0)
        firm = 1e8 / (self._size * self._size)
        for axis in range(axes):
            problem.centre[axis] = space.coordinate(
                axis, Vector(position[0], position[1], position[2])
            )
            problem.firmness[axis] = firm if axis < len(start.position) else problem.firmness[axis]
            speed = space.along(axis, velocity[0], velocity[1], velocity[2])
            problem.centre[axes + axis] = speed * problem.curve.setting
            if axis < len(start.velocity):
                problem.firmness[axes + axis] = firm
        assign(problem.curve.coefficients, problem.centre, 2 * axes)
        seed = self._refine(False)
        seed.found, seed.known = True, 2 if start.velocity else 1
        return seed

    def _through_fixes(self, fixes: list[Knot], places: list[Vector]) -> None:
        """Start from the line through two of the fixes that the others lie closest to."""
        space, curve, count = self._space, self._problem.curve, min(len(fixes), _MOST_FIXES)
        fill(curve.coefficients, curve.size, 0.0)
        for axis in range(space.axes):
            curve.coefficients[axis] = space.coordinate(axis, places[0])
        least, guess = inf, Vector(0.0, 0.0, 0.0)
        for i in range(count):
            for j in range(i):
                one, other, a, b = fixes[j], fixes[i], places[j], places[i]
                span, total = other.since(one.stamp), 0.0
                if not span:
                    continue
                for k in range(count):
                    third = fixes[k]
                    share = third.since(one.stamp) / span
                    guess.put(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), inf)
                    total += sqrt(guess.distance(places[k])) if k != i and k != j else 0.0
                if total < least:
                    least = total
                    for axis in range(space.axes):
                        rate = (space.coordinate(axis, b) - space.coordinate(axis, a)) / span
                        place = space.coordinate(axis, a) - rate * one.since(curve.zero)
                        curve.coefficients[axis] = place
                        curve.coefficients[space.axes + axis] = rate * curve.setting

    def _search(self, places: list[Vector]) -> Seed:
        """From many starts."""
        start: Vector
        space, curve, seeds = self._space, self._problem.curve, []
        for start in [*places[:1], *self._starts()]:
            fill(curve.coefficients, curve.size, 0.0)
            for axis in range(space.axes):
                curve.coefficients[axis] = space.coordinate(axis, start)
            self._limits.reflect(curve.coefficients)
            seeds.append(self._refine(True))
        return self._ranking.choose(seeds, self._size, bool(places))

    def _starts(self) -> list[Vector]:
        """The middle, a ring around it, and points along the newest bearing."""
        x, y, z, size = self._centre.x, self._centre.y, self._centre.z, self._size
        starts = [Vector(x + size / 100, y + size / 170, z - size / 100)]
        for step in range(_RING):
            angle, rise = 2 * pi * (step + 0.3) / _RING, size * (step % 3 - 1) * 0.8
            starts.append(Vector(x + size * cos(angle), y + size * sin(angle), z + rise))
        if self._space.axes == 1:
            starts += [Vector(x, y, z + 3 * size), Vector(x, y, z - 3 * size)]
        for reading in reversed(self._problem.readings):
            if reading.quantity == BEARING:
                x = reading.point.x
                y = reading.point.y
                ahead = cos(reading.value)
                left = sin(reading.value)
                for reach in (0.3 * size, size, 3 * size, 30 * size):
                    starts.append(Vector(x + reach * ahead, y + reach * left, z))
                break
        return starts

    def _refine(self, rough: bool) -> Seed:
        """From a rough start: least squares, and least absolute values. Then the robust loss."""
        problem, count = self._problem, len(self._problem.readings)
        robust = self._loss.robust and 2 * count >= 5 * problem.curve.size
        if rough or not robust:
            self._reweigh(False)
            problem.solve(16)
        if rough and robust:
            for _ in range(5):
                self._reweigh(True)
                problem.solve(2)
        problem.evaluate()
        if robust:
            for _ in range(2):
                self._weigh(self._excess())
                problem.solve(8)
        line = Curve(problem.curve.basis, self._space.axes)
        line.assign(problem.curve)
        return Seed(line, self._excess(), problem.cost)

    def _reweigh(self, absolute: bool) -> None:
        """For a step towards least squares, or towards least absolute values."""
        for r in range(len(self._problem.readings)):
            reading = self._problem.readings[r]
            softened = sqrt(max(self._squared(r), 1.0)) if absolute else 1.0
            self._problem.weights[r] = 1 / (reading.variance() * softened)

    def _squared(self, r: int) -> float:
        reading = self._problem.readings[r]
        return self._problem.residuals[r] * self._problem.residuals[r] / reading.variance()

    def _squared_by_detection(self) -> list[float]:
        """The readings of a round position share one value, which no turn of the axes changes."""
        squared, r = [self._squared(each) for each in range(len(self._problem.readings))], 0
        for knot in self._problem.knots:
            for detection in knot.detections:
                if detection.round:
                    squared[r] = squared[r + 1] = (squared[r] + squared[r + 1]) / 2
                r += len(detection.readings)
        return squared

    def _excess(self) -> float:
        count = len(self._problem.readings)
        spare = max(count - self._problem.curve.size, 1)
        return excess_noise([value * count / spare for value in self._squared_by_detection()])

    def _weigh(self, excess: float) -> None:
        problem, squared = self._problem, self._squared_by_detection()
        for r in range(len(squared)):
            reading = problem.readings[r]
            reading.inlier = self._loss.inlier(squared[r] / excess)
            problem.weights[r] = max(reading.inlier, 1e-12) / reading.variance()


def _span(knots: list[Knot]) -> float:
    """The seconds that they cover. Until a stream has come twice they are as good as one stamp."""
    first = knots[0]
    last = knots[len(knots) - 1]
    for knot in knots:
        for reading in knot.readings:
            if reading.noise.period:
                return last.since(first.stamp) or 1.0
    return max(last.since(first.stamp), 1.0)
