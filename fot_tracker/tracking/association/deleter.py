# cython: language_level=3
"""Decides from its score which target is published, and when one has ended."""

from __future__ import annotations

from math import pi

from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.association.target import Target
from fot_tracker.tracking.sensor_model.coverage import Coverage

_WORTHLESS = 0.1
"""A track ends once a plot at its place is so much likelier to be a new target's than its own."""


def is_shown(target: Target, stamp: int) -> bool:
    """More likely there than not."""
    return target.whole is None and target.track.fit is not None and target.odds(stamp) > 1


def was_there(target: Target, then: int, now: int) -> bool:
    """With hindsight: from its first detection to its last, if it proved to be a target."""
    detected = then <= target.last_seen and target.is_proved()
    return then >= target.track.born and (detected or is_shown(target, now))


def has_ended(gate: Gate, coverage: Coverage, stamp: int, timeout: float) -> bool:
    """Whether a detection right where it is expected would more likely be a new target."""
    target = gate.target
    if timeout:
        return (stamp - target.last_seen) / SECOND > timeout
    if target.odds(stamp) > 1:
        return False
    area = min(
        2 * pi * (gate.variance() + coverage.deviation * coverage.deviation), coverage.field()
    )
    return (
        not gate.count
        or target.chance(coverage, stamp, 0.0) < _WORTHLESS * area * coverage.birth_density()
    )
