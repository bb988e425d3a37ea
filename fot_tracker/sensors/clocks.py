"""Finds a sensor whose clock disagrees with the others', from its messages' delays."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from statistics import median, median_high, median_low

from fot_tracker.stamps import SECOND

TOLERANCE = SECOND
_LONGEST_DELAY = 60 * SECOND
"""Beyond it, a delay is not the network's, and a sensor counts as gone."""


class Clocks:
    """Arrival time is trusted if any sensor agrees with it; else, as in some bags, the majority."""

    def __init__(self) -> None:
        self._recent: dict[str, deque[tuple[int, int]]] = {}

    def offset(self, sensor: str, stamp: int, arrival: int) -> int:
        """Note a message, and return how far its sensor's clock is ahead; 0 within tolerance."""
        recent = self._recent.setdefault(sensor, deque(maxlen=10))
        recent.append((arrival, arrival - stamp))
        if abs(arrival - stamp) <= TOLERANCE:
            return 0
        latest = (entries[-1] for entries in self._recent.values())
        delays = [delay for heard, delay in latest if abs(arrival - heard) < _LONGEST_DELAY]
        trusted = any(-TOLERANCE <= delay <= _LONGEST_DELAY for delay in delays)
        ahead = stamp - arrival + (0 if trusted else median_low(delays))
        if len(delays) < 2 or abs(ahead) <= TOLERANCE or not _keeps_pace(recent):
            return 0
        # One late message is no sign of a clock.
        return ahead if ahead > 0 or abs(recent[0][1] - recent[-1][1]) < TOLERANCE else 0

    def delay(self, sensor: str) -> int | None:
        """The usual time from stamp to arrival."""
        recent = self._recent.get(sensor)
        return median_high(delay for _, delay in recent) if recent else None

    def stream_time(self, now: int) -> int | None:
        """The stamp up to which every sensor's data has usually arrived by now."""
        if not self._recent:
            return None
        heard = {sensor: recent[-1][0] for sensor, recent in self._recent.items()}
        gone = max(heard.values()) - _LONGEST_DELAY
        delays = [self.delay(sensor) or 0 for sensor, last in heard.items() if last > gone]
        if sum(map(len, self._recent.values())) == 1:
            return now - max(*delays, 0)  # A lone stamp may lie far ahead.
        plausible = [delay for delay in delays if -TOLERANCE <= delay <= _LONGEST_DELAY]
        return now - max(plausible or delays)

    def clear(self) -> None:
        self._recent.clear()


def offset_advice(sensor: str, ahead: float, time_offset: float) -> str:
    """`ahead` is in seconds, with the sensor's present `time_offset` applied."""
    return (
        f"its stamps are {abs(ahead):.2f} s {'ahead' if ahead > 0 else 'behind'}; "
        f"if its clock is off, set sensors.{sensor}.time_offset to {time_offset - ahead:.2f}"
    )


def _keeps_pace(recent: deque[tuple[int, int]]) -> bool:
    """Whether stamps run as fast as arrivals. In a bag played faster, delays say nothing."""
    steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(recent)]
    if not steps:
        return True
    period, drift = map(median, zip(*steps, strict=True))
    return bool(abs(drift) <= 0.2 * period + 0.002 * SECOND)
