# cython: language_level=3
"""How often and how well the streams of a window sample their target."""

from __future__ import annotations

from math import exp, inf, log, pow

from fot_tracker.fitting.maths.statistics import FadingMean, upper_median
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.measurements import ELEVATION

_VOTE = 0.5
"""A stream's say in the step is its precision times this power of its rate. At 0 a rare, fine
stream would slow a fit that the others could keep quick; at 1 a fast one would have all the say."""
_MAJORITY = 0.5
"""The stride spans at least this share of the median sensor's period, so that no single fast
sensor fills a batch alone."""
_MOST_STRIDE = 32


class Sampling:
    """It does not matter whether sensors share their stamps, take turns, or come in bursts."""

    def __init__(self, knots: list[Knot]) -> None:
        self.step: float = 0.0
        """The weighted geometric mean of the streams' periods; 0 if none reads a place."""
        self.precision: float = 0.0
        """Of all readings in one step, on one axis."""
        self.stride: int = 1
        """The knots of place in a step."""
        self.distance: float = 0.0
        """The mean of its ranges and angles from their sensors."""
        self.fixes: bool = False
        """Whether some detection places the target by itself."""
        self._measure(knots)

    def _measure(self, knots: list[Knot]) -> None:
        knot: Knot
        places, periods, span = [], {}, knots[-1].since(knots[0].stamp)
        for knot in knots:
            for detection in knot.detections:
                reading = detection.readings[0]
                self.fixes = self.fixes or detection.is_fix()
                if not detection.is_only_velocity():
                    periods[detection.sensor] = reading.noise.period or span
            if not knot.is_only_velocity():
                places.append(knot)
        gap = _mean_gap(places)
        votes, logs, total, distances = 0.0, 0.0, 0.0, FadingMean(inf, 0.0, 0.0)
        for knot in places:
            for reading in knot.readings:
                noise = reading.noise
                if reading.quantity <= ELEVATION:
                    variance = (noise.variance + noise.repeats * noise.excess) * reading.unit()
                    precision = reading.sensitivity(knot.state.axes) / (knot.state.axes * variance)
                    period = noise.period or max(gap * len(places), 1.0)
                    distances.add(reading.distance, 1.0)
                    vote = precision * pow(period, 1 - _VOTE)
                    votes, logs, total = votes + vote, logs + vote * log(period), total + precision
        if votes > 0:
            self.step, self.distance = exp(logs / votes), distances.value
            self.precision = total / len(places) * self.step / gap
            usual = max(self.step, _MAJORITY * upper_median(list(periods.values())))
            self.stride = int(min(max(usual / gap + 0.5, 1.0), _MOST_STRIDE))


def _mean_gap(knots: list[Knot]) -> float:
    """Without the longest, which may be an outage. A second if unknown."""
    if len(knots) < 2:
        return 1.0
    earlier = knots[0]
    total, longest = 0.0, 0.0
    for knot in knots:
        total += knot.since(earlier.stamp)
        longest = max(longest, knot.since(earlier.stamp))
        earlier = knot
    if len(knots) <= 4:
        return total / (len(knots) - 1)
    return max((total - longest) / (len(knots) - 2), longest / 1e4)
