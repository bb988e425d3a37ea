"""What goes into the tracker: detections, already placed in the world frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from fot_tracker.arrays import Flags, Floats, Ints, Names
from fot_tracker.errors import InputError
from fot_tracker.stamps import to_stamps

QUANTITIES = ("x", "y", "z", "range", "bearing", "elevation", "range_rate", "vx", "vy", "vz")
X, Y, Z, RANGE, BEARING, ELEVATION, RANGE_RATE, VX, VY, VZ = range(len(QUANTITIES))
TRAITS = ("score", "length", "width", "box_yaw", "motion", "heading")
SCORE, LENGTH, WIDTH, BOX_YAW, MOTION, HEADING = range(len(TRAITS))
MOST_READINGS = 128
"""How many numbers may be measured of one target at one stamp."""


@dataclass(frozen=True)
class Measurements:
    """Detections in order of arrival, one a row. Build them with `Measurements.of`."""

    stamp: Ints
    """Nanoseconds."""
    sensor: Names
    target: Names
    """Empty where the identity is unknown."""
    values: Floats
    """(n, 10), as in `QUANTITIES`; NaN is not measured. All are in the world's axes."""
    sensor_position: Floats
    """(n, 3). NaN is unknown, which only a position measurement can do with."""
    sensor_velocity: Floats
    """(n, 3). Matters for a range rate alone, which is positive when the range grows."""
    covariance: Floats
    """(n, 3, 3) of x, y and z, as the message declares it. Zero declares nothing."""
    range_variance: Floats
    """As the message declares it. Zero declares nothing."""
    label: Names
    """The detector's class; empty where it gives none."""
    traits: Floats
    """(n, 6), as in `TRAITS`; NaN is unknown. A higher score is surer. The box's first side lies
    `box_yaw` from the world's x axis. `motion` is the log odds that the thing is moving, as far as
    this one detection shows. `heading` is the sensor's, by which the values were turned."""

    @classmethod
    def of(
        cls,
        time: ArrayLike | None = None,
        *,
        stamp: ArrayLike | None = None,
        target: ArrayLike = "",
        sensor: ArrayLike = "sensor",
        sensor_position: ArrayLike = (np.nan, np.nan, np.nan),
        sensor_velocity: ArrayLike = (0.0, 0.0, 0.0),
        covariance: ArrayLike = ((0.0, 0.0), (0.0, 0.0)),
        range_variance: ArrayLike = 0.0,
        label: ArrayLike = "",
        **quantities: ArrayLike,
    ) -> Measurements:
        """Broadcast columns into rows.

        Give `time` in seconds or `stamp` in nanoseconds, and any of x, y, z, range, bearing,
        elevation, range_rate, vx, vy and vz, and any of score, length, width and box_yaw.
        Vectors and covariances may leave out z.
        """
        if unknown := sorted(set(quantities) - {*QUANTITIES, *TRAITS}):
            raise InputError(f"{unknown[0]} is not one of {', '.join(QUANTITIES + TRAITS)}")
        if (time is None) == (stamp is None):
            raise InputError("give either time, in seconds, or stamp, in nanoseconds")
        try:
            stamps = np.asarray(stamp, np.int64) if time is None else to_stamps(time)
            shape = np.broadcast(stamps, target, sensor, [0], *quantities.values()).shape
            (count,) = shape
            values = np.full((count, len(QUANTITIES)), np.nan)
            traits = np.full((count, len(TRAITS)), np.nan)
            for name, column in quantities.items():
                table, names = (traits, TRAITS) if name in TRAITS else (values, QUANTITIES)
                table[:, names.index(name)] = column
            return cls(
                np.full(count, stamps),
                _names(sensor, count),
                _names(target, count),
                values,
                _in_three_axes(sensor_position, count, rank=1),
                _in_three_axes(sensor_velocity, count, rank=1),
                _in_three_axes(covariance, count, rank=2),
                np.full(count, range_variance, dtype=float),
                _names(label, count),
                traits,
            )
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(f"the columns do not form rows: {error}") from error

    @classmethod
    def join(cls, parts: Sequence[Measurements]) -> Measurements:
        """The rows of all the parts, in their order."""
        if len(parts) <= 1:
            return parts[0] if parts else cls.of(stamp=[])
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS))

    def __len__(self) -> int:
        return len(self.stamp)

    def __getitem__(self, rows: slice | Ints | Flags) -> Measurements:
        return Measurements(*(getattr(self, name)[rows] for name in _COLUMNS))


_COLUMNS = tuple(column.name for column in fields(Measurements))


def _names(given: ArrayLike, count: int) -> Names:
    """None and NaN, as in a table's empty cells, are no name."""
    names = np.empty(count, dtype=object)
    if isinstance(given, str):
        names[:] = given
    else:
        cells = np.asarray(given, dtype=object).ravel()
        names[:] = ["" if cell is None or cell != cell else str(cell) for cell in cells]
    return names


def _in_three_axes(given: ArrayLike, count: int, rank: int) -> Floats:
    array = np.asarray(given, dtype=float)
    padded = np.zeros((count, *(3,) * rank))
    padded[(slice(None), *(slice(max(array.shape[-1], 2)),) * rank)] = array
    return padded
