"""What the user knows of a named target beforehand: where it starts, and what it will pass."""

from __future__ import annotations

from fot_tracker.fitting.fit import Waypoint
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sections import Start
from fot_tracker.stamps import to_stamps

_MOST_WAYPOINTS = 64
"""Of one target. A further one pushes the oldest out."""


class Knowledge:
    def __init__(self) -> None:
        self.start: Start | None = None
        self._waypoints: dict[tuple[int, bool], Waypoint] = {}

    def add_waypoint(self, waypoint: Waypoint, relative: bool) -> None:
        """It replaces an earlier one for its time. A `relative` stamp counts from the birth."""
        self._waypoints[waypoint.stamp, relative] = waypoint
        if len(self._waypoints) > _MOST_WAYPOINTS:
            del self._waypoints[next(iter(self._waypoints))]

    def waypoints(self, born: int) -> list[Waypoint]:
        return [
            Waypoint(stamp + relative * born, given.position, given.weight)
            for (stamp, relative), given in self._waypoints.items()
        ]


def knowledge_by_name(parameters: Parameters) -> dict[str, Knowledge]:
    known: dict[str, Knowledge] = {}
    for name, start in parameters.starts.items():
        known.setdefault(start.target or name, Knowledge()).start = start
    for name, given in parameters.waypoints.items():
        waypoint = Waypoint(int(to_stamps(given.time)), tuple(given.position), given.weight)
        known.setdefault(given.target or name, Knowledge()).add_waypoint(waypoint, given.relative)
    return known
