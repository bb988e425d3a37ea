# cython: language_level=3
"""Makes targets of the tentative tracks that the initiator has confirmed."""

from __future__ import annotations

from math import floor

from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.association.source import Source
from fot_tracker.tracking.association.tentative import Tentative
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.targets.plots import Plot
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.targets.target import Target


def confirm(
    tentative: Tentative,
    odds: float,
    source: Source,
    gates: list[Gate],
    registry: Registry,
    sensors: Sensors,
    stamp: int,
    now: int,
) -> None:
    """It is a lost target, if that is its likeliest origin, or else a new one."""
    coverage = source.coverage
    if any([plot.is_taken() for plot in tentative.plots]):
        return
    plots = source.retrodiction.earlier(tentative.plots) + tentative.plots
    first = plots[0]
    detections = [each for plot in plots for each in plot.detections]
    target = _likeliest_origin(first, gates, coverage, stamp)
    if target is None or not registry.holds(target):
        born = min([each.stamp for each in detections])
        target = registry.create(born, coverage.survival, len(tentative.plots))
        if target is None:
            sensors.count_as(detections, "too_many_tracks")
            return
        coverage.note_birth(first.stamp)
        source.retrodiction.watch(target, plots)
    coverage.count_strays(-len([plot for plot in plots if plot.strayed]))
    registry.assign(target, detections, now)
    before, moves = first, tentative.moves()
    for plot in plots:
        target.note_plot(plot)
        scans = (plot.stamp - before.stamp) / SECOND / (coverage.period or 1.0)
        if plot is not first:
            target.existence.note_gap(coverage, max(floor(scans - 0.5), 0.0), moves)
        before = plot
    target.plotted = target.plotted or len(first.detections) == 1
    for sensor in {each.sensor for each in detections}:
        target.existence.detected(sensors.models[sensor].cover(), stamp, odds)
    target.existence.note_deviation(coverage, first.deviation(target.noise_factor(first)))


def _likeliest_origin(
    first: Plot, gates: list[Gate], coverage: Coverage, stamp: int
) -> Target | None:
    """The lost target that is likelier to have made this plot than a new target is."""
    best, found = max(coverage.birth_density(), first.clutter * coverage.birth_odds()), None
    ago = (stamp - first.stamp) / SECOND / (coverage.period or 1.0)
    for gate in gates:
        target = gate.target
        if not target.named and target.existence.last_seen < first.stamp:
            then = Gate(target, first.stamp)
            odds = target.chance(coverage, stamp, round(ago))
            odds *= then.density(first) if then.count else 0.0
            if odds > best:
                best, found = odds, target
    return found
