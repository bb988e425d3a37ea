"""Poses over time: of one platform, and of a tf tree."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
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
        """A child at the origin needs no rotation for its place."""
        offset = self.rotation @ child.position if child.position.any() else 0.0
        return Pose(self.position + offset, self.rotation @ child.rotation)

    def inverse(self) -> Pose:
        return Pose(-self.rotation.T @ self.position, self.rotation.T)


IDENTITY = Pose(np.zeros(3), np.eye(3))


class _Sample(NamedTuple):
    numbers: tuple[float, ...]
    """The position, and then the quaternion."""
    parent: str


class NoPose(Exception):
    """The text says why. While `pending`, a later message may yet bring the pose."""

    def __init__(self, cause: str, pending: bool = True) -> None:
        super().__init__(cause)
        self.pending = pending


class Timeline:
    """One frame's recent poses, each in its own parent, interpolated as tf does it."""

    def __init__(self, name: str, static: bool = False) -> None:
        self.name, self.static = name, static
        self._stamps: list[int] = []
        self._samples: list[_Sample] = []
        self._stale: list[tuple[int, _Sample]] = []

    def add(
        self, stamp: int, position: Sequence[float], quaternion: Sequence[float], parent: str = ""
    ) -> None:
        """A pose that is not finite is ignored. A quaternion of zeros gives a rotation of NaN."""
        if not all(map(math.isfinite, (*position, *quaternion))):
            return
        norm = math.hypot(*quaternion) or math.nan
        sample = _Sample((*position, *[part / norm for part in quaternion]), parent)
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

    def parent(self, stamp: int) -> str:
        """That of the last pose up to a stamp, or else of the first; empty if there is none."""
        before = max(bisect_right(self._stamps, stamp) - 1, 0)
        return self._samples[before].parent if self._samples else ""

    def at(self, stamp: int) -> Pose:
        after = 0 if self.static else bisect_left(self._stamps, stamp)
        if after == len(self._stamps):
            raise NoPose(f"{self.name} has no pose as late as the data's stamp")
        numbers, parent = self._samples[after]
        if not self.static and self._stamps[after] != stamp:
            if not after:
                raise NoPose(f"{self.name} has no pose as early as the data's stamp", False)
            (start, end), before = self._stamps[after - 1 : after + 1], self._samples[after - 1]
            share = (stamp - start) / (end - start)
            same = before.parent == parent
            numbers = _between(before.numbers, numbers, share) if same else before.numbers
        return Pose(np.array(numbers[:3]), rotation_of(*numbers[3:]))

    def _insert(self, stamp: int, sample: _Sample) -> None:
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
        if link is None or link.static != static:
            link = Timeline("", static)
        if len(self._links) >= _MOST_FRAMES:
            del self._links[min(self._links, key=lambda name: self._links[name].static)]
        self._links[child], link.name = link, f"tf from {parent} to {child}"
        return link

    def clear_moving(self) -> None:
        self._links = {child: link for child, link in self._links.items() if link.static}

    def pose(self, frame: str, within: str, stamp: int) -> Pose:
        """Only the links up to the two frames' common ancestor need to cover the stamp."""
        if frame == within:
            return IDENTITY
        ours, theirs = self._ancestry(frame, stamp), self._ancestry(within, stamp)
        common = next((name for name in ours if name in theirs), None)
        if common is None:
            raise NoPose(f"tf does not connect {frame} to {within}")
        pose = self._descend(ours[: ours.index(common)], stamp)
        if common == within:
            return pose
        return self._descend(theirs[: theirs.index(common)], stamp).inverse().then(pose)

    def _ancestry(self, frame: str, stamp: int) -> list[str]:
        names = [frame]
        while (link := self._links.get(names[-1])) and (parent := link.parent(stamp)) not in names:
            names.append(parent)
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


def rotation_of(x: float, y: float, z: float, w: float) -> Floats:
    """Of a unit quaternion. One of zeros gives NaN."""
    if not (x or y or z or w):
        return np.full((3, 3), np.nan)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )
