"""Decides which stamps to believe, from the stream alone.

One wrong stamp far ahead would end every track and make all later data late. So a run far
ahead of the stream waits until another agrees with it. A run far behind waits too: if
the stream carries on from there, a bag has looped and the tracker starts again.
"""

from __future__ import annotations

from fot_tracker.stamps import SECOND
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.screening import Run

_FAR_AHEAD = 20
_FAR_BEHIND = 200
"""Both in gaps of the stream."""
_FIRST_GAP = 30 * SECOND
"""Stands in until two stamps have shown the real one."""
_GAP_MEMORY = 0.99
_STAMPS_TO_RESTART = 5
_MOST_HELD = 1000


class Chronology:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.now: int | None = None
        """The latest stamp that is believed."""
        self._began = 0
        self._gap = 0.0
        """The longest of the recent steps from stamp to stamp."""
        self._second_gap = 0.0
        """The second longest, which a single pause or a wrong jump does not lengthen."""
        self._vouched: int | None = None
        self._newest: dict[int, int] = {}
        self._gaps: dict[int, float] = {}
        self._ahead: list[Run] = []
        self._behind: list[Run] = []

    def admit(self, run: Run, max_jump: float) -> tuple[list[Run], bool]:
        """The runs to process now, and whether the tracker must first start again."""
        if self.now is None:
            return self._believe([run]), False
        if self._jumps_back(run, self.now):
            self._behind.append(run)
            stamps = [held.stamp for held in self._behind]
            rising = sum(b > a for a, b in zip(stamps, stamps[1:], strict=False))
            if rising + 1 >= _STAMPS_TO_RESTART and 2 * rising >= len(set(stamps)):
                runs, self._behind, self.now = self._behind, [], None
                self._newest.clear()
                self._vouched = None
                self._refuse_those_ahead()
                return self._believe(runs), True
            if len(stamps) < _MOST_HELD:
                return [], False
            late, self._behind = self._behind, []
            return late, False
        late, self._behind = self._behind, []
        believed = self.now if self._vouched is None else max(self.now, self._vouched)
        allowed = max_jump * SECOND or _FAR_AHEAD * (self._gap or _FIRST_GAP)
        if run.stamp - believed <= allowed:
            if self._ahead and run.stamp > self.now:
                self._refuse_those_ahead()
            return late + self._believe([run]), False
        if self._ahead and 2 * (run.stamp - believed) < self._ahead[0].stamp - believed:
            self._refuse_those_ahead()
        agreed = bool(self._ahead) and self._agrees(run, self.now - allowed)
        self._ahead.append(run)
        if not agreed:
            return late, False
        held, self._ahead = self._ahead, []
        runs = late + self._believe(held[:-1])
        more, restart = self.admit(run, max_jump)
        return runs + more, restart

    def vouch(self, stamp: int) -> list[Run]:
        """A clock says that this stamp has come. Returns the runs that were waiting for that."""
        self._vouched = stamp
        due = [run for run in self._ahead if run.stamp <= stamp]
        self._ahead = [run for run in self._ahead if run.stamp > stamp]
        return self._believe(due)

    def finish(self) -> list[Run]:
        """The input has ended. Nothing can agree any more, so a modest jump is believed."""
        late, self._behind = self._behind, []
        if self.now is not None:
            late += self.vouch(self.now + int(_FAR_AHEAD**2 * (self._gap or _FIRST_GAP)))
        self._refuse_those_ahead()
        return late

    def _jumps_back(self, run: Run, now: int) -> bool:
        if run.stamp >= now:
            return False
        if self._behind:
            return 2 * (now - run.stamp) > now - self._behind[0].stamp
        if not self._gap:  # The only stamp so far may be the wrong one.
            return True
        back = self._newest.get(run.sensor, run.stamp) - run.stamp
        if run.stamp == self._began:
            gaps = _STAMPS_TO_RESTART
        else:
            gaps = _FAR_AHEAD if 10 * (run.stamp - self._began) < now - self._began else _FAR_BEHIND
        return back > gaps * (self._second_gap or self._gap)

    def _agrees(self, run: Run, recently: float) -> bool:
        """Another sensor agrees at once. The same one must outlast the others' usual silence."""
        first = self._ahead[0]
        others = [
            self._gaps.get(sensor, 0.0)
            for sensor, newest in self._newest.items()
            if sensor != run.sensor and newest >= recently
        ]
        return (
            run.sensor != first.sensor
            or run.stamp - first.stamp > 3 * max(others, default=0)
            or len(self._ahead) >= _MOST_HELD
        )

    def _believe(self, runs: list[Run]) -> list[Run]:
        for run in runs:
            if self.now is None:
                self.now = self._began = run.stamp
                self._gap = self._second_gap = 0.0
            if (step := run.stamp - self.now) > 0:
                self._second_gap = max(min(step, self._gap), self._second_gap * _GAP_MEMORY)
                self._gap = max(step, self._gap * _GAP_MEMORY)
                self.now = run.stamp
            gap = run.stamp - self._newest.setdefault(run.sensor, run.stamp)
            if gap > 0:
                self._newest[run.sensor] = run.stamp
                self._gaps[run.sensor] = max(gap, self._gaps.get(run.sensor, 0) * _GAP_MEMORY)
        return runs

    def _refuse_those_ahead(self) -> None:
        for run in self._ahead:
            self._ledger.reject_rows(run.rows, "future_stamp")
        self._ahead = []
