# cython: language_level=3
"""Summaries of a few numbers."""

from __future__ import annotations


def median(values: list[float]) -> float:
    """The lower one."""
    return sorted(values)[(len(values) - 1) // 2] if values else 0.0
