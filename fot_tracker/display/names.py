"""What the output topics and frames are called."""

from __future__ import annotations

import re
import zlib


def forecast_topics(horizons: int) -> list[str]:
    """forecast, forecast_2, and so on."""
    return ["forecast" + f"_{index + 1}" * (index > 0) for index in range(horizons)]


def token(name: str) -> str:
    """A target's name as one part of a topic or frame. Different names stay different."""
    if len(name) <= 64 and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        return name
    if re.fullmatch(r"[0-9]{1,60}", name):
        return f"id_{name}"
    if re.fullmatch(r"#[0-9]+", name):
        return f"track_{name[1:]}"
    words = "_".join(re.findall(r"[A-Za-z0-9]+", name[:48]))
    return "_".join(filter(None, ["id", words, f"{checksum(name):08x}"]))


def checksum(name: str) -> int:
    """The same in every process, as `hash` is not."""
    return zlib.crc32(name.encode(errors="replace"))
