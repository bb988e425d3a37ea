"""What is known of each track apart from its window and its fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.parameters import Parameters
from fot_tracker.stamps import to_stamps
from fot_tracker.tracking.table import Table

FREE, SEEKING, YOUNG, SETTLED = range(4)
"""A track is SEEKING until its data can place it, then YOUNG while it is seeded anew."""
VERTICAL, COUPLED = 1, 2
"""What a track's data needs of its fit: a height, and one that is fitted along with x and y."""
MAX_WAYPOINTS = 64
"""Of one target. A further one pushes the oldest out."""


class Tracks(Table):
    def __init__(self) -> None:
        super().__init__()
        self.slots: dict[str, int] = {}
        self.name = np.zeros(0, object)
        self.stage = np.zeros(0, np.int8)
        self.needs = np.zeros(0, np.int64)
        self.unnamed = np.zeros(0, bool)
        self.shown = np.zeros(0, np.int64)
        """The stream's time after which it is no longer published, unless it is seen again."""
        self.usual_speed = np.zeros(0)
        """Of the targets that its sensor had seen when it was found; 0 if unknown."""
        self.confirmed = np.zeros(0, np.int64)
        self.reconsidered = np.zeros(0, np.int64)
        self.born = np.zeros(0, np.int64)
        self.newest = np.zeros(0, np.int64)
        self.issued = np.zeros(0, np.int64)
        self.heard = np.zeros(0, np.int64)
        """The stream's time when the last measurement came, however late that was."""
        self.timeout = np.zeros(0, np.int64)
        self.gap = np.zeros(0)
        """The usual silence between its stamps, in seconds."""
        self.absence = np.zeros(0)
        """The silence, in seconds, that ended its target's last brief tracks; else 0."""
        self.lateness = np.zeros(0)
        self.due = np.zeros(0, np.int64)
        """The end of the window at which it is next seeded or, once settled, tended."""
        self.seeded = np.zeros(0, np.int64)
        """The newest stamp that a seed was fitted to."""
        self.studied = np.zeros(0, np.int64)
        """The place in the window up to which bias has been learned."""
        self.caution = np.zeros(0)
        """The log of the factor on a forecast's allowance for manoeuvres."""
        self.place = np.zeros(0)
        self.repeats = np.zeros(0, np.int64)
        self.mirror = np.zeros((0, 4))
        """The plane in which its ranges allow a mirror image, or zeros."""
        self.lasting = np.zeros((0, 3, 3))
        """The covariance that its sensors' lasting errors add to its position."""

    def live(self) -> Ints:
        return np.fromiter(self.slots.values(), np.int64, len(self.slots))

    def placed(self) -> Ints:
        """The tracks that have a fit."""
        live = self.live()
        return live[self.stage[live] >= YOUNG]

    def published(self, now: int) -> Ints:
        """The confirmed and the coasting tracks."""
        placed = self.placed()
        return placed[self.shown[placed] >= now]


@dataclass(frozen=True)
class _Waypoint:
    stamp: int
    relative: bool
    position: Sequence[float]
    weight: float


class Knowledge:
    """What the user knows of single targets: where they start, and what they will pass."""

    def __init__(self, parameters: Parameters) -> None:
        self.starts = {start.target or name: start for name, start in parameters.starts.items()}
        self.waypoints: dict[str, list[_Waypoint]] = {}
        for name, given in parameters.waypoints.items():
            stamp = int(to_stamps(given.time))
            self.add(given.target or name, stamp, given.position, given.weight, given.relative)

    def add(
        self, target: str, stamp: int, position: Sequence[float], weight: float, relative: bool
    ) -> None:
        """A waypoint replaces the target's earlier one for the same time."""
        others = [point for point in self.waypoints.get(target, []) if point.stamp != stamp]
        new = _Waypoint(stamp, relative, (*position, np.nan)[:3], weight)
        self.waypoints[target] = [*others, new][-MAX_WAYPOINTS:]

    def route(self, target: str, born: int) -> tuple[Ints, Floats, Floats]:
        """The stamps, positions (W, 3) and weights of a target's waypoints. A z may be NaN."""
        points = self.waypoints.get(target, [])
        return (
            np.array([point.stamp + point.relative * born for point in points], np.int64),
            np.array([point.position for point in points], float).reshape(-1, 3),
            np.array([point.weight for point in points], float),
        )
