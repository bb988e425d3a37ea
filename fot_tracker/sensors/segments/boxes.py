"""The box of a large thing, such as a car, which shows only one or two of its faces."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats

_TURNS = np.exp(1j * np.radians(np.arange(-45, 45, 1.5)))
_MOST_POINTS = 100
_GROWING, _SHRINKING = 0.5, 10.0
"""Seconds in which a side follows what is seen of it, unless less than half is."""
_STRAY = 20
"""Among so many returns, the outermost may be dust."""


class Box:
    def __init__(self) -> None:
        self.axis = 1 + 0j
        self.sides = [0.0, 0.0]
        """Along the axis and across it."""

    def fit(self, points: Floats, viewpoint: complex, expected: complex, elapsed: float) -> complex:
        """Turn it so that the points lie on its edges. Returns its centre, behind those edges."""
        some = points[:: 1 + len(points) // _MOST_POINTS] - viewpoint
        turned = some / (self.axis * _TURNS[:, None])
        gaps = np.minimum(_to_edge(turned.real), _to_edge(turned.imag))
        self.axis *= _TURNS[gaps.sum(axis=1).argmin()]
        local, middle = (points - viewpoint) / self.axis, []
        expected = (expected - viewpoint) / self.axis
        for index, along in enumerate((local.real, local.imag)):
            stray = int(len(along) >= _STRAY)
            low, high = np.sort(along)[[stray, -1 - stray]].tolist()
            known = self.sides[index] or high - low
            side, more = max(high - low, known), high - low - known
            share = min(elapsed / (_GROWING if more > 0 else _SHRINKING), 1.0)
            self.sides[index] = known + share * more * (more > -known / 2)
            least, most = high - side / 2, low + side / 2
            # From beside it, neither end is a face, and either may be out of view.
            beside = min(max((expected.real, expected.imag)[index], least), most)
            middle.append(most if low > 0 else least if high < 0 else beside)
        return viewpoint + complex(*middle) * self.axis


def _to_edge(along: Floats) -> Floats:
    return np.minimum(along - along.min(axis=1)[:, None], along.max(axis=1)[:, None] - along)
