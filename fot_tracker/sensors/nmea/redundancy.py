"""Finds the fixes that would only blur a ship's track, since better ones tell of it."""

from __future__ import annotations

import cmath
import math

from fot_tracker.sensors.nmea.ais import MOST_SHIPS
from fot_tracker.sensors.nmea.reports import Report
from fot_tracker.stamps import SECOND

TRANSPONDER = "transponder"
_SILENCE, _FIXES = 5 * SECOND, 3
"""Another takes over after this silence, if it has given so many fixes meanwhile."""
_MOST_RECEIVERS = 64
_FINE_LASTS = 360 * SECOND
"""Twice the interval at which a ship at anchor reports."""
_METRES_A_DEGREE = 60 * 1852


class Receivers:
    """Follows one of the own ship's receivers, whose antennas are metres apart.

    A receiver may speak under several names, as in GPGGA and GNRMC of the same fix.
    """

    def __init__(self) -> None:
        self._followed: set[str] = set()
        self._heard = 0
        self._others: dict[str, set[int]] = {}
        """The times of their fixes since then."""
        self._last: tuple[str, int, tuple[float, float]] = "", 0, (math.nan, math.nan)

    def follows(self, name: str, stamp: int, time: int, place: tuple[float, float]) -> bool:
        """Whether this fix is to be used. `time` is what the sentences of one fix share."""
        (other, then, there), self._last = self._last, (name, time, place)
        twin = time == then and math.dist(place, there) < 1e-6
        if twin and self._followed & {name, other} and len(self._followed) < _MOST_RECEIVERS:
            self._followed |= {name, other} - {TRANSPONDER}
        if name not in self._followed:
            self._others = self._others if len(self._others) < _MOST_RECEIVERS else {}
            times = self._others.setdefault(name, set())
            times |= {time} if len(times) < _FIXES else set()
            silent = abs(stamp - self._heard) >= _SILENCE
            if self._followed - {TRANSPONDER} and not (silent and len(times) == _FIXES):
                return False
            self._followed = {name}
        self._heard, self._others = stamp, {}
        return True


class FineReports:
    """Each ship's latest. A long-range report is the same receiver's fix, rounded."""

    def __init__(self) -> None:
        self._latest: dict[str, Report] = {}

    def foretell(self, report: Report) -> bool:
        """Whether it is coarse, and within its step of where a recent fine one leads."""
        name, stamp, fix = report
        if not fix.step:
            self._latest = self._latest if len(self._latest) < MOST_SHIPS else {}
            self._latest[name] = report
            return False
        if not (last := self._latest.get(name)) or abs(stamp - last.stamp) > _FINE_LASTS:
            return False
        north, east = fix.latitude - last.fix.latitude, fix.longitude - last.fix.longitude
        east = math.remainder(east, 360) * math.cos(math.radians(fix.latitude))
        way = last.fix.speed * (stamp - last.stamp) / SECOND
        run = cmath.rect(way, last.fix.course) if way and math.isfinite(way) else 0
        miss = complex(north, east) * _METRES_A_DEGREE - run
        return max(abs(miss.real), abs(miss.imag)) <= fix.step
