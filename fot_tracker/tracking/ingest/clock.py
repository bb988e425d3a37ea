"""Decides which stamps to believe, from the stream alone.

One wrong stamp far ahead would end every track and make all later data late. So a scan far
ahead of the stream waits until another agrees with it. A scan far behind waits too: if
the stream carries on from there, a bag has looped and the tracker starts again.
"""

from __future__ import annotations

from collections import defaultdict

from fot_tracker.stamps import SECOND
from fot_tracker.tracking.ingest.screening import Scan
from fot_tracker.tracking.sensor_model.cadence import Cadence
from fot_tracker.tracking.sensor_model.sensor import Sensors

_FAR_AHEAD = 20
_FAR_BEHIND = 200
"""Both in gaps of the stream."""
_FIRST_GAP = 30.0
"""Seconds. It stands in until two stamps have shown the real one."""
_STAMPS_TO_RESTART = 5
_MOST_HELD = 1000


class Clock:
    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self.now: int | None = None
        """The latest stamp that is believed."""
        self._began = 0
        self._stream = Cadence()
        self._vouched: int | None = None
        self._cadences: defaultdict[int, Cadence] = defaultdict(Cadence)
        """By sensor."""
        self._ahead: list[Scan] = []
        self._behind: list[Scan] = []

    def admit(self, scan: Scan, max_jump: float) -> tuple[list[Scan], bool]:
        """The scans to process now, and whether the tracker must first start again."""
        if self.now is None:
            return self._believe([scan]), False
        if self._jumps_back(scan, self.now):
            self._behind.append(scan)
            stamps = [held.stamp for held in self._behind]
            rising = sum(b > a for a, b in zip(stamps, stamps[1:], strict=False))
            if rising + 1 >= _STAMPS_TO_RESTART and 2 * rising >= len(set(stamps)):
                scans, self._behind, self.now = self._behind, [], None
                self._cadences.clear()
                self._vouched = None
                self._drop_those_ahead()
                return self._believe(scans), True
            if len(stamps) < _MOST_HELD:
                return [], False
            late, self._behind = self._behind, []
            return late, False
        late, self._behind = self._behind, []
        believed = self.now if self._vouched is None else max(self.now, self._vouched)
        allowed = max_jump * SECOND or _FAR_AHEAD * self._gap()
        if scan.stamp - believed <= allowed:
            if self._ahead and scan.stamp > self.now:
                self._drop_those_ahead()
            return late + self._believe([scan]), False
        if self._ahead and 2 * (scan.stamp - believed) < self._ahead[0].stamp - believed:
            self._drop_those_ahead()
        agreed = bool(self._ahead) and self._agrees(scan, self.now - allowed)
        self._ahead.append(scan)
        if not agreed:
            return late, False
        held, self._ahead = self._ahead, []
        scans = late + self._believe(held[:-1])
        more, restart = self.admit(scan, max_jump)
        return scans + more, restart

    def vouch(self, stamp: int) -> list[Scan]:
        """A clock says that this stamp has come. Returns the scans that were waiting for that."""
        self._vouched = stamp
        due = [scan for scan in self._ahead if scan.stamp <= stamp]
        self._ahead = [scan for scan in self._ahead if scan.stamp > stamp]
        return self._believe(due)

    def finish(self) -> list[Scan]:
        """The input has ended. Nothing can agree any more, so a modest jump is believed."""
        late, self._behind = self._behind, []
        if self.now is not None:
            late += self.vouch(self.now + int(_FAR_AHEAD**2 * self._gap()))
        self._drop_those_ahead()
        return late

    def _gap(self) -> float:
        """The longest of the stream's recent ones, in nanoseconds."""
        return (self._stream.longest or _FIRST_GAP) * SECOND

    def _jumps_back(self, scan: Scan, now: int) -> bool:
        if scan.stamp >= now:
            return False
        if self._behind:
            return 2 * (now - scan.stamp) > now - self._behind[0].stamp
        if not self._stream.longest:  # The only stamp so far may be the wrong one.
            return True
        back = (self._cadences[scan.sensor].newest - scan.stamp) / SECOND
        if scan.stamp == self._began:
            gaps = _STAMPS_TO_RESTART
        else:
            gaps = (
                _FAR_AHEAD if 10 * (scan.stamp - self._began) < now - self._began else _FAR_BEHIND
            )
        return back > gaps * (self._stream.second_longest or self._stream.longest)

    def _agrees(self, scan: Scan, recently: float) -> bool:
        """Another sensor agrees at once. The same one must outlast the others' usual silence."""
        first = self._ahead[0]
        others = [
            cadence.longest * SECOND
            for sensor, cadence in self._cadences.items()
            if sensor != scan.sensor and cadence.newest >= recently
        ]
        return (
            scan.sensor != first.sensor
            or scan.stamp - first.stamp > 3 * max(others, default=0)
            or len(self._ahead) >= _MOST_HELD
        )

    def _believe(self, scans: list[Scan]) -> list[Scan]:
        for scan in scans:
            if self.now is None:
                self._began, self._stream = scan.stamp, Cadence()
            self._stream.add(scan.stamp)
            self._cadences[scan.sensor].add(scan.stamp)
            self.now = self._stream.newest
        return scans

    def _drop_those_ahead(self) -> None:
        for scan in self._ahead:
            self._sensors.count_as(scan.detections(), "future_stamp")
        self._ahead = []
