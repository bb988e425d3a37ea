"""Runs the command line in this process, and writes real bags."""

import csv
import json
import signal
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from fot_tracker.cli import main

with suppress(ImportError):  # The tests that need it are then left out.
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore


@dataclass
class Outcome:
    status: int
    out: Path
    printed: str
    errors: str

    def text(self, name="filtered.csv"):
        assert self.status == 0, self.errors
        return (self.out / name).read_text(encoding="utf-8")

    def rows(self, stream="filtered"):
        return list(csv.DictReader(self.text(f"{stream}.csv").splitlines(keepends=True)))

    def numbers(self, *columns, stream="filtered"):
        return np.array([[row[column] for column in columns] for row in self.rows(stream)], float)

    @property
    def summary(self):
        return json.loads(self.text("summary.json"))

    def refused(self, *causes):
        assert self.status == 2
        assert all(cause in self.errors for cause in causes), self.errors


@pytest.fixture
def command(capsys, caplog):
    def run(*words, out=None):
        caplog.clear()
        status = main([str(word) for word in words])
        printed, errors = capsys.readouterr()
        return Outcome(status, out, printed, caplog.text + errors)

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def replay(tmp_path, command):
    """Takes a path or a CSV file's content, then options, then parameters by key."""
    numbers = count()

    def run(source, *options, out=None, settings=None):
        out = out or tmp_path / f"out{next(numbers)}"
        if not isinstance(source, Path):
            content, source = source, tmp_path / "input.csv"
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        sets = [f"--set={key}={value}" for key, value in (settings or {}).items()]
        return command("replay", source, "--out", out, *options, *sets, out=out)

    return run


class Recorder:
    """Collects messages, and saves them in any kind of bag."""

    def __init__(self, folder, store=None):
        self.folder, self.messages = folder, []
        self.store = get_typestore(store or Stores.ROS2_JAZZY)

    def make(self, kind, **given):
        """Fields that are not given are zero; a dict fills a nested message."""
        fields = {}
        for name, (node, detail) in self.store.fielddefs[kind][1]:
            value = given.get(name)
            if node.name == "NAME":
                value = self.make(detail, **(value or {}))
            elif node.name == "BASE":
                value = value or ("" if detail[0] == "string" else 0)
            elif detail[0][0].name == "NAME":
                value = [self.make(detail[0][1], **item) for item in value or []]
            elif value is None:
                value = np.zeros(detail[1] if node.name == "ARRAY" else 0, detail[0][1][0])
            fields[name] = value
        return self.store.types[kind](**fields)

    @staticmethod
    def header(stamp, frame="map"):
        return {"stamp": {"sec": stamp // 10**9, "nanosec": stamp % 10**9}, "frame_id": frame}

    def add(self, topic, kind, stamp, frame="map", delay=10**6, **fields):
        message = self.make(kind, header=self.header(stamp, frame), **fields)
        self.messages.append((stamp + delay, topic, message))

    def save(self, name, storage="MCAP", compression="NONE", part=slice(None)):
        path = self.folder / name
        if storage == "ROS1":
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
            writer.chunk_threshold = 2000
            if compression != "NONE":
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = self.store.serialize_cdr
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            links = {}
            for arrival, topic, message in sorted(self.messages, key=lambda m: m[0])[part]:
                kind = message.__msgtype__
                if topic not in links:
                    links[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(links[topic], arrival, serialize(message, kind))
        return path


@pytest.fixture
def recorder(tmp_path):
    return lambda *store: Recorder(tmp_path, *store)
