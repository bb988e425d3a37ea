"""Recognises the columns of a CSV file, and their units, from its header."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fot_tracker.errors import InputError

_TIME = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LENGTH = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "nmi": 1852.0}
_SPEED = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kn": 1852 / 3600}
_ANGLE = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}
_HEADING = _ANGLE | {"compass": -math.pi / 180}
_DEGREES = {"deg": 1.0, "degrees": 1.0, "rad": 180 / math.pi}

_KNOWN: dict[str, tuple[dict[str, float], str]] = {
    "time": (_TIME, "timestamp stamp t datetime basedatetime epoch unixtime"),
    "sensor": ({}, "sensorid sensorname anchor anchorid"),
    "target": ({}, "targetid targetname mmsi icao24 icao trackid tag tagid"),
    "x": (_LENGTH, "posx positionx east easting"),
    "y": (_LENGTH, "posy positiony north northing"),
    "z": (_LENGTH, "posz positionz"),
    "range": (_LENGTH, "distance"),
    "bearing": (_HEADING, "azimuth az"),
    "elevation": (_ANGLE, "el"),
    "range_rate": (_SPEED, "radialvelocity"),
    "latitude": (_DEGREES, "lat"),
    "longitude": (_DEGREES, "lon long lng"),
    "altitude": (_LENGTH, "alt"),
    "sensor_x": (_LENGTH, "anchorx"),
    "sensor_y": (_LENGTH, "anchory"),
    "sensor_z": (_LENGTH, "anchorz"),
    "sensor_yaw": (_HEADING, ""),
}
"""Each column's units, and its other names."""
_MEASURED = ("x", "latitude", "range", "bearing", "elevation", "range_rate")
_PAIRS = (("x", "y"), ("latitude", "longitude"), ("sensor_x", "sensor_y"))


@dataclass(frozen=True)
class Column:
    index: int
    unit: str
    """Empty if nobody said."""
    scale: float
    """Turns its numbers into seconds, metres and radians, or degrees of latitude and longitude."""


def check_options(headers: Mapping[str, str], units: Mapping[str, str]) -> None:
    """Refuse a --column or --unit for a column that we do not have."""
    for option, names in (("--column", headers), ("--unit", units)):
        for name in set(names) - set(_KNOWN):
            raise InputError(f"{option} {name}: the columns are {', '.join(_KNOWN)}")


def recognise(cells: Sequence[str], headers: Mapping[str, str]) -> dict[str, list[tuple[int, str]]]:
    """For each of our columns, the index and unit of the cells that fit it best.

    `headers` names some columns outright; an empty header leaves that column out.
    """
    taken = {_plain(header) for header in headers.values()}
    found = {}
    for name, (units, others) in _KNOWN.items():
        if name in headers:
            wanted = _plain(headers[name])
            fits = [(i, _unit(c, units)) for i, c in enumerate(cells) if _plain(c) == wanted != ""]
        else:
            free = [(i, cell) for i, cell in enumerate(cells) if _plain(cell) not in taken]
            fits = _named(free, [_plain(name)], units) or _named(free, others.split(), units)
        if fits:
            found[name] = fits
    return found


def layout(
    cells: Sequence[str], headers: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, Column]:
    """The columns of a header, by our names, or an InputError that says what is missing."""
    found = recognise(cells, headers)
    among = "among " + (", ".join(repr(cell.strip()[:30]) for cell in cells[:20]) or "nothing")
    for name, header in headers.items():
        if header and name not in found:
            raise InputError(f"there is no column {header!r} {among}")
    missing = [b for pair in _PAIRS for a, b in (pair, pair[::-1]) if a in found and b not in found]
    for name in ["time"] * ("time" not in found) + missing:
        raise InputError(f"there is no {name} column {among}; name it with --column {name}=HEADER")
    if not any(name in found for name in _MEASURED):
        raise InputError(
            f"there is no column of {', '.join(_MEASURED)} {among}; "
            "name one with --column NAME=HEADER"
        )
    columns = {}
    for name, ((index, unit), *rivals) in found.items():
        if rivals:
            both = f"{cells[index]!r} and {cells[rivals[0][0]]!r}"
            raise InputError(f"{both} could both be {name}; choose with --column {name}=HEADER")
        unit, known = units.get(name, unit), _KNOWN[name][0]
        if unit and unit not in known:
            choices = ", ".join(known) or "none"
            raise InputError(f"{name} has the unit {unit!r}; --unit {name}=UNIT takes {choices}")
        columns[name] = Column(index, unit, known.get(unit, 1.0))
    return columns


def units_of_row(cells: Sequence[str], columns: Mapping[str, Column]) -> dict[str, str]:
    """The units in a row below the header, if that is what it holds."""
    own = {name: cells[c.index] for name, c in columns.items() if c.index < len(cells)}
    if re.search(r"\d", own.get("time", "")):
        return {}
    said = {name: _folded(cell).strip("([ ])") for name, cell in own.items()}
    return {name: unit for name, unit in said.items() if unit in _KNOWN[name][0]}


def _named(
    cells: list[tuple[int, str]], names: list[str], units: Mapping[str, float]
) -> list[tuple[int, str]]:
    fits = []
    for index, cell in cells:
        unit = _unit(cell, units)
        if _plain(cell) in names:
            fits.append((index, ""))
        elif unit and _plain(cell).removesuffix(_plain(unit)) in names:
            fits.append((index, unit))
    return fits


def _unit(cell: str, units: Mapping[str, float]) -> str:
    """What stands in brackets at the end, or a known unit after an underscore or a space."""
    text = _folded(cell)
    if units and (bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$", text)):
        return bracketed[1]
    return next((unit for unit in units if text.endswith((f"_{unit}", f" {unit}"))), "")


def _folded(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).casefold()
    return text.replace("°", " deg").replace("μ", "u").strip()


def _plain(cell: str) -> str:
    return re.sub(r"[\W_]", "", _folded(cell))
