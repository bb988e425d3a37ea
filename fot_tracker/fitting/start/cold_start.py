# cython: language_level=3
"""Places a target with no earlier fit to start from: a straight line, fitted robustly."""

from __future__ import annotations

from math import cos, fabs, inf, isfinite, pi, sin, sqrt

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import add_scaled, assign, dot, factorise, fill, solve
from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.maths.storage import Doubles, Storage
from fot_tracker.fitting.model.constraints import Limits
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot, has_one_observer
from fot_tracker.fitting.model.loss import Loss, excess_noise
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.fitting.solve.bases import Polynomial
from fot_tracker.fitting.solve.curve import Curve
from fot_tracker.fitting.solve.least_squares import LeastSquares
from fot_tracker.fitting.start.mirror import Mirror, only_ranges
from fot_tracker.measurements import BEARING, RANGE, RANGE_RATE, VX, Z
from fot_tracker.parameters.sections import Start

DECISIVE = 20.0
"""A difference in chi-squared that settles which of two explanations is true."""
_RING = 6
_MOST_FIXES = 10
"""That a first line is chosen from."""
_SURVEYED = 0.01
"""Until their slow errors are learned, ranges may be off by this share of the anchors' spread.
With no such slack, the place that few anchors fit exactly beats the one that all fit closely."""
_RANGE_KNOWN = 0.1
"""One observer's angles place a target once they give its range to this share."""


class Seed:
    """A line through some knots."""

    def __init__(self, line: Curve, excess: float, cost: float) -> None:
        self.line: Curve = line
        self.excess: float = excess
        """How much further than believed the readings lie from it, in variance."""
        self.cost: float = cost
        self.found: bool = False
        """Whether the readings leave the target no other place."""
        self.known: int = 0
        """How many of position and velocity the user gave."""

    def state_at(self, stamp: int, state: Gaussian) -> None:
        self.line.state_at(stamp, state)
        for i in range(state.size * state.size):
            state.covariance[i] *= self.excess

    def in_world(self, space: Space) -> list[list[float]]:
        """The position, velocity and acceleration at its first stamp."""
        state, vector, found = Gaussian(space.axes), Vector(0.0, 0.0, 0.0), []
        self.line.mean_at(self.line.zero, state.mean)
        for order in range(3):
            space.lift(state.mean, order, vector)
            found.append([vector.x, vector.y, vector.z])
        return found


