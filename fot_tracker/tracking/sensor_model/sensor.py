# cython: language_level=3
"""All that is counted and learned of each sensor."""

from __future__ import annotations

from collections.abc import Callable
from math import isfinite, sqrt

from fot_tracker.estimates import Residuals, SensorStatus
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import ELEVATION, QUANTITIES, RANGE, VX, X, Y
from fot_tracker.tracking.sensor_model.coverage import Coverage
from fot_tracker.tracking.sensor_model.repeats import Repeats
from fot_tracker.tracking.sensor_model.sensor_noise import SensorNoise

_MOST_SENSORS = 1024
_FAULTY = {
    "invalid": "invalid: check what the driver sends, and the fields that are read",
    "outlier": "outliers: check its units, its conventions and its pose",
}
_FEWEST_FAULTY = 10


class SensorModel:
    """A detection counts as used from its arrival until it gets another fate."""

    def __init__(self, name: str, number: int) -> None:
        self.name: str = name
        self.number: int = number
        self.reference: bool = False
        """Whether the user vouches for it."""
        self.counts: dict[str, int] = {"used": 0}
        """Of its detections, by fate."""
        self.notes: dict[str, int] = {}
        self.advice: dict[str, str] = {}
        self.noises: list[SensorNoise | None] = []
        """By quantity, without and with a declared variance. y shares that of x, vy of vx."""
        self.coverage: Coverage | None = None
        """Only a sensor that does not name its targets has one."""
        self.bias: dict[str, tuple[float, float]] = {}
        """Its calibration by name, each value with its deviation."""
        self.alignment: dict[str, tuple[float, float]] = {}
        """What echoes add to that."""
        self.repeats: Repeats = Repeats()
        self.mode_prior: list[float] = []
        """How long the tracks that it began have spent in each mode."""
        self.forget()

    def forget(self) -> None:
        """All but the counts."""
        self.noises = [None] * (2 * len(QUANTITIES))
        self.repeats, self.mode_prior, self.advice = Repeats(), [], {}
        self.coverage, self.bias, self.alignment = None, {}, {}

    def cover(self) -> Coverage:
        if self.coverage is None:
            self.coverage = Coverage()
        return self.coverage

    def count(self, fate: str, count: int) -> None:
        self.counts[fate] = self.counts.get(fate, 0) + count

    def note(self, fault: str, count: int) -> None:
        self.notes[fault] = self.notes.get(fault, 0) + count

    def advise(self, fault: str, advice: str) -> None:
        """Note a fault that the user can mend."""
        self.note(fault, 1)
        self.advice[fault] = advice

    def noise_of(self, reading: Reading) -> SensorNoise:
        quantity = reading.quantity - (1 if reading.is_second() else 0)
        index = 2 * quantity + (1 if reading.declared else 0)
        noise: SensorNoise | None = self.noises[index]
        if noise is None:
            noise = self.noises[index] = SensorNoise(reading, self.number)
        return noise

    def note_bins(self, scan: list[Detection]) -> None:
        """Of unnamed detections."""
        for quantity in range(RANGE, ELEVATION):
            values = [each.values[quantity] for each in scan if isfinite(each.values[quantity])]
            if values:
                self.repeats.note_bins(quantity, values)
        if self.repeats.seen:
            self.follow_rounding()

    def follow_rounding(self) -> None:
        """Readings that repeat are no better than their rounding."""
        for noise in self.noises:
            if noise is not None and noise.quantity < VX:
                step = self.repeats.step(noise.quantity)
                other = self.repeats.step(Y) if noise.quantity == X else step
                noise.rounding = (step * step + other * other) / 24

    def status(self) -> SensorStatus:
        deviations, lone = {}, False
        for noise in self.noises:
            if noise is not None and noise.freedom > 1e-3:
                deviation = sqrt(max(noise.variance * noise.unit, noise.rounding))
                deviations[QUANTITIES[noise.quantity]] = deviation
                lone = lone or not (noise.declared or noise.checked or noise.quantity >= VX)
                if noise.quantity in (X, VX):
                    deviations[QUANTITIES[noise.quantity + 1]] = deviation
                if noise.jitter > 1e-12:
                    deviations["stamp"] = sqrt(noise.jitter)
        dropped = {fate: count for fate, count in self.counts.items() if count and fate != "used"}
        notes, advice = dict(self.notes), dict(self.advice)
        faulty = {fate: dropped.get(fate, 0) for fate in _FAULTY}
        if sum(faulty.values()) > max(self.counts["used"], _FEWEST_FAULTY):
            why = _FAULTY[max(faulty, key=faulty.__getitem__)]
            notes["mostly_dropped"] = sum(faulty.values())
            advice["mostly_dropped"] = f"most detections of {self.name!r} are {why}"
        clutter = None if self.coverage is None else self.coverage.clutter()
        bias = dict(self.bias)
        for name, (more, deviation) in self.alignment.items():
            bias[name] = bias.get(name, (0.0, 0.0))[0] + more, deviation
        return SensorStatus(
            self.counts["used"],
            dropped,
            notes,
            deviations,
            {name: value for name, (value, _) in bias.items()},
            clutter,
            {name: deviation for name, (_, deviation) in bias.items()},
            advice,
            lone,
        )


class Sensors:
    """By name and by number."""

    def __init__(self) -> None:
        self.models: list[SensorModel] = []
        self.on_residuals: Callable[[Residuals], None] | None = None
        self.on_calibration: Callable[[int], None] | None = None
        self._by_name: dict[str, SensorModel] = {}

    def forget(self) -> None:
        for model in self.models:
            model.forget()

    def named(self, name: str) -> SensorModel:
        """Those past the limit share one model."""
        model = self._by_name.get(name)
        if model is None:
            if len(self.models) > _MOST_SENSORS:
                return self.models[_MOST_SENSORS]
            name = name if len(self.models) < _MOST_SENSORS else "(further sensors)"
            model = self._by_name[name] = SensorModel(name, len(self.models))
            self.models.append(model)
        return model

    def is_surplus(self, model: SensorModel) -> bool:
        return model.number == _MOST_SENSORS

    def of(self, detection: Detection) -> SensorModel:
        return self.models[detection.sensor]

    def recount(self, detection: Detection, fate: str) -> None:
        if fate != detection.fate:
            self.of(detection).count(detection.fate, -1)
            self.of(detection).count(fate, 1)
            detection.fate = fate

    def count_as(self, detections: list[Detection], fate: str) -> None:
        for detection in detections:
            self.recount(detection, fate)


def disagreement(sensors: list[SensorModel], amount: str) -> str:
    """The advice for sensors of which no majority says which is right."""
    names = " and ".join([repr(sensor.name) for sensor in sensors])
    return (
        f"{names} disagree by {amount}, more than their noise explains: check their frames, their "
        "units and the datum of their heights, or mark the right one as a reference"
    )
