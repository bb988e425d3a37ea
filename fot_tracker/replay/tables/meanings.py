"""Settles what a table's columns mean, where that takes a look at its first rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.replay.tables.cells import Cells
from fot_tracker.replay.tables.columns import Column

RELATIVE = ("range", "bearing", "elevation", "range_rate")
_ANGLES = ("bearing", "elevation", "sensor_yaw")
_FINE_DEGREES = re.compile(r"\.\d{4}")

Sample = Mapping[str, Sequence[str]]
"""The first rows' cells, by our name for their column."""


def beside_a_position(sample: Sample, mark: str, named: Collection[str]) -> list[str]:
    """Columns such as an odometer's distance, which stand only in rows with a whole position."""
    reader = Cells(mark)
    whole = np.array([bool(cell.strip()) for cell in sample.get("lat_lon", [""])])
    for pair in (("x", "y"), ("latitude", "longitude")):
        if pair[0] in sample:
            whole = whole | np.isfinite(sum(reader.numbers(sample[name]) for name in pair))
    if not whole.any():
        return []
    doubtful = [name for name in RELATIVE if name in sample and name not in named]
    return [name for name in doubtful if np.isnan(reader.numbers(sample[name])[~whole]).all()]


def check_pair(header: str, cells: Sequence[str]) -> None:
    """Two numbers under a header such as "position" may as well be metres, or longitude first."""
    if "lat" not in header.lower() and any(re.match(r"\s*(\[|POINT)", cell) for cell in cells):
        raise InputError(
            f"{header!r} may have the longitude first, as GeoJSON does; "
            "say --unit lat_lon=lon_first, or =lat_first"
        )
    if "lat" not in header.lower() and not any(map(_FINE_DEGREES.search, cells)):
        raise InputError(
            f"{header!r} may not hold latitude and longitude; if it does, say --column "
            f"lat_lon={header}, and if not, save x and y in a column each"
        )


def scaled_degrees(columns: Mapping[str, Column], sample: Sample, mark: str) -> dict[str, Column]:
    """Whole numbers far beyond 180 are degrees times 1e7, unless 1e6 would do as well."""
    if "latitude" not in columns or columns["latitude"].unit or columns["longitude"].unit:
        return {}
    both = np.abs([Cells(mark).numbers(sample[name]) for name in ("latitude", "longitude")])
    both = both[:, np.isfinite(both).all(axis=0) & both.any(axis=0)]
    if not both.size or (both % 1).any() or np.median(both.max(axis=0)) < 1e4:
        return {}
    if (np.median(both, axis=1) <= (90e6, 180e6)).all():
        raise InputError(
            "latitude and longitude may be degrees times 1e7 or 1e6; "
            "say --unit latitude=e7 --unit longitude=e7, or e6"
        )
    return {
        name: replace(columns[name], unit="e7", scale=1e-7) for name in ("latitude", "longitude")
    }


def look_like_degrees(angles: Floats) -> bool:
    finite = angles[np.isfinite(angles)]
    return bool((np.abs(finite) > 7).sum() > 0.1 * len(finite))


def check_angles(columns: Mapping[str, Column], sample: Sample, mark: str) -> None:
    for name in _ANGLES:
        if name in columns and not columns[name].unit:
            angles = np.abs(Cells(mark).numbers(sample[name]))
            if look_like_degrees(angles := angles[np.isfinite(angles)]):
                raise InputError(
                    f"{name} reaches {angles.max():g}, which looks like degrees; "
                    f"say --unit {name}=deg, or =rad"
                    + (", or =compass if it runs clockwise from north" * (name != "elevation"))
                )