class ColdStart(Storage):
    def __init__(self, space: Space, limits: Limits, loss: Loss) -> None:
        self._space: Space = space
        self._limits: Limits = limits
        self._loss: Loss = loss
        self._problem: LeastSquares = LeastSquares(space, Polynomial(2))
        self._state: Gaussian = Gaussian(space.axes)
        self._other: Gaussian = Gaussian(space.axes)
        self._centre: Vector = Vector(0.0, 0.0, 0.0)
        self._size: float = 1.0
        """Of the region that holds sensors and target."""
        self._middle: int = 0
        """The stamp at which the line is best known."""

    def find(self, knots: list[Knot], start: Start | None) -> Seed:
        """The best line. It sets the readings' inlier probabilities."""
        first: Knot = knots[0]
        last: Knot = knots[len(knots) - 1]
        seed: Seed
        self._middle = first.stamp + (last.stamp - first.stamp) // 2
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
            seed = self._search(knots, places)
        self._problem.curve.assign(seed.line)
        self._problem.evaluate()
        self._weigh(seed.excess)
        seed.found = seed.found and isfinite(seed.cost)
        return seed

    def _fixes(self, knots: list[Knot]) -> tuple[list[Knot], list[Vector]]:
        knot: Knot
        detection: Detection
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
        reading: Reading
        point: Vector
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
        place: Vector
        reading: Reading
        fix: Vector = places[0]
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
        one: Knot
        other: Knot
        third: Knot
        a: Vector
        b: Vector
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

    def _search(self, knots: list[Knot], places: list[Vector]) -> Seed:
        """From many starts. The best line is found if no other fits as well."""
        seed: Seed
        best: Seed
        start: Vector
        space, curve, seeds = self._space, self._problem.curve, []
        for start in [*places[:1], *self._starts()]:
            fill(curve.coefficients, curve.size, 0.0)
            for axis in range(space.axes):
                curve.coefficients[axis] = space.coordinate(axis, start)
            self._limits.reflect(curve.coefficients)
            seeds.append(self._refine(True))
        excess: float = inf
        best = seeds[0]
        for seed in seeds:
            excess = min(excess, seed.excess)
        for seed in seeds:
            seed.excess = excess
            seed.cost = self._judge(seed, excess)
            best = seed if seed.cost < best.cost or not isfinite(best.cost) else best
        mirror = Mirror(space, knots) if only_ranges(knots) else None
        best.found = (bool(places) or self._is_observable(best)) and not self._is_contested(
            best, seeds, mirror
        )
        return best

    def _starts(self) -> list[Vector]:
        """The middle, a ring around it, and points along the newest bearing."""
        reading: Reading
        x, y, z, size = self._centre.x, self._centre.y, self._centre.z, self._size
        starts = [Vector(x + size / 100, y + size / 170, z - size / 100)]
        for step in range(_RING):
            angle, rise = 2 * pi * (step + 0.3) / _RING, size * (step % 3 - 1) * 0.8
            starts.append(Vector(x + size * cos(angle), y + size * sin(angle), z + rise))
        if self._space.axes == 1:
            starts += [Vector(x, y, z + 3 * size), Vector(x, y, z - 3 * size)]
        for reading in reversed(self._problem.readings):
            if reading.quantity == BEARING:
                x, y, ahead, left = (
                    reading.point.x,
                    reading.point.y,
                    cos(reading.value),
                    sin(reading.value),
                )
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
        reading: Reading
        for r in range(len(self._problem.readings)):
            reading = self._problem.readings[r]
            softened = sqrt(max(self._squared(r), 1.0)) if absolute else 1.0
            self._problem.weights[r] = 1 / (reading.variance() * softened)

    def _squared(self, r: int) -> float:
        reading: Reading = self._problem.readings[r]
        return self._problem.residuals[r] * self._problem.residuals[r] / reading.variance()

    def _squared_by_detection(self) -> list[float]:
        """The readings of a round position share one value, which no turn of the axes changes."""
        knot: Knot
        detection: Detection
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
        reading: Reading
        problem, squared = self._problem, self._squared_by_detection()
        for r in range(len(squared)):
            reading = problem.readings[r]
            reading.inlier = self._loss.inlier(squared[r] / excess)
            problem.weights[r] = max(reading.inlier, 1e-12) / reading.variance()

    def _judge(self, seed: Seed, excess: float) -> float:
        """Chi-squared, in which an outlier and a broken bound each count only so much."""
        reading: Reading
        problem, state, total = self._problem, self._state, 0.0
        problem.curve.assign(seed.line)
        problem.evaluate()
        slack = _SURVEYED * _baseline(problem.readings)
        for r in range(len(problem.readings)):
            reading = problem.readings[r]
            variance = excess * reading.variance() + slack * slack * (reading.quantity == RANGE)
            total += self._loss.cost(problem.residuals[r] * problem.residuals[r] / variance)
        seed.state_at(self._middle, state)
        if self._limits.is_broken_by(state):
            total += 2 * DECISIVE
        if state.axes == 3:  # Of two heights that fit alike, the one nearer to world.height.
            total += fabs(state.mean[2]) / (fabs(state.mean[2]) + self._size) * DECISIVE / 2
        return total

    def _is_observable(self, seed: Seed) -> bool:
        """Ranges alone, or angles alone, must come from several places and leave a small error."""
        reading: Reading
        state, here, axes = self._state, self._centre, self._space.axes
        seed.line.state_at(self._middle, state)
        self._space.lift(state.mean, 0, here)
        count, nearest, quantities = 0, inf, set()
        for reading in self._problem.readings:
            if reading.quantity >= VX:
                continue
            count += reading.quantity != RANGE_RATE
            quantities.add(reading.quantity)
            nearest = min(nearest, reading.point.distance(here))
        if axes == 1:
            return count > 0
        crossed = _baseline(self._problem.readings) > 0 or {RANGE, BEARING} <= quantities
        needed = axes if len(self._problem.knots) == 1 else axes + 2
        reach = _RANGE_KNOWN * nearest if has_one_observer(self._problem.knots) else self._size
        error = (state.covariance[0] + state.covariance[state.size + 1]) * seed.excess
        return crossed and count >= needed and error < reach * reach

    def _is_contested(self, best: Seed, seeds: list[Seed], mirror: Mirror | None) -> bool:
        """Whether another line that fits as well lies far from both the best line and its image."""
        seed: Seed
        state, alternative, axes = self._state, self._other, self._space.axes
        best.line.state_at(self._middle, state)
        for i in range(axes):
            for j in range(axes):
                alternative.covariance[i * axes + j] = (
                    state.covariance[i * state.size + j] * best.excess
                )
        factorise(alternative.covariance, axes)
        gap: Doubles = state.covariance
        for seed in seeds:
            if seed.cost < best.cost + DECISIVE:
                seed.line.mean_at(self._middle, alternative.mean)
                if (
                    mirror is not None
                    and mirror.side(alternative.mean) * mirror.side(state.mean) < 0
                ):
                    mirror.reflect(alternative.mean)
                add_scaled(alternative.mean, state.mean, -1.0, axes)
                assign(gap, alternative.mean, axes)
                solve(alternative.covariance, axes, gap, 1)
                if dot(gap, alternative.mean, axes) > 2 * DECISIVE:
                    return True
        return False


def _span(knots: list[Knot]) -> float:
    """The seconds that they cover. Until a stream has come twice they are as good as one stamp."""
    knot: Knot
    reading: Reading
    first: Knot = knots[0]
    last: Knot = knots[len(knots) - 1]
    for knot in knots:
        for reading in knot.readings:
            if reading.noise.period:
                return last.since(first.stamp) or 1.0
    return max(last.since(first.stamp), 1.0)


def _baseline(readings: list[Reading]) -> float:
    """How far the other readings' points lie from the first's."""
    reading: Reading
    first: Reading = readings[0]
    longest = 0.0
    for reading in readings:
        if reading.quantity < VX:
            longest = max(longest, reading.point.distance(first.point))
    return longest
