# cython: language_level=3
"""Something that is tracked: a name, a track, and the odds that it exists."""

from __future__ import annotations

from math import sqrt

from fot_tracker.estimates import TrackStatus
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.survival import MATURE
from fot_tracker.tracking.targets.attributes import Attributes
from fot_tracker.tracking.targets.existence import Existence
from fot_tracker.tracking.targets.plots import Plot, is_level
from fot_tracker.tracking.targets.reports import Reports
from fot_tracker.tracking.track.track import Track

_CERTAIN = 1000.0
"""The odds of a named target in association, since its name says that it exists."""
_CONFIRMED = 10.0
"""The odds that an unnamed one must once have reached, to count as a target afterwards."""
_SILENT_GAPS = 30.0
_FIRST_TIMEOUT = 600.0
"""A named target ends after so many gaps of silence; or seconds, until it has shown its gap."""


class Target:
    def __init__(self, name: str, named: bool, track: Track, existence: Existence) -> None:
        self.name: str = name
        self.named: bool = named
        """Whether the name is the sensors' own."""
        self.track: Track = track
        self.existence: Existence = existence
        self.attributes: Attributes = Attributes()
        self.first: int = track.window.born
        """The stamp of its first detection, even once it has taken over another's track."""
        self.reports: Reports | None = None
        """Once it has had a fix under its name."""
        self.shown: bool = False
        """Whether an estimate of it has been issued."""
        self.whole: Target | None = None
        """The target that it is a further part of. It is not published while it is."""
        self.issued: int = -LATEST
        """The stamp of its last estimate."""
        self.issued_until: int = -LATEST
        """The stamp up to which its past has been issued with hindsight."""
        self.plotted: bool = False
        """Whether a sensor of fixes has seen it."""
        self.doubt: float = 0.0
        """The variance of its place, from the chance that its name belongs to another track."""

    def odds(self, stamp: int) -> float:
        """That it exists."""
        return _CERTAIN if self.named else self.existence.odds(stamp)

    def chance(self, coverage: Coverage, stamp: int, ago: float) -> float:
        """The odds that it exists and shows up again in a sensor's scan, so many scans ago."""
        if not self.named:
            return self.existence.chance(coverage, stamp, ago)
        if not (self.plotted or self.track.estimator.is_mature()):
            return 0.0  # Its gate is a guess, and no silence would end it. A merger finds its echo.
        sight = self.existence.sights.get(coverage)
        return _CERTAIN * (0.5 if sight is None else sight.detection())

    def absence(self, coverage: Coverage, stamp: int) -> float:
        """The odds that it exists and is missed by a sensor's scan."""
        return _CERTAIN - self.chance(coverage, stamp, 0.0) if self.named else self.odds(stamp)

    def presence(self, now: int) -> float:
        """The chance that it is still there. Of a name's silences, one in n² lasts n gaps, and one
        in a hundred is final."""
        gaps: float = max(self._silent_gaps(now), 0.1)
        odds = 100 / (gaps * gaps) if self.named else self.odds(now)
        return odds / (1 + odds)

    def expiry(self, timeout: float) -> int:
        """The stamp after which silence ends a named target."""
        seconds = timeout or _SILENT_GAPS * self.track.window.gap or _FIRST_TIMEOUT
        return self.track.heard + int(min(seconds, 1e9) * SECOND)

    def add(self, detections: list[Detection], now: int) -> None:
        """Of one stamp."""
        attributes, motion = self.attributes, 0.0
        self.track.add(detections, now)
        self.first = min(self.first, self.track.window.born)
        for detection in detections:
            attributes.add(detection.appearance)
            motion += detection.appearance.motion
        if self.track.is_placed():
            attributes.mobility.follow(self.track.window.last(), attributes.extent.radius(), motion)

    def note_reports(self, detections: list[Detection]) -> None:
        """They came under its name, and its track has taken them."""
        detection = detections[len(detections) - 1]
        if detection.is_fix() and self.track.is_placed():
            self.reports = self.reports or Reports()
            self.reports.add(detection, self.track.window.last(), self.track.estimator.fitter.space)

    def noise_factor(self, plot: Plot) -> float:
        """On a plot's covariance, if it is this target's."""
        detection, factor = plot.detections[0], 1.0
        if len(plot.detections) == 1:
            for reading in detection.readings:
                if is_level(reading):
                    factor *= self.track.estimator.noises.own_share(reading)
        return min(sqrt(factor), plot.coarsest)

    def note_plot(self, plot: Plot) -> None:
        sums = plot.scatter
        self.attributes.extent.add_returns(sums.x, sums.y, sums.z, plot.returns)

    def status(self, now: int) -> TrackStatus:
        window, attributes = self.track.window, self.attributes
        oldest, overdue = (
            window.oldest() if window.knots else window.newest,
            self._silent_gaps(now) > 1.5,
        )
        return TrackStatus(
            *(self.name, overdue, oldest, window.newest, self.presence(now), self.first),
            *(attributes.labels.commonest(), *attributes.extent.box(), attributes.mobility.moved),
        )

    def is_wanted(self, moving_only: bool) -> bool:
        return self.named or self.attributes.mobility.moved or not moving_only

    def is_published(self, now: int) -> bool:
        """Placed, and more likely there than not."""
        return self.track.is_placed() and (self.named or self._is_object() and self.odds(now) > 1)

    def was_there(self, then: int, now: int) -> bool:
        """With hindsight: from its first detection to its last, if it was confirmed."""
        if self.named:
            return self.track.is_placed()
        detected = then <= self.existence.last_seen and self.is_confirmed()
        return then >= self.track.window.born and (detected or self.is_published(now))

    def is_confirmed(self) -> bool:
        return self.existence.best > _CONFIRMED and self._is_object() and self.track.is_placed()

    def is_mature(self) -> bool:
        return self.named or self.existence.hits >= MATURE

    def yields(self) -> bool:
        """Whether it gets only the returns that its whole leaves. An antenna has no returns."""
        return self.whole is not None and not self.whole.named

    def _is_object(self) -> bool:
        """Neither a part of another, nor a recurring false alarm."""
        return self.whole is None and self.existence.steadiness > 0

    def _silent_gaps(self, now: int) -> float:
        return (now - self.track.heard) / SECOND / (self.track.window.gap or 1.0)
