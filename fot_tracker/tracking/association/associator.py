"""Gives each unnamed detection to a target, to a tentative track, or to the clutter."""

from __future__ import annotations

import math

from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.association.confirmation import confirm
from fot_tracker.tracking.association.deleter import delete
from fot_tracker.tracking.association.echoes import Echoes
from fot_tracker.tracking.association.gate import Gate, gates_of
from fot_tracker.tracking.association.lines import assign_lines
from fot_tracker.tracking.association.merger import Merger
from fot_tracker.tracking.association.naming import Naming
from fot_tracker.tracking.association.plot_assignment import PlotAssignment
from fot_tracker.tracking.association.source import Source, unnamed_scans
from fot_tracker.tracking.association.triangulation import Triangulation
from fot_tracker.tracking.calibration.alignment import Alignment
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.targets.plots import Plot, plots_of
from fot_tracker.tracking.targets.registry import Registry

_UNDECLARED = Sensor()


class Associator:
    def __init__(
        self, registry: Registry, sensors: Sensors, observer: Observer, parameters: Parameters
    ) -> None:
        self.parameters = parameters
        self.naming = Naming(registry, sensors)
        self._registry, self._sensors, self._observer = registry, sensors, observer
        self._height = observer.space.origin.z
        self._plots = PlotAssignment(registry, sensors, self._height)
        self._triangulation = Triangulation(parameters.world.height)
        self._merger = Merger()
        self._sources: dict[Coverage, Source] = {}
        self._triangulated = self._source_of(Coverage())
        self._triangulated.triangulated = True
        self._echoes: dict[int, Echoes] = {}
        self._maintained = -LATEST

    def take(self, detections: list[Detection], stamp: int, now: int) -> None:
        """One stamp's detections, a sensor at a time."""
        for (number, fixes), scan in unnamed_scans(detections, self._sensors).items():
            sensor = self._sensors.models[number]
            sensor.cover().scanned(stamp)
            take = self._take_fixes if fixes else self._take_lines
            take(scan, sensor, gates_of(self._registry, stamp), now)

    def _take_fixes(
        self, scan: list[Detection], sensor: SensorModel, gates: list[Gate], now: int
    ) -> None:
        stamp, source = scan[0].stamp, self._source_of(sensor.cover())
        declared = self.parameters.sensors.get(sensor.name, _UNDECLARED)
        plots = source.prepare(plots_of(scan, self._height), declared.extent, gates)
        takers = gates
        if source.ready and math.isfinite(scan[0].origin.x):
            takers = [gate for gate in gates if gate.target.reports is None]
            if sensor.number in self._echoes or len(takers) < len(gates):
                plots = self._echoes_of(sensor, declared).take(gates, plots, now)
                takers = [gate for gate in takers if self._registry.holds(gate.target)]
        left = self._plots.assign(takers, plots, source, stamp, now)
        if declared.starts_tracks:
            self._initiate(left, source, gates, stamp, now)
        else:
            source.discard(left)
        self._delete_and_merge(gates, source, stamp, now)

    def _take_lines(
        self, scan: list[Detection], sensor: SensorModel, gates: list[Gate], now: int
    ) -> None:
        """Bearings or ranges alone. Those that no target takes are triangulated into plots."""
        stamp, source, origin = scan[0].stamp, self._triangulated, scan[0].readings[0].point
        declared = self.parameters.sensors.get(sensor.name, _UNDECLARED)
        left = assign_lines(gates, scan, sensor.cover(), self._registry, now)
        plots = self._triangulation.take(
            sensor.number, origin, left if declared.starts_tracks else []
        )
        if plots is None:
            return
        source.coverage.scanned(stamp)
        for plot in plots:
            plot.stamp = stamp
        if plots:
            self._initiate(source.prepare(plots, 0.0, []), source, gates, stamp, now)
        if source.ready:
            self._delete_and_merge(gates, source, stamp, now)

    def _initiate(
        self,
        plots: list[Plot],
        source: Source,
        gates: list[Gate],
        stamp: int,
        now: int,
    ) -> None:
        for tentative, odds in source.initiate(plots, stamp):
            confirm(tentative, odds, source, gates, self._registry, self._sensors, stamp, now)

    def _delete_and_merge(self, gates: list[Gate], source: Source, stamp: int, now: int) -> None:
        """At most once in a sweep."""
        if (stamp - self._maintained) / SECOND < 0.9 * source.coverage.sweep:
            return
        self._maintained, registry = stamp, self._registry
        present = delete(gates, source, registry, stamp, self.parameters.tracks.timeout)
        for kept, other in self._merger.find_duplicates(present, stamp, source.coverage.field()):
            if kept.reports is not None and self._echoes:
                other.whole = kept  # Its plots are echoes, which must not rule the track.
            elif registry.holds(kept) and registry.holds(other):
                registry.merge(kept, other, now)
        self.naming.review(gates, stamp)

    def _echoes_of(self, sensor: SensorModel, declared: Sensor) -> Echoes:
        if sensor.number not in self._echoes:
            learns = self.parameters.fit.learn_bias and not declared.reference
            alignment = Alignment(declared.calibration__heading_lag, learns)
            self._echoes[sensor.number] = Echoes(sensor, self._sensors, self._registry, alignment)
        return self._echoes[sensor.number]

    def _source_of(self, coverage: Coverage) -> Source:
        if coverage not in self._sources:
            most = self.parameters.tracks.max_count
            self._sources[coverage] = Source(coverage, self._sensors, self._observer, most)
        return self._sources[coverage]
