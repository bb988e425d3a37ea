"""Finds the sentence in a line, among tag blocks and whatever a logger has added."""

from __future__ import annotations

import re
from functools import reduce
from typing import NamedTuple

from fot_tracker.sensors.formats import NoDetection
from fot_tracker.stamps import LATEST, SECOND

_SENTENCE = re.compile(r"((?:\\[^\\]*\\){0,4})([$!][A-Z][A-Z0-9]{3,9}(?:,[^*]*|(?=\*))(?:\*\w\w)?)")
_UNIX_TIME = re.compile(r"(?<![\w.])([1-3]\d{9})(?:((?:\d{3}){1,3})|\.(\d+))?(?![\w.])")
"""In seconds, milliseconds, microseconds or nanoseconds."""


class Line(NamedTuple):
    sentence: str
    around: str
    """The logger's text before and after it."""
    station: str
    tagged: int | None
    """The source and the time that a tag block gives."""

    @property
    def kind(self) -> str:
        """Such as RMC. Empty for a maker's own sentence, whose letters mean something else."""
        address = self.sentence[1:-3].partition(",")[0]
        return address[2:] if address[0] != "P" else ""

    @property
    def logged(self) -> int | None:
        """A Unix time that the logger has added."""
        if not (found := _UNIX_TIME.search(self.around)):
            return None
        fraction = (found[2] or found[3] or "")[:9].ljust(9, "0")
        return int(found[1]) * SECOND + int(fraction)


def has_sentence(text: str) -> bool:
    """With a checksum, be that right or not."""
    return bool((found := _SENTENCE.search(text)) and "*" in found[2])


def split(text: str) -> Line:
    """A damaged line raises NoDetection."""
    if not (found := _SENTENCE.search(text)):
        raise NoDetection("unreadable", cause=f"{text.strip()[:40]!r} is no NMEA sentence")
    sentence, blocks = found[2], [block for block in found[1].split("\\") if block]
    if not all(map(_is_intact, [sentence[1:], *blocks])):
        raise NoDetection("bad_checksum", cause=f"{sentence[:40]!r} has a bad checksum")
    tags = dict(re.findall(r"\b([sc]):([^,*]*)", ",".join(blocks)))
    around = f"{text[: found.start()]} | {text[found.end() :]}"
    return Line(sentence, around, tags.get("s", ""), _stamp_of(tags.get("c", "")))


def _is_intact(text: str) -> bool:
    """One with no checksum is taken to be cut off."""
    body, _, checksum = text.partition("*")
    return f"{reduce(int.__xor__, body.encode(errors='replace'), 0):02X}" == checksum.upper()


def _stamp_of(tag: str) -> int | None:
    """Stations write seconds or milliseconds since 1970, and 0 if they do not know."""
    count = int(found[0]) if (found := re.match(r"\d{1,18}", tag)) else 0
    return min(count * (SECOND if count < 10**11 else SECOND // 1000), LATEST) or None
