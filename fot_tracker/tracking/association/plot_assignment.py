# cython: language_level=3
"""Gives the plots of a scan to the targets: global nearest neighbour, by log odds."""

from __future__ import annotations

from math import log, pi, sqrt

from fot_tracker.tracking.association.assignment import best_pairs, neighbours
from fot_tracker.tracking.association.gate import Gate, centres_of
from fot_tracker.tracking.association.merger import EXTENT
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.targets.plots import Plot, places_of
from fot_tracker.tracking.targets.registry import Registry

_CANDIDATES = 6
"""The nearest plots that a track may take."""
_FALSE_RETURNS = 0.3
"""Where an extent would cover more clutter than this, it is taken to be smaller."""


class PlotAssignment:
    def __init__(self, registry: Registry, sensors: Sensors, height: float) -> None:
        self._registry: Registry = registry
        self._sensors: Sensors = sensors
        self._height: float = height

    def assign(
        self, gates: list[Gate], plots: list[Plot], coverage: Coverage, stamp: int, now: int
    ) -> list[Plot]:
        """Feed the targets their plots, further parts of targets last. Returns the rest."""
        wholes, parts, left = [], [], dict.fromkeys(plots)
        for gate in gates:
            if gate.target.yields():
                parts.append(gate)
            else:
                wholes.append(gate)
        for some in (wholes, parts):
            if some:
                self._assign(some, left, coverage, stamp, now)
        return list(left)

    def _assign(
        self, gates: list[Gate], left: dict[Plot, None], coverage: Coverage, stamp: int, now: int
    ) -> None:
        plots = list(left)
        nearest = neighbours(centres_of(gates), places_of(plots), _CANDIDATES)
        pairs = best_pairs(_gains(gates, plots, nearest, coverage, stamp))
        for _, index, _ in pairs:
            del left[plots[index]]
        for own, index, _ in pairs:
            gate, plot = gates[own], plots[index]
            target = gate.target
            odds = target.chance(coverage, stamp, 0.0) * gate.density(plot) / plot.clutter
            self._gather(gate, plot, [plots[each] for each in nearest[own]], left, coverage)
            self._registry.assign(target, plot.detections, now)
            target.existence.detected(coverage, stamp, odds + target.absence(coverage, stamp))
            target.plotted = True
            if not target.named:
                coverage.speed.add(sqrt(gate.velocity.dot(gate.velocity)), 1.0)

    def _gather(
        self, gate: Gate, head: Plot, near: list[Plot], left: dict[Plot, None], coverage: Coverage
    ) -> None:
        """Average the further returns from a target into its plot."""
        own, others = coverage.deviation, gate.target.existence.extent(coverage, head.stamp)
        for plot in near:
            apart, clear = gate.distance(plot.place), sqrt(_FALSE_RETURNS / (pi * plot.clutter))
            if plot in left and apart < min(EXTENT * max(own, others), clear):
                coverage.note_further_return()
                if apart < EXTENT * others or coverage.gives_several():
                    head.absorb(plot, self._height)
                    self._sensors.count_as(plot.detections, "same_hull")
                    del left[plot]


def _gains(
    gates: list[Gate], plots: list[Plot], nearest: list[list[int]], coverage: Coverage, stamp: int
) -> list[tuple[int, int, float]]:
    """The pairs that are likelier than a miss and a false plot, with the log of those odds."""
    pairs = []
    for own in range(len(gates)):
        gate = gates[own]
        odds = gate.target.chance(coverage, stamp, 0.0) / (1 + gate.target.absence(coverage, stamp))
        for index in nearest[own]:
            plot = plots[index]
            gain = odds * gate.density(plot) / plot.clutter
            if gain > 1:
                pairs.append((own, index, log(gain)))
    return pairs
