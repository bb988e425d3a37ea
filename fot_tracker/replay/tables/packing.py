"""Opens a text file that may be packed, and names the formats that are no table."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from fot_tracker.errors import InputError
from fot_tracker.replay.bags.signatures import BAG_NAME
from fot_tracker.text import as_text

_BINARY = {
    b"PAR1": "Parquet",
    b"\x89HDF": "HDF5",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"MATLAB": "a MATLAB file",
    b"ULog": "a PX4 log",
    b"BZh": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
}
_MARKUP = {b"<gpx": "GPX", b"<kml": "KML", b"<?xml": "XML", b"FeatureCollection": "GeoJSON"}
_WORKBOOKS = {"xl/workbook.xml": "an Excel workbook", "content.xml": "an OpenDocument file"}


class Opened(NamedTuple):
    text: io.TextIOWrapper
    stored: Any
    size: int

    def share(self) -> float:
        """Of the stored file, that has been read."""
        return self.stored.tell() / self.size if self.size else 0.0


@contextmanager
def open_packed(path: Path, encoding: str | None) -> Iterator[Opened]:
    """Plain, gzip or zip. An InputError from within the block gets the file's name."""
    try:
        with ExitStack() as stack:
            binary: Any = stack.enter_context(path.open("rb"))
            stored, start = binary, binary.peek(4)[:4]
            if start.startswith(b"\x1f\x8b"):
                binary = stack.enter_context(gzip.open(stored))
            elif start == b"PK\3\4":
                binary = stack.enter_context(_only_member(zipfile.ZipFile(stored)))
            _refuse_other_formats(binary.peek(512)[:512])
            yield Opened(as_text(binary, encoding), stored, path.stat().st_size)
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is packed, and damaged: {error}") from None


def _only_member(archive: zipfile.ZipFile) -> Any:
    names = [one.filename for one in archive.infolist() if not one.is_dir()]
    for name in _WORKBOOKS.keys() & names:
        raise _not_a_table(_WORKBOOKS[name])
    names = [name for name in names if not Path(name).name.startswith(".")]
    if any(BAG_NAME.search(Path(name).name) for name in names):
        raise InputError("it holds a bag; unpack that first")
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))] or names
    if len(tables) != 1:
        listed = ", ".join(tables[:5]) or "nothing"
        raise InputError(f"it holds {len(tables)} files ({listed}); unpack them for `batch`")
    try:
        return archive.open(tables[0])
    except RuntimeError as error:  # A password, or an unknown compression.
        raise InputError(str(error)) from None


def _refuse_other_formats(start: bytes) -> None:
    for mark, name in _BINARY.items():
        if start.startswith(mark):
            raise _not_a_table(name)
    text = start.lstrip(b"\xef\xbb\xbf \t\r\n")
    if text.startswith((b"<", b"{", b"[{", b"[\n")):
        known = [name for mark, name in _MARKUP.items() if mark in text]
        if known or not text.startswith(b"<"):
            raise _not_a_table(known[0] if known else "JSON")


def _not_a_table(name: str) -> InputError:
    return InputError(f"this is {name}, which cannot be read; convert it to CSV")
