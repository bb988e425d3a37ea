"""A table as a recording: its rows become measurements in the world frame."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints, Names
from fot_tracker.errors import InputError
from fot_tracker.measurements import BEARING, QUANTITIES, RANGE, RANGE_RATE, VX, VZ, Measurements, X
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.replay.job import Job
from fot_tracker.replay.paths import groups
from fot_tracker.replay.tables.columns import TRAITS
from fot_tracker.replay.tables.description import in_a_line
from fot_tracker.replay.tables.meanings import RELATIVE
from fot_tracker.replay.tables.one_path import LONE_TARGET, OnePath
from fot_tracker.replay.tables.ordering import in_time_order
from fot_tracker.replay.tables.plausibility import Spellings, check_units, clock_offset
from fot_tracker.replay.tables.table import Block, Table
from fot_tracker.sensors.clocks import offset_advice
from fot_tracker.sensors.geodesy import KNOT, LocalFrame
from fot_tracker.sensors.placement import place, yaw_rotation
from fot_tracker.sensors.platforms import Platform
from fot_tracker.sensors.poses import Tree
from fot_tracker.stamps import LATEST, SECOND

if TYPE_CHECKING:
    from fot_tracker.sensors.intake import Ledger

_UNNAMED_SENSOR = "sensor"
_NO_SPEED = 102.3 * KNOT
_BACKWARD = 10
"""Steps back in time, for each one forward, that show a file to be in reverse order."""
_log = logging.getLogger(__name__)


class CsvRecording:
    """A sensor is where its row says, else at its declared position.

    In a file with no sensor_x column, any other sensor of ranges or angles is at the origin.
    With `names_a_path`, unnamed fixes that form one path are one target.
    """

    def __init__(self, job: Job, ledger: Ledger, names_a_path: bool = True) -> None:
        self.frame = LocalFrame(job.parameters.world.origin)
        self.damaged: list[str] = []
        self._job, self._ledger = job, ledger
        self._table = Table(job, self._unreadable)
        self._naming = {name for name, sensor in job.parameters.sensors.items() if sensor.target}
        self._naming |= {""} if _UNNAMED_SENSOR in self._naming else set()
        self._path = OnePath(names_a_path and not self._naming and "target" not in job.columns)
        self._geodetic = self._cartesian = False
        self._targets, self._sensors = Spellings("targets"), Spellings("sensors")
        self._read = self._passed = 0
        """Rows that have been read, and that have been passed on."""
        self._motions: dict[str, tuple[Ints, Floats, Floats]] = {}
        """Each sensor's newest stamp, position and velocity, as arrays of one row."""

    @property
    def progress(self) -> float:
        return self._table.progress * self._passed / max(self._read, 1)

    def reading(self) -> str:
        lone = (
            f" The fixes form one path, so they are one target, {LONE_TARGET}; "
            "--column target= has them associated instead."
        )
        return in_a_line(self._table) + lone * self._path.found

    def measurements(self) -> Iterator[Measurements]:
        for block in in_time_order(self._blocks(), self._naming, self._path):
            rows = _as_measured(block)
            self._targets.check(rows.target)
            self._sensors.check(rows.sensor)
            posed = _place_by_row(rows, block)
            self._apply_declarations(rows, posed)
            if "bearing" in block and self._table.columns["bearing"].unit == "compass":
                rows.values[:, BEARING] = block["bearing"]
            self._leave_out_unplaced(rows, block)
            if "sensor_x" not in block:
                self._place_at_origin(rows)
            if "latitude" in block:
                self._add_fixes(rows, block)
            if "sog" in block:
                self._add_courses(rows, block)
            if "range_rate" in block and "sensor_x" in block:
                self._add_velocities(rows)
            if not self._passed:
                check_units(rows, self._table.columns)
                self._check_clocks(rows)
            self._passed += len(rows)
            yield rows

    def _unreadable(self, sensor: str) -> None:
        self._ledger.drop(sensor or _UNNAMED_SENSOR, "unreadable")

    def _blocks(self) -> Iterator[Block]:
        for block in self._table.blocks():
            steps = np.diff(block["time"][block["time"] != LATEST])
            if not self._read and (steps < 0).sum() >= _BACKWARD * max((steps > 0).sum(), 1):
                raise InputError(
                    f"{self._job.source}: the newest rows come first; sort them by time"
                )
            self._read += len(block["time"])
            yield block

    def _check_clocks(self, rows: Measurements) -> None:
        name, ahead = clock_offset(rows)
        if name:
            declared = self._job.parameters.sensors.get(name, Sensor())
            self._ledger.note(name, "clock_ahead" if ahead > 0 else "clock_behind")
            _log.warning("%s: %s", name, offset_advice(name, ahead, declared.time_offset))

    def _leave_out_unplaced(self, rows: Measurements, block: Block) -> None:
        """Beside a whole position, a range or an angle counts only if its sensor has a place."""
        whole = np.isfinite(block.get("latitude", np.nan)) | np.isfinite(rows.values[:, X])
        unplaced = whole & np.isnan(rows.sensor_position[:, 0])
        unused = [QUANTITIES.index(name) for name in RELATIVE if name not in self._job.columns]
        hit = np.flatnonzero(unplaced & ~np.isnan(rows.values[:, unused]).all(axis=1))
        rows.values[np.ix_(hit, np.array(unused, int))] = np.nan
        for name, own in groups(rows.sensor[hit]):
            self._ledger.note(name, "ranges_or_angles_with_no_place", len(own))

    def _add_courses(self, rows: Measurements, block: Block) -> None:
        speed, course = block["sog"], block["cog"]
        known = (speed >= 0) & ~np.isclose(speed, _NO_SPEED)
        known &= (speed == 0) | ((course >= 0) & (course < 2 * np.pi - 1e-9))
        velocities = self.frame.velocities(speed, np.nan_to_num(course), rows.values[:, X:RANGE])
        rows.values[known, VX:VZ] = velocities[known]

    def _apply_declarations(self, rows: Measurements, posed: Flags) -> None:
        declared = self._job.parameters.sensors
        for name, own in groups(rows.sensor) if declared else ():
            if sensor := declared.get(name):
                timed = own[rows.stamp[own] != LATEST]
                shifted = rows.stamp[timed] + round(sensor.time_offset * SECOND)
                rows.stamp[timed] = np.where(np.abs(shifted) < LATEST, shifted, LATEST)
                if sensor.position and len(free := own[~posed[own]]):
                    platform = Platform(sensor, self._job.parameters.world, Tree(), self.frame)
                    _overwrite(rows, free, platform.place(rows[free], "", True))

    def _place_at_origin(self, rows: Measurements) -> None:
        relative = ~np.isnan(rows.values[:, RANGE:VX]).all(axis=1)
        lost = np.flatnonzero(relative & np.isnan(rows.sensor_position[:, 0]))
        rows.sensor_position[lost] = 0.0
        for name, own in groups(rows.sensor[lost]):
            self._ledger.note(name, "assumed_at_origin", len(own))

    def _add_fixes(self, rows: Measurements, block: Block) -> None:
        fixes = ~np.isnan(block["latitude"]) | ~np.isnan(block["longitude"])
        self._geodetic |= bool(fixes.any())
        self._cartesian |= not np.isnan(rows.values[~fixes, :VX]).all()
        if self._geodetic and not self._job.parameters.world.origin:
            if self._cartesian:
                raise InputError(
                    f"{self._job.source}: world.origin is needed, because some rows are geodetic "
                    "and some are not"
                )
            if self._job.parameters.partition.count > 1:
                raise InputError("world.origin is needed, so that all partitions share one frame")
        given = block["latitude"], block["longitude"], block.get("altitude", np.nan)
        rows.values[fixes, X:RANGE] = self.frame.to_world(*given)[fixes]

    def _add_velocities(self, rows: Measurements) -> None:
        """From a sensor's position at each new stamp and at the one before."""
        placed = np.flatnonzero(np.isfinite(rows.sensor_position).all(1) & (rows.stamp != LATEST))
        for name, among in groups(rows.sensor[placed]):
            own = placed[among]
            start = rows.stamp[own[:1]], rows.sensor_position[own[:1]], np.full((1, 3), np.nan)
            before = self._motions.get(name, start)
            stamps = np.concatenate([before[0], rows.stamp[own]])
            positions = np.concatenate([before[1], rows.sensor_position[own]])
            steps = np.diff(stamps)
            moved = np.diff(positions, axis=0)[steps != 0] / (steps[steps != 0, None] / SECOND)
            velocities = np.concatenate([before[2], moved])
            rows.sensor_velocity[own] = velocities[np.cumsum(steps != 0)]
            self._motions[name] = stamps[-1:], positions[-1:], velocities[-1:]
        # At a sensor's first stamp, its share of the range rate is not known.
        first = np.isnan(rows.sensor_velocity[:, 0])
        rows.sensor_velocity[first], rows.values[first, RANGE_RATE] = 0.0, np.nan


