# cython: language_level=3
"""The noises of all sensors that see one target."""

from __future__ import annotations

from math import exp, fabs, hypot, inf, log, pow, sqrt
from typing import Any

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.statistics import upper_median
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot, count_readings
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.measurements import RANGE, RANGE_RATE, VX, VY, VZ
from fot_tracker.tracking.sensor_model.batch import is_redundant
from fot_tracker.tracking.sensor_model.cadence import Cadence
from fot_tracker.tracking.sensor_model.differences import Series, series_of
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.sensor_noise import SensorNoise
from fot_tracker.tracking.sensor_model.track_noise import TrackNoise
from fot_tracker.tracking.track.advice import advise_noise
from fot_tracker.tracking.track.trust import Trust

_UNTRIED = 0.5
"""The share of itself by which a rate is taken to be off, until it has been tested."""
_ALIKE = 2.0
"""The degrees of freedom that like streams' noise is worth to one that seems finer."""
_FOLLOWED = 0.4
"""A fit that leaves less of a reading than this is following each one, or none."""
_LEAST_SHARE = 0.25
"""Of the variance that a scan's front end declares. Legs at rest show far less, until they step."""


class SavedNoise:
    """What a stream's noise was, before it was guessed anew or learned from a batch."""

    def __init__(self, noise: TrackNoise) -> None:
        self._noise: TrackNoise = noise
        self._weighed: float = noise.weighed()
        self._growth: float = noise.growth
        self._own: tuple[float, float] = noise.own, noise.freedom
        self._offsets: tuple[float, float, float] = noise.slow, noise.excess, noise.suspicion

    def restore(self) -> None:
        noise = self._noise
        (noise.slow, noise.excess, noise.suspicion), noise.growth = self._offsets, self._growth
        noise.adopt(self._own[0], self._own[1])

    def change(self) -> float:
        """Of a reading's weight, as a log."""
        noise = self._noise
        return max(
            fabs(log(noise.weighed() / self._weighed)), 2 * fabs(noise.growth - self._growth)
        )


def largest_change(saved: list[SavedNoise]) -> float:
    return max([before.change() for before in saved], default=0.0)


