"""Counts what became of every detection, and numbers the sensors and their channels."""

from __future__ import annotations

from collections import Counter

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.observations import CHANNEL, DETECTION, WEIGHT
from fot_tracker.measurements import QUANTITIES

MAX_SENSORS = 1024
CHANNELS = 2 * len(QUANTITIES)
"""Of one sensor: each quantity, with and without a declared noise. y shares the channel of x."""


def channel(sensor: Ints, quantity: Ints, declared: Flags) -> Ints:
    return sensor * CHANNELS + quantity * 2 + declared


def channels_of(rows: Floats) -> Ints:
    return rows[..., CHANNEL].astype(np.int64)


def sensor_of(channels: Ints) -> Ints:
    return channels // CHANNELS


def quantity_of(channels: Ints) -> Ints:
    return channels % CHANNELS // 2


def is_declared(channels: Ints) -> Flags:
    return channels % 2 == 1


def leading(rows: Floats) -> Flags:
    """Which of the rows (..., R, ROW_WIDTH) are the first of their detection."""
    first = rows[..., WEIGHT] > 0
    first[..., 1:] &= rows[..., 1:, DETECTION] != rows[..., :-1, DETECTION]
    return first


class Ledger:
    """A detection counts as used from its arrival until it is rejected."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.used: list[int] = []
        self.dropped: list[Counter[str]] = []
        self.notes: list[Counter[str]] = []

    def number(self, sensor: str) -> int:
        """A sensor's number. Those past the limit share the last one."""
        if sensor not in self.numbers:
            if len(self.numbers) >= MAX_SENSORS:
                sensor = "(further sensors)"
            if self.numbers.setdefault(sensor, len(self.used)) == len(self.used):
                self.used.append(0)
                self.dropped.append(Counter())
                self.notes.append(Counter())
        return self.numbers[sensor]

    def name(self, sensor: int) -> str:
        return list(self.numbers)[sensor]

    def accept(self, sensors: Ints) -> None:
        for sensor, count in _tally(sensors):
            self.used[sensor] += count

    def drop(self, sensors: Ints, reason: str) -> None:
        """Count detections that were never accepted."""
        for sensor, count in _tally(sensors):
            self.dropped[sensor][reason] += count

    def reject(self, sensors: Ints, reason: str) -> None:
        """Count accepted detections as dropped after all."""
        for sensor, count in _tally(sensors):
            self.used[sensor] -= count
            self.dropped[sensor][reason] += count

    def reject_rows(self, rows: Floats, reason: str) -> None:
        """`reject` the detections that these rows (..., R, ROW_WIDTH) make up."""
        if rows.size:
            self.reject(sensor_of(channels_of(rows[leading(rows)])), reason)

    def note(self, sensors: Ints, fault: str) -> None:
        for sensor, count in _tally(sensors):
            self.notes[sensor][fault] += count


def _tally(sensors: Ints) -> list[tuple[int, int]]:
    return [(sensor, count) for sensor, count in enumerate(np.bincount(sensors).tolist()) if count]
