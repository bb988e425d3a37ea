"""Dates sentences, which give a time of day or only a second."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from fot_tracker.sensors.nmea import ais, gnss
from fot_tracker.sensors.nmea.gnss import DAY, Time
from fot_tracker.stamps import SECOND

_MINUTE = 60 * SECOND
_CLOSE = 5 * SECOND
_WARM_UP = 60 * _MINUTE
"""How long before its first fix a receiver's time may be right."""
_EARLY = 10 * SECOND
"""How far a report may seem to be ahead, since the time was last told a while ago."""
_JITTER = 2 * SECOND
_YEAR_2000 = 946_684_800 * SECOND
"""A clock that reads less, such as a simulator's, does not keep UTC."""
_SAME_MINUTE = 35 * SECOND
"""Reports a minute apart come no closer together, even if the first is 25 s late."""


def _around_zero(span: int, period: int) -> int:
    return (span + period // 2) % period - period // 2


class GnssClock:
    """A valid fix sets it. Other sentences, which may come from a cold start, only carry it on.

    `start` is the time of the first fix, if that is known beforehand.
    """

    def __init__(self, start: int | None) -> None:
        self.now: int | None = None
        self.claimed: int | None = None
        """The latest date and time of a sentence with no fix."""
        self._start, self._dated_by_fix = start, False

    def place(self, time: Time) -> int | None:
        """With no date, it is the nearest such time, also across midnight."""
        if time.midnight is not None:
            return time.midnight + time.of_day
        near = self._start if self.now is None else self.now
        if self.claimed is not None and not self._dated_by_fix:
            agrees = abs(_around_zero(time.of_day - self.claimed, DAY)) < _MINUTE
            near = self.claimed if agrees else near
        return None if near is None else near + _around_zero(time.of_day - near, DAY)

    def set(self, time: Time) -> None:
        self.now = self.place(time)
        self.claimed = None if self.now is not None else self.claimed
        self._dated_by_fix |= time.midnight is not None

    def carry_on(self, time: Time) -> None:
        """By a small step, or by a large one once such sentences alone have kept time a while."""
        stamp, running = self.place(time), False
        if stamp is not None and time.midnight is not None:
            running = self.claimed is not None and _CLOSE <= stamp - self.claimed <= _WARM_UP
            if running or self.claimed is None or not 0 <= stamp - self.claimed < _CLOSE:
                self.claimed = stamp
        if stamp is None:
            return
        if self.now is None:
            believed = self._start is not None and -_CLOSE <= self._start - stamp <= _WARM_UP
        else:
            believed = stamp > self.now and (stamp - self.now <= _CLOSE or running)
        self.now = stamp if believed else self.now


def start_of(sentences: Iterable[gnss.Said]) -> int | None:
    """The time of a log's first fix that has a date. With none, it counts from midnight."""
    clock, first_fix, first_date, first_time = GnssClock(None), None, None, None
    for time, fix, _ in sentences:
        if time and fix:
            if (stamp := clock.place(time)) is not None:
                return stamp
            first_fix = first_fix or time
        elif time:
            clock.carry_on(time)
            first_date, first_time = first_date or clock.claimed, first_time or time
    if first_fix:
        return first_fix.of_day
    return first_date or (first_time.of_day if first_time else None)


class ReportAges:
    """How long before its reception an AIS report was made, going by its second."""

    def __init__(self) -> None:
        self._skew: int | None = None
        self._recent: deque[int] = deque(maxlen=10)
        self._latest: dict[str, tuple[ais.Said, int, bool]] = {}
        """By MMSI: a report, its reception, and whether that ship's second is stuck."""

    @property
    def lasting(self) -> int:
        """The age that all recent reports share, as they do if the receiving clock is off."""
        least = min(self._recent) if len(self._recent) == self._recent.maxlen else 0
        return least if least > _CLOSE else 0

    def compare(self, received: int, time: Time) -> None:
        """A GNSS fix shows how far the receiving clock is from UTC."""
        skew, self._skew = received - time.of_day, self._skew or 0
        if abs(_around_zero(skew - self._skew, _MINUTE)) > _JITTER:
            self._skew = skew % _MINUTE

    def of(self, said: ais.Said, received: int, in_utc: bool) -> int:
        """`received` is by the receiving clock unless `in_utc`. The age may be a little below 0."""
        unrelated = not in_utc and self._skew is None and received < _YEAR_2000
        if said.second is None or self._is_stuck(said, received) or unrelated:
            return 0
        age = received - (0 if in_utc else self._skew or 0) - said.second * SECOND
        self._recent.append((age + _EARLY) % _MINUTE - _EARLY)
        return self._recent[-1]

    def _is_stuck(self, said: ais.Said, received: int) -> bool:
        """Simulators and some transponders give each report the same second."""
        last, heard, stuck = self._latest.get(said.mmsi, (said, received, False))
        another = said.fix != last.fix and abs(received - heard) < _SAME_MINUTE
        stuck = said.second == last.second and (stuck or another)
        self._latest = self._latest if len(self._latest) < ais.MOST_SHIPS else {}
        self._latest[said.mmsi] = said, received, stuck
        return stuck
