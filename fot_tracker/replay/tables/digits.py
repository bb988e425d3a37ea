"""Turns columns of numbers into CSV text with numpy, five times as fast as `%` does.

With `%`, a replay of many targets takes a fifth longer, and two fifths with the paper's fits.
A cell is a list of words: four bytes of text in a uint32, one for each row or one for all.
Words are looked up by four digits at a time and padded with NUL, which `lines` takes out.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.stamps import SECOND

Cell = list[Ints]
_GROUP = 10_000
_LARGEST_EXPONENT = 99


def _words(texts: Iterable[str]) -> Ints:
    return np.array(list(texts), "S4").view(np.uint32)


def _tables() -> tuple[Ints, ...]:
    """Each holds a group's text with its outer zeros left out, and then with them."""
    digits = np.arange(_GROUP)[:, None] // [1000, 100, 10, 1] % 10
    full = (digits + ord("0")).astype(np.uint8)
    leading = full * (digits.cumsum(axis=1) > 0)
    trailing = full * (digits[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    units = leading.copy()
    units[0, -1] = ord("0")
    point = np.concatenate([trailing[:1000], full[:1000]])
    point[:, 0] = ord(".")
    point[0, 1] = ord("0")  # Always one decimal, so that no reader takes a column for integers.
    tables = [np.concatenate([short, full]) for short in (leading, units, trailing)] + [point]
    return tuple(table.view(np.uint32).ravel() for table in tables)


_LEADING, _UNITS, _TRAILING, _POINT = _tables()
_SIGNS = _words([",", ",-"])
_FIRST_DIGITS = _words(f",{sign}{digit}" for sign in ("", "-") for digit in range(10))
_RANGE = range(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)
_EXPONENTS = _words(f"e{power}" if power else "" for power in _RANGE)
_SCALES = 10.0 ** (7 - np.array(_RANGE))

TEXT: Cell = list(_words([",%s"])[:, None])
"""The place of a cell that `lines` fills with text."""
_ZERO: Cell = list(_words([",0.0"])[:, None])


def seconds(stamps: Ints) -> Cell:
    """Nanoseconds as seconds, exactly."""
    changes = np.flatnonzero(stamps[1:] != stamps[:-1]) + 1
    starts = np.concatenate([[0], changes])
    distinct = stamps[starts]
    whole, rest = _split(np.abs(distinct), SECOND)
    cell = _whole(distinct < 0, whole) + _fraction(rest * 100, 11)
    lengths = np.diff(starts, append=len(stamps))
    return [word.repeat(lengths) for word in cell]


def fixed(values: Floats, decimals: int = 7) -> Cell:
    """With 3, 7 or 11 decimals."""
    if not values.any():
        return _ZERO
    size = np.abs(values)
    if not size.max() < 9e18 / 10**decimals:
        return _slowly(values)
    scaled = np.rint(size * 10.0**decimals).astype(np.int64)
    whole, rest = _split(scaled, 10**decimals)
    return _whole((values < 0) & (scaled > 0), whole) + _fraction(rest, decimals)


def scientific(values: Floats) -> Cell:
    """With eight significant digits. What is below 1e-99 is 0."""
    if not values.any():
        return _ZERO
    size = np.abs(values)
    if not size.max() < 10.0**_LARGEST_EXPONENT:
        return _slowly(values)
    zero = size < 10.0**-_LARGEST_EXPONENT
    # Nudged, so that what rounds up to ten gets the next exponent.
    power = (np.log10(size * (1 + 5.1e-9) + zero) + _LARGEST_EXPONENT).astype(np.int64)
    first, rest = _split(np.rint(size * _SCALES.take(power)).astype(np.int64), 10**7)
    start = _FIRST_DIGITS.take(first + 10 * ((values < 0) & ~zero))
    return [start, *_fraction(rest, 7), _EXPONENTS.take(power)]


def lines(cells: Sequence[Cell], texts: Sequence[bytes], count: int) -> bytes:
    """`count` lines of the cells, with `texts` in the places of `TEXT`, row by row."""
    words = [word for cell in cells for word in cell]
    table = np.empty((len(words) + 1, count), np.uint32)
    for index, word in enumerate([*words, _words(["\n"])]):
        table[index] = word
    table[0].view(np.uint8)[::4] = 0  # The first cell's comma.
    return table.T.tobytes().translate(None, b"\0") % tuple(texts)


def _split(numbers: Ints, unit: int) -> tuple[Ints, Ints]:
    high = numbers // unit  # Several times as fast as np.divmod.
    return high, numbers - high * unit


def _whole(negative: Flags, number: Ints) -> Cell:
    cell: Cell = []
    table = _UNITS
    while number.max() >= _GROUP:
        number, group = _split(number, _GROUP)
        cell.insert(0, table.take(group + _GROUP * (number > 0)))
        table = _LEADING
    return [_SIGNS.take(negative.view(np.uint8)), table.take(number), *cell]


def _fraction(number: Ints, decimals: int) -> Cell:
    cell: Cell = []
    table = _POINT
    for left in range(decimals - 3, 0, -4):
        group, number = _split(number, 10**left)
        cell.append(table.take(group + len(table) // 2 * (number > 0)))
        table = _TRAILING
    return [*cell, table.take(number)]


def _slowly(values: Floats) -> Cell:
    texts = np.array([f",{value!r}" for value in values.tolist()], "S28")
    return list(texts.view(np.uint32).reshape(len(values), -1).T)
