"""FilterPy and Stone Soup on recordings. Each gives a table like replay's, for one setting."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from accuracy_measures import PLACE, along, in_order
from filterpy.kalman import KalmanFilter
from paper_peers import plane_model
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from fot_tracker.arrays import Floats
from fot_tracker.sensors.geodesy import LocalFrame

_RANGE_GATE, _MOST_REFUSALS = 5.0, 10
_SCAN_GATE, _FIRST_SPEED = 3.5, 6.0
_EPOCH = datetime(2000, 1, 1)


def _predicting(kalman: KalmanFilter, times: Floats, density: float) -> Iterator[int]:
    """Move a constant-velocity filter to each of the times in turn, and yield its index."""
    for index, step in enumerate(np.diff(times, prepend=times[0])):
        transition, noise = plane_model(2, density, 4, step)
        kalman.predict(F=transition, Q=noise)
        yield index


def range_filter(
    seen: pd.DataFrame, truth: pd.DataFrame, height: float, density: float, noise: float
) -> pd.DataFrame:
    """An EKF from the true start. Its gate opens once it has refused ten ranges in a row."""
    tables = []
    for target, own in seen.sort_values("time", kind="stable").groupby("target"):
        times, ranges = own.time.to_numpy(), own.range.to_numpy()
        anchors = own.reindex(columns=["sensor_x", "sensor_y", "sensor_z"], fill_value=0).to_numpy()
        kalman, states, refusals = KalmanFilter(4, 1), np.zeros((len(own), 4)), 0
        kalman.x = np.r_[along(truth[truth.target == target], times[:1], ["x", "y"])[0], 0, 0]
        for index in _predicting(kalman, times, density):
            arm = np.r_[kalman.x[:2], height] - anchors[index]
            distance = np.linalg.norm(arm)
            slope, surprise = np.r_[arm[:2] / distance, 0, 0], ranges[index] - distance
            far = surprise**2 > _RANGE_GATE**2 * (slope @ kalman.P @ slope + noise**2)
            refusals = (refusals + 1) * far
            if not 0 < refusals <= _MOST_REFUSALS:
                kalman.update(surprise + slope @ kalman.x, noise**2, slope[None])
            states[index] = kalman.x
        table = pd.DataFrame(states, columns=["x", "y", "vx", "vy"])
        tables.append(table.assign(time=times, target=target))
    return pd.concat(tables)


def fix_filter(seen: pd.DataFrame, density: float, noise: float, gate: float) -> pd.DataFrame:
    """A Kalman filter for each target. Its gate opens once it has refused three fixes in a row."""
    tables = []
    for target, own in seen.groupby("target"):
        times, places = own.time.to_numpy(), own[["x", "y"]].to_numpy()
        kalman, states, refusals = KalmanFilter(4, 2), np.zeros((len(own), 4)), 0
        kalman.x, kalman.P, kalman.H = np.r_[places[0], 0, 0], 1e4 * np.eye(4), np.eye(2, 4)
        for index in _predicting(kalman, times, density):
            surprise = np.sum((places[index] - kalman.x[:2]) ** 2) / (kalman.P[0, 0] + noise**2)
            refusals = (refusals + 1) * (surprise > gate**2)
            if not 0 < refusals <= 3:
                kalman.update(places[index], noise**2)
            states[index] = kalman.x
        table = pd.DataFrame(states, columns=["x", "y", "vx", "vy"])
        tables.append(table.assign(time=times, target=target))
    return pd.concat(tables)


def forecaster(seen: pd.DataFrame, horizon: float, density: float) -> pd.DataFrame:
    """A Kalman filter for each target, in a plane around the middle of its reports."""
    tables = []
    for target, reports in seen.groupby("target"):
        if (own := in_order(reports)).empty:
            continue
        frame, times = LocalFrame((*own[PLACE].median(), 0.0)), own.time.to_numpy()
        places = frame.to_world(*own[PLACE].to_numpy().T, np.zeros(len(own)))[:, :2]
        kalman, ahead = KalmanFilter(4, 2), np.zeros((len(own), 3))
        kalman.x, kalman.P, kalman.H = np.r_[places[0], 0, 0], 1e6 * np.eye(4), np.eye(2, 4)
        for index in _predicting(kalman, times, density):
            kalman.update(places[index])
            ahead[index, :2] = kalman.x[:2] + horizon * kalman.x[2:]
        table = pd.DataFrame(np.transpose(frame.to_geodetic(ahead)[:2]), columns=PLACE)
        tables.append(table.assign(issued=times, target=target))
    return pd.concat(tables)


def nearest_neighbour(
    seen: pd.DataFrame, density: float, noise: float, confirm: int, coast: float, merge: float
) -> pd.DataFrame:
    """Stone Soup's global-nearest-neighbour tracker on the positions, read at whole seconds.

    It confirms a track after `confirm` detections and ends it after `coast` seconds with none.
    Points of one scan within `merge` metres of each other count as one.
    """
    sensor = LinearGaussian(4, (0, 2), noise**2 * np.eye(2))
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(density)] * 2)
    updater = KalmanUpdater(sensor)
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), _SCAN_GATE)
    )
    unknown = GaussianState(np.zeros(4), np.diag([0, _FIRST_SPEED, 0, _FIRST_SPEED]) ** 2)
    brief, patient = (UpdateTimeDeleter(timedelta(seconds=s)) for s in (min(coast - 1, 2.5), coast))
    initiator = MultiMeasurementInitiator(
        unknown, brief, associator, updater, measurement_model=sensor, min_points=confirm
    )
    scans = dict(_scans(seen, merge))
    detections = [_detections(time, points, sensor) for time, points in scans.items()]
    tracker = MultiTargetTracker(initiator, patient, detections, associator, updater)
    rows, times = [], list(scans)
    for time, then, (_, tracks) in zip(times, [*times[1:], times[-1] + 1], tracker, strict=True):
        for track in tracks:
            place, velocity = np.asarray(track.state_vector, float).reshape(2, 2).T
            ticks = np.arange(np.ceil(time), then)
            rows += [(tick, track.id, *(place + velocity * (tick - time))) for tick in ticks]
    return pd.DataFrame(rows, columns=["time", "target", "x", "y"])


def _scans(seen: pd.DataFrame, merge: float) -> Iterator[tuple[float, Floats]]:
    for time, scan in seen.dropna(subset="x").groupby("time"):
        platform = scan.reindex(columns=["sensor_x", "sensor_y"], fill_value=0).to_numpy()
        points = scan[["x", "y"]].to_numpy() + platform
        _, clusters = connected_components(cdist(points, points) <= merge)
        yield time, pd.DataFrame(points).groupby(clusters).mean().to_numpy()


def _detections(time: float, points: Floats, sensor: Any) -> tuple[datetime, set[Any]]:
    moment = _EPOCH + timedelta(seconds=time)
    return moment, {Detection(point, moment, measurement_model=sensor) for point in points}
