# cython: language_level=3
"""A target's recent knots, in order of stamp."""

from __future__ import annotations

from fot_tracker.fitting.knot import Knot, count_until
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.measurements import MOST_READINGS

STRETCH = 16
"""Knots from one review to the next."""


def refusal(knots: list[Knot], detection: Detection) -> str:
    """Why a detection cannot join the knot of its stamp; empty if it can."""
    other: Detection
    count = count_until(knots, detection.stamp)
    if not count:
        return ""
    knot: Knot = knots[count - 1]
    if knot.stamp != detection.stamp:
        return ""
    for other in knot.detections:
        if other.repeats(detection):
            return "duplicate"
    crowded = len(knot.readings) + len(detection.readings) > MOST_READINGS
    return "too_many_at_one_stamp" if crowded else ""


def insert(knots: list[Knot], detection: Detection, axes: int) -> int:
    """Put a detection in its place. Returns the index of its knot."""
    index = count_until(knots, detection.stamp)
    knot: Knot | None = knots[index - 1] if index else None
    if knot is not None and knot.stamp == detection.stamp:
        index -= 1
    else:
        knot = Knot(detection.stamp, axes)
        knots.insert(index, knot)
    knot.add(detection)
    return index


def count_news(knot: Knot, detection: Detection) -> int:
    """1 if a detection that has just joined a knot is its first to say anything of place."""
    other: Detection
    for other in knot.detections:
        if not other.is_only_velocity():
            return 1 if other is detection and not detection.repeated else 0
    return 0


def copies(knots: list[Knot], axes: int) -> list[Knot]:
    knot: Knot
    made = []
    for knot in knots:
        made.append(knot.copy(axes))
    return made


def unstudied(knots: list[Knot]) -> list[Knot]:
    knot: Knot
    found = []
    for knot in knots:
        if not knot.studied:
            found.append(knot)
    return found


def take_repeats(knots: list[Knot], sensor: int) -> list[Detection]:
    """Take out the knots that hold nothing but one sensor's repeat."""
    knot: Knot
    detection: Detection
    taken = []
    for knot in knots[1:]:
        detection = knot.detections[0]
        if detection.repeated and detection.sensor == sensor and len(knot.detections) == 1:
            taken.append(detection)
            knots.remove(knot)
    return taken


def count_refused(knots: list[Knot]) -> int:
    """The places among them that the fit takes for spikes."""
    knot: Knot
    count = 0
    for knot in knots:
        count += 0 if knot.is_only_velocity() or knot.trust() >= 0.5 else 1
    return count


def count_places(knots: list[Knot]) -> int:
    """Of the knots that hold more than velocities."""
    knot: Knot
    count = 0
    for knot in knots:
        count += 0 if knot.is_only_velocity() else 1
    return count


def has_fix(knots: list[Knot]) -> bool:
    knot: Knot
    detection: Detection
    for knot in knots:
        for detection in knot.detections:
            if detection.is_fix():
                return True
    return False


def lines_cross(knots: list[Knot]) -> bool:
    """Whether the lines of position of some bearings or ranges cross at over ten degrees."""
    knot: Knot
    detection: Detection
    reading: Reading
    xx, xy, yy = 0.0, 0.0, 0.0
    for knot in knots:
        for detection in knot.detections:
            reading = detection.readings[0]
            if not detection.is_fix() and knot.state.axes > 1:
                x, y = reading.slope[0], reading.slope[1]
                weight = reading.trust / (x * x + y * y + 1e-300)
                xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
    return xx * yy - xy * xy > 0.0075 * (xx + yy) * (xx + yy)


def refuses_its_name(knots: list[Knot]) -> bool:
    """Whether the unnamed detections are heeded, while five named ones and more all are not."""
    knot: Knot
    detection: Detection
    named, unnamed = 0, 0
    for knot in reversed(knots):
        for detection in knot.detections:
            heeded = detection.trust() > 0.5
            if heeded and not detection.assigned:
                return False
            named += 0 if detection.assigned else 1
            unnamed += 1 if heeded else 0
        if named >= 5 and unnamed:
            return True
    return False
