# cython: language_level=3
"""One trajectory: a window of detections, and the estimator that follows it."""

from __future__ import annotations

import logging

from fot_tracker.fitting.fitter import Fitters
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import count_until
from fot_tracker.fitting.smoother.spline import Spline
from fot_tracker.fitting.solve.bases import Basis
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.calibration.calibration import Calibration
from fot_tracker.tracking.forecast.experience import Experience
from fot_tracker.tracking.forecast.forecaster import Forecaster
from fot_tracker.tracking.ingest.staleness import Staleness
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.track.adaptation import Adaptation
from fot_tracker.tracking.track.estimator import Estimator
from fot_tracker.tracking.track.window import Window, WindowLimits, copies, take_repeats

_FIRST_KNOTS = 8
"""The fewest that say anything of the noise."""
_STAGGER = 8
"""The scans over which the first adaptations are spread, in groups of as many tracks."""
_log = logging.getLogger(__name__)


class TrackFactory:
    """Holds what the tracks of one tracker share."""

    def __init__(self, parameters: Parameters, basis: Basis | None, sensors: Sensors) -> None:
        self.sensors: Sensors = sensors
        self.fitters: Fitters = Fitters(parameters, basis)
        self.calibration: Calibration = Calibration(sensors, parameters)
        self.experience: Experience = Experience()
        self.limits: WindowLimits = WindowLimits()
        self._born: int = 0
        self._together: int = 0
        """The newest track's first stamp, and how many began there before it."""
        self.reconfigure(parameters)

    def reconfigure(self, parameters: Parameters) -> bool:
        """Returns whether the tracks need new fits."""
        self.limits.reconfigure(parameters)
        self.experience.reconfigure(parameters)
        self.calibration.reconfigure(parameters)
        return self.fitters.reconfigure(parameters)

    def new_track(self, stamp: int) -> Track:
        window = Window(stamp, self.limits)
        track = Track(window, self.fitters, self.sensors, self.calibration, self.experience)
        # Tracks that begin together would else all adapt in the same scans.
        self._born, self._together = stamp, self._together + 1 if stamp == self._born else 0
        track.unadapted = (self._together // _STAGGER + _STAGGER // 2) % _STAGGER - _STAGGER // 2
        return track


class Track:
    """When `add` returns, the fit is current. A mistake in the code costs only this track."""

    def __init__(
        self,
        window: Window,
        fitters: Fitters,
        sensors: Sensors,
        calibration: Calibration,
        experience: Experience,
    ) -> None:
        self.window: Window = window
        self.estimator: Estimator = Estimator(window, fitters.planar, sensors)
        self.heard: int = window.newest
        """The stream's time when the last detection came, however late that was."""
        self._fitters: Fitters = fitters
        self._sensors: Sensors = sensors
        self._experience: Experience = experience
        self._staleness: Staleness = Staleness()
        self._adaptation: Adaptation = Adaptation(self.estimator, sensors, calibration)
        self._forecaster: Forecaster | None = None
        self._first_sensor: int = -1
        self.unadapted: float = 0.0
        """The worth of the knots since the last adaptation."""

    def is_placed(self) -> bool:
        return self.estimator.fit is not None

    def add(self, detections: list[Detection], now: int) -> None:
        """Take detections of one stamp."""
        self.heard = now
        try:
            changed = self._insert(detections)
            if changed >= 0:
                self.estimator.update(changed)
                if self.unadapted >= self.window.batch():
                    self._adapt()
                self._forecast()
        except Exception as error:
            self._report(error)
            self.estimator.abandon("internal_error")

    def state_at(self, stamp: int, state: Gaussian) -> bool:
        """As `Estimator.state_at`."""
        try:
            return self.estimator.state_at(stamp, state)
        except Exception as error:
            self._report(error)
            return False

    def predict(self, stamp: int, state: Gaussian, weights: Doubles, variances: Doubles) -> int:
        """As `Estimator.predict`."""
        try:
            return self.estimator.predict(stamp, state, weights, variances)
        except Exception as error:
            self._report(error)
            return 0

    def shows_velocity(self) -> bool:
        knot = self.window.knots[0]
        detection = knot.detections[0]
        return len(self.window.knots) > 1 or detection.has_velocity()

    def refit(self) -> None:
        """The fitters have been replaced."""
        spatial = self.estimator.fitter.space.spatial
        self.estimator.refit(self._fitters.spatial if spatial else self._fitters.planar)

    def finish(self) -> None:
        """No more will come, so learn from the rest and settle the counts."""
        if self.is_placed() and self.unadapted and len(self.window.knots) >= _FIRST_KNOTS:
            try:
                self._adapt()
            except Exception as error:
                self._report(error)
        self.estimator.count_fates()

    def end(self) -> None:
        """It keeps its last place and speed, in case its name comes back."""
        self.estimator.count_fates()
        self.estimator.noises.retire()

    def give_up(self, since: int) -> list[Detection]:
        """End, and return the detections after a stamp for the track that it is merged into."""
        self.end()
        given, knots = [], self.window.knots
        for knot in copies(knots[count_until(knots, since) :], 1):
            given += knot.detections
        return given

    def _insert(self, detections: list[Detection]) -> int:
        """Returns the index of their knot, or -1 if all are dropped."""
        window, estimator, changed = self.window, self.estimator, -1
        for detection in detections:
            fate = self._screen(detection)
            if fate:
                self._sensors.recount(detection, fate)
                continue
            if self._first_sensor < 0:
                self._first_sensor = detection.sensor
                estimator.mode_prior = self._sensors.of(detection).mode_prior
            if detection.vertical and not estimator.fitter.space.spatial:
                estimator.refit(self._fitters.spatial)
            changed = window.insert(detection, estimator.fitter.space.axes)
            knot = window.knots[changed]
            estimator.samples += 1 if knot.is_placed_by(detection) else 0
            self.unadapted += detection.worth() if len(knot.detections) == 1 else 0.0
        return changed

    def _screen(self, detection: Detection) -> str:
        """Why a detection is dropped; empty if it is not."""
        estimator, sensor = self.estimator, self._sensors.of(detection)
        fate = self.window.offer(detection, estimator.earliest())
        if fate:
            return fate
        if estimator.fit is None and detection.is_only_velocity():
            return "unobservable"
        estimator.noises.attach(detection, sensor, self.window.note_cadence(detection))
        if not self._staleness.is_stale(detection, sensor, estimator.fit, estimator.fitter):
            return ""
        if not estimator.is_mature():
            # It took earlier repeats as honest, before the sensor's rounding and noise were known.
            repeats = take_repeats(self.window.knots, detection.sensor)
            if repeats:
                self._sensors.count_as(repeats, "stale")
                estimator.cold_start()
        return "stale"

    def _adapt(self) -> None:
        self.unadapted = 0.0
        if self.estimator.fit is not None:
            self._adaptation.adapt(self.estimator.fit)
        if self.estimator.fit is not None:
            self.window.stride = self.estimator.fit.stride
        self.estimator.trim()

    def _forecast(self) -> None:
        estimator, fit = self.estimator, self.estimator.fit
        if fit is None:
            return
        if not self.window.last().state.is_finite():
            estimator.abandon("unobservable")
            return
        estimator.inflation.follow(self.window.last())
        if isinstance(fit, Spline) and self._experience.foresight:
            segment, scratch = estimator.segment, estimator.fitter.state
            if self._forecaster is None or not self._forecaster.serves(segment):
                sensor = self._first_sensor
                self._forecaster = Forecaster(segment, sensor, scratch.axes, self._experience)
            self._forecaster.follow(fit, estimator.samples, scratch)

    def _report(self, error: Exception) -> None:
        """Count a mistake in the code. It is logged unless it is like the sensor's last."""
        sensor = self._sensors.models[max(self._first_sensor, 0)]
        advice = f"a track failed with {type(error).__name__}, which is a bug: please report it"
        if sensor.advice.get("internal_error") != advice:
            _log.error("a track failed, and the others carry on", exc_info=error)
        sensor.advise("internal_error", advice)
