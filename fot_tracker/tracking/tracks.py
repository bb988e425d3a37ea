# cython: language_level=3
"""The tracks of named targets."""

from __future__ import annotations

from collections.abc import Sized
from typing import Protocol, runtime_checkable

from fot_tracker.fitting.observations import Detection
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.track import Track

_SILENT_GAPS = 30.0
_FIRST_TIMEOUT = 600.0
"""Until a track has shown its usual gap."""
_MOST_ENDED = 250
"""Each keeps its window, of about 125 kB."""


@runtime_checkable
class Unnamed(Protocol):
    """What the named tracks need of the association."""

    @property
    def targets(self) -> Sized: ...

    def make_room(self, now: int) -> bool: ...

    def offer_name(self, track: Track, detection: Detection, now: int) -> Track: ...


class Tracks:
    def __init__(self, context: Context) -> None:
        self.named: dict[str, Track] = {}
        self._ended: dict[str, Track] = {}
        """Oldest first. Their last place and speed still count if their names come back."""
        self._context: Context = context
        self._next_end: int = LATEST
        """No named track falls silent before this stamp."""

    def take(
        self, named: dict[str, list[Detection]], stamp: int, now: int, unnamed: Unnamed | None
    ) -> list[Track]:
        """Give each name's detections to its track. Returns those that have an estimate."""
        track: Track | None
        taken = []
        for name, detections in named.items():
            track = self.named.get(name) or self._open(name, stamp, now, unnamed)
            if track is None:
                self._context.sensors.reject(detections, "too_many_tracks")
                continue
            self._context.calibration.correct(detections)
            self.feed(track, detections, now)
            if unnamed is not None and (track.fit is None or track.is_disowned()):
                track = unnamed.offer_name(track, detections[0], now)
            if track.fit is not None:
                taken.append(track)
        return taken

    def placed(self) -> list[Track]:
        """The named tracks that have an estimate."""
        track: Track
        found = []
        for track in self.named.values():
            if track.fit is not None:
                found.append(track)
        return found

    def feed(self, track: Track, detections: list[Detection], now: int) -> None:
        track.add(detections, now)
        self._next_end = min(self._next_end, self._end_of(track))

    def end_silent(self, now: int) -> None:
        track: Track
        if now <= self._next_end:
            return
        self._next_end = LATEST
        for track in list(self.named.values()):
            if now <= self._end_of(track):
                self._next_end = min(self._next_end, self._end_of(track))
                continue
            track.end()
            del self.named[track.name]
            self._ended[track.name] = track
            if len(self._ended) > _MOST_ENDED:
                del self._ended[next(iter(self._ended))]

    def reconfigure(self, refit: bool) -> None:
        self._next_end = -LATEST
        if refit:
            self._ended.clear()

    def _open(self, name: str, stamp: int, now: int, unnamed: Unnamed | None) -> Track | None:
        """At the limit, a named target displaces an unnamed one."""
        count = len(self.named) + (0 if unnamed is None else len(unnamed.targets))
        if count >= self._context.max_count and (unnamed is None or not unnamed.make_room(now)):
            return None
        ended: Track | None = self._ended.pop(name, None)
        track: Track = ended or Track(name, stamp, self._context)
        self.named[name] = track
        return track

    def _end_of(self, track: Track) -> int:
        seconds = self._context.timeout or _SILENT_GAPS * track.gap or _FIRST_TIMEOUT
        return track.heard + int(min(seconds, 1e9) * SECOND)