def _as_measured(block: Block) -> Measurements:
    quantities = {name: block[name] for name in (*QUANTITIES, *TRAITS) if name in block}
    names: dict[str, Names] = {"label": quantities.pop("class")} if "class" in block else {}
    rows = Measurements.of(stamp=block["time"], sensor=_UNNAMED_SENSOR, **quantities)
    names |= {key: block[key] for key in ("sensor", "target") if key in block}
    if "sensor" in names:
        names["sensor"][names["sensor"] == ""] = _UNNAMED_SENSOR
    return replace(rows, **names)


def _place_by_row(rows: Measurements, block: Block) -> Flags:
    """Returns which rows say where their sensor is."""
    unknown = np.full(len(rows), np.nan)
    x, y, z, yaw = (block.get(f"sensor_{axis}", unknown) for axis in ("x", "y", "z", "yaw"))
    posed = ~np.isnan(x) | ~np.isnan(y)
    z, yaw = (np.where(np.isnan(column), 0.0, column) for column in (z, yaw))
    rows.values[~posed, BEARING] += yaw[~posed]
    if posed.any():
        rotation = yaw_rotation(yaw[posed]) if yaw.any() else None
        _overwrite(rows, posed, place(rows[posed], np.column_stack([x, y, z])[posed], rotation))
    return posed


def _overwrite(rows: Measurements, which: Ints | Flags, placed: Measurements) -> None:
    rows.values[which], rows.sensor_position[which] = placed.values, placed.sensor_position
    rows.traits[which] = placed.traits
