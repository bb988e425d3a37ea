# cython: language_level=3
"""Matches detections that fix no position, such as a camera's bearings, with tracks.

Such a sensor often scans much faster than the radar, with an error that lasts from scan to scan,
so a fit would follow it and find it excellent. Where there are fixes, it is therefore judged
against them, and all its detections between two fixes together count as one.
"""

from __future__ import annotations

from math import exp, log, pi

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.assignment import best_pairs
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.noise import SensorNoise
from fot_tracker.tracking.targets.plots import Plot
from fot_tracker.tracking.targets.registry import Registry

_TRIAL = 10
"""Comparisons before a sensor's detections join a track of fixes."""
_CORRELATED = 4.0
"""An error also outlasts the several fixes that a fit averages over."""
_MEMORY = 300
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
    detection: Detection = detections[0]
    stamp, left = detection.stamp, dict.fromkeys(detections)
    wholes = [gate for gate in gates if gate.target.whole is None]
    for own, index, gain in best_pairs(_gains(wholes, detections, coverage, stamp)):
        gate, detection = wholes[own], detections[index]
        target = gate.target
        del left[detection]
        if _may_join(gate, detection, coverage):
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
    gate: Gate
    detection: Detection = detections[0]
    lead: Reading = detection.readings[0]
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


def _may_join(gate: Gate, detection: Detection, coverage: Coverage) -> bool:
    """Compare a detection with its target's last fix, and set the least variance of its sensor."""
    reading: Reading = detection.readings[0]
    noise: SensorNoise = reading.noise  # type: ignore[assignment]
    fix: Plot | None = gate.target.fix
    if fix is None:
        return True
    observer, period = gate.target.track.estimator.fitter.observer, gate.target.fix_period
    age = (detection.stamp - fix.stamp) / SECOND
    if age < 3 * period:
        observer.look_at(gate.state.mean)
        observer.position.x = fix.place.x + age * gate.velocity.x
        observer.position.y = fix.place.y + age * gate.velocity.y
        residual, jacobian = observer.residual(reading), observer.by_position
        theirs = (
            jacobian.x * jacobian.x * fix.xx
            + 2 * jacobian.x * jacobian.y * fix.xy
            + jacobian.y * jacobian.y * fix.yy
        )
        excess = max(residual * residual - theirs, theirs / 4) / reading.unit()
        noise.comparisons += 1
        if noise.comparisons > _TRIAL:
            excess = min(excess, 25 * noise.discrepancy)
        noise.discrepancy += (excess - noise.discrepancy) / min(noise.comparisons, _MEMORY)
    repeats = max(period / (coverage.period or period), 1.0)
    reading.least = _CORRELATED * repeats * noise.discrepancy * reading.unit()
    return noise.comparisons >= _TRIAL and gate.target.track.estimator.is_mature()


def _lines_cross(knots: list[Knot]) -> bool:
    """Whether the lines of position of some bearings or ranges cross at over ten degrees."""
    knot: Knot
    detection: Detection
    reading: Reading
    xx, xy, yy = 0.0, 0.0, 0.0
    for knot in knots:
        for detection in knot.detections:
            reading = detection.readings[0]
            if not detection.is_fix() and knot.state.axes > 1:
                x, y = reading.jacobian[0], reading.jacobian[1]
                weight = reading.inlier / (x * x + y * y + TINY)
                xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
    return xx * yy - xy * xy > 0.0075 * (xx + yy) * (xx + yy)