class TrackNoises:
    def __init__(self, sensors: Sensors) -> None:
        self.all: list[TrackNoise] = []
        self._by_pool: dict[SensorNoise, TrackNoise] = {}
        self.trust: Trust = Trust(sensors)
        self._sensors: Sensors = sensors
        self._has_fixes: bool = False

    def attach(self, detection: Detection, sensor: SensorModel, cadence: Cadence) -> None:
        """Give each reading its noise on this target."""
        self._has_fixes = self._has_fixes or detection.is_fix()
        for reading in detection.readings:
            pooled = sensor.noise_of(reading)
            noise = self._by_pool.get(pooled)
            if noise is None:
                noise = self._by_pool[pooled] = TrackNoise(pooled)
                self.all.append(noise)
                noise.associated = detection.unnamed
                if reading.declared and detection.appearance.motion:
                    noise.least = _LEAST_SHARE
                    noise.refresh()
                if detection.unnamed and self._has_fixes and not detection.is_fix():
                    noise.auxiliary = True
                if noise.auxiliary:
                    _presume(noise, detection, reading)
            if cadence.resumed and not (noise.auxiliary or noise.set_aside):
                noise.forgive(1.0)
            reading.noise, noise.period = noise, cadence.period
            if reading.quantity == RANGE:
                reading.growth = noise.growth_at(reading.value)

    def own_share(self, reading: Reading) -> float:
        """Of an unnamed reading's noise on this target, over that on a new one."""
        given: Any = reading.noise
        pooled: SensorNoise = given.pooled if isinstance(given, TrackNoise) else given
        noise = self._by_pool.get(pooled)
        return 1.0 if noise is None else (noise.variance + noise.slow) / pooled.whole()

    def sets_aside(self, detection: Detection) -> bool:
        """Whether the other streams contradict all that it says."""
        noise: TrackNoise
        for reading in detection.readings:
            noise = reading.noise  # type: ignore[assignment]
            if not noise.set_aside and reading.quantity != VZ:
                return False
        return True

    def are_known(self) -> bool:
        for noise in self.all:
            if not noise.is_known():
                return False
        return True

    def refresh(self) -> None:
        for noise in self.all:
            noise.refresh()
        self._doubt_the_finest()

    def guess(self, knots: list[Knot], seed: Seed, relearn: bool, loss: Loss) -> None:
        """From the residuals of a seed. Unless `relearn`, what was learned from more data stays."""
        noise: TrackNoise
        series: Series
        variance: float
        freedom: float
        misfit = 0.0
        for knot in knots:
            for reading in knot.readings:
                noise = reading.noise  # type: ignore[assignment]
                distance = reading.value if reading.quantity == RANGE else reading.distance
                noise.note_geometry(reading, knot.state, distance)
                residual = reading.residual(knot.state)
                misfit += reading.inlier * residual * residual / reading.variance()
        spare = count_readings(knots) - seed.line.size
        blind = spare >= 3  # Once some noise is known, the misfit is mostly that stream's.
        for noise in self.all:
            blind = blind and (not noise.freedom or noise.auxiliary)
        every = series_of(knots, 0.0)
        for noise, series in series_of(knots, 0.5).items():
            variance, freedom = _unless_self_chosen(series, every[noise], noise.variance)
            noise.floor = 0.0 if relearn else noise.floor
            noise.settle_floor()
            variance = max(variance, noise.floor)
            if variance and freedom and (relearn or freedom >= noise.freedom):
                noise.adopt(variance, freedom)
            elif blind and not (noise.is_known() or series.repeats):
                noise.adopt(noise.own * max(misfit / spare, 1e-4), 0.0)
            noise.refresh()
            noise.settle_growth(0.0, 0.0)
        self._doubt_the_finest()
        if relearn and seed.found:
            self.trust.weigh(knots, loss, False)

    def _doubt_the_finest(self) -> None:
        """A few readings may agree by chance. So a stream that seems finer than most of its kind
        is drawn towards them."""
        for noise in self.all:
            alike = [
                other.variance
                for other in self.all
                if other.pooled.quantity == noise.pooled.quantity and not other.pooled.declared
            ]
            usual = upper_median(alike)
            if usual > noise.variance and not noise.pooled.declared:
                freedom = noise.pooled.freedom
                noise.variance *= pow(usual / noise.variance, _ALIKE / (_ALIKE + freedom))
                if len(alike) > 3:  # So many are mostly of one make, however well a few agree.
                    noise.variance = max(noise.variance, usual / ((1 + freedom) * (1 + freedom)))

    def accumulate(self, knots: list[Knot]) -> None:
        noise: TrackNoise
        checked = is_redundant(knots, False)
        for knot in knots:
            knot.accumulated = True
            for detection in knot.detections:
                for reading in detection.readings:
                    noise = reading.noise  # type: ignore[assignment]
                    if not detection.repeated:
                        noise.accumulate(reading, knot.state, checked)

    def are_suspect(self) -> bool:
        """Whether the accumulated readings are mostly followed, or mostly rejected."""
        count, free = 0.0, 0.0
        for noise in self.all:
            if not noise.auxiliary:
                count += noise.sums.count
                free += noise.sums.free
        return free < _FOLLOWED * count

    def learn(self, knots: list[Knot]) -> None:
        """From what was accumulated. Where residuals taught nothing, differences must."""
        noise: TrackNoise
        series: Series
        variance: float
        freedom: float
        accepted, rejected, tails, checked = [], [], [], is_redundant(knots, False)
        for noise in self.all:
            sums = noise.sums
            if sums.count and (sums.inliers < 0.6 * sums.count or not noise.is_known()):
                rejected.append(noise)
            elif sums.count:
                accepted.append(noise)
            noise.learn(checked)
            tails.append(noise.pooled.tails)
            if noise.pooled.has_grown():
                advise_noise(self._sensors, noise)
        for noise in self.all:
            noise.pooled.tails.choose(tails)
        self.refresh()
        untaught = [noise for noise in accepted if noise.pooled.freedom < 2]
        if not (rejected or untaught):
            return
        for noise, series in series_of(knots, 0.0).items():
            variance, freedom = series.estimate()
            young = noise.freedom < 20
            chance = 0.0 if young else 3 * sqrt(2 / (freedom + TINY))  # Of a variance's estimate.
            if variance > noise.own * (1 + chance) and (noise in rejected or noise in untaught):
                # A few differences may be a run of outliers, so they raise it only by a step.
                most = inf if noise in untaught else noise.own * pow(10.0, min(freedom, 30.0))
                noise.adopt(min(variance, most), freedom)
            elif variance and noise in rejected and young:  # A few readings may agree by chance.
                noise.adopt((freedom * variance + noise.own) / (freedom + 1), freedom)

    def save(self) -> list[SavedNoise]:
        return [SavedNoise(noise) for noise in self.all]

    def restore(self, saved: list[SavedNoise]) -> None:
        for before in saved:
            before.restore()
        self._doubt_the_finest()

    def break_series(self) -> None:
        for noise in self.all:
            noise.sums.break_series()

    def retire(self) -> None:
        for noise in self.all:
            noise.retire()


def _presume(noise: TrackNoise, detection: Detection, reading: Reading) -> None:
    """An auxiliary stream's slow error on a new target, before it has been tested there."""
    if noise.pooled.offsets.weight:
        noise.slow = exp(noise.pooled.offsets.value)
    elif reading.quantity >= RANGE_RATE:
        speed = (
            hypot(detection.values[VX], detection.values[VY])
            if reading.quantity >= VX
            else reading.value
        )
        noise.excess = (_UNTRIED * _UNTRIED * speed * speed + 1.0) / reading.unit()
    else:
        noise.excess = 1e4 * noise.variance


def _unless_self_chosen(inliers: Series, whole: Series, used: float) -> tuple[float, float]:
    """The inliers' variance and its freedom, if they are most of those that could miss.

    A line meets any two. If few others suit it, they would only confirm too small a noise, so
    it is raised: by a step, since the rest may yet be outliers.
    """
    if len(whole.times) < 5 or 2 * (len(inliers.times) - 2) >= len(whole.times) - 2:
        return inliers.estimate()
    variance, freedom = whole.estimate()
    return min(variance, 10 * used), freedom
