# cython: language_level=3
"""Counts the classes that a detector has reported."""

from __future__ import annotations

_MOST = 128
"""A further class takes the place of the rarest."""


class Labels:
    def __init__(self, memory: float) -> None:
        self.total: float = 0.0
        self._votes: dict[str, float] = {}
        self._memory: float = memory

    def add(self, label: str) -> None:
        """When the memory is full, all votes are halved."""
        if not label:
            return
        if label not in self._votes and len(self._votes) >= _MOST:
            self.total -= self._votes.pop(min(self._votes, key=self._votes.__getitem__))
        self._votes[label] = self.votes(label) + 1
        self.total += 1
        if self.total > self._memory:
            self._votes = {each: votes / 2 for each, votes in self._votes.items()}
            self.total /= 2

    def votes(self, label: str) -> float:
        return self._votes.get(label, 0.0)

    def commonest(self) -> str:
        """Empty if there was none."""
        return max(self._votes, key=self._votes.__getitem__, default="")
