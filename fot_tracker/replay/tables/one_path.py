"""Finds out whether a table's unnamed fixes are those of one target, as a logger's are.

Every test is a ratio, so that it holds for a robot as for an aircraft. In doubt the answer is no,
since association still follows one target, whereas one name would lose all others.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fot_tracker.arrays import Floats
from fot_tracker.replay.tables.meanings import RELATIVE
from fot_tracker.replay.tables.table import Block
from fot_tracker.stamps import LATEST, SECOND

LONE_TARGET = "#1"
_STRETCH, _NEARBY, _FEWEST = 4096, 21, 8
"""In fixes: judged at once, compared with each other, and needed for a verdict."""
_CHORDS = [*product(range(1, 5), repeat=2), *((n, n) for n in range(5, 17))]
"""How many rows before and after a fix its own target's fixes may lie, if targets take turns."""


class OnePath:
    """A fix's residual is its distance from the chord between its neighbours, at its time."""

    def __init__(self, possible: bool) -> None:
        self.possible = possible
        """False as soon as some rows rule it out."""
        self.found = False
        self._held, self._geodetic = np.empty((0, 3)), False
        self._fixes = self._stamps = self._strays = self._jumps = 0
        self._residual = self._extent = 0.0
        """The greatest of any stretch: its median residual, and its diagonal."""

    def see(self, block: Block) -> None:
        axes = ("longitude", "latitude") if "latitude" in block else ("x", "y")
        self.possible &= "target" not in block and axes[0] in block
        if not self.possible:
            return
        fixes = np.column_stack([block["time"] / SECOND, *(block[axis] for axis in axes)])
        fixed = np.isfinite(fixes).all(axis=1)
        others = [block[name][~fixed] for name in ("x", *RELATIVE) if name in block.keys() - axes]
        self.possible = not np.isfinite(others).any()
        fixes = np.concatenate([self._held, fixes[fixed & (block["time"] != LATEST)]])
        self._held = fixes[np.diff(fixes[:, 1:], axis=0, prepend=np.nan).any(axis=1)]
        self._geodetic = "latitude" in block
        while self.possible and len(self._held) >= 2 * _STRETCH:
            self._judge(self._held[:_STRETCH])
            self._held = self._held[_STRETCH:]

    def finish(self) -> None:
        """Once all blocks have been seen. A few spikes and leaps are any receiver's."""
        if self.possible and len(self._held) >= _FEWEST:
            self._judge(self._held)
            few = self._strays <= 3 + self._fixes / 10 and self._jumps <= self._stamps / 200
            self.found = bool(self.possible and few and self._extent > 20 * self._residual)

    def _judge(self, fixes: Floats) -> None:
        stamps, x, y = fixes.T
        if self._geodetic:
            x = np.unwrap(x, period=360) * np.cos(np.radians(np.median(y)))
        places, rows = x + 1j * y, np.arange(len(fixes))
        starts = np.flatnonzero(np.diff(stamps, prepend=np.nan))
        times = np.interp(rows, [*starts, len(rows)], [*stamps[starts], stamps[-1] + 1])
        steps, residuals = np.abs(np.diff(places)), _residuals(times, places, 1, 1)
        residual = float(np.median(residuals[1:-1]))

        # A stray lies on a chord between other fixes far better than between its neighbours,
        # and by more than rounding, a corner or a stamp's jitter would explain.
        least = np.min([_residuals(times, places, *chord) for chord in _CHORDS], axis=0)[1:-1]
        moves, usual = np.abs(np.diff([x, y])), _medians(steps, _NEARBY)
        rounding = moves[moves > 0].min(initial=np.inf)
        harmless = np.maximum(usual[1:] / 2, max(2 * rounding, np.percentile(steps, 75) / 2))
        strays = residuals[1:-1] > np.maximum(15 * _medians(least, _NEARBY), harmless)
        in_turn = len(strays) > _NEARBY and _medians(strays * 1.0, _NEARBY).any()
        # Fixes that share a stamp are a scan, unless they plainly follow each other.
        scans = len(starts) < 0.9 * len(rows) and residual > np.median(steps) / 2
        self.possible &= not (in_turn or scans)

        # A jump lasts, and is far beyond both the steps nearby and the top speed.
        lasting = np.abs(np.diff(_medians(x, 5) + 1j * _medians(y, 5)))
        spans = np.abs(np.diff(times))
        top = _medians(steps / spans, 5).max()
        self._jumps += (lasting > 5 * np.maximum(usual, top * spans)).sum()
        self._fixes, self._stamps = self._fixes + len(rows), self._stamps + len(starts)
        self._strays += strays.sum()
        self._residual = max(self._residual, residual)
        self._extent = max(self._extent, np.hypot(np.ptp(x), np.ptp(y)))


def _residuals(times: Floats, places: Floats, before: int, after: int) -> Floats:
    """From the chord between the fixes so many rows away. Infinite where there is none."""
    residuals, span = np.full(len(times), np.inf), before + after
    with np.errstate(all="ignore"):
        share = (times[before:-after] - times[:-span]) / (times[span:] - times[:-span])
        chords = places[:-span] + share * (places[span:] - places[:-span])
    residuals[before:-after] = np.nan_to_num(np.abs(places[before:-after] - chords), nan=np.inf)
    return residuals


def _medians(values: Floats, width: int) -> Floats:
    return np.median(sliding_window_view(np.pad(values, width // 2, "reflect"), width), axis=1)
