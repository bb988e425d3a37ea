"""A progress bar, on a terminal only."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def with_progress(items: Iterable[T], share: Callable[[], float]) -> Iterator[T]:
    """Pass the items on, and show `share`, which runs from 0 to 1."""
    if not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    look = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, leave=False, bar_format=look) as bar, logging_redirect_tqdm():
        for item in items:
            yield item
            bar.update(min(share(), 1.0) - bar.n)
