"""Reads what is left of a damaged bag file, front to back and without its index.

rosbags needs the index, which a recorder writes last. Each reader here yields messages up to
the damage, and then raises some error. It ends without one if the file was merely unusual.
"""

from __future__ import annotations

import bz2
import io
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from fot_tracker.replay.bags import zstd
from fot_tracker.replay.bags.records import Link, Record, Wanted
from fot_tracker.sensors.formats import full_type
from fot_tracker.stamps import SECOND

_LARGEST_RECORD = 1 << 31
_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = range(2, 7)
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


def sqlite(path: Path, wanted: Wanted) -> Iterator[Record]:
    """A journal beside the file is played into it, so then `path` must be a copy."""
    journal = any(path.parent.glob(f"{path.name}-*"))
    mode = "mode=rw" if journal else "immutable=1"
    with closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as database:
        # This lets SQLite open a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        definitions: dict[str, str] = {}
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions.update(database.execute(query))
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        links = {
            number: link
            for number, topic, kind, encoding in topics
            if wanted(link := Link(topic, kind, definitions.get(kind, ""), encoding))
        }
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for number, arrival, data in database.execute(query):
            if number is None:
                raise EOFError  # SQLite has filled up a page that was cut with zeros.
            if number in links:
                yield Record(links[number], arrival, data)
        pages, size = (
            database.execute(f"PRAGMA {p}").fetchone()[0] for p in ("page_count", "page_size")
        )
    if journal or pages * size > path.stat().st_size:
        raise EOFError


def mcap(path: Path, wanted: Wanted) -> Iterator[Record]:
    schemas = {0: ("", "")}
    links = {}
    with path.open("rb") as file:
        file.seek(len(b"\x89MCAP0\r\n"))
        for kind, body in _mcap_records(file):
            if kind == _MCAP_SCHEMA:
                number, name, _ = _number(body, "H"), _text(body), _text(body)
                schemas[number] = full_type(name), _text(body)
            elif kind == _MCAP_CHANNEL:
                number, schema = _number(body, "H"), schemas[_number(body, "H")]
                if wanted(link := Link(_text(body), *schema, _text(body))):
                    links[number] = link
            elif kind == _MCAP_MESSAGE:
                number, _, arrival, _ = struct.unpack("<HIQQ", body.read(22))
                if number in links:
                    yield Record(links[number], arrival, body.read())
            elif kind == _MCAP_FOOTER:
                return
    raise EOFError


def _mcap_records(file: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while kind := file.read(1):
        size = _number(file, "Q")
        if kind[0] == _MCAP_CHUNK:
            *_, plain_size, checksum = struct.unpack("<QQQI", file.read(28))
            compression = _text(file)
            chunk = _unpacked(file, _number(file, "Q"), compression)
            if len(chunk) == plain_size and checksum not in (0, zlib.crc32(chunk)):
                raise EOFError
            yield from _mcap_records(io.BytesIO(chunk))
        else:
            yield kind[0], io.BytesIO(_exactly(file, size))


def ros1(path: Path, wanted: Wanted) -> Iterator[Record]:
    links = {}
    with path.open("rb") as file:
        file.readline()
        for header, data in _ros1_records(file):
            if header["op"] == _ROS1_CONNECTION:
                fields = _ros1_fields(data)
                kind = full_type(fields["type"].decode())
                definition = fields["message_definition"].decode()
                if wanted(link := Link(header["topic"].decode(), kind, definition, "ros1")):
                    links[header["conn"]] = link
            elif header["op"] == _ROS1_MESSAGE and header["conn"] in links:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield Record(links[header["conn"]], seconds * SECOND + nanoseconds, data)
    raise EOFError  # rosbags reads every whole ROS 1 bag.


def _ros1_records(file: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while start := file.read(4):
        header = _ros1_fields(_exactly(file, int.from_bytes(start, "little")))
        size = _number(file, "I")
        if header["op"] == _ROS1_CHUNK:
            # The size of the chunk that was being written is still 0.
            chunk = _unpacked(file, size or 1 << 26, header["compression"].decode())
            yield from _ros1_records(io.BytesIO(chunk))
        else:
            yield header, _exactly(file, size)


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields, source = {}, io.BytesIO(data)
    while source.tell() < len(data):
        name, _, value = _exactly(source, _number(source, "I")).partition(b"=")
        fields[name.decode()] = value
    return fields


def _unpacked(file: BinaryIO, size: int, compression: str) -> bytes:
    """As much of a chunk as is there."""
    data = file.read(min(size, _LARGEST_RECORD))
    if compression == "zstd":
        data = zstd.unpack(data)
    elif compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data)
    elif compression == "bz2":
        data = bz2.BZ2Decompressor().decompress(data)
    return data


def _exactly(file: BinaryIO, size: int) -> bytes:
    if size > _LARGEST_RECORD or len(data := file.read(size)) < size:
        raise EOFError
    return data


def _number(file: BinaryIO, code: str) -> int:
    return struct.unpack(f"<{code}", file.read(struct.calcsize(code)))[0]


def _text(file: BinaryIO) -> str:
    return _exactly(file, _number(file, "I")).decode()
