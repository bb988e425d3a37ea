# cython: language_level=3
"""Gives the plots of a scan to the targets: global nearest neighbour, by log odds."""

from __future__ import annotations

from math import log, pi, sqrt

from fot_tracker.tracking.association.assignment import best_pairs, neighbours
from fot_tracker.tracking.association.gate import Gate, centres_of
from fot_tracker.tracking.association.merger import EXTENT
from fot_tracker.tracking.association.source import Source
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.targets.plots import Plot, places_of
from fot_tracker.tracking.targets.registry import Registry

_CANDIDATES = 6
"""The nearest plots that a track may take."""
_SCATTERS = 3.0
"""A target reaches so many deviations of its returns from its middle."""
_TOUCH = 0.8
"""Two targets may give one plot within this share of the sum of their radii."""
_VOTING = 12
"""The hit at which a track has shown its noise and its speed."""
_FALSE_RETURNS = 0.3
"""Where an extent would cover more clutter than this, it is taken to be smaller."""


class PlotAssignment:
    def __init__(self, registry: Registry, sensors: Sensors, height: float) -> None:
        self._registry: Registry = registry
        self._sensors: Sensors = sensors
        self._height: float = height

    def assign(
        self, gates: list[Gate], plots: list[Plot], source: Source, stamp: int, now: int
    ) -> list[Plot]:
        """Feed the targets their plots, further parts of targets last. Returns the rest."""
        left = dict.fromkeys(plots)
        for yielding in (False, True):
            some = [gate for gate in gates if gate.target.yields() == yielding]
            if some:
                self._assign(some, left, source, stamp, now)
        return list(left)

    def _assign(
        self, gates: list[Gate], left: dict[Plot, None], source: Source, stamp: int, now: int
    ) -> None:
        plots, coverage = list(left), source.coverage
        nearest = neighbours(centres_of(gates), places_of(plots), _CANDIDATES)
        pairs = best_pairs(_gains(gates, plots, nearest, coverage, stamp))
        for _, index, _ in pairs:
            del left[plots[index]]
        _blur_merged(gates, plots, nearest, pairs, source.extent)
        for own, index, _ in pairs:
            gate, plot = gates[own], plots[index]
            target = gate.target
            odds = target.chance(coverage, stamp, 0.0) * gate.density(plot) / plot.clutter
            self._gather(gate, plot, [plots[each] for each in nearest[own]], left, source)
            deviation = plot.deviation(gate.noise_factor(plot))
            _teach(gate, plot, coverage)
            earlier = source.retrodiction.follow(target, plot)
            self._registry.assign(target, earlier + plot.detections, now)
            target.existence.detected(coverage, stamp, odds + target.absence(coverage, stamp))
            target.existence.note_deviation(coverage, deviation)
            target.note_plot(plot)
            target.plotted = True

    def _gather(
        self, gate: Gate, head: Plot, near: list[Plot], left: dict[Plot, None], source: Source
    ) -> None:
        """Average the further returns from within a target's extent into its plot."""
        coverage, target = source.coverage, gate.target
        others = EXTENT * target.existence.extent(coverage, head.stamp)
        own = EXTENT * head.deviation(gate.noise_factor(head))
        if source.extent:
            own = max(own, source.extent, _SCATTERS * sqrt(target.attributes.extent.scatter()))
        further = 0
        for plot in near:
            apart, clear = gate.distance(plot.place), sqrt(_FALSE_RETURNS / (pi * plot.clutter))
            if plot in left and apart < min(max(own, others), clear) and not plot.is_boxed():
                further += 1
                if apart < others or source.extent or coverage.gives_several():
                    head.absorb(plot, self._height)
                    self._sensors.count_as(plot.detections, "same_hull")
                    del left[plot]
        coverage.note_further_returns(further)


def _blur_merged(
    gates: list[Gate],
    plots: list[Plot],
    nearest: list[list[int]],
    pairs: list[tuple[int, int, float]],
    extent: float,
) -> None:
    """Two targets that touch may give one plot, somewhere between them. So a plot counts for less
    if a target that got none is expected within reach of it."""
    served, owners = {pair[0] for pair in pairs}, {pair[1]: pair[0] for pair in pairs}
    for own in range(len(gates)):
        gate = gates[own]
        radius = gate.target.attributes.extent.radius()
        if own in served or not (radius and gate.target.is_mature()):
            continue
        for index in nearest[own]:
            if index in owners:
                plot, other = plots[index], gates[owners[index]]
                reach = _TOUCH * (radius + other.target.attributes.extent.radius()) + extent
                apart = gate.distance(other.place)
                if apart < reach:
                    plot.blur(apart * apart / 4 + radius * radius / 10)


def _teach(gate: Gate, plot: Plot, coverage: Coverage) -> None:
    """What a mature target's plot says of its sensor."""
    target = gate.target
    moves = gate.moves()
    sight = target.existence.sights.get(coverage)
    if sight is not None:
        target.existence.note_gap(coverage, max(sight.scans_unseen(plot.stamp) - 1, 0.0), moves)
        still = target.existence.hits >= _VOTING and not (moves or target.attributes.mobility.moved)
        sight.visibility = coverage.still if still else coverage.moving
    if target.named or not target.is_mature() or target.existence.steadiness < 0:
        return
    plot.teach(True)
    coverage.detector.learn_size(plot.appearance, target.attributes.extent.log_area)
    if moves:
        coverage.population.speed.add(sqrt(gate.state.squared(1)), 1.0)
    if target.existence.hits == _VOTING:
        coverage.population.vote(plot.log_noise + log(gate.noise_factor(plot)), moves)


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
