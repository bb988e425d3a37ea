# cython: language_level=3
"""What a detector says of a thing, besides where it is."""

from __future__ import annotations

from math import nan


class Appearance:
    """What it does not say is empty, or NaN."""

    def __init__(self) -> None:
        self.label: str = ""
        self.score: float = nan
        self.length: float = nan
        self.width: float = nan
        self.box_yaw: float = nan
        self.motion: float = 0.0
        """As in `Measurements`."""


PLAIN = Appearance()
"""That of all detections which say nothing. It is never changed."""
