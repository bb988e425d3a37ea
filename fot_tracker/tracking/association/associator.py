# cython: language_level=3
"""Gives each unnamed detection to a track, to a tentative track, or to the clutter."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import exp, log, pi, sqrt

from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.association.assignment import best_pairs, neighbours
from fot_tracker.tracking.association.crossings import Crossings
from fot_tracker.tracking.association.deleter import has_ended, is_shown, was_there
from fot_tracker.tracking.association.gate import Gate, centres_of
from fot_tracker.tracking.association.initiator import Tentative
from fot_tracker.tracking.association.merger import HULL, Merger
from fot_tracker.tracking.association.plots import Plot, places_of, plot_of
from fot_tracker.tracking.association.sightings import may_join, sighting_gains
from fot_tracker.tracking.association.source import Source
from fot_tracker.tracking.association.target import Target
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.sensor import SensorModel
from fot_tracker.tracking.track import Track
from fot_tracker.tracking.tracks import Tracks

_CANDIDATES = 6
"""The nearest plots that a track may take."""
_FALSE_RETURNS = 0.3
"""Where a hull would cover more clutter than this, it is taken to be smaller."""
_DOUBT = 3.0
"""The log odds by which an assigned plot is likelier to be wrong than a named one."""
_LOST = 0.02
"""The chance of a track's silence, below which it had better wait for more plots."""
_WAITING = 10.0
"""The odds that such a track must overcome to take a single plot at once."""


