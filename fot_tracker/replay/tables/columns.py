"""Recognises the columns of a table, and their units, from its header."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from fot_tracker.errors import InputError
from fot_tracker.parameters.sensor import METRES, METRES_A_SECOND
from fot_tracker.replay.tables.dates import ORDERS
from fot_tracker.sensors.geodesy import KNOT

_TIME = {"s": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86400.0}
_TIME |= dict.fromkeys(ORDERS, 1.0)
_ANGLE = {"rad": 1.0, "deg": math.pi / 180}
_HEADING = _ANGLE | {"compass": -math.pi / 180}
_DEGREES = {"deg": 1.0, "rad": 180 / math.pi, "e7": 1e-7, "e6": 1e-6}
_SPELLINGS = {
    "m": "milli|met(er|re)s?",
    "u": "micro",
    "n": "nano",
    "c": "centi",
    "k": "kilo",
    "s": "sec(ond)?s?",
    "days": "^day$",
    "h": "hours?|hr",
    "/": "[ _]per[ _]",
    "ft": "f(oo|ee)t",
    "nmi": "nautical[ _]miles?",
    "kn": "^k(no)?ts?$",
    "m/s": "^mps$",
    "km/h": "^k(ph|mh|mph)$",
    "deg": "(decimal[ _])?degrees?([ _](north|east))?",
    "rad": "radians?",
}
"""Each symbol replaces its spellings, in this order."""
_RATE = re.compile(r"(\d{1,9}(?:\.\d{1,9})?) ?(?:hz|fps)")
_FRAMES = "frame framenumber frameno"

_KNOWN: dict[str, tuple[dict[str, float], str]] = {
    "time": (
        _TIME,
        "timestamp stamp t datetime basedatetime epoch unixtime | utc gpstime | utctime | date "
        f"| {_FRAMES}",
    ),
    "date": ({}, "utcdate"),
    "sensor": ({}, "sensorid sensorname anchor anchorid"),
    "target": (
        {},
        "targetid targetname mmsi icao24 icao trackid tag tagid | individuallocalidentifier "
        "vehicleid vehicle vesselid shipid objectid agentid robotid personid pedestrianid "
        "| deviceid taglocalidentifier callsign",
    ),
    "x": (METRES, "posx positionx east easting | tx"),
    "y": (METRES, "posy positiony north northing | ty"),
    "z": (METRES, "posz positionz | tz"),
    "range": (METRES, "distance"),
    "bearing": (_HEADING, "azimuth az"),
    "elevation": (_ANGLE, "el"),
    "range_rate": (METRES_A_SECOND, "radialvelocity"),
    "latitude": (_DEGREES, "lat | locationlat gpslat gpslatitude positionlat latitudens"),
    "longitude": (
        _DEGREES,
        "lon long lng | locationlong gpslon gpslongitude positionlong longitudeew",
    ),
    "lat_lon": (
        {"lat_first": 1.0, "lon_first": 1.0},
        "latlng latlong | position location coordinates",
    ),
    "north_south": ({}, "ns latdir latns lathemisphere latitudehemisphere"),
    "east_west": ({}, "ew londir lonew lonhemisphere longitudehemisphere"),
    "altitude": (METRES, "alt"),
    "sensor_x": (METRES, "anchorx"),
    "sensor_y": (METRES, "anchory"),
    "sensor_z": (METRES, "anchorz"),
    "sensor_yaw": (_HEADING, ""),
    "vx": (METRES_A_SECOND, "velx velocityx"),
    "vy": (METRES_A_SECOND, "vely velocityy"),
    "vz": (METRES_A_SECOND, "velz velocityz"),
    "sog": ({"kn": KNOT} | METRES_A_SECOND, "speedoverground"),
    "cog": ({"deg": math.pi / 180} | _ANGLE, "courseoverground"),
    "class": ({}, ""),
    "score": ({}, ""),
    "length": (METRES, ""),
    "width": (METRES, ""),
    "box_yaw": (_ANGLE, ""),
}
"""Each column's units, the usual one first, and its other names, the surer ones before a bar."""
_MEASURED = ("x", "latitude", "lat_lon", "range", "bearing", "elevation", "range_rate")
_PAIRS = (("x", "y"), ("latitude", "longitude"), ("sensor_x", "sensor_y"))
_SPARE = {"vx": "vy", "vy": "vx", "vz": "vx", "sog": "cog", "cog": "sog"}
_SPARE |= {"north_south": "latitude", "east_west": "longitude"}
"""Columns that are left out if anything about them is unclear, each with one that it needs."""
TRAITS = {"class": "", "score": "", "length": "width", "width": "length", "box_yaw": "length"}
"""So are these, which describe a target, but with a note."""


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
            fits = [
                (i, _unit(c, units)[1]) for i, c in enumerate(cells) if _plain(c) == wanted != ""
            ]
        else:
            ranks = ([_plain(name)], *(rank.split() for rank in others.split("|")))
            fits = next(filter(None, (_named(free, names, units) for names in ranks)), [])
        if fits:
            found[name] = fits
    return found


