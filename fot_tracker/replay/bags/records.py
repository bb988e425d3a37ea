"""A bag's messages before they are decoded."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Link(NamedTuple):
    """A topic and its type, as one file of a bag declares them."""

    topic: str
    type: str
    definition: str
    """As .msg or IDL text. Empty if the file has none."""
    encoding: str
    """cdr or ros1, if it can be decoded."""


class Record(NamedTuple):
    link: Link
    arrival: int
    """When it was recorded, in nanoseconds."""
    data: bytes


Wanted = Callable[[Link], bool]
"""Is shown each link of a file, and says whether to read its messages."""
