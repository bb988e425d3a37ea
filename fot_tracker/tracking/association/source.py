# cython: language_level=3
"""One source of plots, from its first scans until its tentative tracks are confirmed."""

from __future__ import annotations

from math import sqrt

import numpy as np

from fot_tracker.fitting.least_squares import median
from fot_tracker.fitting.observations import Detection, Observer, Reading
from fot_tracker.measurements import X
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.clumps import clumps
from fot_tracker.tracking.association.first_look import SCANS, Frames, first_look
from fot_tracker.tracking.association.initiator import Initiator, Tentative
from fot_tracker.tracking.association.plots import Plot, places_of
from fot_tracker.tracking.association.retrodiction import Retrodiction
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.noise import SensorNoise
from fot_tracker.tracking.sensor_model.sensor import Sensors

_MOST_WAITING = 256
"""Plots that are kept for a first look, since a sweep may hold many scans of one each."""


class Source:
    """A sensor of fixes, or the crossings of all others."""

    def __init__(self, coverage: Coverage, sensors: Sensors, observer: Observer, most: int) -> None:
        self.coverage: Coverage = coverage
        self.ready: bool = False
        """Whether its noise is known well enough to draw a gate."""
        self.retrodiction: Retrodiction = Retrodiction(coverage)
        self._sensors: Sensors = sensors
        self._observer: Observer = observer
        self._initiator: Initiator = Initiator(coverage, most)
        self._waiting: list[list[Plot]] = []

    def prepare(self, plots: list[Plot], extent: float) -> list[Plot]:
        """One plot for each clump of returns, with its covariance and the clutter around it."""
        plot: Plot
        coverage, extent = self.coverage, extent or self.coverage.extent
        if extent and len(plots) > 1:
            plots = self._unclump(plots, extent)
        variances = []
        for plot in plots:
            if len(plot.detections) == 1:
                plot.measure(self._observer)
            else:
                plot.xx = plot.yy = coverage.deviation * coverage.deviation
            coverage.saw(plot.place.x, plot.place.y)
            variances.append(plot.variance())
        coverage.deviation = sqrt(median(variances))
        places = places_of(plots)
        for plot, density in zip(plots, coverage.density(places).tolist(), strict=True):
            plot.clutter = density
        return plots

    def initiate(
        self, plots: list[Plot], stamp: int, extent: float
    ) -> list[tuple[Tentative, float]]:
        """Take the plots that no track wanted. Returns what they confirm, with its odds."""
        plot: Plot
        scans = [plots]
        if not self.ready:
            for plot in plots:
                plot.strayed = True
            self.coverage.count_strays(len(plots))
            scans = [self.prepare(each, extent) for each in self._look(plots)]
        for each in scans:
            first: Plot | None = each[0] if each else None
            scanned = stamp if first is None else first.stamp
            strays, refused = self._initiator.take(each, scanned)
            self.retrodiction.remember(each, scanned)
            if each is plots:
                self.coverage.strayed(places_of(strays))
                for plot in strays:
                    plot.strayed = True
            for plot in refused:
                self._sensors.reject(plot.detections, "too_many_tracks")
        return self._initiator.confirmed()

    def _unclump(self, plots: list[Plot], extent: float) -> list[Plot]:
        head: Plot
        plot: Plot
        heads: dict[int, Plot] = {}
        for plot, label in zip(plots, clumps(places_of(plots), extent).tolist(), strict=True):
            head = heads.setdefault(label, plot)
            if head is not plot:
                head.absorb(plot, self._observer.space.origin.z)
                self._sensors.reject(plot.detections, "same_hull")
        return list(heads.values())

    def _look(self, plots: list[Plot]) -> list[list[Plot]]:
        """The scans that waited, once they show a target and with it the noise."""
        if not plots:
            return []
        last: Plot = plots[0]
        detection: Detection = last.detections[0]
        reading: Reading = detection.readings[0]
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
            look = first_look(frames, np.reshape(places, (-1, 2)), declared)
            if look is None:
                return []
            self._adopt(look.deviation, last, look.deviation != declared and not crossed)
            coverage = self.coverage
            coverage.sweep, coverage.extent, coverage.speed = look.sweep, look.extent, look.speed
            if look.extent:  # What was counted as clutter were the returns of clumps.
                coverage.forget_strays()
            coverage.period = look.sweep or coverage.period
        since = last.stamp - SCANS * self.coverage.sweep * SECOND
        recent = [each for each in self._waiting[:-SCANS] if each[0].stamp >= since]
        waited, self._waiting, self.ready = recent + self._waiting[-SCANS:], [], True
        return waited

    def _adopt(self, deviation: float, plot: Plot, teach: bool) -> None:
        noise: SensorNoise
        self.coverage.deviation = deviation = max(
            deviation, 1e-7 * sqrt(self.coverage.field()), 1e-9
        )
        for reading, variance in plot.suggest_noise(deviation, self._observer) if teach else ():
            noise = reading.noise  # type: ignore[assignment]  # The associator set it.
            noise.suggest(variance)
