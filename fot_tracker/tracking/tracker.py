"""The tracker: measurements in, estimates out. It reads no clock, file or topic."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Ints
from fot_tracker.errors import InputError
from fot_tracker.estimates import Conflict, Estimates, Residuals, SensorStatus, States, TrackStatus
from fot_tracker.fitting.bases import Function, Functions
from fot_tracker.measurements import Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.stamps import LATEST, SECOND, to_stamps
from fot_tracker.tracking.bias import Bias
from fot_tracker.tracking.chronology import Chronology
from fot_tracker.tracking.conflicts import find_conflicts
from fot_tracker.tracking.fit import Evidence
from fot_tracker.tracking.fleet import Fleet
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.noise import Noise
from fot_tracker.tracking.readout import Readout
from fot_tracker.tracking.screening import Run, Screen
from fot_tracker.tracking.tracks import SEEKING, YOUNG, Knowledge, Tracks
from fot_tracker.tracking.upkeep import Upkeep
from fot_tracker.tracking.windows import Windows

if TYPE_CHECKING:
    from fot_tracker.tracking.association.associator import Associator

_OVERDUE_GAPS = 1.5


class Tracker:
    """Tracks any number of targets from any mix of sensors.

    `parameters` are those of the parameter file, nested or with dotted keys. `basis` replaces
    `fit.model` with the given functions of the seconds since a track began.
    """

    def __init__(
        self,
        parameters: Parameters | Mapping[str, object] | None = None,
        basis: Sequence[Function] = (),
    ) -> None:
        self._basis = Functions(basis) if basis else None
        self._ledger = Ledger()
        self.on_residuals: Callable[[Residuals], None] | None = None
        self.wanted = {"filtered", "smoothed", "forecast", "conflicts"}
        """A stream that is not in this set comes back empty, and costs nothing."""
        self._readout = Readout()
        self._new_names = (f"#{number}" for number in itertools.count(1))
        self._chronology = Chronology(self._ledger)
        self._begin(Parameters.of(parameters))

    @property
    def parameters(self) -> Parameters:
        return self._evidence.parameters

    def update(self, measurements: Measurements) -> Estimates:
        """Take measurements in their order of arrival, and return the estimates that they cause.

        Consecutive rows with one stamp give one estimate for each target, so pass them together.
        """
        restarted = False
        with np.errstate(all="ignore"):
            runs = self._screen.runs(measurements, self.parameters) if len(measurements) else []
            for run in runs:
                believed, restart = self._chronology.admit(run, self.parameters.tracks.max_jump)
                if restart:
                    restarted = True
                    self.note(self._ledger.name(run.sensor), "jump_back_in_time")
                    self._begin(self.parameters)
                for each in believed:
                    self._take(each)
            return self._readout.collect(restarted)

    def advance(self, stamp: int) -> Estimates:
        """Time has reached this stamp with no more data: issue the ticks, end silent tracks."""
        with np.errstate(all="ignore"):
            if self._chronology.now is not None:
                for run in self._chronology.vouch(int(stamp)):
                    self._take(run)
                self._pass_to(int(stamp) + 1)
            return self._readout.collect()

    def finish(self) -> Estimates:
        """The input has ended: issue what was waiting for more."""
        with np.errstate(all="ignore"):
            for run in self._chronology.finish():
                self._take(run)
            if self._chronology.now is not None:
                self._pass_to(self._chronology.now + 1)
            self._upkeep.count()
            self._upkeep.end(np.flatnonzero(self._fleet.tracks.stage == SEEKING))
            if self._association:
                self._association.finish()
            return self._readout.collect()

    def reset(self) -> None:
        """Forget all tracks and all that was learned. The counts are kept."""
        self._chronology.finish()
        self._chronology = Chronology(self._ledger)
        self._begin(self.parameters)

    def reconfigure(self, parameters: Parameters) -> None:
        """Carry on with other parameters, keeping the tracks."""
        with np.errstate(all="ignore"):
            self._fleet.settle()
            before, self._evidence.parameters = self.parameters, parameters
            if (before.fit, before.constraints) != (parameters.fit, parameters.constraints):
                if not parameters.fit.learn_bias:
                    self._evidence.bias = Bias()
                self._fleet.refit()
            self._upkeep.reconsider()

    def add_waypoint(
        self, target: str, stamp: int, position: Sequence[float], weight: float
    ) -> None:
        """The target will pass this point at about this stamp, within 1 / sqrt(weight) metres."""
        if len(position) not in (2, 3) or not all(abs(axis) < 1e12 for axis in position):
            raise InputError(f"a waypoint needs 2 or 3 finite coordinates, not {position}")
        if not 1e-12 <= weight <= 1e12:
            raise InputError(f"a waypoint's weight must be from 1e-12 to 1e12, not {weight}")
        self._evidence.knowledge.add(target, stamp, position, weight, relative=False)
        if target in self._fleet.tracks.slots:
            tracks = np.array([self._fleet.tracks.slots[target]])
            with np.errstate(all="ignore"):
                self._fleet.revise(tracks, self._fleet.windows.end[tracks] - 1)

    def at(self, target: str, time: ArrayLike) -> States:
        """A live track's trajectory at any times in seconds, past or future."""
        stamps = np.ravel(to_stamps(time))
        if (stamps == LATEST).any():
            raise InputError(f"not a usable time in seconds: {time!r}")
        return self.sample([target] * len(stamps), stamps)

    def sample(self, names: Sequence[str], stamps: Ints) -> States:
        """The state of each named track at the stamp beside it, from its newest fit."""
        known = self._fleet.tracks
        for name in set(names):
            if name not in known.slots or known.stage[known.slots[name]] < YOUNG:
                raise InputError(f"there is no track of {name!r}")
        tracks = np.array([known.slots[name] for name in names], np.int64)
        with np.errstate(all="ignore"):
            ends = self._fleet.windows.end[tracks]
            return self._readout.read(
                tracks, ends, np.asarray(stamps, np.int64), known.newest[tracks]
            )

    def tracks(self) -> list[TrackStatus]:
        """The tracks that are being published."""
        known, windows = self._fleet.tracks, self._fleet.windows
        tracks = known.published(self._time)
        overdue = self._time - known.heard[tracks] > _OVERDUE_GAPS * SECOND * known.gap[tracks]
        oldest = windows.knots.stamp[windows.at(tracks, windows.first[tracks])]
        columns = known.name[tracks], overdue, oldest, known.newest[tracks]
        return [TrackStatus(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]

    def conflicts(self) -> tuple[Conflict, ...]:
        """The close approaches that the newest fits forecast."""
        with np.errstate(all="ignore"):
            return tuple(find_conflicts(self._fleet, self._time))

    def sensors(self) -> dict[str, SensorStatus]:
        """Counts and learned values by sensor."""
        ledger, evidence = self._ledger, self._evidence
        habits = self._association.habits if self._association else {}
        return {
            name: SensorStatus(
                ledger.used[number],
                dict(ledger.dropped[number]),
                dict(ledger.notes[number]),
                evidence.noise.report(number),
                evidence.bias.report(number),
                habits[number].clutter if number in habits else None,
            )
            for name, number in ledger.numbers.items()
        }

    def drop(self, sensor: str, reason: str, count: int = 1) -> None:
        """Count detections that were lost on their way to the tracker."""
        self._ledger.dropped[self._ledger.number(sensor)][reason] += count

    def note(self, sensor: str, fault: str, count: int = 1) -> None:
        """Count a fault that was worked around on the way to the tracker."""
        self._ledger.notes[self._ledger.number(sensor)][fault] += count

    def _begin(self, parameters: Parameters) -> None:
        self._readout.flush()
        ledger = self._ledger
        self._screen = Screen(ledger)
        self._evidence = Evidence(
            parameters, ledger, Noise(), Bias(), Knowledge(parameters), Tracks(), Windows(ledger)
        )
        self._fleet = Fleet(self._evidence, self._basis, self._readout.flush)
        self._upkeep = Upkeep(self._fleet, self._report)
        self._readout.attach(self._fleet, lambda: self.wanted)
        self._association: Associator | None = None
        self._time = 0
        self._ticked: int | None = None
        """All ticks before this stamp have been issued."""

    def _report(self, residuals: Callable[[], Residuals]) -> None:
        if self.on_residuals:
            self.on_residuals(residuals())

    def _take(self, run: Run) -> None:
        self._pass_to(run.stamp)
        self._evidence.noise.admit(len(self._ledger.used))
        known, named = self._fleet.tracks, len(run.names)
        tracks, unusual = self._take_named(run) if named else (np.zeros(0, np.int64), True)
        if named < len(run.rows):
            hit = self._associator.take(run.stamp, run.rows[named:], run.needs[named:], self._time)
            tracks, unusual = np.union1d(tracks, hit), True
        if not self.parameters.output.rate:
            if unusual:
                timely = (known.newest[tracks] <= run.stamp) & (known.shown[tracks] >= self._time)
                tracks = tracks[timely & (known.stage[tracks] >= YOUNG)]
            self._readout.order(tracks[known.issued[tracks] < run.stamp], run.stamp)
            self._readout.look_out(self._time)
        if self._upkeep.is_due(len(run.rows)):
            self._upkeep.review()

    def _take_named(self, run: Run) -> tuple[Ints, bool]:
        slots, named = self._fleet.tracks.slots, len(run.names)
        rows, needs, place = run.rows[:named], run.needs[:named], run.place[:named]
        try:
            tracks = np.array([slots[name] for name in run.names], np.int64)
        except KeyError:
            tracks = self._open(run)
            self._ledger.reject_rows(rows[tracks < 0], "too_many_tracks")
            rows, needs, place, tracks = (a[tracks >= 0] for a in (rows, needs, place, tracks))
            if not len(tracks):
                return tracks, True
        unusual = self._fleet.add(tracks, run.stamp, rows, needs, place)
        self._upkeep.heard(tracks, run.sensor, self._time, unusual)
        return tracks, unusual

    @property
    def _associator(self) -> Associator:
        if self._association is None:
            # It needs SciPy, which takes longer to import than a short replay takes to run.
            from fot_tracker.tracking.association.associator import Associator

            self._association = Associator(self._fleet, self._upkeep, self._new_names)
        return self._association

    def _open(self, run: Run) -> Ints:
        """The slots of the run's targets, some of them new; -1 for those beyond the limit."""
        slots, most = self._fleet.tracks.slots, self.parameters.tracks.max_count
        new = [name for name in run.names if name not in slots]
        if self._association and len(slots) + len(new) > most:
            self._association.make_room(len(slots) + len(new) - most)
        if new := new[: max(most - len(slots), 0)]:
            self._upkeep.absences.began(self._fleet.open(new, run.stamp))
        return np.array([slots.get(name, -1) for name in run.names], np.int64)

    def _pass_to(self, stamp: int) -> None:
        """Do all that is due before this stamp."""
        if self._ticked is None:
            self._ticked = self._time = stamp
        if stamp <= self._ticked:
            return
        if rate := self.parameters.output.rate:
            for tick in _ticks(self._ticked, stamp, rate):
                self._end_silent(tick)
                tracks = self._fleet.tracks.published(tick)
                if not len(tracks):
                    break
                self._readout.order(tracks[self._fleet.tracks.issued[tracks] < tick], tick)
                self._readout.look_out(tick)
        self._ticked = self._time = stamp
        self._end_silent(stamp)

    def _end_silent(self, now: int) -> None:
        silent = self._upkeep.silent(now)
        if silent is not None:
            self._upkeep.end(silent)


def _ticks(first: int, end: int, rate: float) -> Iterator[int]:
    """The multiples of 1 / rate from the stamp `first` up to but not including `end`."""
    period = SECOND / Fraction(rate).limit_denominator(10**9)
    for count in itertools.count(math.floor(first / period)):
        if (tick := round(count * period)) >= end:
            return
        if tick >= first:
            yield tick
