# cython: language_level=3
"""What all tracks of a tracker share: the settings, the fitters and the sensors' models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fot_tracker.estimates import Residuals
from fot_tracker.fitting.bases import Basis
from fot_tracker.fitting.fit import Waypoint
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.knot import Knot
from fot_tracker.fitting.observations import Detection, Reading
from fot_tracker.measurements import X, Y
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sections import Start
from fot_tracker.stamps import to_stamps
from fot_tracker.tracking.forecasting.routes import Routes
from fot_tracker.tracking.sensor_model.calibration import Calibration
from fot_tracker.tracking.sensor_model.sensor import Sensors

_MOST_WAYPOINTS = 64
"""Of one target. A further one pushes the oldest out."""


class Context:
    def __init__(self, parameters: Parameters, basis: Basis | None, sensors: Sensors) -> None:
        self.parameters: Parameters = parameters
        self.sensors: Sensors = sensors
        self.planar: Fitter = Fitter(parameters, basis, False)
        self.spatial: Fitter = Fitter(parameters, basis, True)
        self.calibration: Calibration = Calibration(sensors, parameters)
        self.max_count: int = parameters.tracks.max_count
        self.window: float = 0.0
        self.max_stamps: int = 0
        self.lag: float = 0.0
        self.timeout: float = 0.0
        self.horizon: float = 0.0
        self.foresight: float = 0.0
        """The furthest of the horizons, and of those and the conflicts' look-ahead."""
        self.routes: Routes | None = None
        self._basis: Basis | None = basis
        self._starts: dict[str, Start] = {
            start.target or name: start for name, start in parameters.starts.items()
        }
        self._waypoints: dict[str, dict[tuple[int, bool], Waypoint]] = {}
        for name, given in parameters.waypoints.items():
            stamp = int(to_stamps(given.time))
            self.add_waypoint(
                given.target or name, stamp, given.position, given.weight, given.relative
            )
        self.reconfigure(parameters)

    def reconfigure(self, parameters: Parameters) -> bool:
        """Returns whether the tracks need new fits."""
        before, self.parameters = self.parameters, parameters
        self.window, self.max_stamps = parameters.fit.window, parameters.fit.max_stamps
        self.lag, self.timeout = parameters.output.lag, parameters.tracks.timeout
        self.horizon = max(parameters.output.horizons, default=0.0)
        self.foresight = max(self.horizon, parameters.conflicts.look_ahead)
        self.foresight = self.foresight if parameters.conflicts.distance else self.horizon
        self._follow_horizon()
        self.calibration.reconfigure(parameters)
        if (before.fit, before.constraints) == (parameters.fit, parameters.constraints):
            return False
        self.planar = Fitter(parameters, self._basis, False)
        self.spatial = Fitter(parameters, self._basis, True)
        return True

    def _follow_horizon(self) -> None:
        """The routes' cells are as large as the horizon makes them."""
        before, given = self.routes, self.parameters.routes
        if not (given.enabled and self.horizon):
            self.routes = None
        elif before is None or before.horizon != self.horizon:
            self.routes = Routes(self.horizon, given.memory)
            self.routes.learn([] if before is None else before.paths())

    def start_of(self, target: str) -> Start | None:
        return self._starts.get(target)

    def add_waypoint(
        self, target: str, stamp: int, position: Sequence[float], weight: float, relative: bool
    ) -> None:
        """It replaces the target's earlier one for the same time."""
        own = self._waypoints.setdefault(target, {})
        own[stamp, relative] = Waypoint(stamp, tuple(position), weight)
        if len(own) > _MOST_WAYPOINTS:
            del own[next(iter(own))]

    def waypoints_of(self, target: str, born: int) -> list[Waypoint]:
        return [
            Waypoint(stamp + relative * born, given.position, given.weight)
            for (stamp, relative), given in self._waypoints.get(target, {}).items()
        ]

    def report(self, knots: list[Knot]) -> None:
        """Hand some knots' residuals to whoever asked for them. A position's are in x and y."""
        knot: Knot
        detection: Detection
        reading: Reading
        if self.sensors.on_residuals is None:
            return
        rows = []
        for knot in knots:
            for detection in knot.detections:
                name, outlier = self.sensors.of(detection).name, detection.trust() < 0.5
                x, y = 0.0, 0.0
                for reading in detection.readings:
                    miss = reading.miss(knot.state)
                    if reading.quantity > Y:
                        rows.append((knot.stamp, name, reading.quantity, miss, reading.trust < 0.5))
                    else:
                        x, y = x + miss * reading.vector.x, y + miss * reading.vector.y
                    if reading.quantity == Y:
                        rows += [
                            (knot.stamp, name, X, x, outlier),
                            (knot.stamp, name, Y, y, outlier),
                        ]
        if rows:
            kinds = np.int64, object, np.int64, float, bool
            columns = zip(zip(*rows, strict=True), kinds, strict=True)
            self.sensors.on_residuals(
                Residuals(*[np.array(column, kind) for column, kind in columns])
            )
