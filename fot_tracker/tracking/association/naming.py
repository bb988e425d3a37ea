# cython: language_level=3
"""Finds the unnamed target that a name belongs to."""

from __future__ import annotations

from math import log, pi

from fot_tracker.fitting.model.detection import Detection
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.tracking.association.gate import Gate, gates_of
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.targets.target import Target

_DECISIVE = 6.0
"""Log odds."""


class Naming:
    def __init__(self, registry: Registry) -> None:
        self._registry: Registry = registry
        self._claims: dict[Target, dict[Target, float]] = {}
        """For each named target that its data cannot place, the log odds of being each other."""

    def settle(self, target: Target, detection: Detection, now: int) -> None:
        """After a named target has got a detection."""
        if target.track.is_placed():
            return
        gates = [
            gate for gate in gates_of(self._registry, detection.stamp) if not gate.target.named
        ]
        found = self._claim(target, detection, gates)
        if found is not None:
            self._registry.merge(target, found, now)
            del self._claims[target]

    def forget_ended(self) -> None:
        for target in list(self._claims):
            if not self._registry.holds(target):
                del self._claims[target]

    def _claim(self, target: Target, detection: Detection, gates: list[Gate]) -> Target | None:
        """The one unnamed target that a named track's bearings or ranges keep pointing at."""
        reading = detection.readings[0]
        if reading.quantity != RANGE and reading.quantity != BEARING:
            return None
        field = 2 * pi if reading.quantity == BEARING else 2 * reading.value + 1e-9
        before, claims = self._claims.get(target, {}), {}
        best, second, found = 0.0, 0.0, None
        for gate in gates:
            gain = log(gate.likelihood(detection) * field + 0.02)
            claims[gate.target] = odds = min(
                max(before.get(gate.target, 0.0) + gain, -_DECISIVE), 5 * _DECISIVE
            )
            if odds > best:
                best, second, found = odds, best, gate.target
            else:
                second = max(second, odds)
        self._claims[target] = claims
        return found if best > second + 2 * _DECISIVE else None
