"""Boxes in space. Which of their sides lie flat shows only once they are in the world's axes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.measurements import BOX_YAW, LENGTH, WIDTH, Measurements


@dataclass(frozen=True)
class Boxes(Measurements):
    """One message's detections, on their way from its frame into the world's."""

    sides: Floats
    """(n, 3)."""
    axes: Floats
    """(n, 3, 3): each side's direction in the message's frame, as a column. NaN is unknown."""


def axes_of(quaternions: Floats) -> Floats:
    """(n, 3, 3) from (n, 4) of any length. Zeros give NaN."""
    unit = quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)
    cross = np.cross(np.eye(3), unit[:, None, :3])
    return np.eye(3) + 2 * (unit[:, 3, None, None] * cross + cross @ cross)


def set_footprints(traits: Floats, sides: Floats, axes: Floats) -> None:
    """The side that is most nearly upright is the height. In doubt, that is the third."""
    upright = 2 - np.abs(axes[:, 2, ::-1]).argmax(axis=1)
    rows, first, second = np.arange(len(sides)), 1 * (upright == 0), 2 - (upright == 2)
    traits[:, LENGTH], traits[:, WIDTH] = sides[rows, first], sides[rows, second]
    traits[:, BOX_YAW] = np.arctan2(axes[rows, 1, first], axes[rows, 0, first])
