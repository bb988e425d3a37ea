# cython: language_level=3
"""All targets, named or not. Nothing else adds, renames, merges or ends one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from fot_tracker.estimates import TrackStatus
from fot_tracker.fitting.fit import Waypoint
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.parameters import Parameters
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.sensor_model.survival import Survival
from fot_tracker.tracking.targets.existence import Existence
from fot_tracker.tracking.targets.target import Target
from fot_tracker.tracking.track.knowledge import Knowledge, knowledge_by_name
from fot_tracker.tracking.track.track import TrackFactory

_MOST_DORMANT = 250
"""Each keeps its window, of about 125 kB."""


class Registry:
    def __init__(self, factory: TrackFactory, parameters: Parameters, names: Iterator[str]) -> None:
        self.targets: dict[str, Target] = {}
        """Lost ones too, which are not published."""
        self.on_end: Callable[[Target], None] | None = None
        self.on_last_status: Callable[[TrackStatus], None] | None = None
        """Hears of each target that was shown, once no more will come of it under its name."""
        self.height: float = parameters.world.height
        self.moving_only: bool = parameters.output.moving_only
        self._factory: TrackFactory = factory
        self._names: Iterator[str] = names
        self._knowledge: dict[str, Knowledge] = knowledge_by_name(parameters)
        self._most: int = parameters.tracks.max_count
        self._timeout: float = parameters.tracks.timeout
        self._updated: dict[Target, None] = {}
        self._dormant: dict[str, Target] = {}
        """Named ones that ended, oldest first. Their last state counts if the name comes back."""
        self._ended: list[Target] = []
        """Unnamed ones that the smoothed stream still shows."""
        self._next_expiry: int = LATEST
        """No named target falls silent before this stamp."""

    def reconfigure(self, parameters: Parameters) -> None:
        self.moving_only = parameters.output.moving_only
        self._timeout, self._next_expiry = parameters.tracks.timeout, -LATEST
        if self._factory.reconfigure(parameters):
            self._dormant.clear()
            for target in self.all():
                target.track.refit()

    def holds(self, target: Target) -> bool:
        return self.targets.get(target.name) is target

    def all(self) -> list[Target]:
        """The named ones first."""
        named = [target for target in self.targets.values() if target.named]
        return named + [target for target in self.targets.values() if not target.named]

    def published(self, now: int) -> list[Target]:
        return [target for target in self._wanted(self.all()) if target.is_published(now)]

    def published_for(self, then: int, now: int) -> list[Target]:
        """Those that were there at an earlier stamp, as far as is known now."""
        return [
            each for each in self._wanted(self.all() + self._ended) if each.was_there(then, now)
        ]

    def take_updated(self) -> list[Target]:
        """Those that were fed since the last call, and are to be published."""
        updated, self._updated = list(self._updated), {}
        return [target for target in self._wanted(updated) if self.holds(target)]

    def open(self, name: str, stamp: int, now: int) -> Target | None:
        """The target of this name. At the limit a new one displaces an unnamed one, if any."""
        target = self.targets.get(name)
        if target is not None and target.named:
            return target
        if len(self.targets) >= self._most and not self._make_room(now):
            return None
        if name in self.targets:
            self._rename(self.targets.pop(name))
        dormant: Target | None = self._dormant.pop(name, None)
        track = self._factory.new_track(stamp) if dormant is None else dormant.track
        target = self._add(Target(name, True, track, Existence(stamp, None, 1)))
        if dormant is not None:
            target.issued, target.attributes = dormant.issued, dormant.attributes
        return target

    def create(self, stamp: int, survival: Survival, hits: int) -> Target | None:
        """An unnamed target, unless there is no room."""
        if len(self.targets) >= self._most:
            return None
        track, existence = self._factory.new_track(stamp), Existence(stamp, survival, hits)
        return self._add(Target(self._new_name(), False, track, existence))

    def feed(self, target: Target, detections: list[Detection], now: int) -> None:
        """Give a target detections of one stamp."""
        target.add(detections, now)
        self._updated[target] = None
        if target.named:
            self._next_expiry = min(self._next_expiry, target.expiry(self._timeout))

    def assign(self, target: Target, detections: list[Detection], now: int) -> None:
        """Give it detections that were counted as unused, or as another's, of any stamps."""
        self._factory.sensors.count_as(detections, "used")
        by_stamp: dict[int, list[Detection]] = {}
        for detection in detections:
            by_stamp.setdefault(detection.stamp, []).append(detection)
        for stamp in sorted(by_stamp):
            self.feed(target, by_stamp[stamp], now)
        self._updated[target] = None

    def merge(self, kept: Target, other: Target, now: int) -> None:
        """The longer of their tracks goes on, under the kept one's name and with all detections."""
        self.report(self.targets.pop(other.name))
        lesser = other.track
        if len(lesser.window.knots) > len(kept.track.window.knots) or not kept.track.is_placed():
            kept.attributes = kept.attributes if kept.track.is_placed() else other.attributes
            lesser, kept.track = kept.track, lesser
            kept.issued = max(kept.issued, other.issued)
            self._inform(kept)
            kept.track.estimator.follow_waypoints()
        kept.existence.sights = other.existence.sights | kept.existence.sights
        self.assign(kept, lesser.give_up(kept.track.window.oldest()), now)

    def end(self, target: Target) -> None:
        if self.on_end is not None:
            self.on_end(target)
        self.report(self.targets.pop(target.name))
        target.track.end()
        if not target.named:
            self._ended.append(target)
            return
        self._dormant[target.name] = target
        if len(self._dormant) > _MOST_DORMANT:
            del self._dormant[next(iter(self._dormant))]

    def report(self, target: Target) -> None:
        if target.shown and self.on_last_status is not None:
            self.on_last_status(target.status(target.track.heard))

    def expire(self, now: int) -> None:
        """End the named targets that have fallen silent."""
        if self._ended:
            then = now - int(self._factory.limits.lag * SECOND)
            self._ended = [target for target in self._ended if target.existence.last_seen >= then]
        if now <= self._next_expiry:
            return
        self._next_expiry = LATEST
        for target in self.all():
            if target.named and now > target.expiry(self._timeout):
                self.end(target)
            elif target.named:
                self._next_expiry = min(self._next_expiry, target.expiry(self._timeout))

    def add_waypoint(self, name: str, waypoint: Waypoint) -> None:
        self._knowledge.setdefault(name, Knowledge()).add_waypoint(waypoint, False)
        if name in self.targets:
            self._inform(self.targets[name])
            self.targets[name].track.estimator.follow_waypoints()

    def _wanted(self, targets: list[Target]) -> list[Target]:
        return [target for target in targets if target.is_wanted(self.moving_only)]

    def _add(self, target: Target) -> Target:
        self.targets[target.name] = target
        self._inform(target)
        return target

    def _inform(self, target: Target) -> None:
        target.track.estimator.knowledge = self._knowledge.get(target.name) or Knowledge()

    def _rename(self, target: Target) -> None:
        self.report(target)
        target.name, target.shown = self._new_name(), False
        self._add(target)

    def _new_name(self) -> str:
        name = next(self._names)
        while name in self.targets:
            name = next(self._names)
        return name

    def _make_room(self, now: int) -> bool:
        """End the least likely unnamed target, if there is one."""
        ranked = [
            (each.odds(now), len(each.track.window.knots), each.name)
            for each in self.all()
            if not each.named
        ]
        if ranked:
            self.end(self.targets[min(ranked)[2]])
        return bool(ranked)
