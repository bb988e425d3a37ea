"""The way in for messages: decode, wait for the sensor's pose, and place in the world."""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from fot_tracker.errors import InputError
from fot_tracker.measurements import ELEVATION, RANGE, VX, Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.sensors.clocks import Clocks, offset_advice
from fot_tracker.sensors.decoder import Decoder
from fot_tracker.sensors.fields import UNREADABLE
from fot_tracker.sensors.formats import FIX, SCAN, TF, NoDetection, full_type
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.lenses import Lens
from fot_tracker.sensors.nmea.lines import split
from fot_tracker.sensors.nmea.reports import measurements_of
from fot_tracker.sensors.nmea.stream import OwnNames, Sentences
from fot_tracker.sensors.platforms import Platform, add_transforms
from fot_tracker.sensors.poses import NoPose, Tree
from fot_tracker.sensors.segments.sweeps import Beams, sweep_of
from fot_tracker.stamps import LATEST, SECOND

if TYPE_CHECKING:
    from fot_tracker.sensors.segments.segmenter import Segmenter

TF_TOPICS = ("/tf", "/tf_static")
_MOST_SENSORS = 256
_MOST_WAITING = 1000
_FIRST_IMAGES = 30
_ADRIFT = (
    "the walls move around {!r}: if it is on a robot, set world.frame to a frame that stays put, "
    "such as odom, and publish tf from there"
)
_log = logging.getLogger(__name__)


class Ledger(Protocol):
    """Counts what became of each sensor's data. The Tracker is one."""

    def drop(self, sensor: str, reason: str, count: int = 1) -> None: ...

    def note(self, sensor: str, fault: str, count: int = 1) -> None: ...

    def advise(self, sensor: str, fault: str, advice: str) -> None: ...


@dataclass
class _Source:
    name: str
    sensor: Sensor
    platform: Platform
    decoder: Decoder | None = None
    sentences: Sentences | None = None
    lens: Lens | None = None
    """A CameraInfo may come before the type of the camera's own topic is known."""
    segmenter: Segmenter | None = None
    elevations: int = 0
    """Its messages that had one."""
    waiting: deque[tuple[int, Measurements | Beams, str]] = field(default_factory=deque)
    """Each message's arrival, detections and frame, until its pose is known."""


