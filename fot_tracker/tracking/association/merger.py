# cython: language_level=3
"""Finds the tracks that are one object."""

from __future__ import annotations

from math import exp, log, pi

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.tracking.association.assignment import neighbours
from fot_tracker.tracking.association.gate import Gate, centres_of
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.targets.target import Target

_RECENT = 4.0
"""Scans."""
_BOTH = 1.3
"""Two shares of scans that add up to more than one plot could give."""
LONGEST = 40.0
"""An object is rarely longer than so many deviations of the sensor that sees it."""
_DECISIVE = 6.0
"""Log odds."""
_DUPLICATE = 3.0
"""The log odds of being one object at which a track is merged. From even odds it is hidden."""
EXTENT = 5.0
"""The usual spread of an object's returns, in deviations of the sensor."""


class Merger:
    def __init__(self) -> None:
        self._pairs: dict[tuple[Target, Target], float] = {}
        """The log odds, averaged over the last looks, that two are one."""

    def find_duplicates(
        self, gates: list[Gate], stamp: int, field: float
    ) -> list[tuple[Target, Target]]:
        """Mark the further parts of targets. Returns the duplicates, the one to keep first."""
        centres, before, duplicates = centres_of(gates), self._pairs, []
        self._pairs, speeds = {}, 0.0
        for one in gates:
            one.target.whole = None
            speeds += one.velocity.dot(one.velocity) / (2 * len(gates))
        for one, nearest in zip(gates, neighbours(centres, centres, 3), strict=True):
            for index in nearest:
                other = gates[index]
                if one.target.named or not _ranks_higher(other.target, one.target):
                    continue
                pair = other.target, one.target
                odds = _odds_of_one(other, one, stamp, len(gates) / field, speeds)
                self._pairs[pair] = odds = (before.get(pair, min(odds, 2.0)) + odds) / 2
                if odds > _DUPLICATE and _are_duplicates(other, one, stamp):
                    duplicates.append(pair)
                elif odds > 0:
                    one.target.whole = other.target
        return duplicates


def _ranks_higher(one: Target, other: Target) -> bool:
    """A name counts most, and then age."""
    if one.named != other.named:
        return one.named
    return (one.track.window.born, one.name) < (other.track.window.born, other.name)


def _odds_of_one(one: Gate, other: Gate, stamp: int, crowding: float, speeds: float) -> float:
    """From how alike their places and velocities are, beside those of two targets at random.

    They are two if each sensor that sees one of them sees both in most scans, or if one that does
    finds them too far apart.
    """
    coverage: Coverage
    extent = max(
        one.target.existence.extent(None, stamp), other.target.existence.extent(None, stamp)
    )
    shared, resolved, apart = False, True, one.distance(other.place) ** 2
    for coverage in one.target.existence.sights | other.target.existence.sights:
        first, second = _seeing(one, coverage, stamp), _seeing(other, coverage, stamp)
        shared = shared or (first > 0 and second > 0)
        if coverage.deviation and (first or second):  # Only a sensor of fixes has a deviation.
            resolved = resolved and first + second > _BOTH
            if first + second > _BOTH and apart > (LONGEST * coverage.deviation) ** 2:
                return -_DECISIVE
    # What gives evidence of motion has told the two apart itself.
    told = one.target.attributes.mobility.evidence * other.target.attributes.mobility.evidence
    if shared and (resolved or told):
        return -_DECISIVE
    spread = one.variance() + other.variance() + EXTENT * EXTENT * extent * extent
    place = exp(-apart / (2 * spread)) / (2 * pi * spread)
    variance = (one.state.variance(1) + other.state.variance(1)) / 2 + 0.01 * speeds + TINY
    slip = one.velocity.distance(other.velocity) ** 2
    velocity = exp(-slip / (2 * variance) + slip / (4 * speeds + 2 * variance)) * (
        1 + 2 * speeds / variance
    )
    return max(log(place / crowding * velocity + TINY), -_DECISIVE)


def _seeing(gate: Gate, coverage: Coverage, stamp: int) -> float:
    """The share of a sensor's scans that show a target; 0 if the last few did not."""
    sight = gate.target.existence.sights.get(coverage)
    return 0.0 if sight is None or sight.scans_unseen(stamp) >= _RECENT else sight.share()


def _are_duplicates(one: Gate, other: Gate, stamp: int) -> bool:
    """Whether they share their detections, as opposed to each having its own."""
    for sight in other.target.existence.sights.values():
        twin = one.target.existence.sights.get(sight.coverage)
        if twin is not None and sight.seen == twin.seen and sight.scans_unseen(stamp) < _RECENT:
            return False
    extent = max(
        one.target.existence.extent(None, stamp), other.target.existence.extent(None, stamp)
    )
    return one.distance(other.place) ** 2 < 9 * (
        one.variance() + other.variance() + 2 * extent * extent
    )
