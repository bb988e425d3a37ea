"""The tracker: measurements in, estimates out. It reads no clock, file or topic."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Floats, Function, Ints
from fot_tracker.compiling.modules import warn_if_uncompiled
from fot_tracker.errors import InputError
from fot_tracker.estimates import Conflict, Estimates, Residuals, SensorStatus, States, TrackStatus
from fot_tracker.fitting.fit import Waypoint
from fot_tracker.fitting.solve.bases import Functions
from fot_tracker.measurements import Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.schema import flatten
from fot_tracker.stamps import LATEST, to_stamps
from fot_tracker.tracking.ingest.clock import Clock
from fot_tracker.tracking.ingest.screening import Scan, Screen
from fot_tracker.tracking.ingest.shared_names import SharedNames
from fot_tracker.tracking.output.publisher import Publisher
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.track.track import TrackFactory

if TYPE_CHECKING:
    from fot_tracker.tracking.association.associator import Associator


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
        self._publisher = Publisher()
        self._known_routes: list[Floats] = []
        self._on_last_status: Callable[[TrackStatus], None] | None = None
        if basis and not isinstance(parameters, Parameters):  # As the paper's other fits.
            parameters = {"fit.learn_bias": False, **dict(flatten(parameters or {}))}
        self._begin(Parameters.of(parameters))

    @property
    def parameters(self) -> Parameters:
        return self._parameters

    @property
    def wanted(self) -> set[str]:
        """A stream that is not in this set comes back empty, and costs nothing."""
        return self._publisher.streams.wanted

    @wanted.setter
    def wanted(self, streams: set[str]) -> None:
        self._publisher.streams.wanted = streams

    def report_residuals(self, listener: Callable[[Residuals], None]) -> None:
        """Hand each reading's residual to the listener, once it is known."""
        self._sensors.on_residuals = listener

    def report_calibration(self, listener: Callable[[int], None]) -> None:
        """Tell the listener each stamp at which `sensors` has new corrections."""
        self._sensors.on_calibration = listener

    def report_tracks(self, listener: Callable[[TrackStatus], None]) -> None:
        """Hand the listener the last status of each published track, when it or the input ends. A
        name that comes back is reported again."""
        self._on_last_status = self._registry.on_last_status = listener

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
                self._start_again()
            for each in believed:
                self._take(each)
        return self._publisher.collect(restarted)

    def advance(self, stamp: int) -> Estimates:
        """Time has reached this stamp with no more data: issue the ticks, end silent tracks."""
        if self._clock.now is not None:
            for scan in self._clock.vouch(int(stamp)):
                self._take(scan)
            self._publisher.pass_to(int(stamp) + 1)
        return self._publisher.collect()

    def finish(self) -> Estimates:
        """The input has ended: issue what was waiting for more."""
        for scan in self._clock.finish():
            self._take(scan)
        if self._clock.now is not None:
            self._publisher.pass_to(self._clock.now + 1)
        for target in self._registry.all():
            target.track.finish()
        for target in self._registry.all():
            self._publisher.recall_all(target)
            self._registry.report(target)
        return self._publisher.collect()

    def reset(self) -> None:
        """Forget all tracks and all that was learned. The counts are kept."""
        self._clock.finish()
        self._clock = Clock(self._sensors)
        self._start_again()

    def reconfigure(self, parameters: Parameters) -> None:
        """Carry on with other parameters, keeping the tracks."""
        self._parameters = parameters
        for part in (self._screen, self._publisher, self._registry):
            part.reconfigure(parameters)
        if self._associator:
            self._associator.parameters = parameters

    def add_waypoint(
        self, target: str, stamp: int, position: Sequence[float], weight: float
    ) -> None:
        """The target will pass this point at about this stamp, within 1 / sqrt(weight) metres."""
        if len(position) not in (2, 3) or not all(abs(axis) < 1e12 for axis in position):
            raise InputError(f"a waypoint needs 2 or 3 finite coordinates, not {position}")
        if not 1e-12 <= weight <= 1e12:
            raise InputError(f"a waypoint's weight must be from 1e-12 to 1e12, not {weight}")
        self._registry.add_waypoint(target, Waypoint(stamp, tuple(position), weight))

    def at(self, target: str, time: ArrayLike) -> States:
        """A live track's trajectory at any times in seconds, past or future."""
        stamps = np.ravel(to_stamps(time))
        if (stamps == LATEST).any():
            raise InputError(f"not a usable time in seconds: {time!r}")
        return self.sample([target] * len(stamps), stamps)

    def sample(self, names: Sequence[str], stamps: Ints) -> States:
        """The state of each named track at the stamp beside it, from its newest fit."""
        targets = []
        for name in names:
            target = self._registry.targets.get(name)
            if target is None or not target.track.is_placed():
                raise InputError(f"there is no track of {name!r}")
            targets.append(target)
        return self._publisher.sampler.sample(targets, np.asarray(stamps, np.int64).tolist())

    def tracks(self) -> list[TrackStatus]:
        """The tracks that are being published."""
        now = self._publisher.now
        return [target.status(now) for target in self._registry.published(now)]

    def conflicts(self) -> tuple[Conflict, ...]:
        """The close approaches that the newest fits forecast."""
        return tuple(self._publisher.find_conflicts(self._publisher.now))

    def sensors(self) -> dict[str, SensorStatus]:
        """Counts and learned values by sensor."""
        return {model.name: model.status() for model in self._sensors.models}

    def routes(self) -> list[Floats]:
        """The paths that are remembered: time, x, y, vx and vy in a row for each point."""
        return self._factory.experience.paths()

    def learn_routes(self, paths: list[Floats]) -> None:
        """Start from these paths, now and after each reset."""
        self._known_routes = paths
        self._factory.experience.learn(paths)

    def drop(self, sensor: str, reason: str, count: int = 1) -> None:
        """Count detections that were lost on their way to the tracker."""
        self._sensors.named(sensor).count(reason, count)

    def note(self, sensor: str, fault: str, count: int = 1) -> None:
        """Count a fault that was worked around on the way to the tracker."""
        self._sensors.named(sensor).note(fault, count)

    def advise(self, sensor: str, fault: str, advice: str) -> None:
        """Note a fault that the user can mend. Empty advice takes the earlier one back."""
        if advice:
            self._sensors.named(sensor).advise(fault, advice)
        else:
            self._sensors.named(sensor).advice.pop(fault, None)

    def _start_again(self) -> None:
        for target in self._registry.all():
            self._registry.report(target)
        self._begin(self.parameters)

    def _begin(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._sensors.forget()
        self._screen = Screen(self._sensors, parameters)
        self._factory = TrackFactory(parameters, self._basis, self._sensors)
        self._registry = Registry(self._factory, parameters, self._new_names)
        self._registry.on_last_status = self._on_last_status
        self._shared_names = SharedNames(self._sensors)
        self._associator: Associator | None = None
        self._publisher.begin(self._registry, parameters)
        self.learn_routes(self._known_routes)

    def _take(self, scan: Scan) -> None:
        """One stamp's detections, from their correction to the streams."""
        self._publisher.pass_to(scan.stamp)
        now = self._publisher.now
        for name, detections in scan.named.items():
            if (target := self._registry.open(name, scan.stamp, now)) is None:
                self._sensors.count_as(detections, "too_many_tracks")
                continue
            if len(detections) > 1 and detections[-1].is_fix():
                self._shared_names.watch(name, detections)
            self._factory.calibration.correct(detections)
            feeder = self._associator.naming if self._associator else self._registry
            feeder.feed(target, detections, now)
            target.note_reports(detections)
        if scan.unnamed:
            self._factory.calibration.correct(scan.unnamed)
            self._associate().take(scan.unnamed, scan.stamp, now)
        self._publisher.after_scan(scan.stamp)

    def _associate(self) -> Associator:
        if self._associator is None:
            # It needs SciPy, which takes longer to import than a short replay takes to run.
            from fot_tracker.tracking.association.associator import Associator

            observer = self._factory.fitters.planar.observer
            self._associator = Associator(self._registry, self._sensors, observer, self._parameters)
        return self._associator
