"""Zstandard, from the module that rosbags brings along."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import BinaryIO

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_BLOCK = 1 << 20


def unpack(data: bytes) -> bytes:
    """As much of one frame as is there."""
    return zstd.ZstdDecompressor().decompress(data)


def unpack_file(source: BinaryIO, target: BinaryIO) -> None:
    """Up to any damage."""
    with zstd.ZstdFile(source) as packed, suppress(zstd.ZstdError, EOFError):
        while block := packed.read1(_BLOCK):
            target.write(block)
