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
_FINE_STEP = 10.0
"""In metres: what AIS calls high accuracy."""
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


class LongRange:
    """Message 27 is the fix of a ship's fine reports, rounded."""

    def __init__(self) -> None:
        self._fine: dict[str, Report] = {}
        self._coarse: set[str] = set()

    def weigh(self, report: Report) -> Report | None:
        """None if it adds nothing.

        The tracker believes a declared error before a learned one. So once a ship's coarse report
        is used, its fine ones declare theirs too.
        """
        if len(self._fine) + len(self._coarse) >= MOST_SHIPS:
            self._fine, self._coarse = {}, set()
        name, _, fix = report
        if not fix.step:
            self._fine[name] = report
            return report._replace(fix=fix._replace(step=_FINE_STEP * (name in self._coarse)))
        if name in self._fine and _foretells(self._fine[name], report):
            return None
        self._coarse.add(name)
        return report


def _foretells(fine: Report, coarse: Report) -> bool:
    """Whether the one is recent, and its course leads to within the other's step."""
    start, end, elapsed = fine.fix, coarse.fix, coarse.stamp - fine.stamp
    east = math.remainder(end.longitude - start.longitude, 360) * math.cos(
        math.radians(end.latitude)
    )
    run = cmath.rect(start.speed * elapsed / SECOND, start.course) if start.speed > 0 else 0
    miss = complex(end.latitude - start.latitude, east) * _METRES_A_DEGREE - run
    return abs(elapsed) <= _FINE_LASTS and max(abs(miss.real), abs(miss.imag)) <= end.step
