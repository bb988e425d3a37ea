"""Positions from single stamps, with no model of motion: the paper's O2 inference."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.fitting.fitter import Fitter
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.reading import Noise
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.measurements import Measurements, Z
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.ingest.screening import Screen
from fot_tracker.tracking.sensor_model.sensor import Sensors

_SHARPENED = 1e-4
"""Readings count as this much finer, so that ambiguity rules out a stamp but noise does not."""


def project_to_positions(
    measurements: Measurements,
    parameters: Parameters | Mapping[str, object] | None = None,
    debias: int = 0,
) -> Measurements:
    """One position for each target and stamp whose measurements alone fix it.

    The result can be given to a `Tracker`. The world, the constraints and the sensors' noise
    come from `parameters`; where ranges allow a mirror image, a constraint must choose.

    A projection is not linear, so noise biases it. With `debias` samples, each position is
    projected that many times more with the declared noise added, and their mean shift is removed.
    """
    if debias < 0:
        raise InputError(f"debias counts samples, so it cannot be {debias}")
    settings, sensors = Parameters.of(parameters).changed({"fit.loss": "squared"}), Sensors()
    fitters = [Fitter(settings, None, spatial) for spatial in (False, True)]
    random, rows = np.random.default_rng(0), []
    for scan in Screen(sensors, settings).scans(measurements):
        for name, detections in [*scan.named.items(), *(("", [one]) for one in scan.unnamed)]:
            fitter = fitters[any(detection.vertical for detection in detections)]
            knot = _knot(detections, fitter, sensors)
            if debias and not all(reading.declared for reading in knot.readings):
                raise InputError(
                    "de-biasing needs the noise: set sensors.NAME.noise for each sensor"
                )
            if (seed := fitter.cold_start.find([knot], None)).found:
                position = _position(seed, fitter)
                if debias:
                    position -= _bias(knot, seed, fitter, debias, random)
                rows.append((scan.stamp, name, *position))
    if not rows:
        return Measurements.join([])
    stamps, names, x, y, z = zip(*rows, strict=True)
    return Measurements.of(stamp=stamps, target=names, sensor="projection", x=x, y=y, z=z)


def _knot(detections: list[Detection], fitter: Fitter, sensors: Sensors) -> Knot:
    knot = Knot(detections[0].stamp, fitter.space.axes)
    for detection in detections:
        knot.add(detection)
        for reading in detection.readings:
            reading.noise = Noise(_SHARPENED * sensors.of(detection).noise_of(reading).variance)
    return knot


def _position(seed: Seed, fitter: Fitter) -> Floats:
    """In the world. A target in the plane has no z."""
    position = np.array(fitter.limits.enforce_in_world(seed.in_world(fitter.space))[0])
    position[Z] = position[Z] if fitter.space.spatial else np.nan
    return position


def _bias(
    knot: Knot, seed: Seed, fitter: Fitter, samples: int, random: np.random.Generator
) -> Floats:
    """How far noise on the knot's readings shifts its projection, on average."""
    curved = [reading for reading in knot.readings if reading.quantity > Z]
    values = np.array([reading.value for reading in curved])
    deviations = np.sqrt([reading.declared for reading in curved])
    shaken = []
    for noise in random.normal(0, deviations, ((samples + 1) // 2, len(curved))):
        for sign in (1, -1):  # Opposite samples cancel all but the bias.
            for reading, value in zip(curved, (values + sign * noise).tolist(), strict=True):
                reading.value = value
            shaken.append(_position(fitter.cold_start.find([knot], None), fitter))
    return np.mean(shaken, axis=0) - _position(seed, fitter)
