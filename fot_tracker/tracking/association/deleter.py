# cython: language_level=3
"""Ends the unnamed targets that are gone."""

from __future__ import annotations

from math import pi

from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.association.source import Source
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.targets.registry import Registry

_WORTHLESS = 0.1
"""A track ends once a plot at its place is so much likelier to be a new target's than its own."""
_LOST = 0.1
"""The odds of existing below which a target may end, and takes no part in mergers."""


def delete(
    gates: list[Gate], source: Source, registry: Registry, stamp: int, timeout: float
) -> list[Gate]:
    """After a scan of a source. Returns the gates of the targets that are not even lost."""
    present, coverage = [], source.coverage
    for gate in gates:
        target = gate.target
        if not target.named:
            target.existence.note_silence(coverage, stamp)
        if target.odds(stamp) > _LOST:
            present.append(gate)
        elif registry.holds(target):
            watched = source.triangulated or coverage in target.existence.sights
            if watched and _has_ended(gate, coverage, stamp, timeout):
                registry.end(target)
    return present


def _has_ended(gate: Gate, coverage: Coverage, stamp: int, timeout: float) -> bool:
    """Whether a detection right where it is expected would more likely be a new target."""
    if timeout:
        return (stamp - gate.target.existence.last_seen) / SECOND > timeout
    variance = gate.variance() + coverage.deviation * coverage.deviation
    area = min(2 * pi * variance, coverage.field())
    return gate.target.chance(coverage, stamp, 0.0) < _WORTHLESS * area * coverage.birth_density()
