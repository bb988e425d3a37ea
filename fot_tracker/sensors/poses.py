"""Poses over time: of one platform, and of a tf tree."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.stamps import SECOND

LEVEL = (0.0, 0.0, 0.0, 1.0)
_MOST_SAMPLES = 8192
_MOST_FRAMES = 1024
_REWIND_SAMPLES = 3


class Pose(NamedTuple):
    """Takes a point from a child frame to its parent."""

    position: Floats
    rotation: Floats

    def then(self, child: Pose) -> Pose:
        return Pose(self.position + self.rotation @ child.position, self.rotation @ child.rotation)

    def inverse(self) -> Pose:
        return Pose(-self.rotation.T @ self.position, self.rotation.T)


IDENTITY = Pose(np.zeros(3), np.eye(3))


class NoPose(Exception):
    """The text says why. While `pending`, a later message may yet bring the pose."""

    def __init__(self, cause: str, pending: bool = True) -> None:
        super().__init__(cause)
        self.pending = pending


class Timeline:
    """One frame's recent poses in its parent, interpolated as tf does it."""

    def __init__(self, name: str, parent: str = "", static: bool = False) -> None:
        self.name, self.parent, self.static = name, parent, static
        self._stamps: list[int] = []
        self._samples: list[tuple[float, ...]] = []
        self._stale: list[tuple[int, tuple[float, ...]]] = []

    def add(self, stamp: int, position: Sequence[float], quaternion: Sequence[float]) -> None:
        """A pose that is not finite is ignored; a quaternion of zeros is level."""
        if not all(map(math.isfinite, (*position, *quaternion))):
            return
        norm = math.hypot(*quaternion)
        sample = (*position, *([part / norm for part in quaternion] if norm else LEVEL))
        if self.static:
            self._stamps, self._samples = [stamp], [sample]
            return
        self._insert(stamp, sample)
        # One old pose is merely late, but several in a row mean that time went back.
        behind = stamp < self._stamps[-1] - SECOND
        self._stale = [*self._stale, (stamp, sample)] if behind else []
        if len(self._stale) == _REWIND_SAMPLES:
            kept = self._stale
            self.clear()
            for entry in kept:
                self._insert(*entry)

    def clear(self) -> None:
        self._stamps, self._samples, self._stale = [], [], []

    def at(self, stamp: int) -> Pose:
        after = 0 if self.static else bisect_left(self._stamps, stamp)
        if after == len(self._stamps):
            raise NoPose(f"{self.name} has no pose as late as the data's stamp")
        sample = self._samples[after]
        if not self.static and self._stamps[after] != stamp:
            if not after:
                raise NoPose(f"{self.name} has no pose as early as the data's stamp", False)
            start, end = self._stamps[after - 1 : after + 1]
            sample = _between(self._samples[after - 1], sample, (stamp - start) / (end - start))
        return Pose(np.array(sample[:3]), _matrix(*sample[3:]))

    def _insert(self, stamp: int, sample: tuple[float, ...]) -> None:
        if len(self._stamps) >= _MOST_SAMPLES:
            del self._stamps[: _MOST_SAMPLES // 4], self._samples[: _MOST_SAMPLES // 4]
        index = bisect_left(self._stamps, stamp)
        end = index + (self._stamps[index : index + 1] == [stamp])
        self._stamps[index:end], self._samples[index:end] = [stamp], [sample]


class Tree:
    """The frames of /tf and /tf_static."""

    def __init__(self) -> None:
        self._links: dict[str, Timeline] = {}

    def link(self, child: str, parent: str, static: bool) -> Timeline:
        """The timeline to add a transform to. The frame that moved longest ago may make room."""
        link = self._links.pop(child, None)
        if link is None or (link.parent, link.static) != (parent, static):
            link = Timeline(f"tf from {parent} to {child}", parent, static)
        if len(self._links) >= _MOST_FRAMES:
            del self._links[min(self._links, key=lambda name: self._links[name].static)]
        self._links[child] = link
        return link

    def clear_moving(self) -> None:
        self._links = {child: link for child, link in self._links.items() if link.static}

    def pose(self, frame: str, within: str, stamp: int) -> Pose:
        """Only the links up to the two frames' common ancestor need to cover the stamp."""
        if frame == within:
            return IDENTITY
        ours, theirs = self._ancestry(frame), self._ancestry(within)
        common = next((name for name in ours if name in theirs), None)
        if common is None:
            raise NoPose(f"tf does not connect {frame} to {within}")
        pose = self._descend(ours[: ours.index(common)], stamp)
        if common == within:
            return pose
        return self._descend(theirs[: theirs.index(common)], stamp).inverse().then(pose)

    def _ancestry(self, frame: str) -> list[str]:
        names = [frame]
        while (link := self._links.get(names[-1])) and link.parent not in names:
            names.append(link.parent)
        return names

    def _descend(self, frames: list[str], stamp: int) -> Pose:
        pose = IDENTITY
        for frame in frames:
            pose = self._links[frame].at(stamp).then(pose)
        return pose


def _between(start: Sequence[float], end: Sequence[float], share: float) -> tuple[float, ...]:
    """Linear in position and spherical in rotation; SciPy's Slerp takes 20 times as long."""
    cosine = sum(a * b for a, b in zip(start[3:], end[3:], strict=True))
    first, second = 1 - share, share
    position = [first * a + second * b for a, b in zip(start[:3], end[:3], strict=True)]
    if abs(cosine) < 1 - 1e-12:
        angle = math.acos(abs(cosine))
        first, second = (math.sin(part * angle) / math.sin(angle) for part in (first, second))
    second = math.copysign(second, cosine)
    return (*position, *(first * a + second * b for a, b in zip(start[3:], end[3:], strict=True)))


def _matrix(x: float, y: float, z: float, w: float) -> Floats:
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )
