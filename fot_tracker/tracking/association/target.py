# cython: language_level=3
"""A track as association sees it, with the one score behind all decisions: its odds of existing."""

from __future__ import annotations

from math import pow

from fot_tracker.stamps import LATEST
from fot_tracker.tracking.association.plots import Plot
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.survival import MATURE, Survival
from fot_tracker.tracking.track import Track

_CERTAIN = 1000.0
"""The odds of a named target, which says that it exists."""
_PROVED = 10.0
"""The odds that a track must once have reached."""
_SCANS = 10.0
"""Over which a sensor's chance of seeing one target is followed."""
_USUAL = 20.0
"""The scans of its own record that the sensor's record of all targets is worth."""
_LEAVING = 0.001
"""The chance that a target leaves a sensor's view, in each scan."""


class Sight:
    """How one sensor has been seeing one target."""

    def __init__(self, coverage: Coverage, stamp: int) -> None:
        self.coverage: Coverage = coverage
        self.since: float = coverage.clock_at(stamp)
        """On the sensor's clock: when any sensor last saw the target."""
        self.seen: float = -1e9
        """When this one did."""
        self.hits: float = 0.0
        self.chances: float = 0.0

    def detection(self) -> float:
        """The chance in a scan. A target that only other sensors see has left this one's view."""
        usual = (self.hits + _USUAL * self.coverage.detection()) / (self.chances + _USUAL)
        missed = pow(1 - usual, min(max(self.since - self.seen, 0.0), _SCANS)) if self.hits else 1.0
        return usual * missed / (missed + _LEAVING)

    def share(self) -> float:
        """Of the recent scans, those that showed it."""
        return (self.hits + self.coverage.detection()) / (self.chances + 1)

    def scans_unseen(self, stamp: int) -> float:
        return self.coverage.misses(self.seen, stamp)


class Target:
    def __init__(self, track: Track, founder: Survival | None, hits: int) -> None:
        """A named one has no `founder`, the record of the sensor that confirmed it."""
        self.track: Track = track
        self.named: bool = founder is None
        self.last_seen: int = track.newest
        self.best: float = 0.0
        """The highest odds that it has had."""
        self.told: int = -LATEST
        """The stamp up to which its past has been issued with hindsight."""
        self.sights: dict[Coverage, Sight] = {}
        self.whole: Target | None = None
        """The target that it is a further part of. It is not published while it is."""
        self._founder: Survival | None = founder
        self._first_hits: int = hits
        self._hits: int = hits - 1
        self._mourned: Coverage | None = None
        """The sensor that has counted it as gone."""
        self.fix_before: Plot | None = None
        self.fix: Plot | None = None
        self.fix_period: float = 1.0
        """Its last two plots from sensors of fixes, and the last sensor's period."""
        self._odds: float = 1.0
        """When it was last seen."""

    def is_proved(self) -> bool:
        """Whether it counts as a target afterwards."""
        return self.best > _PROVED and self.whole is None and self.track.fit is not None

    def yields(self) -> bool:
        """Whether it gets only the returns that its whole leaves. An antenna has no returns."""
        return self.whole is not None and not self.whole.named

    def is_mature(self) -> bool:
        return self.named or self._hits >= MATURE

    def odds(self, stamp: int) -> float:
        """That it still exists: either it has gone, or it has been missed or hidden ever since."""
        return _CERTAIN if self.named else self._odds * self._silence(stamp, None, 0.0)

    def chance(self, coverage: Coverage, stamp: int, ago: float) -> float:
        """The odds that it exists and shows up again in a sensor's scan, so many scans ago."""
        sight: Sight | None = self.sights.get(coverage)
        if self.named and not self.track.is_grown():
            return 0.0  # Its gate is a guess, and no silence would end it. A merger finds its echo.
        if self.named:
            return _CERTAIN * (0.5 if sight is None else sight.detection())
        before, after = self._silence(stamp, coverage, ago + 1), self._silence(stamp, coverage, ago)
        return self._odds * max(before - after, (0.5 if sight is None else 0.02) * before)

    def absence(self, coverage: Coverage, stamp: int) -> float:
        """The odds that it exists and is missed by a sensor's scan."""
        if self.named:
            return _CERTAIN - self.chance(coverage, stamp, 0.0)
        return self.odds(stamp)

    def extent(self, other_than: Coverage | None, stamp: int) -> float:
        """The deviation of the coarsest sensor that sees it."""
        sight: Sight
        coarsest = 0.0
        for sight in self.sights.values():
            if sight.coverage is not other_than and sight.scans_unseen(stamp) < _SCANS:
                coarsest = max(coarsest, sight.coverage.deviation)
        return coarsest

    def detected(self, coverage: Coverage, stamp: int, odds: float) -> None:
        """A sensor has seen it, which makes these its odds."""
        sight: Sight
        if coverage not in self.sights:
            self.sights[coverage] = Sight(coverage, stamp)
        stamp = max(stamp, self.last_seen)
        for sight in self.sights.values():
            own = sight.coverage is coverage
            scans = sight.coverage.misses(sight.since, stamp)
            if own:
                unseen = sight.scans_unseen(stamp)
                if unseen and (unseen <= scans + 1 or sight.detection() > 0.3):
                    coverage.detected(unseen - 1 if unseen < 1e8 else 0.0)
                scans, sight.seen = max(scans, 1.0), coverage.clock_at(stamp)
            counted = min(scans, 3.0)  # A long silence is an occlusion, and no poor view.
            kept = pow(1 - 1 / _SCANS, counted)
            sight.hits, sight.chances = (
                kept * sight.hits + (1 if own else 0),
                kept * sight.chances + counted,
            )
            sight.since = sight.seen if own else sight.since + scans
        if self._mourned is not None:
            self._mourn(self._mourned, -1.0)
        self.last_seen, self._mourned = stamp, None
        self._hits += 1
        doubt = 1 / (odds + 1e-300)
        if self._founder is not None:
            doubt += self._founder.odds_of_fading(self._hits)
            if self._hits == MATURE:
                self._founder.note_lasting(self._first_hits)
        self.best, self._odds = max(self.best, 1 / doubt), 1 / (doubt + coverage.dying())

    def fixed(self, plot: Plot, coverage: Coverage) -> None:
        self.fix_before, self.fix, self.fix_period = self.fix, plot, coverage.period or 1.0

    def note_silence(self, coverage: Coverage, stamp: int) -> None:
        """Once misses cannot explain it, it counts as gone until it is seen again."""
        sight: Sight | None = self.sights.get(coverage)
        if sight is None or self._mourned is not None or self.named:
            return
        if pow(1 - sight.detection(), coverage.misses(sight.since, stamp)) < 0.01:
            self._mourned = coverage
            self._mourn(coverage, 1.0)

    def _mourn(self, coverage: Coverage, count: float) -> None:
        if self._founder is not None and not self.is_mature():
            self._founder.note_fading(self._first_hits, self._hits, count)
        else:
            coverage.note_death(count)

    def _silence(self, stamp: int, coverage: Coverage | None, ago: float) -> float:
        """The chance of so long a silence if it exists, without one sensor's last scans."""
        sight: Sight
        missed, hidden = 1.0, 1.0
        for sight in self.sights.values():
            own, detection = sight.coverage, sight.detection()
            scans = max(own.misses(sight.since, stamp) - (ago if own is coverage else 0.0), 0.0)
            if scans and detection > 0.2:
                missed *= pow(1 - detection, scans)
                hidden = min(hidden, own.hiding() / (1 + scans / own.occlusion))
        return min(missed + hidden, 1.0)
