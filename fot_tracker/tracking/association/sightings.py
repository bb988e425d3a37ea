# cython: language_level=3
"""Matches detections that fix no position, such as a camera's bearings, with tracks.

Such a sensor often scans much faster than the radar, with an error that lasts from scan to scan,
so a fit would follow it and find it excellent. Where there are fixes, it is therefore judged
against them, and all its detections between two fixes together count as one.
"""

from __future__ import annotations

from math import log, pi

from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.association.plots import Plot
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.noise import SensorNoise

_TRIAL = 10
"""Comparisons before a sensor's detections join a track of fixes."""
_MISTRUST = 4.0
"""An error also outlasts the several fixes that a fit averages over."""
_MEMORY = 300


def sighting_gains(
    gates: list[Gate], detections: list[Detection], coverage: Coverage, stamp: int
) -> list[tuple[int, int, float]]:
    """The pairs that are likelier than a false detection, with the log of those odds."""
    gate: Gate
    detection: Detection = detections[0]
    lead: Reading = detection.readings[0]
    if lead.quantity != RANGE and lead.quantity != BEARING:
        return []
    field: float = 2 * pi if lead.quantity == BEARING else 1e-9
    for detection in detections if lead.quantity == RANGE else ():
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


def may_join(gate: Gate, detection: Detection, coverage: Coverage) -> bool:
    """Compare a detection with its target's last fix, and set the least variance of its sensor."""
    reading: Reading = detection.readings[0]
    noise: SensorNoise = reading.noise  # type: ignore[assignment]
    fix: Plot | None = gate.target.fix
    if fix is None:
        return True
    observer, period = gate.target.track.fitter.observer, gate.target.fix_period
    age = (detection.stamp - fix.stamp) / SECOND
    if age < 3 * period:
        observer.look_at(gate.state.mean)
        observer.position.x = fix.place.x + age * gate.velocity.x
        observer.position.y = fix.place.y + age * gate.velocity.y
        miss, slope = observer.residual(reading), observer.by_position
        theirs = (
            slope.x * slope.x * fix.xx + 2 * slope.x * slope.y * fix.xy + slope.y * slope.y * fix.yy
        )
        excess = max(miss * miss - theirs, theirs / 4) / reading.unit()
        noise.comparisons += 1
        if noise.comparisons > _TRIAL:
            excess = min(excess, 25 * noise.discrepancy)
        noise.discrepancy += (excess - noise.discrepancy) / min(noise.comparisons, _MEMORY)
    repeats = max(period / (coverage.period or period), 1.0)
    reading.least = _MISTRUST * repeats * noise.discrepancy * reading.unit()
    return noise.comparisons >= _TRIAL and gate.target.track.is_grown()
