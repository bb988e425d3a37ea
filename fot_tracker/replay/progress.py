"""A progress line, on a terminal only."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_WIDTH = 30
_PERIOD = 0.2


def with_progress(items: Iterable[T], share: Callable[[], float]) -> Iterator[T]:
    """Pass the items on, and show `share`, which runs from 0 to 1."""
    if not sys.stderr.isatty():
        yield from items
        return
    start, shown = time.monotonic(), 0.0
    try:
        for item in items:
            yield item
            if (now := time.monotonic()) > shown + _PERIOD:
                bar, shown = "#" * round(share() * _WIDTH), now
                # The cursor returns to the start, so that a warning replaces the line.
                sys.stderr.write(f"[{bar:<{_WIDTH}}] {share():4.0%} {now - start:.0f} s\r")
                sys.stderr.flush()
    finally:
        sys.stderr.write("\x1b[K")
