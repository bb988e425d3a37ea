# cython: language_level=3
"""Matches detections that fix no position, such as a camera's bearings, with tracks."""

from __future__ import annotations

from math import exp, log, pi

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.tracking.association.assignment import best_pairs
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.targets.registry import Registry

_CROSSING_KNOTS = 8


def assign_lines(
    gates: list[Gate],
    detections: list[Detection],
    coverage: Coverage,
    registry: Registry,
    now: int,
) -> list[Detection]:
    """Feed the targets their bearings or ranges, and return the rest. One prolongs a target only
    where it crosses others."""
    gate: Gate
    detection = detections[0]
    stamp, left = detection.stamp, dict.fromkeys(detections)
    wholes = [gate for gate in gates if gate.target.whole is None]
    for own, index, gain in best_pairs(_gains(wholes, detections, coverage, stamp)):
        gate, detection = wholes[own], detections[index]
        target = gate.target
        del left[detection]
        if not target.plotted or target.track.estimator.is_mature():
            registry.assign(target, [detection], now)
            if _lines_cross(target.track.window.knots[-_CROSSING_KNOTS:]):
                odds = max(target.odds(stamp), 1.0) * exp(gain)
                target.existence.detected(coverage, stamp, odds)
    coverage.count_strays(len(left))
    return list(left)


def _gains(
    gates: list[Gate], detections: list[Detection], coverage: Coverage, stamp: int
) -> list[tuple[int, int, float]]:
    """The pairs that are likelier than a false detection, with the log of those odds."""
    detection = detections[0]
    lead = detection.readings[0]
    if lead.quantity != RANGE and lead.quantity != BEARING:
        return []
    field: float = 2 * pi if lead.quantity == BEARING else 1e-9
    if lead.quantity == RANGE:
        for detection in detections:
            lead = detection.readings[0]
            field = max(field, lead.value)
    clutter, pairs = (coverage.clutter() + 0.1) / field, []
    for own in range(len(gates)):
        gate = gates[own]
        odds = gate.target.odds(stamp)
        for index in range(len(detections)):
            gain = odds / (1 + odds) * gate.likelihood(detections[index]) / clutter
            if gain > 1:
                pairs.append((own, index, log(gain)))
    return pairs


def _lines_cross(knots: list[Knot]) -> bool:
    """Whether the lines of position of some bearings or ranges cross at over ten degrees."""
    xx, xy, yy = 0.0, 0.0, 0.0
    for knot in knots:
        for detection in knot.detections:
            reading = detection.readings[0]
            if not detection.is_fix() and knot.state.axes > 1:
                x, y = reading.jacobian[0], reading.jacobian[1]
                weight = reading.inlier / (x * x + y * y + TINY)
                xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
    return xx * yy - xy * xy > 0.0075 * (xx + yy) * (xx + yy)
