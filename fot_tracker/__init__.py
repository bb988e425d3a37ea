"""Tracks targets by fitting their trajectories as functions of time.

The names in `__all__` are the whole public Python interface; docs/api.md describes them.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fot_tracker.compiling.modules import ignore_stale_modules

if TYPE_CHECKING:
    from fot_tracker.errors import InputError
    from fot_tracker.estimates import Estimates, States
    from fot_tracker.measurements import Measurements
    from fot_tracker.paper.projection import project_to_positions
    from fot_tracker.paper.recursive import RecursiveLeastSquares
    from fot_tracker.paper.refinement import refine
    from fot_tracker.ros.listener import TrajectoryListener
    from fot_tracker.tracking.tracker import Tracker

__all__ = [
    "Estimates",
    "InputError",
    "Measurements",
    "RecursiveLeastSquares",
    "States",
    "Tracker",
    "TrajectoryListener",
    "project_to_positions",
    "refine",
]
_HOMES = {
    "Estimates": "estimates",
    "InputError": "errors",
    "Measurements": "measurements",
    "RecursiveLeastSquares": "paper.recursive",
    "States": "estimates",
    "Tracker": "tracking.tracker",
    "TrajectoryListener": "ros.listener",
    "project_to_positions": "paper.projection",
    "refine": "paper.refinement",
}

ignore_stale_modules()


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command can limit numpy's threads before numpy loads."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
