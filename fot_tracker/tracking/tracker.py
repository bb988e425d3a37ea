"""The tracker: measurements in, estimates out. It reads no clock, file or topic."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats, Function, Ints
from fot_tracker.compiling.modules import warn_if_uncompiled
from fot_tracker.errors import InputError
from fot_tracker.estimates import Conflict, Estimates, Residuals, SensorStatus, States, TrackStatus
from fot_tracker.fitting.bases import Functions
from fot_tracker.measurements import Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.schema import flatten
from fot_tracker.stamps import LATEST, SECOND, to_stamps
from fot_tracker.tracking.clock import Clock
from fot_tracker.tracking.context import Context
from fot_tracker.tracking.forecasting.conflicts import find_conflicts
from fot_tracker.tracking.screening import Scan, Screen
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.streams import Stream, Streams, due
from fot_tracker.tracking.ticks import ticks
from fot_tracker.tracking.track import Track
from fot_tracker.tracking.tracks import Tracks

if TYPE_CHECKING:
    from fot_tracker.tracking.association.associator import Associator
    from fot_tracker.tracking.association.target import Target

_MOST_ESTIMATES = 200_000
"""Of each stream, in one silence of all sensors. The further ticks of that silence are skipped."""
_LOOKS = 60
"""Conflicts are sought at most this often in one look-ahead."""
_log = logging.getLogger(__name__)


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
        warn_if_uncompiled()
        self._basis = Functions(basis) if basis else None
        self._sensors = Sensors()
        self._clock = Clock(self._sensors)
        self._new_names = (f"#{number}" for number in itertools.count(1))
        self._conflicts: list[Conflict] = []
        self._sampler = Stream(0)
        self._streams = Streams()
        self._known_routes: list[Floats] = []
        if basis and not isinstance(parameters, Parameters):  # As the paper's other fits.
            parameters = {"fit.learn_bias": False, **dict(flatten(parameters or {}))}
        self._begin(Parameters.of(parameters))

    @property
    def parameters(self) -> Parameters:
        return self._context.parameters

    @property
    def wanted(self) -> set[str]:
        """A stream that is not in this set comes back empty, and costs nothing."""
        return self._streams.wanted

    @wanted.setter
    def wanted(self, streams: set[str]) -> None:
        self._streams.wanted = streams

    def report_residuals(self, listener: Callable[[Residuals], None]) -> None:
        """Hand each reading's residual to the listener, once it is known."""
        self._sensors.on_residuals = listener

    def report_calibration(self, listener: Callable[[int], None]) -> None:
        """Tell the listener each stamp at which `sensors` has new corrections."""
        self._sensors.on_calibration = listener

    def update(self, measurements: Measurements) -> Estimates:
        """Take measurements in their order of arrival, and return the estimates that they cause.

        Consecutive rows with one stamp give one estimate for each target, so pass them together.
        """
        restarted = False
        for scan in self._screen.scans(measurements):
            believed, restart = self._clock.admit(scan, self.parameters.tracks.max_jump)
            if restart:
                restarted = True
                self._sensors.models[scan.sensor].note("jump_back_in_time", 1)
                self._begin(self.parameters)
            for each in believed:
                self._take(each)
        return self._collect(restarted)

    def advance(self, stamp: int) -> Estimates:
        """Time has reached this stamp with no more data: issue the ticks, end silent tracks."""
        if self._clock.now is not None:
            for scan in self._clock.vouch(int(stamp)):
                self._take(scan)
            self._pass_to(int(stamp) + 1)
        return self._collect()

    def finish(self) -> Estimates:
        """The input has ended: issue what was waiting for more."""
        for scan in self._clock.finish():
            self._take(scan)
        if self._clock.now is not None:
            self._pass_to(self._clock.now + 1)
        for track in self._all():
            track.finish()
        if self._associator:
            self._associator.finish()
        return self._collect()

    def reset(self) -> None:
        """Forget all tracks and all that was learned. The counts are kept."""
        self._clock.finish()
        self._clock = Clock(self._sensors)
        self._begin(self.parameters)

    def reconfigure(self, parameters: Parameters) -> None:
        """Carry on with other parameters, keeping the tracks."""
        context = self._context
        refit = context.reconfigure(parameters)
        self._screen.reconfigure(parameters)
        self._streams.reconfigure(parameters.output)
        self._tracks.reconfigure(refit)
        for track in self._all() if refit else ():
            track.refit(context.spatial if track.fitter.space.spatial else context.planar)

    def add_waypoint(
        self, target: str, stamp: int, position: Sequence[float], weight: float
    ) -> None:
        """The target will pass this point at about this stamp, within 1 / sqrt(weight) metres."""
        if len(position) not in (2, 3) or not all(abs(axis) < 1e12 for axis in position):
            raise InputError(f"a waypoint needs 2 or 3 finite coordinates, not {position}")
        if not 1e-12 <= weight <= 1e12:
            raise InputError(f"a waypoint's weight must be from 1e-12 to 1e12, not {weight}")
        self._context.add_waypoint(target, stamp, position, weight, False)
        if track := self._find(target):
            track.set_waypoints(self._context.waypoints_of(target, track.born))

    def at(self, target: str, time: ArrayLike) -> States:
        """A live track's trajectory at any times in seconds, past or future."""
        stamps = np.ravel(to_stamps(time))
        if (stamps == LATEST).any():
            raise InputError(f"not a usable time in seconds: {time!r}")
        return self.sample([target] * len(stamps), stamps)

    def sample(self, names: Sequence[str], stamps: Ints) -> States:
        """The state of each named track at the stamp beside it, from its newest fit."""
        tracks = []
        for name in names:
            track = self._find(name)
            if track is None or track.fit is None:
                raise InputError(f"there is no track of {name!r}")
            tracks.append(track)
        return self._sampler.sample(tracks, np.asarray(stamps, np.int64).tolist())

    def tracks(self) -> list[TrackStatus]:
        """The tracks that are being published."""
        now = self._time
        return [
            TrackStatus(
                one.name, one.is_overdue(now), one.oldest(), one.newest, self._presence(one)
            )
            for one in self._published(now)
        ]

    def conflicts(self) -> tuple[Conflict, ...]:
        """The close approaches that the newest fits forecast."""
        return tuple(self._find_conflicts(self._time))

    def sensors(self) -> dict[str, SensorStatus]:
        """Counts and learned values by sensor."""
        return {model.name: model.status() for model in self._sensors.models}

    def routes(self) -> list[Floats]:
        """The paths that are remembered: time, x, y, vx and vy in a row for each point."""
        return self._context.routes.paths() if self._context.routes else []

    def learn_routes(self, paths: list[Floats]) -> None:
        """Start from these paths, now and after each reset."""
        self._known_routes = paths
        if self._context.routes:
            self._context.routes.learn(paths)

    def drop(self, sensor: str, reason: str, count: int = 1) -> None:
        """Count detections that were lost on their way to the tracker."""
        self._sensors.named(sensor).count(reason, count)

    def note(self, sensor: str, fault: str, count: int = 1) -> None:
        """Count a fault that was worked around on the way to the tracker."""
        self._sensors.named(sensor).note(fault, count)

    def _begin(self, parameters: Parameters) -> None:
        self._sensors.forget()
        self._context = Context(parameters, self._basis, self._sensors)
        self.learn_routes(self._known_routes)
        self._screen = Screen(self._sensors, parameters)
        self._tracks = Tracks(self._context)
        self._streams.reconfigure(parameters.output)
        self._associator: Associator | None = None
        self._time = 0
        self._next_look = -LATEST
        self._ticked: int | None = None
        """All ticks before this stamp have been issued."""

    def _take(self, scan: Scan) -> None:
        """One stamp's detections, from their sensors' models to the streams."""
        self._pass_to(scan.stamp)
        tracks = self._tracks.take(scan.named, scan.stamp, self._time, self._associator)
        if scan.unnamed:
            tracks += self._associate().take(scan.unnamed, scan.stamp, self._time)
        if not self.parameters.output.rate:
            tracks = due(tracks, scan.stamp)
            self._issue(tracks, tracks, scan.stamp)
            self._look_out(self._time)

    def _associate(self) -> Associator:
        if self._associator is None:
            # It needs SciPy, which takes longer to import than a short replay takes to run.
            from fot_tracker.tracking.association.associator import Associator

            self._associator = Associator(self._context, self._tracks, self._new_names)
            self._associator.on_settled = self._look_back if "hindsight" in self.wanted else None
        return self._associator

    def _pass_to(self, stamp: int) -> None:
        """Do all that is due before this stamp."""
        if self._ticked is not None and stamp <= self._ticked:
            return
        if self._ticked is not None and (rate := self.parameters.output.rate):
            issued = 0
            for tick in ticks(self._ticked, stamp, rate):
                issued += (count := self._tick(tick))
                if not count:
                    break
                if issued >= _MOST_ESTIMATES:
                    _log.warning("a silence holds too many ticks of output.rate; some are skipped")
                    break
        self._ticked = self._time = stamp
        self._tracks.end_silent(stamp)

    def _tick(self, tick: int) -> int:
        """Issue all tracks. Returns how many there were."""
        self._tracks.end_silent(tick)
        present, past = self._published(tick), self._tracks.placed()
        if self._associator:
            past += self._associator.shown_then(tick + self._streams.smoothed.offset, tick)
        self._issue(due(present, tick), past, tick)
        self._look_out(tick)
        return max(len(present), len(past))

    def _issue(self, present: list[Track], past: list[Track], stamp: int) -> None:
        self._streams.issue(present, past, stamp)
        if "hindsight" in self.wanted:  # A name needs no proof, so its past is known a lag later.
            named = [track for track in past if self._tracks.named.get(track.name) is track]
            self._streams.hindsight.issue(named, stamp)

    def _look_back(self, target: Target, until: int) -> None:
        """Issue an unnamed target's past as far as it is settled, however long that took."""
        track, stream = target.track, self._streams.hindsight
        since = max(target.told + 1, track.born)
        if rate := self.parameters.output.rate:
            due = ticks(since - stream.offset, until + 1 - stream.offset, rate)
            stamps = [tick + stream.offset for tick in itertools.islice(due, _MOST_ESTIMATES)]
        else:
            stamps = [knot.stamp for knot in track.knots if since <= knot.stamp <= until]
        stream.recall(track, stamps, self._time)
        target.told = max(target.told, until)

    def _look_out(self, now: int) -> None:
        """Issue the conflicts, unless that was done a moment ago."""
        settings = self.parameters.conflicts
        if settings.distance and now >= self._next_look and "conflicts" in self.wanted:
            self._next_look = now + int(0.99 * SECOND * settings.look_ahead / _LOOKS) + 1
            self._conflicts += self._find_conflicts(now)

    def _find_conflicts(self, now: int) -> list[Conflict]:
        return find_conflicts(self._published(now), self._sampler, self.parameters.conflicts, now)

    def _collect(self, restarted: bool = False) -> Estimates:
        conflicts, self._conflicts = tuple(self._conflicts), []
        hindsight = self._streams.hindsight.collect()
        return Estimates(*self._streams.collect(), conflicts, restarted, hindsight)

    def _published(self, now: int) -> list[Track]:
        return self._tracks.placed() + (self._associator.shown(now) if self._associator else [])

    def _presence(self, track: Track) -> float:
        target = self._associator.targets.get(track.name) if self._associator else None
        odds = target.odds(self._time) if target else track.odds_after_silence(self._time)
        return odds / (1 + odds)

    def _all(self) -> list[Track]:
        unnamed = self._associator.targets.values() if self._associator else ()
        return [*self._tracks.named.values(), *(target.track for target in unnamed)]

    def _find(self, name: str) -> Track | None:
        target = self._associator.targets.get(name) if self._associator else None
        return target.track if target else self._tracks.named.get(name)
