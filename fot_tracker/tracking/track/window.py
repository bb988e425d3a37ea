# cython: language_level=3
"""A target's recent knots, in order of stamp."""

from __future__ import annotations

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot, count_newest, count_until
from fot_tracker.parameters import Parameters
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.sensor_model.cadence import Cadence

BATCH = 16
"""Steps from one adaptation to the next."""
_LONGEST_SEARCH = 256
"""Knots that are kept while they cannot place the target."""


class WindowLimits:
    """The parameters that bound all windows."""

    def __init__(self) -> None:
        self.seconds: float = 0.0
        self.stamps: int = 0
        self.lag: float = 0.0

    def reconfigure(self, parameters: Parameters) -> None:
        self.seconds, self.stamps = parameters.fit.window, parameters.fit.max_stamps
        self.lag = parameters.output.lag


class Window:
    def __init__(self, stamp: int, limits: WindowLimits) -> None:
        self.knots: list[Knot] = []
        """The track's fit works on this same list."""
        self.born: int = stamp
        """The track's first stamp."""
        self.newest: int = stamp
        """The stamp of its newest detection, used or not."""
        self.gap: float = 0.0
        """The usual silence of its quickest live sensor; 0 until one had two stamps."""
        self.stride: int = 1
        """As the fit's."""
        self._limits: WindowLimits = limits
        self._lateness: float = 0.0
        self._cadences: dict[int, Cadence] = {}
        """By sensor."""
        self._quickest: Cadence = Cadence()

    def oldest(self) -> int:
        knot = self.knots[0]
        return knot.stamp

    def batch(self) -> int:
        """The knots of place from one adaptation to the next."""
        return max(min(BATCH * self.stride, self._limits.stamps // 2), BATCH)

    def last(self) -> Knot:
        return self.knots[len(self.knots) - 1]

    def settled(self) -> int:
        """The stamp up to which further knots will hardly change the fit."""
        knot = self.knots[len(self.knots) - count_newest(self.knots, self.batch() // 2)]
        return min(knot.stamp - 1, self.newest - int(self._limits.lag * SECOND))

    def offer(self, detection: Detection, earliest: int) -> str:
        """Why a detection cannot join, if the fit can go back to `earliest`; empty if it can."""
        late, seconds = (self.newest - detection.stamp) / SECOND, self._limits.seconds
        self._lateness = max(self._lateness, late)
        self.newest = max(self.newest, detection.stamp)
        if self.knots and late > 0 and (detection.stamp < earliest or 0 < seconds < late - 1e-6):
            return "too_old"
        knot = self._knot_at(detection.stamp)
        return "" if knot is None else knot.refusal(detection)

    def insert(self, detection: Detection, axes: int) -> int:
        """Returns the index of its knot."""
        knot, count = self._knot_at(detection.stamp), count_until(self.knots, detection.stamp)
        if knot is None:
            knot = Knot(detection.stamp, axes)
            self.knots.insert(count, knot)
            count += 1
        knot.add(detection)
        self.born = min(self.born, detection.stamp)
        return count - 1

    def note_cadence(self, detection: Detection) -> Cadence:
        """Returns that of the detection's sensor on this target."""
        cadence = self._cadences.get(detection.sensor)
        if cadence is None:
            cadence = self._cadences[detection.sensor] = Cadence()
        cadence.add(detection.stamp)
        quickest = self._quickest
        silent = not self.gap or (detection.stamp - quickest.newest) / SECOND > 2 * quickest.longest
        if cadence.silence and (silent or cadence is quickest or cadence.silence < self.gap):
            self._quickest, self.gap = cadence, cadence.silence
        return cadence

    def trim_search(self) -> list[Knot]:
        """Take out the oldest knots of a target that they cannot place."""
        surplus = max(len(self.knots) - min(_LONGEST_SEARCH, self._limits.stamps), 0)
        gone = self.knots[:surplus]
        del self.knots[:surplus]
        return gone

    def trim(self, fit: Fit) -> int:
        """To a batch and a half, and what the lag, late data and the fit need. Returns its edge."""
        limits, count = self._limits, len(self.knots)
        self._lateness *= 0.99
        seconds = max(limits.seconds or 1.5 * self._lateness, limits.lag, fit.needs())
        edge = self.newest - int(min(seconds, 1e9) * SECOND) - 1000
        old = min(
            count_until(self.knots, edge) - 1,
            count - count_newest(self.knots, self.batch() * 3 // 2),
        )
        fit.forget(max(old, count - limits.stamps, 0))
        return edge

    def _knot_at(self, stamp: int) -> Knot | None:
        count = count_until(self.knots, stamp)
        knot: Knot | None = self.knots[count - 1] if count else None
        return knot if knot is not None and knot.stamp == stamp else None


def copies(knots: list[Knot], axes: int) -> list[Knot]:
    return [knot.copy(axes) for knot in knots]


def take_repeats(knots: list[Knot], sensor: int) -> list[Detection]:
    """Take out the knots that hold nothing but one sensor's repeat."""
    taken = []
    for knot in knots[1:]:
        detection = knot.detections[0]
        if detection.repeated and detection.sensor == sensor and len(knot.detections) == 1:
            taken.append(detection)
            knots.remove(knot)
    return taken


def count_places(knots: list[Knot]) -> int:
    """Of the knots that hold more than velocities."""
    return len([knot for knot in knots if not knot.is_only_velocity()])


def has_fix(knots: list[Knot]) -> bool:
    return any([detection.is_fix() for knot in knots for detection in knot.detections])