class Associator:
    def __init__(self, context: Context, tracks: Tracks, names: Iterator[str]) -> None:
        self.targets: dict[str, Target] = {}
        """The unnamed ones, the lost among them."""
        self.on_settled: Callable[[Target, int], None] | None = None
        """Hears of each proved target's past, up to a stamp that later scans will not change."""
        self._context: Context = context
        self._tracks: Tracks = tracks
        self._names: Iterator[str] = names
        self._named: dict[Track, Target] = {}
        self._ended: list[Target] = []
        """Kept while the smoothed stream still shows them."""
        self._sources: dict[int, Source] = {}
        self._crossed: Source = self._new_source(Coverage())
        self._crossings: Crossings = Crossings(context.parameters.world.height)
        self._merger: Merger = Merger()
        self._merged: int = -LATEST
        self._hit: list[Target] = []
        self._now: int = 0

    def take(self, detections: list[Detection], stamp: int, now: int) -> list[Track]:
        """Place one stamp's unnamed detections. Returns the published tracks that got any."""
        detection: Detection
        target: Target
        self._hit, self._now = [], now
        scans: dict[tuple[int, bool], list[Detection]] = {}
        detections = self._distinct(detections)
        self._context.calibration.correct(detections)
        for detection in detections:
            scans.setdefault((detection.sensor, detection.is_fix()), []).append(detection)
        for (number, fixes), own in scans.items():
            sensor: SensorModel = self._context.sensors.models[number]
            if fixes:
                self._take_fixes(sensor, own, stamp)
            else:
                self._take_sightings(sensor, own, stamp)
        shown = []
        for target in dict.fromkeys(self._hit):
            if target.track.fit is not None:
                self._settle(target, target.track.settled())
            if target.named or (target.track.name in self.targets and is_shown(target, now)):
                shown.append(target.track)
        return shown

    def offer_name(self, track: Track, detection: Detection, now: int) -> Track:
        """A named track that its own data cannot place may be one of the unnamed ones."""
        self._now = now
        if track.fit is not None:
            return self._disown(track, detection)
        gates = [gate for gate in self._gates(detection.stamp) if not gate.target.named]
        target = self._merger.claim(track, detection, gates)
        if target is None:
            return track
        self._merge(self._target_of(track), target)
        return self._tracks.named[track.name]

    def shown(self, now: int) -> list[Track]:
        return [target.track for target in self.targets.values() if is_shown(target, now)]

    def shown_then(self, then: int, now: int) -> list[Track]:
        """With hindsight."""
        known = [*self.targets.values(), *self._ended]
        return [target.track for target in known if was_there(target, then, now)]

    def finish(self) -> None:
        """No more will come."""
        for target in self.targets.values():
            self._settle(target, target.last_seen)

    def make_room(self, now: int) -> bool:
        """End the least likely unnamed track, if there is one."""
        ranked = [
            (each.odds(now), len(each.track.knots), name) for name, each in self.targets.items()
        ]
        if ranked:
            self._end(self.targets[min(ranked)[2]])
        return bool(ranked)

    def _disown(self, track: Track, detection: Detection) -> Track:
        """The name has gone to the wrong target, which loses it. Returns the name's new track."""
        target, fresh = self._target_of(track), Track(track.name, detection.stamp, self._context)
        self._tracks.named[fresh.name], fresh.issued = fresh, track.issued
        del self._named[track]
        track.name, target.named = self._new_name(), False
        self.targets[track.name] = target
        return fresh

    def _new_name(self) -> str:
        name = next(self._names)
        while name in self._tracks.named:
            name = next(self._names)
        return name

    def _new_source(self, coverage: Coverage) -> Source:
        context = self._context
        most = context.parameters.tracks.max_count
        return Source(coverage, context.sensors, context.planar.observer, most)

    def _distinct(self, detections: list[Detection]) -> list[Detection]:
        """Without repeats, and with their sensors' noise. They count as unused for now."""
        detection: Detection
        reading: Reading
        sensors = self._context.sensors
        distinct: dict[object, Detection] = {}
        for detection in detections:
            if distinct.setdefault(detection.key(), detection) is not detection:
                sensors.recount(detection, "duplicate")
                continue
            sensors.recount(detection, "clutter" if detection.is_fix() else "unassigned")
            detection.assigned = True
            for reading in detection.readings:
                reading.noise, reading.doubt = sensors.of(detection).noise_of(reading), _DOUBT
        return list(distinct.values())

    def _target_of(self, track: Track) -> Target:
        if track not in self._named:
            self._named[track] = Target(track, None, 1)
        return self._named[track]

    def _gates(self, stamp: int) -> list[Gate]:
        """Of all tracks that have an estimate, named ones too."""
        named = [self._target_of(track) for track in self._tracks.named.values()]
        self._named = {target.track: target for target in named}
        gates = [Gate(target, stamp) for target in [*named, *self.targets.values()]]
        for gate in gates:
            if not (gate.count or gate.target.named):
                self._end(gate.target)
        return [gate for gate in gates if gate.count]

    def _take_fixes(self, sensor: SensorModel, detections: list[Detection], stamp: int) -> None:
        plot: Plot
        if sensor.number not in self._sources:
            self._sources[sensor.number] = self._new_source(sensor.cover())
        source: Source = self._sources[sensor.number]
        coverage, height = source.coverage, self._context.planar.space.origin.z
        declared: Sensor = self._context.parameters.sensors.get(sensor.name) or Sensor()
        coverage.scanned(stamp, len(detections))
        plots = source.prepare([plot_of(each, height) for each in detections], declared.extent)
        gates = self._gates(stamp)
        left = dict.fromkeys(plots)
        self._assign([gate for gate in gates if not gate.target.yields()], left, coverage, stamp)
        self._assign([gate for gate in gates if gate.target.yields()], left, coverage, stamp)
        if declared.starts_tracks:
            self._begin(source.initiate(list(left), stamp, declared.extent), source, gates, stamp)
        else:
            coverage.strayed(places_of(list(left)))
            for plot in left:
                self._context.sensors.reject(plot.detections, "unassigned")
        self._tidy(gates, coverage, stamp)

    def _assign(
        self, gates: list[Gate], left: dict[Plot, None], coverage: Coverage, stamp: int
    ) -> None:
        """Feed the targets their plots, and take those out of `left`."""
        gate: Gate
        plot: Plot
        if not gates:
            return
        plots = list(left)
        nearest = neighbours(centres_of(gates), places_of(plots), _CANDIDATES)
        pairs = best_pairs(_gains(gates, plots, nearest, coverage, stamp))
        for _, index, _ in pairs:
            del left[plots[index]]
        for own, index, _ in pairs:
            gate, plot = gates[own], plots[index]
            odds = gate.target.chance(coverage, stamp, 0.0) * gate.density(plot) / plot.clutter
            self._gather_hull(gate, plot, [plots[each] for each in nearest[own]], left, coverage)
            self._feed(gate.target, plot.detections)
            gate.target.detected(coverage, stamp, odds + gate.target.absence(coverage, stamp))
            gate.target.fixed(plot, coverage)
            if not gate.target.named:
                coverage.speed += (sqrt(gate.velocity.dot(gate.velocity)) - coverage.speed) / 50

    def _gather_hull(
        self, gate: Gate, head: Plot, near: list[Plot], left: dict[Plot, None], coverage: Coverage
    ) -> None:
        """Average the further returns from a target into its plot."""
        plot: Plot
        own, others = coverage.deviation, gate.target.extent(coverage, head.stamp)
        for plot in near:
            apart, clear = gate.distance(plot.place), sqrt(_FALSE_RETURNS / (pi * plot.clutter))
            if plot in left and apart < min(HULL * max(own, others), clear):
                coverage.note_further_return()
                if apart < HULL * others or coverage.gives_several():
                    head.absorb(plot, self._context.planar.space.origin.z)
                    self._context.sensors.reject(plot.detections, "same_hull")
                    del left[plot]

    def _take_sightings(self, sensor: SensorModel, detections: list[Detection], stamp: int) -> None:
        """Bearings or ranges alone. They prolong a track only where they cross others."""
        gate: Gate
        first: Detection = detections[0]
        lead: Reading = first.readings[0]
        coverage = sensor.cover()
        coverage.scanned(stamp, len(detections))
        gates = self._gates(stamp)
        shown = [each for each in gates if each.target.whole is None]
        left = dict.fromkeys(detections)
        for own, index, gain in best_pairs(sighting_gains(shown, detections, coverage, stamp)):
            gate, target = shown[own], shown[own].target
            del left[detections[index]]
            if may_join(gate, detections[index], coverage):
                self._feed(target, [detections[index]])
                if target.track.is_crossed():
                    target.detected(coverage, stamp, max(target.odds(stamp), 1.0) * exp(gain))
        coverage.count_strays(len(left))
        declared: Sensor = self._context.parameters.sensors.get(sensor.name) or Sensor()
        plots = self._crossings.take(
            sensor.number, lead.point, list(left) if declared.starts_tracks else []
        )
        if plots is not None:
            self._take_crossings(plots, gates, stamp)

    def _take_crossings(self, plots: list[Plot], gates: list[Gate], stamp: int) -> None:
        plot: Plot
        source = self._crossed
        source.coverage.scanned(stamp, len(plots))
        for plot in plots:
            plot.stamp = stamp
        if plots:
            confirmed = source.initiate(source.prepare(plots, 0.0), stamp, 0.0)
            self._begin(confirmed, source, gates, stamp)
        if source.ready:
            self._tidy(gates, source.coverage, stamp)

    def _feed(self, target: Target, detections: list[Detection]) -> None:
        """In order of stamp."""
        detection: Detection
        self._context.sensors.reject(detections, "used")
        by_stamp: dict[int, list[Detection]] = {}
        for detection in detections:
            by_stamp.setdefault(detection.stamp, []).append(detection)
        for stamp in sorted(by_stamp):
            self._tracks.feed(target.track, by_stamp[stamp], self._now)
        self._hit.append(target)

    def _begin(
        self,
        confirmed: list[tuple[Tentative, float]],
        source: Source,
        gates: list[Gate],
        stamp: int,
    ) -> None:
        """Each is a lost target, if that is its likeliest origin, or else a new one."""
        tentative: Tentative
        plot: Plot
        first: Plot
        target: Target | None
        coverage = source.coverage
        for tentative, odds in confirmed:
            if any([plot.is_taken() for plot in tentative.plots]):
                continue
            plots = source.retrodiction.earlier(tentative.plots) + tentative.plots
            first = plots[0]
            detections = [each for plot in plots for each in plot.detections]
            target = _likeliest_origin(first, gates, coverage, stamp)
            if target is None or target.track.name not in self.targets:
                if len(self.targets) + len(self._tracks.named) >= self._context.max_count:
                    self._context.sensors.reject(detections, "too_many_tracks")
                    continue
                name = self._new_name()
                track = Track(name, min([each.stamp for each in detections]), self._context)
                target = self.targets[name] = Target(track, coverage.survival, len(tentative.plots))
                coverage.note_birth(first.stamp)
            coverage.count_strays(-len([plot for plot in plots if plot.strayed]))
            self._feed(target, detections)
            if len(first.detections) == 1:
                for plot in tentative.plots[-2:]:
                    target.fixed(plot, coverage)
            for sensor in {each.sensor for each in detections}:
                target.detected(self._context.sensors.models[sensor].cover(), stamp, odds)

    def _tidy(self, gates: list[Gate], coverage: Coverage, stamp: int) -> None:
        """End the tracks that are gone, and merge those that are one."""
        gate: Gate
        if (stamp - self._merged) / SECOND < 0.9 * coverage.sweep:
            return
        self._merged, present = stamp, []
        for gate in gates:
            target = gate.target
            target.note_silence(coverage, stamp)
            if target.named or target.odds(stamp) > 0.1:
                present.append(gate)
            elif target.track.name in self.targets:
                watched = coverage in target.sights or coverage is self._crossed.coverage
                if watched and has_ended(gate, coverage, stamp, self._context.timeout):
                    self._end(target)
        for kept, other in self._merger.review(present, stamp, coverage.field()):
            if other.track.name in self.targets and (kept.named or kept.track.name in self.targets):
                self._merge(kept, other)
        self._merger.forget_claims(list(self._named))
        then = stamp - int(self._context.lag * SECOND)
        self._ended = [each for each in self._ended if each.last_seen >= then]

    def _merge(self, kept: Target, other: Target) -> None:
        """The track with more knots goes on, under the kept one's name and with its detections."""
        del self.targets[other.track.name]
        lesser = other.track
        if len(lesser.knots) > len(kept.track.knots) or kept.track.fit is None:
            lesser, kept.track = kept.track, lesser
            kept.track.take_name(lesser)
            if kept.named:
                self._tracks.named[lesser.name] = kept.track
                self._named[kept.track] = kept
        kept.sights = other.sights | kept.sights
        self._feed(kept, lesser.give_up(kept.track.oldest()))

    def _settle(self, target: Target, until: int) -> None:
        if self.on_settled is not None and target.is_proved() and target.track.name in self.targets:
            self.on_settled(target, min(until, target.last_seen))

    def _end(self, target: Target) -> None:
        self._settle(target, target.last_seen)
        del self.targets[target.track.name]
        target.track.end()
        self._ended.append(target)


