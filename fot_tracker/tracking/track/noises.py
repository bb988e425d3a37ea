# cython: language_level=3
"""The noises of all sensors that see one target."""

from __future__ import annotations

from math import fabs, hypot, inf, log, pow, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot, count_readings, mean_gap
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.fitting.start.cold_start import Seed
from fot_tracker.measurements import VX, VY
from fot_tracker.tracking.sensor_model.advice import note_velocities
from fot_tracker.tracking.sensor_model.batch import is_redundant
from fot_tracker.tracking.sensor_model.differences import Series, series_of
from fot_tracker.tracking.sensor_model.noise import SensorNoise, TrackNoise
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.sensor_model.velocity import Agreement, Comparison

_FOLLOWED = 0.4
"""A fit that leaves less of a reading than this is following each one, or none."""


class TrackNoises:
    def __init__(self) -> None:
        self.all: list[TrackNoise] = []
        self._by_pool: dict[SensorNoise, TrackNoise] = {}
        self._velocities: dict[int, Agreement] = {}
        """By sensor. Until a comparison on this target, it is that of all the sensor's targets."""

    def attach(self, detection: Detection, sensor: SensorModel) -> None:
        """Give each reading its noise on this target."""
        reading: Reading
        noise: TrackNoise | None
        for reading in detection.readings:
            pooled = sensor.noise_of(reading)
            noise = self._by_pool.get(pooled)
            if noise is None:
                noise = self._by_pool[pooled] = TrackNoise(pooled)
                self.all.append(noise)
            reading.noise = noise
        if detection.has_velocity():
            _weigh(detection, self._velocities.setdefault(sensor.number, sensor.velocities))

    def compare_velocities(self, knots: list[Knot], sensors: Sensors, adapting: bool) -> bool:
        """Weigh the window's velocities anew. Returns whether it has any.

        A young window is compared again as it grows, so it counts only when `adapting`.
        """
        knot: Knot
        detection: Detection
        own: Agreement
        sensor: SensorModel
        if not self._velocities:
            return False
        for number in list(self._velocities):
            comparison, sensor = Comparison(knots, number), sensors.models[number]
            own = self._velocities[number]
            compared = own is sensor.velocities and own.comparisons > 0
            if comparison.readings and (adapting or not compared or comparison.contradicts()):
                own = self._velocities[number] = Agreement() if own is sensor.velocities else own
                own.note(comparison, 0.3 if adapting else 1.0)
                if adapting:
                    note_velocities(sensor, comparison)
        for knot in knots:
            for detection in knot.detections:
                if detection.has_velocity():
                    _weigh(detection, self._velocities[detection.sensor])
        return True

    def sets_aside(self, detection: Detection) -> bool:
        """Whether it is a mere velocity, of a sensor that the positions contradict."""
        if not detection.is_only_velocity():
            return False
        agreement: Agreement = self._velocities[detection.sensor]
        return agreement.is_contradicted()

    def are_known(self) -> bool:
        noise: TrackNoise
        for noise in self.all:
            if not noise.is_known():
                return False
        return True

    def refresh(self) -> None:
        noise: TrackNoise
        for noise in self.all:
            noise.refresh()

    def guess(self, knots: list[Knot], seed: Seed, relearn: bool) -> None:
        """From the residuals of a seed. Unless `relearn`, what was learned from more data stays."""
        knot: Knot
        reading: Reading
        noise: TrackNoise
        series: Series
        variance: float
        freedom: float
        gap, misfit = mean_gap(knots), 0.0
        squares: dict[TrackNoise, list[float]] = {}
        for knot in knots:
            for reading in knot.readings:
                noise = reading.noise  # type: ignore[assignment]
                noise.note_step(reading, knot.state, gap)
                residual = reading.residual(knot.state)
                misfit += reading.inlier * residual * residual / reading.variance()
                squares.setdefault(noise, []).append(residual * residual / reading.variance())
        spare, redundant = count_readings(knots) - seed.line.size, is_redundant(knots)
        # The seed may have rejected a whole sensor. If that is half of them, they disagree.
        rejected = -median([-median(own) for own in squares.values() if len(own) > 1]) / 4
        every = series_of(knots, 0.0)
        for noise, series in series_of(knots, 0.5).items():
            weighed = noise.variance + 2 * noise.slow
            variance, freedom = _unless_self_chosen(series, every[noise], noise.variance)
            noise.floor = 0.0 if relearn else noise.floor
            noise.settle_floor()
            variance = max(variance, noise.floor)
            if variance and freedom and (relearn or freedom >= noise.freedom):
                noise.adopt(variance, freedom)
            elif spare >= 3 and not (noise.is_known() or series.repeats):
                noise.adopt(noise.own * max(misfit / spare, 1e-4), 0.0)
            noise.refresh()
            if relearn and redundant:  # What noise does not explain, sensors disagree by.
                noise.slow = (
                    max(weighed * max(misfit / max(spare, 1), rejected) - 2 * noise.variance, 0.0)
                    / 2
                )

    def accumulate(self, knots: list[Knot], gap: float) -> None:
        knot: Knot
        detection: Detection
        reading: Reading
        noise: TrackNoise
        for knot in knots:
            knot.accumulated = True
            for detection in knot.detections:
                for reading in detection.readings:
                    noise = reading.noise  # type: ignore[assignment]
                    if not detection.repeated:
                        noise.accumulate(reading, knot.state, gap)

    def are_suspect(self) -> bool:
        """Whether the accumulated readings are mostly followed, or mostly rejected."""
        noise: TrackNoise
        count, free = 0.0, 0.0
        for noise in self.all:
            if noise.pooled.quantity < VX:
                count += noise.count
                free += noise.free
        return free < _FOLLOWED * count

    def learn(self, knots: list[Knot], gap: float) -> None:
        """From what was accumulated. Where residuals taught nothing, differences must."""
        noise: TrackNoise
        series: Series
        variance: float
        freedom: float
        accepted, rejected = [], []
        for noise in self.all:
            if noise.count and (noise.inliers < 0.6 * noise.count or not noise.is_known()):
                rejected.append(noise)
            elif noise.count:
                accepted.append(noise)
            noise.learn(gap)
            noise.refresh()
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

    def save(self) -> list[tuple[float, float, float, float]]:
        noise: TrackNoise
        saved = []
        for noise in self.all:
            saved.append((noise.own, noise.freedom, noise.slow, noise.variance + 2 * noise.slow))
        return saved

    def restore(self, saved: list[tuple[float, float, float, float]]) -> None:
        noise: TrackNoise
        for noise, (own, freedom, slow, _) in zip(self.all, saved, strict=True):
            noise.slow = slow
            noise.adopt(own, freedom)

    def change_since(self, saved: list[tuple[float, float, float, float]]) -> float:
        """The largest change of a reading's weight, as a log."""
        noise: TrackNoise
        before: float
        largest = 0.0
        for noise, (_, _, _, before) in zip(self.all, saved, strict=True):
            largest = max(largest, fabs(log((noise.variance + 2 * noise.slow) / before)))
        return largest

    def break_series(self) -> None:
        noise: TrackNoise
        for noise in self.all:
            noise.break_series()

    def retire(self) -> None:
        noise: TrackNoise
        for noise in self.all:
            noise.retire()


def _weigh(detection: Detection, agreement: Agreement) -> None:
    reading: Reading
    least = agreement.least_variance(hypot(detection.values[VX], detection.values[VY]))
    for reading in detection.readings:
        if reading.quantity >= VX:
            reading.least = least


def _unless_self_chosen(inliers: Series, whole: Series, used: float) -> tuple[float, float]:
    """The inliers' variance and its freedom, if they are most of those that could miss.

    A line meets any two. If few others suit it, they would only confirm too small a noise, so
    it is raised: by a step, since the rest may yet be outliers.
    """
    if len(whole.times) < 5 or 2 * (len(inliers.times) - 2) >= len(whole.times) - 2:
        return inliers.estimate()
    variance, freedom = whole.estimate()
    return min(variance, 10 * used), freedom
