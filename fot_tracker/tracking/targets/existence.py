# cython: language_level=3
"""The odds that a target exists, from how each sensor has seen and missed it."""

from __future__ import annotations

from math import pow

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.statistics import FadingMean
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.survival import MATURE, Survival
from fot_tracker.tracking.sensor_model.visibility import Visibility

_SCANS = 10.0
"""Over which a sensor's chance of seeing one target is followed."""
_USUAL = 20.0
"""The scans of its own record that the sensor's record of all targets is worth."""
_LEAVING = 0.001
"""The chance that a target leaves a sensor's view, in each scan."""
_STEADY = 1.0
_FLICKERING = -5.0
_SUREST = 10.0
"""The log odds of `steadiness`: a new target's, those below which its misses say nothing of its
sensor, and their bound."""


class Sight:
    """How one sensor has been seeing one target."""

    def __init__(self, coverage: Coverage, stamp: int) -> None:
        self.coverage: Coverage = coverage
        self.visibility: Visibility = coverage.moving
        self.since: float = coverage.clock_at(stamp)
        """On the sensor's clock: when any sensor last saw the target."""
        self.seen: float = -1e9
        """When this one did."""
        self.deviation: float = 0.0
        """Of its fixes of this target, on one axis."""
        self.hits: FadingMean = FadingMean(_SCANS, 0.0, 0.0)
        """The share of its recent scans that showed the target."""

    def detection(self) -> float:
        """The chance in a scan. A target that only other sensors see has left this one's view."""
        usual = self.hits.toward(self.visibility.detection(), _USUAL)
        missed = pow(1 - usual, min(max(self.since - self.seen, 0.0), _SCANS))
        missed = missed if self.hits.value else 1.0
        return usual * missed / (missed + _LEAVING)

    def share(self) -> float:
        """Of the recent scans, those that showed it."""
        return self.hits.toward(self.visibility.detection(), 1.0)

    def scans_unseen(self, stamp: int) -> float:
        return self.coverage.misses(self.seen, stamp)


class Existence:
    def __init__(self, stamp: int, survival: Survival | None, hits: int) -> None:
        """`survival` is that of the initiating sensor, which needed so many hits to confirm it."""
        self.last_seen: int = stamp
        self.best: float = 0.0
        """The highest odds that it has had."""
        self.hits: int = hits - 1
        self.steadiness: float = _STEADY
        """The log odds that it is no recurring false alarm."""
        self.sights: dict[Coverage, Sight] = {}
        self._survival: Survival | None = survival
        self._first_hits: int = hits
        self._counted_dead_by: Visibility | None = None
        self._odds: float = 1.0
        """When it was last seen."""

    def odds(self, stamp: int) -> float:
        """Either it has gone, or it has been missed or hidden ever since."""
        return self._odds * self._silence(stamp, None, 0.0)

    def chance(self, coverage: Coverage, stamp: int, ago: float) -> float:
        """The odds that it exists and shows up again in a sensor's scan, so many scans ago."""
        before, after = self._silence(stamp, coverage, ago + 1), self._silence(stamp, coverage, ago)
        return self._odds * max(before - after, (0.02 if coverage in self.sights else 0.5) * before)

    def extent(self, other_than: Coverage | None, stamp: int) -> float:
        """The deviation of the coarsest sensor that sees it."""
        coarsest = 0.0
        for sight in self.sights.values():
            if sight.coverage is not other_than and sight.scans_unseen(stamp) < _SCANS:
                coarsest = max(coarsest, sight.deviation)
        return coarsest

    def detected(self, coverage: Coverage, stamp: int, odds: float) -> None:
        """A sensor has seen it, which makes these its odds."""
        if coverage not in self.sights:
            self.sights[coverage] = Sight(coverage, stamp)
        stamp = max(stamp, self.last_seen)
        for sight in self.sights.values():
            own = sight.coverage is coverage
            scans = sight.coverage.misses(sight.since, stamp)
            if own:
                unseen = sight.scans_unseen(stamp)
                if (
                    unseen
                    and self.steadiness > _FLICKERING
                    and (unseen <= scans + 1 or sight.detection() > 0.3)
                ):
                    sight.visibility.detected(unseen - 1 if unseen < 1e8 else 0.0)
                scans, sight.seen = max(scans, 1.0), coverage.clock_at(stamp)
            counted = min(scans, 3.0)  # A long silence is an occlusion, and no poor view.
            sight.hits.add(1 / counted if own else 0.0, counted)
            sight.since = sight.seen if own else sight.since + scans
        if self._counted_dead_by is not None:
            self._count_death(self._counted_dead_by, -1.0)
        self.last_seen, self._counted_dead_by = stamp, None
        self.hits += 1
        against = 1 / (odds + TINY)
        if self._survival is not None:
            against += self._survival.odds_of_fading(self.hits)
            if self.hits == MATURE:
                self._survival.note_lasting(self._first_hits)
        sight = self.sights[coverage]
        self.best = max(self.best, 1 / against)
        self._odds = 1 / (against + sight.visibility.dying())

    def note_gap(self, coverage: Coverage, misses: float, moves: bool) -> None:
        """It is seen after so many misses. What moves is no recurring false alarm."""
        gain = max(coverage.moving.steadiness(0.0 if moves else misses), -_SUREST / 3)
        self.steadiness = min(max(self.steadiness + gain, -_SUREST), _SUREST)

    def note_deviation(self, coverage: Coverage, deviation: float) -> None:
        sight = self.sights.get(coverage)
        if sight is not None:
            sight.deviation = deviation

    def note_silence(self, coverage: Coverage, stamp: int) -> None:
        """Once misses cannot explain it, it counts as gone until it is seen again."""
        sight = self.sights.get(coverage)
        if sight is None or self._counted_dead_by is not None:
            return
        if pow(1 - sight.detection(), coverage.misses(sight.since, stamp)) < 0.01:
            self._counted_dead_by = sight.visibility
            self._count_death(sight.visibility, 1.0)

    def _count_death(self, visibility: Visibility, count: float) -> None:
        if self._survival is not None and self.hits < MATURE:
            self._survival.note_fading(self._first_hits, self.hits, count)
        else:
            visibility.note_death(count)

    def _silence(self, stamp: int, coverage: Coverage | None, ago: float) -> float:
        """The chance of so long a silence if it exists, without one sensor's last scans."""
        missed, hidden = 1.0, 1.0
        for sight in self.sights.values():
            own, detection = sight.coverage, sight.detection()
            scans = max(own.misses(sight.since, stamp) - (ago if own is coverage else 0.0), 0.0)
            if scans and detection > 0.2:
                missed *= pow(1 - detection, scans)
                usual = sight.visibility
                hidden = min(hidden, usual.hiding() / (1 + scans / usual.occlusion.value))
        return min(missed + hidden, 1.0)