def _gains(
    gates: list[Gate], plots: list[Plot], nearest: list[list[int]], coverage: Coverage, stamp: int
) -> list[tuple[int, int, float]]:
    """The pairs that are likelier than a miss and a false plot, with the log of those odds."""
    gate: Gate
    plot: Plot
    pairs = []
    for own in range(len(gates)):
        gate = gates[own]
        odds = gate.target.chance(coverage, stamp, 0.0) / (1 + gate.target.absence(coverage, stamp))
        if gate.target.absence(coverage, stamp) < _LOST:
            odds /= _WAITING
        for index in nearest[own]:
            plot = plots[index]
            gain = odds * gate.density(plot) / plot.clutter
            if gain > 1:
                pairs.append((own, index, log(gain)))
    return pairs


def _likeliest_origin(
    first: Plot, gates: list[Gate], coverage: Coverage, stamp: int
) -> Target | None:
    """The lost target that is likelier to have made this plot than a new target is."""
    gate: Gate
    best, found = max(coverage.birth_density(), first.clutter * coverage.birth_odds()), None
    ago = (stamp - first.stamp) / SECOND / (coverage.period or 1.0)
    for gate in gates:
        target = gate.target
        if not target.named and target.last_seen < first.stamp:
            then = Gate(target, first.stamp)
            odds = target.chance(coverage, stamp, round(ago))
            odds *= then.density(first) if then.count else 0.0
            if odds > best:
                best, found = odds, target
    return found
