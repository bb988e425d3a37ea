# cython: language_level=3
"""What a target is: its class, its extent, and whether it has moved."""

from __future__ import annotations

from fot_tracker.fitting.model.appearance import Appearance
from fot_tracker.tracking.sensor_model.labels import Labels
from fot_tracker.tracking.targets.extent import Extent
from fot_tracker.tracking.targets.mobility import Mobility

_VOTES = 200.0


class Attributes:
    def __init__(self) -> None:
        self.labels: Labels = Labels(_VOTES)
        self.extent: Extent = Extent()
        self.mobility: Mobility = Mobility()

    def add(self, appearance: Appearance) -> None:
        self.labels.add(appearance.label)
        self.extent.add_box(appearance)