class Intake:
    """Serves every sensor that has a topic. A bad message is counted, and never raises."""

    def __init__(self, parameters: Parameters, ledger: Ledger) -> None:
        self.parameters = parameters
        """May be replaced by a copy whose live parameters differ."""
        self.frame = LocalFrame(parameters.world.origin)
        self.clocks = Clocks()
        self.causes: dict[tuple[str, str], str] = {}
        """The latest explanation of a drop or a note, by sensor and reason."""
        self._ledger, self._tree = ledger, Tree()
        self._own_by_mmsi: dict[str, str] = {}
        self._sources = [
            _Source(name, sensor, Platform(sensor, parameters.world, self._tree, self.frame))
            for name, sensor in parameters.sensors.items()
            if sensor.topic
        ]
        if len(self._sources) > _MOST_SENSORS:
            raise InputError(f"sensors has {len(self._sources)} entries; {_MOST_SENSORS} at most")
        self._types: dict[str, str] = {}
        self._readers: dict[str, list[_Source]] = {}
        for source in self._sources:
            for role, (topic, type_name) in source.sensor.topics.items():
                self._expect(source, role, topic, type_name)
        for topic, type_name in self._types.copy().items():
            if type_name:
                self.declare(topic, type_name)

    @property
    def waiting(self) -> int:
        """How many messages wait for a pose."""
        return sum(len(source.waiting) for source in self._sources)

    def topics(self) -> dict[str, str]:
        """The type of every topic that may be needed; empty where it is not known."""
        placed = all(source.sensor.position or self._geodetic(source) for source in self._sources)
        return self._types | ({} if placed else dict.fromkeys(TF_TOPICS, TF))

    def declare(self, topic: str, type_name: str, blank: Any = None) -> None:
        """Say what a topic carries, with an empty message if one is at hand, or get InputError."""
        for source in self._readers.get(topic, ()):
            source.platform.check(f"sensors.{source.name}", topic, type_name)
            if topic == source.sensor.topic:
                source.decoder = Decoder(source.name, source.sensor, type_name, self.frame)
                if size := source.decoder.max_size:
                    # It needs SciPy, which is slow to import.
                    from fot_tracker.sensors.segments.segmenter import Segmenter

                    source.segmenter = Segmenter(source.name, source.sensor.target, size)
                if blank is not None:
                    source.decoder.try_paths(blank)
        self._types[topic] = type_name
        self._check_origin()

    def receive(self, topic: str, message: Any, arrival: int, type_name: str) -> list[Measurements]:
        """One entry for each message that can now be placed, be it this one or an earlier."""
        if topic in TF_TOPICS:
            add_transforms(self._tree, message, static=topic == TF_TOPICS[1])
        elif self._types.get(topic) != type_name:
            self.declare(topic, type_name)
        for source in self._readers.get(topic, ()):
            try:
                if topic in (source.sensor.pose_topic, source.sensor.heading_topic):
                    source.platform.receive(topic, message, arrival, type_name)
                if topic == source.sensor.camera_info_topic:
                    self._read_lens(source, message)
                if topic == source.sensor.topic:
                    self._decode(source, message, arrival)
            except NoDetection as fault:
                self._drop(source, fault.reason, fault.count, fault.cause)
            except UNREADABLE as error:
                self._drop(source, "unreadable", 1, f"a message on {topic} is malformed: {error}")
        return self.release(arrival)

    def release(self, now: int) -> list[Measurements]:
        """Place what can be placed, and drop what has waited too long."""
        placed = [rows for s in self._sources if s.waiting for rows in self._release(s, now)]
        return sorted(placed, key=lambda rows: rows.stamp[0]) if len(placed) > 1 else placed

    def stream_time(self, now: int) -> int | None:
        """The stamp up to which all data has, as a rule, arrived and been placed."""
        usual = self.clocks.stream_time(now)
        held = (int(source.waiting[0][1].stamp[0]) for source in self._sources if source.waiting)
        return None if usual is None else min([usual, *held])

    def flush(self) -> list[Measurements]:
        """The input has ended, so nothing waits any longer."""
        return self.release(LATEST)

    def restart(self) -> None:
        """The clock jumped back: forget all that moves, and keep static tf."""
        self._tree.clear_moving()
        self.clocks.clear()
        self._own_by_mmsi.clear()
        for source in self._sources:
            source.sentences = None
            source.platform.clear()
            if source.segmenter:
                source.segmenter.forget()
            while source.waiting:
                self._drop(source, "no_pose", len(source.waiting.pop()[1]))

    def _expect(self, source: _Source, role: str, topic: str, type_name: str) -> None:
        type_name, known = full_type(type_name), self._types.get(topic)
        if type_name and known and type_name != known:
            raise InputError(f"sensors.{source.name}.{role}type: {topic} is also given as {known}")
        self._types[topic] = known or type_name
        readers = self._readers.setdefault(topic, [])
        if not readers or readers[-1] is not source:
            readers.append(source)

    def _geodetic(self, source: _Source) -> bool:
        on_gnss = self._types.get(source.sensor.pose_topic) == FIX
        return on_gnss or bool(source.decoder and source.decoder.geodetic)

    def _check_origin(self) -> None:
        geodetic = [source.name for source in self._sources if self._geodetic(source)]
        if self.parameters.world.origin or not geodetic:
            return
        if self.parameters.partition.count > 1:
            raise InputError("world.origin is needed, so that all partitions share one frame")
        for source in self._sources:
            known = source.decoder and source.decoder.locates
            known = known and self._types.get(source.sensor.pose_topic) != ""
            if known and source.name not in geodetic:
                raise InputError(
                    f"world.origin is needed, because sensors.{geodetic[0]} is geodetic "
                    f"and sensors.{source.name} is not"
                )

    def _read_lens(self, source: _Source, info: Any) -> None:
        try:
            source.lens = Lens(info, source.sensor.rectified)
        except ValueError as error:
            self._note(
                source, "unusable_camera_info", f"{source.sensor.camera_info_topic}: {error}"
            )

    def _decode(self, source: _Source, message: Any, arrival: int) -> None:
        assert source.decoder
        source.decoder.lens = source.lens
        stamp, frame = source.decoder.header(message)
        if stamp == 0 and arrival:
            cause = f"{source.sensor.topic} has stamps of 0"
            if source.sensor.zero_stamps == "drop":
                raise NoDetection("zero_stamp", cause=cause)
            self._note(source, "zero_stamp", f"{cause}, so arrival time is used")
        stamp = stamp or arrival
        local: Measurements | Beams
        if "sentence" in source.decoder.paths:
            local, stamp = self._read_sentence(source, source.decoder.sentence(message), stamp)
        elif source.decoder.type == SCAN:
            local = source.decoder.beams(message, stamp)
        else:
            local = self._far_enough(source, source.decoder.detections(message, stamp))
            if source.lens and len(local):
                self._ledger.advise(source.name, "image_size", source.decoder.mismatch)
        shift = round(self.parameters.sensors[source.name].time_offset * SECOND)
        if stamp != LATEST:
            stamp = min(stamp + shift, LATEST)
            if shift:
                np.minimum(local.stamp + shift, LATEST, out=local.stamp)
        if stamp != LATEST:
            self._check_clock(source, self.clocks.offset(source.name, stamp, arrival), len(local))
        if len(local):
            source.waiting.append((arrival, local, frame))

    def _far_enough(self, source: _Source, local: Measurements) -> Measurements:
        decoder = source.decoder
        assert decoder
        if not source.sensor.min_range or decoder.in_world or not decoder.format.from_sensor:
            return local
        ways = local.values[:, :RANGE] - np.nan_to_num(local.sensor_position)
        distances = np.hypot(np.hypot(ways[:, 0], ways[:, 1]), np.nan_to_num(ways[:, 2]))
        near = np.fmin(distances, local.values[:, RANGE]) < source.sensor.min_range
        if near.any() and not source.segmenter:
            self._drop(source, "too_near", int(near.sum()))
        return local[~near]

    def _read_sentence(self, source: _Source, text: str, stamp: int) -> tuple[Measurements, int]:
        """Also the stamp by which to judge the sensor's clock, as a report may be relayed late."""
        source.sentences = sentences = source.sentences or Sentences(self._own_by_mmsi)
        target, own = source.sensor.target, self.parameters.conflicts.own
        names = OwnNames(target or source.name, target or own or source.name)
        if not (report := sentences.read(split(text), stamp, names)):
            return Measurements.join([]), stamp
        return measurements_of([report], [source.name], self.frame), sentences.heard

    def _check_clock(self, source: _Source, ahead: int, count: int) -> None:
        """Stamps that run ahead would make all other data too old, so they are dropped."""
        if ahead:
            given = self.parameters.sensors[source.name].time_offset
            cause = offset_advice(source.name, ahead / SECOND, given)
            if ahead > 0:
                raise NoDetection("clock_ahead", count, cause)
            self._note(source, "clock_behind", cause)

    def _release(self, source: _Source, now: int) -> list[Measurements]:
        placed = []
        while source.waiting:
            arrival, rows, frame = source.waiting[0]
            try:
                if len(world := self._place(source, rows, frame)):
                    placed.append(world)
            except NoDetection as fault:
                self._drop(source, fault.reason, fault.count, fault.cause)
            except NoPose as fault:
                patient = now - arrival <= source.sensor.pose_wait * SECOND
                if fault.pending and patient and len(source.waiting) <= _MOST_WAITING:
                    break
                self._drop(source, "no_pose", 1 if source.segmenter else len(rows), str(fault))
            source.waiting.popleft()
        return placed

    def _place(self, source: _Source, local: Measurements | Beams, frame: str) -> Measurements:
        decoder, segmenter = source.decoder, source.segmenter
        assert decoder
        if isinstance(local, Beams):
            sweep = local.place(partial(source.platform.pose, frame))
        else:
            world = local
            if not decoder.in_world:
                optical = "pixel" in decoder.paths
                world = source.platform.place(local, frame, decoder.format.from_sensor, optical)
                if "course" in decoder.paths:
                    world.values[:, VX:] = local.values[:, VX:]
            if not segmenter:
                if np.isfinite(world.values[:, ELEVATION]).any() and self._on_floor(source):
                    world.values[np.isnan(world.values[:, RANGE]), ELEVATION] = np.nan
                return world
            sweep = sweep_of(world, decoder.max_size)
        assert segmenter
        world = segmenter.targets(sweep, int(local.stamp[0]))
        if segmenter.is_adrift():
            self._ledger.advise(source.name, "walls_move", _ADRIFT.format(source.name))
        if len(world) > source.sensor.max_detections:
            cause = f"{len(world)} targets are more than sensors.{source.name}.max_detections"
            raise NoDetection("too_large", len(world), cause)
        return world

    def _on_floor(self, camera: _Source) -> bool:
        """Whether a scanner, which gives no height, places the targets. An elevation with no range
        then only says how much of a person is in view. A sensor not yet heard may be a scanner."""
        camera.elevations += 1
        early = camera.elevations <= _FIRST_IMAGES
        return not self.parameters.world.dimensions and any(
            each.segmenter
            or (early and not (each.decoder or each.sensor.target or each.sensor.camera_info_topic))
            for each in self._sources
        )

    def _drop(self, source: _Source, reason: str, count: int, cause: str = "") -> None:
        self._ledger.drop(source.name, reason, count)
        self._explain(source.name, reason, cause)

    def _note(self, source: _Source, fault: str, cause: str) -> None:
        self._ledger.note(source.name, fault)
        self._explain(source.name, fault, cause)

    def _explain(self, sensor: str, reason: str, cause: str) -> None:
        if cause:
            if (sensor, reason) not in self.causes:
                _log.warning("%s: %s", sensor, cause)
            self.causes[sensor, reason] = cause
