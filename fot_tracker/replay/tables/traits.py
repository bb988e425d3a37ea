"""Reads the columns of a detector's class, score and box. They never cost a row or a table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fot_tracker.arrays import Floats, Names
from fot_tracker.errors import InputError
from fot_tracker.replay.tables.cells import Cells, decimal_mark
from fot_tracker.replay.tables.columns import Column
from fot_tracker.replay.tables.meanings import look_like_degrees
from fot_tracker.text import is_garbled


def labels(cells: Sequence[str]) -> Names:
    """A cell that does not decode has no class."""
    garbled = {cell for cell in set(cells) if is_garbled(cell)}
    return Cells(".").names(["" if cell in garbled else cell for cell in cells])


def numbers(cells: Sequence[str], mark: str) -> Floats:
    """A cell that holds no number is infinite, which the tracker notes as unusable."""
    with suppress(InputError):
        commas = {cell for cell in cells if "," in cell}
        reader = Cells(mark if mark == "," else decimal_mark(commas, ""))
        values = reader.numbers(cells)
        values[list(reader.unreadable)] = np.inf
        return values
    return np.full(len(cells), np.inf)


def flaw(name: str, column: Column, cells: Sequence[str], mark: str) -> str:
    """Why a column that begins with these cells is something else, if it is."""
    if name == "class":
        garbled = any(map(is_garbled, set(cells)))
        return "not in the expected encoding; name it, as in --encoding cp1252" * garbled
    values = numbers(cells, mark)
    side = name in ("length", "width")
    unusable = np.isinf(values) | (side & (values < 0))
    if 2 * unusable.sum() > (~np.isnan(values)).sum():
        return f"not a column of {'sizes' if side else 'numbers'}"
    if name == "box_yaw" and not column.unit and look_like_degrees(values):
        return "too large for radians; say --unit box_yaw=deg, or =rad"
    return ""
