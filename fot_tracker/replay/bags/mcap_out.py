"""Writes the node's output topics to an MCAP file, for RViz, Foxglove and `ros2 bag`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from fot_tracker.display.messages import Messages
from fot_tracker.display.picture import Picture
from fot_tracker.estimates import Estimates
from fot_tracker.measurements import Measurements
from fot_tracker.replay.paths import groups
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

PICTURE_PERIOD = SECOND // 5
"""In stamp time. The tracker is fed no more than this at once, so that it can be drawn."""
_NODE = "/fot_tracker"


@contextmanager
def mcap_file(path: Path, tracker: Tracker) -> Iterator[Topics]:
    folder = path.with_suffix("")
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        yield Topics(writer, tracker)
    (folder / path.name).rename(path)
    (folder / "metadata.yaml").unlink()
    folder.rmdir()


class Topics:
    """A message is recorded at the stamp when it was issued."""

    def __init__(self, writer: Writer, tracker: Tracker) -> None:
        self._writer, self._tracker = writer, tracker
        self._store = get_typestore(Stores.LATEST)
        self._messages = Messages(self._new, tracker)
        self._picture = Picture(self._messages, tracker)
        self._links: dict[str, Any] = {}
        self._drawn: int | None = None

    def write(self, estimates: Estimates, measurements: Measurements) -> None:
        """Call it with what the tracker has just returned, and what it was given."""
        if estimates.restarted:
            self._picture.clear()
        for topic, states, yaws in self._messages.streams(estimates):
            odometry = self._messages.odometry(states, yaws)
            for issued, message in zip(states.issued.tolist(), odometry, strict=True):
                self._record(topic, issued, message)
        for _, own in groups(measurements.sensor):
            stamps = measurements.stamp[own]
            self._picture.detections.add(measurements[own[stamps == stamps[-1]]])
        if len(estimates.filtered):
            self._draw(int(estimates.filtered.issued.max()))

    def _draw(self, now: int) -> None:
        if now // PICTURE_PERIOD == self._drawn:
            return
        self._drawn = now // PICTURE_PERIOD
        self._messages.headings.keep(track.name for track in self._tracker.tracks())
        self._record("markers", now, self._picture.markers(now))
        self._record("trajectories", now, self._messages.trajectories(now))
        if self._tracker.parameters.conflicts.distance:
            self._record("conflicts", now, self._messages.conflicts(self._tracker.conflicts(), now))

    def _record(self, topic: str, stamp: int, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in self._links:
            name = f"{_NODE}/{topic}"
            self._links[topic] = self._writer.add_connection(name, kind, typestore=self._store)
        self._writer.write(
            self._links[topic], max(stamp, 0), self._store.serialize_cdr(message, kind)
        )

    def _new(self, type_name: str, /, **fields: Any) -> Any:
        """A rosbags message, which unlike rclpy's has no defaults of its own."""
        for name, (node, detail) in self._store.fielddefs[type_name][1]:
            if name not in fields:
                fields[name] = self._blank(node, detail)
        if type_name == "geometry_msgs/msg/Quaternion" and not any(fields.values()):
            fields["w"] = 1.0
        return self._store.types[type_name](**fields)

    def _blank(self, node: Nodetype, detail: Any) -> Any:
        if node == Nodetype.NAME:
            return self._new(detail)
        if node == Nodetype.BASE:
            return "" if detail[0] == "string" else 0
        (inner, element), length = detail
        if inner == Nodetype.NAME or element[0] == "string":
            return []
        return np.zeros(length if node == Nodetype.ARRAY else 0, element[0])
