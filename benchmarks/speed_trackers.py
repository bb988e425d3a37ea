"""This tracker, FilterPy and Stone Soup behind one interface, for the speed benchmark.

Each is a generator that does the work of some scans, and then yields how many scans it has done
and its newest positions. The peers start at the true positions, know the noise, and compute only
the filtered stream. This tracker has its defaults and computes all three.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import ExtendedKalmanFilter, IMMEstimator, KalmanFilter
from speed_scene import BEARING_NOISE, NOISE, PERIOD, Scene
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.tree import DetectionKDTreeMixIn
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
    NonLinearGaussianMeasurement,
)
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from fot_tracker.arrays import Floats
from fot_tracker.measurements import Measurements
from fot_tracker.tracking.tracker import Tracker

Steps = Iterator[tuple[int, Floats]]
_DENSITY = 0.1
_START = np.diag([0.1, 4.0, 0.1, 4.0])
"""The peers' state is x, vx, y, vy."""


def ours(scene: Scene, scans_a_call: int = 1, without: str = "") -> Steps:
    """`without` is a parameter to switch off."""
    tracker = Tracker({without: False} if without else None)
    for start in range(0, len(scene.truth), scans_a_call):
        end = min(start + scans_a_call, len(scene.truth))
        filtered = tracker.update(_measurements(scene, start, end)).filtered
        yield end, filtered.position[filtered.stamp == filtered.stamp.max(initial=0), :2]


def _measurements(scene: Scene, start: int, end: int) -> Measurements:
    readings = scene.readings[start:end]
    columns: dict[str, Any]
    if scene.kind == "range":
        scan, anchor, target = np.indices((end - start, 4, scene.targets)).reshape(3, -1)
        columns = {"range": readings[scan, target, anchor], "sensor": anchor}
        columns["sensor_position"] = scene.anchors[anchor]
    else:
        scan, target = np.indices((end - start, scene.targets)).reshape(2, -1)
        names = ("x", "y") if scene.kind == "position" else ("range", "bearing")
        columns = dict(zip(names, readings[scan, target].T, strict=True))
        columns["sensor_position"] = scene.anchors[0]
    time = 100 + (start + scan) * PERIOD
    return Measurements.of(time, target=target if scene.named else "", **columns)


def _filterpy(scene: Scene, start: Floats, density: float) -> Any:
    size = scene.readings.shape[-1]
    kalman = (KalmanFilter if scene.kind == "position" else ExtendedKalmanFilter)(4, size)
    kalman.x[::2, 0], kalman.P, kalman.R = start, _START.copy(), NOISE**2 * np.eye(size)
    kalman.F, kalman.H = np.kron(np.eye(2), [[1, PERIOD], [0, 1]]), np.eye(4)[::2]
    kalman.Q = Q_continuous_white_noise(2, PERIOD, density, block_size=2)
    return kalman


def _ranges(state: Any, anchors: Floats) -> Floats:
    """(anchor, column) for states in columns."""
    return np.linalg.norm(np.asarray(state, float)[::2] - anchors[:, :, None], axis=1)


def _range_slopes(state: Any, anchors: Floats) -> Floats:
    arms = np.asarray(state, float)[::2, 0] - anchors
    return (arms / np.linalg.norm(arms, axis=1, keepdims=True)) @ np.eye(4)[::2]


def filterpy(scene: Scene, imm: bool = False) -> Steps:
    """A Kalman filter for each target, extended for ranges, or an IMM of two."""
    filters = [_filterpy(scene, start, _DENSITY) for start in scene.truth[0]]
    if imm:
        switches = np.array([[0.98, 0.02], [0.02, 0.98]])
        pairs = zip(
            filters, (_filterpy(scene, start, 3.0) for start in scene.truth[0]), strict=True
        )
        filters = [IMMEstimator(list(pair), np.array([0.9, 0.1]), switches) for pair in pairs]
    model = (_range_slopes, _ranges, None, (scene.anchors,), (scene.anchors,))
    for done, scan in enumerate(scene.readings, start=1):
        for one, reading in zip(filters, scan, strict=True):
            one.predict()
            one.update(reading[:, None], *(model if scene.kind == "range" else ()))
        yield done, np.array([one.x[::2, 0] for one in filters])


class _Ranges(NonLinearGaussianMeasurement):  # type: ignore[misc]
    """Stone Soup has no model of ranges alone."""

    anchors: Any = Property(doc="Their x and y.")
    ndim_meas = 4

    def function(self, state: Any, noise: bool = False, **_: Any) -> Any:
        return StateVectors(_ranges(state.state_vector, self.anchors))

    def jacobian(self, state: Any, **_: Any) -> Floats:
        return _range_slopes(state.state_vector, self.anchors)


class _Associator(DetectionKDTreeMixIn, GNNWith2DAssignment):  # type: ignore[misc]
    """Global nearest neighbour, with a spatial index."""


def stone_soup(scene: Scene) -> Steps:
    """Its Kalman filter and, for unnamed targets, its association. No track starts or ends."""
    readings = scene.readings
    if scene.kind == "position":
        model = LinearGaussian(4, (0, 2), NOISE**2 * np.eye(2))
    elif scene.kind == "range":
        model = _Ranges(4, (0, 2), NOISE**2 * np.eye(4), anchors=scene.anchors)
    else:
        model = CartesianToBearingRange(4, (0, 2), np.diag([BEARING_NOISE, NOISE]) ** 2)
        readings = readings[..., ::-1]
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(_DENSITY)] * 2)
    predictor, updater = KalmanPredictor(motion), ExtendedKalmanUpdater(model)
    gate = DistanceHypothesiser(predictor, updater, Mahalanobis(), 5)
    associator = _Associator(gate, predictor, updater, max_distance=10 * NOISE)
    now = datetime(2000, 1, 1)
    tracks = [Track(GaussianState([x, 0, y, 0], _START, now)) for x, y in scene.truth[0]]
    for done, scan in enumerate(readings, start=1):
        now += timedelta(seconds=PERIOD)
        detections = [Detection(reading, now, measurement_model=model) for reading in scan]
        if scene.named:
            pairs = zip(tracks, detections, strict=True)
            paired = {t: SingleHypothesis(predictor.predict(t, now), d) for t, d in pairs}
        else:
            paired = associator.associate(set(tracks), set(detections), now)
        for track, hypothesis in paired.items():
            track.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
        yield done, np.array([np.ravel(track.state_vector)[::2] for track in tracks], float)
