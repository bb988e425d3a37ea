"""Points out what is readable in a table, but probably not meant."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from fot_tracker.arrays import Floats, Names
from fot_tracker.measurements import Measurements, X, Z
from fot_tracker.replay.paths import groups
from fot_tracker.replay.tables.columns import Column
from fot_tracker.sensors.clocks import TOLERANCE
from fot_tracker.stamps import LATEST, SECOND

_STRIDE = 5
"""Rows over which motion shows above noise."""
_ORBITAL, _CRAWL, _CREEP = 1e4, 0.05, 5e-3
"""In m/s. The last two are a car if time is in milliseconds, and a jet if x and y are degrees."""
_MOST_TARGETS, _MOST_SENSORS, _MOST_SPELLINGS = 50, 64, 10_000
_log = logging.getLogger(__name__)


class Spellings:
    """Of the names of targets, or of sensors."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._seen: dict[str, list[str]] = {}

    def check(self, names: Names) -> None:
        for name in dict.fromkeys(names.tolist()):
            plain = re.sub(r"\s", "", unicodedata.normalize("NFKC", name).casefold().rstrip("."))
            spellings = self._seen.get(plain, [])
            if name not in spellings and len(self._seen) < _MOST_SPELLINGS:
                self._seen[plain] = [*spellings, name]
                if len(spellings) == 1:
                    _log.warning("%r and %r are taken for two %s", *spellings, name, self._kind)


def check_units(rows: Measurements, columns: Mapping[str, Column]) -> None:
    rows = rows[np.isfinite(rows.values[:, X]) & (rows.stamp != LATEST)]
    speeds = np.concatenate([np.empty(0), *_speeds(rows)])
    if not len(speeds):
        return
    usual, top = np.percentile(speeds, [50, 90])
    told, places = f"the targets move at {usual:.2g} m/s", rows.values[:, X:Z]
    on_earth = np.sort(np.abs(places).max(axis=0)) <= (90, 180)
    far_off = np.abs(places).max(axis=1).min() > 3 * np.ptp(places, axis=0).max()
    counted = not columns["time"].unit and not (rows.stamp % SECOND).any()
    if usual > _ORBITAL and not columns["time"].unit:
        _log.warning("%s; if time is in days, as in a spreadsheet, say --unit time=days", told)
    if top < _CREEP and "x" in columns and not columns["x"].unit and on_earth.all() and far_off:
        _log.warning(
            "%s; if x and y are degrees, say --column longitude=x --column latitude=y", told
        )
    elif top < _CRAWL and counted and np.median(np.diff(np.unique(rows.stamp))) > SECOND:
        _log.warning("%s; if time is in milliseconds, say --unit time=ms", told)


def _speeds(rows: Measurements) -> Iterator[Floats]:
    """Of the targets whose steps add up, as those of noise or of a crowd do not."""
    for _, own in islice(groups(rows.target), _MOST_TARGETS):
        places, seconds = (
            rows.values[own, X:Z] @ (1, 1j),
            (rows.stamp[own] - rows.stamp[0]) / SECOND,
        )
        ways, spans = (each[_STRIDE:] - each[:-_STRIDE] for each in (places, seconds))
        if len(ways) >= _STRIDE and np.median(abs(ways)) > 3 * np.median(abs(np.diff(places))):
            yield abs(ways[spans > 0]) / spans[spans > 0]


def clock_offset(rows: Measurements) -> tuple[str, float]:
    """The sensor whose stamps nearly all lie far from those of the rows around it, if any.

    Also by how many seconds it is ahead.
    """
    rows, found = rows[rows.stamp != LATEST], []
    for name, own in islice(groups(rows.sensor), _MOST_SENSORS):
        others = np.delete(np.arange(len(rows)), own)
        after = np.searchsorted(others, own)
        between = (after > 0) & (after < len(others))
        if len(np.unique(after[between])) >= _STRIDE:
            around = rows.stamp[others[after[between] - [[1], [0]]]]
            leads = rows.stamp[own[between]] - around
            for sign in (1, -1):
                if np.mean((sign * leads).min(axis=0) > TOLERANCE) > 0.9:
                    found.append((sign, name, float(np.median(leads.mean(axis=0))) / SECOND))
    return max(found)[1:] if found else ("", 0.0)
