"""Streams a bag's records: SQLite, MCAP or ROS 1; whole, split, compressed or cut off."""

from __future__ import annotations

import logging
import re
import shutil
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from rosbags import rosbag1, rosbag2

from fot_tracker.errors import InputError
from fot_tracker.replay.bags import salvage, zstd
from fot_tracker.replay.bags.records import Link, Record, Wanted
from fot_tracker.replay.bags.signatures import BAG_NAME, ZSTD, is_bag, storage_of

_SALVAGE: dict[str, Callable[[Path, Wanted], Iterator[Record]]] = {
    ".db3": salvage.sqlite,
    ".mcap": salvage.mcap,
    ".bag": salvage.ros1,
}
_log = logging.getLogger(__name__)


class Bag:
    """A bag's folder, or one of its files. The files are opened one at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.links: dict[str, Link] = {}
        """By topic, from the files that have been opened."""
        self.damaged: list[str] = []
        """Files that are missing, or that could be read only in part."""
        self.progress = 0.0
        if not is_bag(path):
            raise InputError(f"{path} {'is not a bag' if path.exists() else 'does not exist'}")
        self._files = self._files_in(path) if path.is_dir() else [path]
        self._share = 0.0

    def records(self, topics: Container[str] | None = None) -> Iterator[Record]:
        """The messages of these topics, or of all, in the order of recording."""

        def wanted(link: Link) -> bool:
            self.links.setdefault(absolute(link.topic), link)
            return topics is None or absolute(link.topic) in topics

        for index, file in enumerate(self._files):
            self._share = 0.0
            for record in self._read(file, wanted):
                self.progress = (index + self._share) / len(self._files)
                yield record
        if self.damaged and not self.links:
            raise InputError(f"{self.path} is damaged, and none of it can be read")

    def _files_in(self, folder: Path) -> list[Path]:
        names = {path.name for path in folder.iterdir() if BAG_NAME.search(path.name)}
        # `ros2 bag play` leaves unpacked copies.
        names -= {name.removesuffix(".zstd") for name in names if name.endswith(".zstd")}
        if not names:
            raise InputError(f"{folder} holds no .db3, .mcap or .bag file")
        present = {name.removesuffix(".zstd") for name in names}
        for name in _listed_files(folder):
            if name.removesuffix(".zstd") not in present:
                self._report(folder / name, "is missing; the other files are used")
        by_number = sorted(names, key=lambda n: re.sub(r"\d+", lambda d: d[0].zfill(20), n))
        return [folder / name for name in by_number]

    def _read(self, file: Path, wanted: Wanted) -> Iterator[Record]:
        with TemporaryDirectory() as scratch:
            plain = _plain_copy(file, Path(scratch))
            count = 0
            # A journal holds messages that the recorder had yet to move into the database.
            if plain.suffix in _SALVAGE and not _journals(file):
                with suppress(Exception):  # Damage shows as any kind of error.
                    for record in self._indexed(plain, wanted):
                        count += 1
                        yield record
                    return
            try:
                for record in _SALVAGE[plain.suffix](plain, wanted):
                    if (count := count - 1) < 0:
                        yield record
            except Exception:
                self._report(file, "is cut off or damaged; its readable part is used")

    def _indexed(self, path: Path, wanted: Wanted) -> Iterator[Record]:
        reader: Any = (rosbag1 if path.suffix == ".bag" else rosbag2).Reader(path)
        with reader:
            links = {}
            for one in reader.connections:
                encoding = getattr(one.ext, "serialization_format", "ros1")
                if wanted(link := Link(one.topic, one.msgtype, one.msgdef.data, encoding)):
                    links[one.id] = link
            chosen = [one for one in reader.connections if one.id in links]
            total = max(sum(one.msgcount for one in chosen), 1)
            for count, (one, arrival, data) in enumerate(reader.messages(chosen) if links else ()):
                self._share = min(count / total, 1.0)
                yield Record(links[one.id], arrival, data)

    def _report(self, file: Path, fault: str) -> None:
        if file.name not in self.damaged:
            self.damaged.append(file.name)
            _log.warning("%s %s", file, fault)


def absolute(topic: str) -> str:
    """ROS 1 bags may leave out the leading slash."""
    return topic if topic.startswith("/") else f"/{topic}"


def _listed_files(folder: Path) -> list[str]:
    """What metadata.yaml lists. All else that it says is also in the files themselves."""
    try:
        metadata = yaml.load((folder / "metadata.yaml").read_bytes(), yaml.BaseLoader)
        return [
            Path(p).name for p in metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        ]
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return []


def _journals(file: Path) -> list[Path]:
    beside = (file.with_name(f"{file.name}-{kind}") for kind in ("wal", "journal"))
    return [path for path in beside if path.exists() and path.stat().st_size]


def _plain_copy(file: Path, scratch: Path) -> Path:
    """The file unpacked, or a link to it, named for what it holds. It has no suffix if unknown."""
    copy = scratch / "part"
    with file.open("rb") as source:
        if source.peek(4).startswith(ZSTD):
            with copy.open("wb") as target:
                zstd.unpack_file(source, target)
        elif _journals(file):
            shutil.copyfile(file, copy)
        else:
            copy.symlink_to(file.resolve())
    copy = copy.rename(copy.with_suffix(storage_of(copy)))
    for journal in _journals(file):
        shutil.copyfile(journal, f"{copy}{journal.name.removeprefix(file.name)}")
    return copy
