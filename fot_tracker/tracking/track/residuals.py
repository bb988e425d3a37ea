# cython: language_level=3
"""Hands the residuals to whoever asked for them."""

from __future__ import annotations

import numpy as np

from fot_tracker.estimates import Residuals
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.measurements import X, Y
from fot_tracker.tracking.sensor_model.sensor import Sensors


def report_residuals(knots: list[Knot], sensors: Sensors) -> None:
    """A position's are in x and y."""
    if sensors.on_residuals is None:
        return
    rows = []
    for knot in knots:
        for detection in knot.detections:
            name, outlier = sensors.of(detection).name, detection.inlier() < 0.5
            x, y = 0.0, 0.0
            for reading in detection.readings:
                residual = reading.residual(knot.state)
                if reading.quantity > Y:
                    rows.append(
                        (knot.stamp, name, reading.quantity, residual, reading.inlier < 0.5)
                    )
                else:
                    x, y = x + residual * reading.vector.x, y + residual * reading.vector.y
                if reading.quantity == Y:
                    rows += [
                        (knot.stamp, name, X, x, outlier),
                        (knot.stamp, name, Y, y, outlier),
                    ]
    if rows:
        kinds = np.int64, object, np.int64, float, bool
        columns = zip(zip(*rows, strict=True), kinds, strict=True)
        sensors.on_residuals(Residuals(*[np.array(column, kind) for column, kind in columns]))
