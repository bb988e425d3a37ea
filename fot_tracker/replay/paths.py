"""Named paths that can be read at any time: the truth, or tracks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fot_tracker.arrays import Floats, Ints, Names

_LONGEST_GAP = 20
"""In a path's usual steps. Nothing is interpolated across more."""


def groups(names: Names) -> Iterator[tuple[str, Ints]]:
    """Each name, in order of appearance, with the indices of its rows."""
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(name, len(numbers)) for name in names.tolist()], int)
    order = np.argsort(codes, kind="stable")
    return zip(numbers, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False)


class Paths:
    """Positions (n, 3) of targets at stamps, in any order. A z of NaN is unknown."""

    def __init__(self, target: Names, stamp: Ints, position: Floats) -> None:
        self.stamps: dict[str, Ints] = {}
        self.positions: dict[str, Floats] = {}
        usable = np.isfinite(position[:, :2]).all(axis=1)
        stamp, position = stamp[usable], position[usable]
        for name, rows in groups(target[usable]):
            self.stamps[name], first = np.unique(stamp[rows], return_index=True)
            self.positions[name] = position[rows[first]]

    def of(self, name: str, stamps: Ints) -> Floats:
        """One path, interpolated. NaN where it is not known."""
        known = self.stamps[name]
        times, wanted = (known - known[0]).astype(float), (stamps - known[0]).astype(float)
        axes = [np.interp(wanted, times, a, np.nan, np.nan) for a in self.positions[name].T]
        positions = np.column_stack(axes)
        if len(steps := np.diff(known)):
            after = np.searchsorted(known, stamps).clip(1, len(steps))
            inside = (stamps != known[after]) & (stamps != known[after - 1])
            positions[inside & (steps[after - 1] > _LONGEST_GAP * np.median(steps))] = np.nan
        return positions

    def at(self, names: Names, stamps: Ints) -> Floats:
        """A position for each pair of name and stamp. NaN where it is not known."""
        positions = np.full((len(stamps), 3), np.nan)
        for name, rows in groups(names):
            if name in self.stamps:
                positions[rows] = self.of(name, stamps[rows])
        return positions

    def snapshots(self, ticks: Ints) -> list[dict[str, Floats]]:
        """At each of the rising ticks, the x and y of the targets that exist then."""
        scenes: list[dict[str, Floats]] = [{} for _ in ticks]
        for name, known in self.stamps.items():
            start, end = np.searchsorted(ticks, [known[0], known[-1] + 1])
            for index, position in enumerate(self.of(name, ticks[start:end])[:, :2], start):
                if not np.isnan(position[0]):
                    scenes[index][name] = position
        return scenes
