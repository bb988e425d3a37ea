"""Notices a detector that gives its class as the name, so that several things share one."""

from __future__ import annotations

from collections import deque
from itertools import combinations

import numpy as np

from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.space import Vector
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors

_SCANS = 32
_MOST_NAMES = 16
_MOST_FIXES = 8
_NOISE = 6.0
_RIGID = 0.1
"""Two antennas keep their distance, to within so many of its changes from scan to scan, or to
within this share of itself."""


class SharedNames:
    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._spans: dict[tuple[int, str], deque[float]] = {}
        """By sensor and name: the distance between the furthest two fixes, in scans of several."""
        self._counts: dict[tuple[int, str], int] = {}
        self._shared: dict[tuple[int, str], bool] = {}

    def watch(self, name: str, detections: list[Detection]) -> None:
        """All of one name and stamp."""
        by_sensor: dict[int, list[Vector]] = {}
        for detection in detections[:_MOST_FIXES]:
            if detection.is_fix():
                by_sensor.setdefault(detection.sensor, []).append(place := Vector(0.0, 0.0, 0.0))
                detection.locate(0.0, place)
        for sensor, places in by_sensor.items():
            key = sensor, name
            if len(places) > 1 and (key in self._spans or len(self._spans) < _MOST_NAMES):
                spans = self._spans.setdefault(key, deque(maxlen=8 * _SCANS))
                spans.append(max(one.distance(other) for one, other in combinations(places, 2)))
                self._counts[key] = self._counts.get(key, 0) + 1
                if self._counts[key] % _SCANS == 0:
                    self._shared[key] = _move_apart(spans)
                if self._shared.get(key):
                    _advise(self._sensors.models[sensor], name)


def _move_apart(spans: deque[float]) -> bool:
    low, middle, high = np.quantile(spans, [0.1, 0.5, 0.9])
    return bool(high - low > max(_NOISE * np.median(np.abs(np.diff(spans))), _RIGID * middle))


def _advise(sensor: SensorModel, name: str) -> None:
    sensor.advise(
        "shared_name",
        f"{sensor.name!r} gives the name {name!r} to several things at once, so it may be a class: "
        "set the sensor's fields.target to none, or for a table give --column target=",
    )