def layout(
    cells: Sequence[str],
    headers: Mapping[str, str],
    units: Mapping[str, str],
    below: Mapping[str, str],
) -> dict[str, Column]:
    """The columns of a header, by our names, or an InputError that says what is missing.

    `below` has the units in a row below the header, which `units` override.
    """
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
    spare = ({*_SPARE, "date"} - {*below} | {*TRAITS}) - {*headers, *units}
    units = {**below, **units}
    columns = _columns(found, cells, units, spare)
    time = cells[columns["time"].index].strip()
    if _plain(time) in _FRAMES.split() and "time" not in {*headers, *units}:
        raise InputError(f"{time!r} counts frames; say their rate, as in --unit time=29.97hz")
    return {name: one for name, one in columns.items() if _SPARE.get(name, name) in columns}


def units_of_row(cells: Sequence[str], columns: Mapping[str, Column]) -> dict[str, str]:
    """The units in a row below the header, if that is what it holds."""
    own = {name: cells[c.index] for name, c in columns.items() if c.index < len(cells)}
    if re.search(r"\d", own.get("time", "")):
        return {}
    said = {name: _symbol(_folded(cell).strip("([ ])")) for name, cell in own.items()}
    if not any(unit in _KNOWN[name][0] for name, unit in said.items()):
        return {}
    return {n: unit for n, unit in said.items() if _KNOWN[n][0] and re.fullmatch(r"[\w/ ]+", unit)}


def _columns(
    found: Mapping[str, list[tuple[int, str]]],
    cells: Sequence[str],
    units: Mapping[str, str],
    spare: Collection[str],
) -> dict[str, Column]:
    """A `spare` column that is unclear is left out. Unknown units are refused all at once."""
    columns, unknown = {}, {}
    for name, ((index, unit), *rivals) in found.items():
        unit = _symbol(_folded(units[name])) if name in units else unit
        scale = _KNOWN[name][0].get(unit) if unit else _KNOWN[name][0].get(usual_unit(name), 1.0)
        if name == "time" and (rate := _RATE.fullmatch(unit)) and float(rate[1]):
            scale = 1 / float(rate[1])
        if scale and not rivals:
            columns[name] = Column(index, unit, scale)
        elif rivals and name not in spare:
            both = f"{cells[index]!r} and {cells[rivals[0][0]]!r}"
            raise InputError(f"{both} could both be {name}; choose with --column {name}=HEADER")
        elif name not in spare:
            choices = ", ".join([*_KNOWN[name][0], *["a rate such as 30hz"] * (name == "time")])
            unknown[f"{name} has the unit {unit!r}"] = (
                f"--unit {name}=UNIT takes {choices or 'none'}"
            )
    if unknown:
        raise InputError("; ".join([", ".join(unknown), *unknown.values()]))
    return columns


def _named(
    cells: list[tuple[int, str]], names: list[str], units: Mapping[str, float]
) -> list[tuple[int, str]]:
    fits, starts = [], tuple(names)
    for index, cell in cells:
        if _plain(cell).startswith(starts):
            stem, unit = (cell, "") if _plain(cell) in names else _unit(cell, units)
            fits += [(index, unit)] * (_plain(stem) in names)
    return fits


def _unit(cell: str, units: Mapping[str, float]) -> tuple[str, str]:
    """Splits off what stands in brackets at the end, or a known unit after _ or a space."""
    text = re.sub(r"(?<=[a-z])(e[67])$", r"_\1", _folded(cell))
    if units and (bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$", text)):
        return text[: bracketed.start()], _symbol(bracketed[1])
    for gap in list(re.finditer("[_ ]", text))[-3:]:
        if (unit := _symbol(text[gap.end() :])) in units:
            return text[: gap.start()], unit
    return text, ""


def _symbol(unit: str) -> str:
    """Such as km/h for "kilometres per hour". What is no known unit stays as it is."""
    short = unit
    for symbol, spellings in _SPELLINGS.items():
        short = re.sub(spellings, symbol, short)
    return short if any(short in units for units, _ in _KNOWN.values()) else unit


def _folded(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).casefold()
    return text.replace("°", " deg").replace("μ", "u").strip()


@lru_cache(maxsize=1 << 13)
def _plain(cell: str) -> str:
    return re.sub(r"[\W_]", "", _folded(cell))
