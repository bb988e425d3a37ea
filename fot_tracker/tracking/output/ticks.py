"""The stamps at which `output.rate` issues estimates."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction
from functools import cache

from fot_tracker.stamps import SECOND


def ticks(first: int, end: int, rate: float) -> Iterator[int]:
    """The multiples of 1 / rate from the stamp `first` up to but not including `end`."""
    period = _period(rate)
    for count in itertools.count(first // period):
        if (tick := round(count * period)) >= end:
            return
        if tick >= first:
            yield tick


@cache
def _period(rate: float) -> Fraction | int:
    """Exact, and a plain number where it can be, which is faster."""
    period = SECOND / Fraction(rate).limit_denominator(10**9)
    return period.numerator if period.denominator == 1 else period
