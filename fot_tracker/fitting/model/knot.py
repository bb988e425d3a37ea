# cython: language_level=3
"""One stamp of a window."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import BEARING, ELEVATION, MOST_READINGS, RANGE, VX
from fot_tracker.stamps import SECOND


class Knot:
    """What was measured of a target at one stamp, and what its fit makes of that."""

    def __init__(self, stamp: int, axes: int) -> None:
        self.stamp: int = stamp
        self.detections: list[Detection] = []
        self.readings: list[Reading] = []
        self.state: Gaussian = Gaussian(axes)
        self.linearised: bool = False
        self.lone: bool = False
        """Whether it holds only ranges or angles of one sensor, as the knot before it does."""
        self.evidence: float = 0.0
        """The log likelihood of its readings, given the earlier knots."""
        self.accumulated: bool = False
        """Whether its residuals have taught the sensors' models."""

    def add(self, detection: Detection) -> None:
        self.detections.append(detection)
        self.readings.extend(detection.readings)
        self.linearised = False

    def refusal(self, detection: Detection) -> str:
        """Why a detection of its stamp cannot join it; empty if it can."""
        for other in self.detections:
            if other.repeats(detection):
                return "duplicate"
        crowded = len(self.readings) + len(detection.readings) > MOST_READINGS
        return "too_many_at_one_stamp" if crowded else ""

    def is_placed_by(self, detection: Detection) -> bool:
        """Whether that is the first of its detections to say anything of place, and no repeat."""
        for other in self.detections:
            if not other.is_only_velocity():
                return other is detection and not detection.repeated
        return False

    def linearise(self, observer: Observer) -> None:
        """At its state."""
        for detection in self.detections:
            observer.linearise(detection, self.state)
        self.linearised = True

    def is_outdated(self, observer: Observer) -> bool:
        """Whether it was linearised too far from its state."""
        for detection in self.detections:
            if observer.is_outdated(detection, self.state):
                return True
        return False

    def since(self, stamp: int) -> float:
        """In seconds."""
        return (self.stamp - stamp) / SECOND

    def inlier(self) -> float:
        """The least inlier probability of its readings of place."""
        least = 1.0
        for detection in self.detections:
            least = least if detection.is_only_velocity() else min(least, detection.inlier())
        return least

    def is_only_velocity(self) -> bool:
        for detection in self.detections:
            if not detection.is_only_velocity():
                return False
        return True

    def is_rejected(self) -> bool:
        """Whether half of its readings of place or more are taken for outliers."""
        total = 0.0
        for reading in self.readings:
            total += reading.inlier - 0.55 if reading.quantity < VX else 0.0
        return total < 0

    def is_overdetermined(self) -> bool:
        """Whether its inliers alone would place the target, with one to spare."""
        total = 0.0
        for reading in self.readings:
            total += reading.inlier if reading.quantity <= ELEVATION else 0.0
        return total > self.state.axes + 0.5

    def follow(self, earlier: Knot) -> None:
        """Note whether it is `lone`."""
        one = self.detections[0]
        other = earlier.detections[0]
        first = one.readings[0]
        self.lone = (
            len(self.detections) == len(earlier.detections) == 1
            and one.sensor == other.sensor
            and RANGE <= first.quantity <= ELEVATION
            and not one.is_fix()
        )

    def plain_evidence(self) -> float:
        """Without what hindsight added to it."""
        evidence = self.evidence
        for reading in self.readings:
            evidence -= 0.0 if reading.is_second() else max(reading.hindsight, 0.0)
        return evidence

    def copy(self, axes: int) -> Knot:
        """For another fit."""
        twin = Knot(self.stamp, axes)
        twin.accumulated = self.accumulated
        for detection in self.detections:
            twin.add(detection.copy())
        return twin


def count_until(knots: list[Knot], stamp: int) -> int:
    """How many of the knots have this stamp or an earlier one."""
    count: int = len(knots)
    while count:
        knot = knots[count - 1]
        if knot.stamp <= stamp:
            break
        count -= 1
    return count


def count_readings(knots: list[Knot]) -> int:
    count = 0
    for knot in knots:
        count += len(knot.readings)
    return count


def total_evidence(knots: list[Knot]) -> float:
    total = 0.0
    for knot in knots:
        total += knot.plain_evidence()
    return total


def misfit(knots: list[Knot], loss: Loss) -> float:
    """The loss at the knots' states."""
    total = 0.0
    for knot in knots:
        for reading in knot.readings:
            residual = reading.residual(knot.state)
            total += loss.cost(residual * residual / reading.variance())
    return total


def has_one_observer(knots: list[Knot]) -> bool:
    """Whether all readings are one sensor's angles. Then only its turns show a range."""
    knot = knots[0]
    detection = knot.detections[0]
    sensor = detection.sensor
    for knot in knots:
        detection = knot.detections[0]
        if len(knot.detections) > 1 or detection.sensor != sensor:
            return False
        for reading in detection.readings:
            if not BEARING <= reading.quantity <= ELEVATION:
                return False
    return True


def count_newest(knots: list[Knot], worth: float) -> int:
    """How many of the newest knots are together worth so much; all, if they are worth less."""
    count = 0
    while worth > 0 and count < len(knots):
        count += 1
        knot = knots[len(knots) - count]
        detection = knot.detections[0]
        worth -= detection.worth()
    return count
