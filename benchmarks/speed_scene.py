"""The scene that every tracker in the speed benchmark gets."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Floats

PERIOD = 0.1
NOISE = 0.3
BEARING_NOISE = 1e-4
SPACING = 100.0
_RADIUS, _SPEED = 20.0, 2.0


@dataclass(frozen=True)
class Scene:
    """Targets that circle the points of a grid, all measured in each scan."""

    kind: str
    """position; range, from each anchor; or polar, a range and a bearing from the first anchor."""
    named: bool
    anchors: Floats
    truth: Floats
    """(scan, target, axis)."""
    readings: Floats
    """(scan, target, quantity)."""

    @classmethod
    def of(cls, kind: str, named: bool, targets: int, scans: int) -> Scene:
        random = np.random.default_rng(1)
        side = math.ceil(math.sqrt(targets))
        centres = SPACING * (1 + np.column_stack(np.divmod(np.arange(targets), side)))
        anchors = SPACING * (side + 1) * np.array([[0.0, 0.0], [1, 0], [1, 1], [0, 1]])
        turned = np.arange(scans)[:, None] * PERIOD * _SPEED / _RADIUS
        angle = turned + random.uniform(0, 2 * np.pi, targets)
        truth = centres + _RADIUS * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        ranges = np.linalg.norm(truth[:, :, None] - anchors, axis=-1)
        polar = np.stack([ranges[..., 0], np.arctan2(truth[..., 1], truth[..., 0])], axis=-1)
        exact = {"position": truth, "range": ranges, "polar": polar}[kind]
        noise = (NOISE, BEARING_NOISE) if kind == "polar" else NOISE
        return cls(kind, named, anchors, truth, random.normal(exact, noise))

    @property
    def targets(self) -> int:
        return self.truth.shape[1]
