"""Text in the encodings that editors and spreadsheets save, and text for a terminal."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fot_tracker.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def open_text(path: Path) -> io.TextIOWrapper:
    return as_text(path.open("rb"), None)


def as_text(binary: Any, encoding: str | None) -> io.TextIOWrapper:
    """Decode by the byte-order mark, else as `encoding` or UTF-8. All line ends become \\n.

    Bytes that do not decode become lone surrogates, so that they matter only where they are
    used: see `is_garbled`.
    """
    start = binary.peek(4)[:4]
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    unmarked = {(0, 2): "utf-16-be", (1, 3): "utf-16-le"}
    zeros = tuple(index for index, byte in enumerate(start) if not byte)
    chosen = marked or encoding or next((n for z, n in unmarked.items() if z == zeros), "utf-8")
    wide = chosen.lower().startswith(("utf-16", "utf-32"))
    try:
        return io.TextIOWrapper(binary, chosen, errors="replace" if wide else "surrogateescape")
    except LookupError:
        binary.close()
        raise InputError(f"{encoding} is not a known text encoding") from None


def is_garbled(text: str) -> bool:
    """Whether the text holds bytes that `open_text` could not decode."""
    return not text.isascii() and any("\udc80" <= letter <= "\udcff" for letter in text)


def comment(text: str) -> str:
    """As one line of a YAML file, whatever it holds."""
    return f"# {''.join(letter if letter.isprintable() else '?' for letter in text)}".rstrip()


def aligned(rows: Sequence[Sequence[str]], sides: str) -> Iterator[str]:
    """As columns. `sides` has a < or a > for each."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(f"{c:{side}{w}}" for c, side, w in zip(row, sides, widths, strict=True))
