"""Decides which estimates are due, and gathers them until they are collected."""

from __future__ import annotations

import itertools
import logging

from fot_tracker.estimates import Conflict, Estimates
from fot_tracker.parameters import Parameters
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.output.conflicts import find_conflicts
from fot_tracker.tracking.output.streams import Stream, Streams, due
from fot_tracker.tracking.output.ticks import ticks
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.targets.target import Target

_MOST_ESTIMATES = 200_000
"""Of each stream, in one silence of all sensors. The further ticks of that silence are skipped."""
_LOOKS = 60
"""Conflicts are sought at most this often in one look-ahead."""
_log = logging.getLogger(__name__)


class Publisher:
    def __init__(self) -> None:
        self.streams = Streams()
        self.sampler = Stream(0)
        self._conflicts: list[Conflict] = []

    def begin(self, registry: Registry, parameters: Parameters) -> None:
        """With no targets. What was issued before is still collected."""
        self.now = 0
        """The newest stamp that is believed."""
        self._registry, registry.on_end = registry, self.recall_all
        self._next_look = -LATEST
        self._ticked: int | None = None
        """All ticks before this stamp have been issued."""
        self.reconfigure(parameters)

    def reconfigure(self, parameters: Parameters) -> None:
        self._rate, self._conflict_settings = parameters.output.rate, parameters.conflicts
        self.streams.reconfigure(parameters.output)

    def pass_to(self, stamp: int) -> None:
        """Do all that is due before this stamp."""
        if self._ticked is not None and stamp <= self._ticked:
            return
        if self._ticked is not None and self._rate:
            issued = 0
            for tick in ticks(self._ticked, stamp, self._rate):
                issued += (count := self._tick(tick))
                if not count:
                    break
                if issued >= _MOST_ESTIMATES:
                    _log.warning("a silence holds too many ticks of output.rate; some are skipped")
                    break
        self._ticked = self.now = stamp
        self._registry.expire(stamp)

    def after_scan(self, stamp: int) -> None:
        """Issue the targets that it updated, unless there is a rate."""
        updated = self._registry.take_updated()
        if "hindsight" in self.streams.wanted:
            for target in updated:
                if target.track.is_placed():
                    self._recall(target, target.track.window.settled())
        if not self._rate:
            targets = due(updated, stamp, self.now)
            self.streams.issue(targets, targets, stamp)
            self._look_out(self.now)

    def recall_all(self, target: Target) -> None:
        """No more will come of it."""
        if "hindsight" in self.streams.wanted and target.is_wanted(self._registry.moving_only):
            self._recall(target, LATEST)

    def find_conflicts(self, now: int) -> list[Conflict]:
        published = self._registry.published(now)
        return find_conflicts(published, self.sampler, self._conflict_settings, now)

    def collect(self, restarted: bool = False) -> Estimates:
        conflicts, self._conflicts = tuple(self._conflicts), []
        hindsight = self.streams.hindsight.collect()
        return Estimates(*self.streams.collect(), conflicts, restarted, hindsight)

    def _tick(self, tick: int) -> int:
        """Issue all targets. Returns how many there were."""
        self._registry.expire(tick)
        present = self._registry.published(tick)
        past = self._registry.published_for(tick + self.streams.smoothed.offset, tick)
        self.streams.issue(due(present, tick, tick), past, tick)
        self._look_out(tick)
        return max(len(present), len(past))

    def _recall(self, target: Target, until: int) -> None:
        """Issue an unnamed target's past as far as it is settled, however long that took."""
        if target.named or not target.is_confirmed():
            return
        window, stream = target.track.window, self.streams.hindsight
        since = max(target.issued_until + 1, window.born)
        until = min(until, target.existence.last_seen)
        if self._rate:
            due = ticks(since - stream.offset, until + 1 - stream.offset, self._rate)
            stamps = [tick + stream.offset for tick in itertools.islice(due, _MOST_ESTIMATES)]
        else:
            stamps = [knot.stamp for knot in window.knots if since <= knot.stamp <= until]
        stream.recall(target, stamps, self.now)
        target.issued_until = max(target.issued_until, until)

    def _look_out(self, now: int) -> None:
        """Issue the conflicts, unless that was done a moment ago."""
        settings = self._conflict_settings
        if settings.distance and now >= self._next_look and "conflicts" in self.streams.wanted:
            self._next_look = now + int(0.99 * SECOND * settings.look_ahead / _LOOKS) + 1
            self._conflicts += self.find_conflicts(now)
