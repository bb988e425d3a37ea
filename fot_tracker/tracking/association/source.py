# cython: language_level=3
"""One source of plots, from its first scans until its tentative tracks are confirmed."""

from __future__ import annotations

from math import isfinite, sqrt

import numpy as np

from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.measurements import X
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.bootstrap import SCANS, Frames, bootstrap
from fot_tracker.tracking.association.clustering import ClusterSize, clusters
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.association.initiator import Initiator
from fot_tracker.tracking.association.merger import LONGEST
from fot_tracker.tracking.association.retrodiction import Retrodiction
from fot_tracker.tracking.association.splitting import split
from fot_tracker.tracking.association.tentative import Tentative
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.sensor_model.sensor_noise import SensorNoise
from fot_tracker.tracking.targets.plots import Plot, places_of

_MISASSIGNMENT = 3.0
"""The log odds by which an assigned plot is likelier to be wrong than a named one."""
_SHARE_OF_FIELD = 0.17
_SHARE_OF_FIRST_FIELD = 0.3
"""No cluster is larger, or targets that gather in the middle would pass for one. Before the first
track, little of the field has shown."""
_MOST_WAITING = 256
"""Plots that are kept for the bootstrap, since a sweep may hold many scans of one each."""


class Source:
    """A sensor of fixes, or the triangulations of all the other sensors."""

    def __init__(self, coverage: Coverage, sensors: Sensors, observer: Observer, most: int) -> None:
        self.coverage: Coverage = coverage
        self.triangulated: bool = False
        self.ready: bool = False
        """Whether its noise is known well enough to draw a gate."""
        self.extent: float = 0.0
        """The longest step between the returns of one target, if targets give clusters of them."""
        self.retrodiction: Retrodiction = Retrodiction(coverage)
        self._sensors: Sensors = sensors
        self._observer: Observer = observer
        self._initiator: Initiator = Initiator(coverage, most)
        self._waiting: list[list[Plot]] = []
        self._clusters: ClusterSize = ClusterSize()

    def prepare(self, plots: list[Plot], extent: float, gates: list[Gate]) -> list[Plot]:
        """One plot for each cluster of returns, with its covariance and the clutter around it."""
        for plot in plots:
            self.coverage.saw(plot.place.x, plot.place.y)
        loose = [plot for plot in plots if not plot.is_boxed()]
        if len(loose) > 1 and not (extent or self.triangulated):
            counts = np.array([plot.returns for plot in loose], float)
            known = self.ready or self._sensors.of(loose[0].detections[0]).repeats.seen
            deviation = self.coverage.deviation if known else 0.0
            self._clusters.learn(places_of(loose), counts, deviation, self._largest(loose[0]))
        self.extent = extent or self._clusters.extent
        return self._measure(plots, gates)

    def initiate(self, plots: list[Plot], stamp: int) -> list[tuple[Tentative, float]]:
        """Take the plots that no track wanted. Returns what they confirm, with its odds."""
        scans = [plots]
        if not self.ready:
            for plot in plots:
                plot.strayed = True
            self.coverage.count_strays(len(plots))
            scans = [self._measure(each, []) for each in self._bootstrap(plots)]
        for each in scans:
            first: Plot | None = each[0] if each else None
            scanned = stamp if first is None else first.stamp
            strays, rejected = self._initiator.take(each, scanned)
            self.retrodiction.remember(each, scanned)
            if each is plots:
                self.coverage.strayed(places_of(strays))
                for plot in strays:
                    plot.strayed = True
                    plot.teach(False)
            for plot in rejected:
                self._sensors.count_as(plot.detections, "too_many_tracks")
        return self._initiator.confirmed()

    def discard(self, plots: list[Plot]) -> None:
        """In place of `initiate`, for a sensor that may start no track."""
        self.coverage.strayed(places_of(plots))
        for plot in plots:
            self._sensors.count_as(plot.detections, "unassigned")

    def _largest(self, plot: Plot) -> float:
        """The most that a cluster can span, by what all sensors have seen. Among targets that have
        been precise points so far, a far wider one is a patch of clutter."""
        detection = plot.detections[0]
        reach = plot.place.distance(detection.origin)
        breadth: float = 2 * reach if isfinite(reach) else 0.0
        for sensor in self._sensors.models:
            breadth = breadth if sensor.coverage is None else max(breadth, sensor.cover().breadth())
        if not self.ready:
            return _SHARE_OF_FIRST_FIELD * breadth
        return min(
            _SHARE_OF_FIELD * breadth, max(LONGEST / 2 * self.coverage.deviation, self.extent)
        )

    def _measure(self, plots: list[Plot], gates: list[Gate]) -> list[Plot]:
        coverage, detector = self.coverage, self.coverage.detector
        if self.extent and len(plots) > 1:
            plots = self._cluster(plots, gates)
        most: int = max([plot.returns for plot in plots]) if self.extent else 0
        for plot in plots:
            if len(plot.detections) == 1:
                plot.measure(self._observer)
                detector.add(plot.appearance)
            else:
                plot.xx = plot.yy = coverage.deviation * coverage.deviation
        coverage.deviation = sqrt(median([plot.variance() for plot in plots]))
        coarsest = 1.0 if self.triangulated else coverage.coarsest()
        coverage.population.refresh(median([plot.log_noise for plot in plots]), coarsest)
        for plot, density in zip(plots, coverage.density(places_of(plots)).tolist(), strict=True):
            plot.weigh(density, detector, most)
            plot.coarsest = coarsest
        return plots

    def _cluster(self, plots: list[Plot], gates: list[Gate]) -> list[Plot]:
        """A box is a whole object."""
        heads: dict[int, Plot] = {}
        loose = [plot for plot in plots if not plot.is_boxed()]
        labels: list[int] = clusters(places_of(loose), self.extent).tolist() if loose else []
        split(loose, labels, gates if loose else [], self.coverage.deviation)
        for plot, label in zip(loose, labels, strict=True):
            head: Plot = heads.setdefault(label, plot)
            if head is not plot:
                head.absorb(plot, self._observer.space.origin.z)
                self._sensors.count_as(plot.detections, "same_hull")
        return [plot for plot in plots if plot.is_boxed()] + list(heads.values())

    def _bootstrap(self, plots: list[Plot]) -> list[list[Plot]]:
        """The scans that waited, once they show a target and with it the noise."""
        if not plots:
            return []
        last = plots[0]
        detection = last.detections[0]
        reading = detection.readings[0]
        self._waiting.append(plots)
        while len(self._waiting) > SCANS and sum(map(len, self._waiting)) > _MOST_WAITING:
            del self._waiting[0]
        noise: SensorNoise = reading.noise  # type: ignore[assignment]
        crossed = len(last.detections) > 1
        if crossed or noise.freedom < 3:
            times = np.array([each[0].stamp - last.stamp for each in self._waiting]) / SECOND
            places = [] if reading.quantity == X else [(reading.point.x, reading.point.y)]
            declared = self.coverage.deviation if reading.declared and not crossed else None
            frames = Frames(times, [places_of(each) for each in self._waiting])
            finding = bootstrap(frames, np.reshape(places, (-1, 2)), declared)
            if finding is None:
                return []
            self._adopt(finding.deviation, last, finding.deviation != declared and not crossed)
            coverage = self.coverage
            coverage.sweep, coverage.population.speed.value = finding.sweep, finding.speed
            coverage.period = finding.sweep or coverage.period
        since = last.stamp - SCANS * self.coverage.sweep * SECOND
        recent = [each for each in self._waiting[:-SCANS] if each[0].stamp >= since]
        waited, self._waiting, self.ready = recent + self._waiting[-SCANS:], [], True
        return waited

    def _adopt(self, deviation: float, plot: Plot, teach: bool) -> None:
        noise: SensorNoise
        self.coverage.deviation = deviation = max(
            deviation, 1e-7 * sqrt(self.coverage.field()), 1e-9
        )
        if teach:
            for reading, variance in plot.suggest_noise(deviation, self._observer):
                noise = reading.noise  # type: ignore[assignment]  # The associator set it.
                noise.suggest(variance)


def unnamed_scans(
    detections: list[Detection], sensors: Sensors
) -> dict[tuple[int, bool], list[Detection]]:
    """By sensor and by whether they are fixes, without duplicates. They count as unused for now."""
    distinct: dict[object, Detection] = {}
    scans: dict[tuple[int, bool], list[Detection]] = {}
    for detection in detections:
        same: Detection = distinct.setdefault(detection.key(), detection)
        if same is not detection:
            same.copies += 1
            sensors.recount(detection, "duplicate")
            continue
        sensors.recount(detection, "clutter" if detection.is_fix() else "unassigned")
        detection.unnamed = True
        for reading in detection.readings:
            reading.noise = sensors.of(detection).noise_of(reading)
            reading.misassignment = _MISASSIGNMENT
        scans.setdefault((detection.sensor, detection.is_fix()), []).append(detection)
    for (number, _), scan in scans.items():
        sensors.models[number].note_bins(scan)
    return scans
