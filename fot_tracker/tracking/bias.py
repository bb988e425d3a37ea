"""Learns the sensors' range scales, range offsets and bearing offsets.

Each stretch of a window gives equations in the biases, once everything that a change of
the trajectory could explain is projected out. The equations add up over time, so a bias
is learned exactly as far as the geometry shows it.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.matrices import invert_covariance
from fot_tracker.fitting.observations import KIND, VALUE
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.tracking.ledger import channels_of, sensor_of

NAMES = ("range_scale", "range_offset", "bearing_offset")
_SCALE, _OFFSET, _TURN = range(3)
_OWN = np.array([0.01, 3.0, 0.05])
_SHARED = np.array([0.1, 3.0, 0.0])
"""Expected sizes of each sensor's own bias and of one that all share, as radios of one make
do. The range offset's is in deviations of the sensors' noise."""
_SIGNIFICANCE = 9.0
"""The chi-squared, for each direction that the data shows, below which no bias is applied."""
_VISIBLE = 0.05
"""The share of a bias's effect that the trajectory must be unable to mimic. Real errors are
not independent, so no amount of data makes up for a geometry that shows less."""
_MOST_SENSORS = 128


class Bias:
    def __init__(self) -> None:
        self._normal = np.zeros((0, 0))
        self._whole = np.zeros((0, 0))
        """The normal equations as they would be if the trajectories were known."""
        self._pull = np.zeros(0)
        self._applied = np.zeros((0, 3))
        self._noise = 0.0

    def corrected(self, rows: Floats) -> Floats:
        """The rows, changed in place to what unbiased sensors would have read."""
        if len(self._applied):
            bias, value = self._of(rows), rows[..., VALUE]
            ranged = (value - bias[..., _OFFSET]) / (1 + bias[..., _SCALE])
            value[...] = np.where(rows[..., KIND] == RANGE, ranged, value)
            value -= (rows[..., KIND] == BEARING) * bias[..., _TURN]
        return rows

    def learn(self, rows: Floats, residual: Floats, weight: Floats, slope: Floats) -> None:
        """From corrected rows (T, N, ROW_WIDTH), linearised about the fits.

        `slope` (T, N, C) holds their derivatives by the coefficients of a local trajectory.
        """
        sensor = sensor_of(channels_of(rows))
        weight = weight * (sensor < _MOST_SENSORS)
        count = max(min(int(sensor.max()) + 1, _MOST_SENSORS), len(self._applied))
        more = count - len(self._applied)
        self._applied = np.pad(self._applied, ((0, more), (0, 0)))
        self._normal, self._pull = (
            np.pad(self._normal, (0, 3 * more)),
            np.pad(self._pull, (0, 3 * more)),
        )

        self._whole = np.pad(self._whole, (0, 3 * more))

        ranged, bias = rows[..., KIND] == RANGE, self._of(rows)
        if (ranged & (weight > 0)).any():
            self._noise = np.median(weight[ranged & (weight > 0)]) ** -0.5
        stretch = np.where(ranged, 1 + bias[..., _SCALE], 1)
        effect = np.stack(
            [(rows[..., VALUE] - residual) * ranged, ranged, rows[..., KIND] == BEARING], -1
        )
        effect /= stretch[..., None]
        unexplained = residual + (effect * bias).sum(-1)
        own = sensor[..., None, None] == np.arange(count)[:, None]
        columns = np.concatenate(
            [(own * effect[..., None, :]).reshape(*sensor.shape, -1), unexplained[..., None]], -1
        )
        whole = (columns[..., :-1] * np.sqrt(weight)[..., None]).reshape(-1, 3 * count)
        weighted = (slope * weight[..., None]).swapaxes(1, 2)
        columns = columns - slope @ invert_covariance(weighted @ slope) @ weighted @ columns
        columns = (columns * np.sqrt(weight)[..., None]).reshape(-1, columns.shape[-1])
        equations = columns.T @ columns
        if np.isfinite(equations).all():
            self._normal += equations[:-1, :-1]
            self._whole += whole.T @ whole
            self._pull += equations[:-1, -1]
            self._solve()

    def report(self, sensor: int) -> dict[str, float]:
        if sensor >= len(self._applied):
            return {}
        shown = np.diag(self._normal).reshape(-1, 3)[sensor] > 0
        values = zip(NAMES, self._applied[sensor].tolist(), shown, strict=True)
        return {name: value for name, value, known in values if known}

    def _of(self, rows: Floats) -> Floats:
        sensor = sensor_of(channels_of(rows))
        return self._applied.take(sensor, 0, mode="clip") * (sensor < len(self._applied))[..., None]

    def _solve(self) -> None:
        """Shrink each independent direction by its own evidence, so that noise adds no bias."""
        count, unit = len(self._applied), np.array([1, self._noise, 1])
        own = np.kron(np.eye(count), np.diag(_OWN * unit))
        root = np.concatenate([own, np.tile(np.diag(_SHARED * unit), (count, 1))], axis=1)
        firmness, directions = np.linalg.eigh(root.T @ self._normal @ root)
        pull, firmness = directions.T @ root.T @ self._pull, np.maximum(firmness, 1e-9)
        evidence = (pull**2 / firmness / _SIGNIFICANCE) ** 2
        directions = root @ directions
        hidden = (_VISIBLE * (self._whole @ directions * directions).sum(0) / firmness) ** 4
        estimate = directions @ (pull / (firmness + 1) * evidence / (1 + evidence) / (1 + hidden))
        self._applied = estimate.reshape(-1, 3)
        np.clip(self._applied[:, _SCALE], -0.5, 0.5, out=self._applied[:, _SCALE])
