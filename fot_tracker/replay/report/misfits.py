"""How far each sensor's readings lie from the tracks, and from the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.measurements import BEARING, ELEVATION, QUANTITIES
from fot_tracker.replay.history import History
from fot_tracker.replay.paths import Paths, groups

_ANGLES = (QUANTITIES[BEARING], QUANTITIES[ELEVATION], "bearing_offset")
_UNITS = dict.fromkeys(("range_rate", "vx", "vy", "vz"), " m/s") | {
    "stamp": " s",
    "time_offset": " s",
    "heading_lag": " s",
}


@dataclass(frozen=True)
class Misfit:
    """One sensor's readings of one quantity, minus what they should have been."""

    sensor: str
    quantity: str
    stamp: Ints
    value: Floats
    outlier: Flags
    expected: Floats | None = None
    """What they should have been, if that is from the truth."""

    @property
    def offset(self) -> float:
        return float(np.median(self.value))

    @property
    def spread(self) -> float:
        """A standard deviation that outliers do not move."""
        return 1.4826 * float(np.median(np.abs(self.value - self.offset)))


def unit_of(quantity: str) -> tuple[float, str]:
    """The factor and the unit that a quantity is shown in."""
    if quantity in _ANGLES:
        return 180 / math.pi, "°"
    if quantity == "range_scale":
        return 100.0, "%"
    return 1.0, _UNITS.get(quantity, " m")


def amount(value: float, quantity: str) -> str:
    factor, unit = unit_of(quantity)
    return f"{float(f'{value * factor:.2g}'):g}{unit}"


def from_tracks(history: History) -> list[Misfit]:
    rows = history.residuals.rows
    rows = rows[np.isfinite(rows["value"])]
    misfits = []
    for sensor, own in sorted(groups(rows["sensor"])):
        for quantity in np.unique(rows["quantity"][own]):
            one = rows[own[rows["quantity"][own] == quantity]]
            name = QUANTITIES[quantity]
            misfits.append(Misfit(sensor, name, one["stamp"], one["value"], one["outlier"]))
    return misfits


def from_truth(history: History, truth: Paths) -> list[Misfit]:
    """For detections that name a true target. A fit absorbs part of an offset; this does not."""
    rows = history.detections.rows
    names = rows["target"].copy()
    for sensor, own in groups(rows["sensor"]):
        if (declared := history.parameters.sensors.get(sensor)) and declared.target:
            names[own] = [declared.whom(name) for name in names[own]]
    if len(truth.stamps) == len(set(names)) == 1 and names[0]:
        names[:] = next(iter(truth.stamps))
    place = truth.at(names, rows["stamp"])
    level = np.where(np.isnan(place[:, 2]), history.parameters.world.height, place[:, 2])
    x, y, z = (np.column_stack([place[:, :2], level]) - rows["sensor_position"]).T
    flat = np.hypot(x, y)
    expected = np.column_stack([place, np.hypot(flat, z), np.arctan2(y, x), np.arctan2(z, flat)])
    with np.errstate(invalid="ignore"):
        miss = rows["values"][:, : expected.shape[1]] - expected
        miss[:, BEARING] = (miss[:, BEARING] + np.pi) % (2 * np.pi) - np.pi
    misfits = []
    for sensor, own in sorted(groups(rows["sensor"])):
        for quantity, values, wanted in zip(QUANTITIES, miss.T, expected.T, strict=False):
            if len(kept := own[np.isfinite(values[own])]):
                stamps, none = rows["stamp"][kept], np.zeros(len(kept), bool)
                misfits.append(Misfit(sensor, quantity, stamps, values[kept], none, wanted[kept]))
    return misfits
