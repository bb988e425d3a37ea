"""Recognises the columns of a table, and their units, from its header."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from fot_tracker.errors import InputError
from fot_tracker.sensors.geodesy import KNOT

_TIME = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME |= {"days": 86400.0, "dmy": 1.0, "mdy": 1.0, "ymd": 1.0}
_LENGTH = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "nmi": 1852.0}
_SPEED = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kn": KNOT, "kts": KNOT, "knots": KNOT}
_ANGLE = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}
_HEADING = _ANGLE | {"compass": -math.pi / 180}
_DEGREES = {"deg": 1.0, "degrees": 1.0, "rad": 180 / math.pi, "e7": 1e-7, "e6": 1e-6}

_KNOWN: dict[str, tuple[dict[str, float], str]] = {
    "time": (_TIME, "timestamp stamp t datetime basedatetime epoch unixtime | utc gpstime date"),
    "date": ({}, ""),
    "sensor": ({}, "sensorid sensorname anchor anchorid"),
    "target": (
        {},
        "targetid targetname mmsi icao24 icao trackid tag tagid | individuallocalidentifier "
        "vehicleid vehicle vesselid shipid objectid agentid robotid personid pedestrianid "
        "| deviceid taglocalidentifier callsign",
    ),
    "x": (_LENGTH, "posx positionx east easting | tx"),
    "y": (_LENGTH, "posy positiony north northing | ty"),
    "z": (_LENGTH, "posz positionz | tz"),
    "range": (_LENGTH, "distance"),
    "bearing": (_HEADING, "azimuth az"),
    "elevation": (_ANGLE, "el"),
    "range_rate": (_SPEED, "radialvelocity"),
    "latitude": (_DEGREES, "lat | locationlat gpslat gpslatitude positionlat"),
    "longitude": (_DEGREES, "lon long lng | locationlong gpslon gpslongitude positionlong"),
    "lat_lon": (
        {"lat_first": 1.0, "lon_first": 1.0},
        "latlng latlong | position location coordinates",
    ),
    "north_south": ({}, "ns latdir latns lathemisphere latitudehemisphere"),
    "east_west": ({}, "ew londir lonew lonhemisphere longitudehemisphere"),
    "altitude": (_LENGTH, "alt"),
    "sensor_x": (_LENGTH, "anchorx"),
    "sensor_y": (_LENGTH, "anchory"),
    "sensor_z": (_LENGTH, "anchorz"),
    "sensor_yaw": (_HEADING, ""),
    "vx": (_SPEED, "velx velocityx"),
    "vy": (_SPEED, "vely velocityy"),
    "vz": (_SPEED, "velz velocityz"),
    "sog": ({"kn": KNOT} | _SPEED, "speedoverground"),
    "cog": ({"deg": math.pi / 180} | _ANGLE, "courseoverground"),
}
"""Each column's units, the usual one first, and its other names, the surer ones before a bar."""
_MEASURED = ("x", "latitude", "lat_lon", "range", "bearing", "elevation", "range_rate")
_PAIRS = (("x", "y"), ("latitude", "longitude"), ("sensor_x", "sensor_y"))
_SPARE = {"vx": "vy", "vy": "vx", "vz": "vx", "sog": "cog", "cog": "sog"}
_SPARE |= {"north_south": "latitude", "east_west": "longitude"}
"""Columns that are left out if anything about them is unclear, each with one that it needs."""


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


def usual_unit(name: str) -> str:
    return next(iter(_KNOWN[name][0]), "")


def recognise(cells: Sequence[str], headers: Mapping[str, str]) -> dict[str, list[tuple[int, str]]]:
    """For each of our columns, the index and unit of the cells that fit it best.

    `headers` names some columns outright; an empty header leaves that column out.
    """
    taken = {_plain(header) for header in headers.values()}
    free = [(index, cell) for index, cell in enumerate(cells) if _plain(cell) not in taken]
    found = {}
    for name, (units, others) in _KNOWN.items():
        if name in headers:
            wanted = _plain(headers[name])
            fits = [(i, _unit(c, units)) for i, c in enumerate(cells) if _plain(c) == wanted != ""]
        else:
            ranks = ([_plain(name)], *(rank.split() for rank in others.split("|")))
            fits = next(filter(None, (_named(free, names, units) for names in ranks)), [])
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
    if "lat_lon" not in headers and found.keys() & {*_MEASURED} - {"lat_lon"}:
        found.pop("lat_lon", None)
    columns = {}
    for name, fits in found.items():
        try:
            columns[name] = _column(name, fits, cells, units)
        except InputError:
            if name in headers or name in units or name not in (*_SPARE, "date"):
                raise
    return {name: one for name, one in columns.items() if _SPARE.get(name, name) in columns}


def units_of_row(cells: Sequence[str], columns: Mapping[str, Column]) -> dict[str, str]:
    """The units in a row below the header, if that is what it holds."""
    own = {name: cells[c.index] for name, c in columns.items() if c.index < len(cells)}
    if re.search(r"\d", own.get("time", "")):
        return {}
    said = {name: _folded(cell).strip("([ ])") for name, cell in own.items()}
    return {name: unit for name, unit in said.items() if unit in _KNOWN[name][0]}


def _column(
    name: str, fits: list[tuple[int, str]], cells: Sequence[str], units: Mapping[str, str]
) -> Column:
    (index, unit), *rivals = fits
    if rivals:
        both = f"{cells[index]!r} and {cells[rivals[0][0]]!r}"
        raise InputError(f"{both} could both be {name}; choose with --column {name}=HEADER")
    unit, known = units.get(name, unit), _KNOWN[name][0]
    if unit and unit not in known:
        choices = ", ".join(known) or "none"
        raise InputError(f"{name} has the unit {unit!r}; --unit {name}=UNIT takes {choices}")
    return Column(index, unit, known.get(unit or usual_unit(name), 1.0))


def _named(
    cells: list[tuple[int, str]], names: list[str], units: Mapping[str, float]
) -> list[tuple[int, str]]:
    fits, starts = [], tuple(names)
    for index, cell in cells:
        if _plain(cell) in names:
            fits.append((index, ""))
        elif _plain(cell).startswith(starts) and (unit := _unit(cell, units)):
            fits += [(index, unit)] * (_plain(cell).removesuffix(_plain(unit)) in names)
    return fits


def _unit(cell: str, units: Mapping[str, float]) -> str:
    """What stands in brackets at the end, or a known unit after an underscore or a space."""
    text = re.sub(r"(?<=[a-z])(e[67])$", r"_\1", _folded(cell))
    if units and (bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$", text)):
        return bracketed[1]
    return next((unit for unit in units if text.endswith((f"_{unit}", f" {unit}"))), "")


def _folded(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).casefold()
    return text.replace("°", " deg").replace("μ", "u").strip()


@lru_cache(maxsize=1 << 13)
def _plain(cell: str) -> str:
    return re.sub(r"[\W_]", "", _folded(cell))
