"""Holds a measurement briefly for the sensors that shared its sensor's previous stamp."""

from __future__ import annotations

from typing import NamedTuple

from fot_tracker.measurements import Measurements

WAIT = 0.03
_REMEMBERED = 256


class _Held(NamedTuple):
    deadline: float
    expected: dict[str, int]
    arrived: dict[str, int]
    parts: list[Measurements]


class Gathering:
    """Messages of one stamp then reach the tracker together, and give one estimate."""

    def __init__(self) -> None:
        self._arrived: dict[int, dict[str, int]] = {}
        """Each sensor's number of messages, for the latest stamps."""
        self._previous: dict[str, dict[str, int]] = {}
        self._held: dict[int, _Held] = {}

    def __len__(self) -> int:
        return len(self._held)

    def add(self, rows: Measurements, now: float) -> None:
        """One message's rows."""
        stamp, sensor = int(rows.stamp[0]), rows.sensor[0]
        arrived = self._arrived.setdefault(stamp, {})
        if len(self._arrived) > _REMEMBERED:
            del self._arrived[next(iter(self._arrived))]
        if stamp not in self._held:
            # Whatever comes after its stamp was released waits for nothing.
            expected = arrived if arrived else self._previous.get(sensor, arrived)
            self._held[stamp] = _Held(now + WAIT, expected, arrived, [])
        arrived[sensor] = arrived.get(sensor, 0) + 1
        self._previous[sensor] = arrived
        self._held[stamp].parts.append(rows)

    def take(self, now: float) -> list[Measurements]:
        """Every stamp that is complete or overdue, with all that came before it."""
        stamps = list(self._held)
        while stamps and _waits(self._held[stamps[-1]], now):
            stamps.pop()
        return [rows for stamp in stamps for rows in self._held.pop(stamp).parts]


def _waits(held: _Held, now: float) -> bool:
    missing = any(held.arrived.get(name, 0) < count for name, count in held.expected.items())
    return missing and now < held.deadline
