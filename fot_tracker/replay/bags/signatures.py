"""Tells bags from CSV files, without the cost of importing a bag reader."""

from __future__ import annotations

import re
from pathlib import Path

ZSTD = b"\x28\xb5\x2f\xfd"
BAG_NAME = re.compile(r"^[^.].*\.(db3|mcap|bag)(\.zstd|\.active)?$", re.IGNORECASE)
_STORAGES = {b"SQLite format 3": ".db3", b"\x89MCAP": ".mcap", b"#ROSBAG": ".bag"}


def storage_of(file: Path) -> str:
    """The usual suffix for what the file holds, or "" if it is no bag."""
    with file.open("rb") as source:
        start = source.read(16)
    return next((suffix for mark, suffix in _STORAGES.items() if start.startswith(mark)), "")


def is_bag(path: Path) -> bool:
    return path.is_dir() or bool(
        BAG_NAME.search(path.name) or (path.is_file() and storage_of(path))
    )
