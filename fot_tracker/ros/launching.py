"""What the launch files share."""

from __future__ import annotations

from typing import Any


def stop_if_it_fails(event: Any, context: Any) -> None:
    """For a process's `on_exit`. An exception is the one thing that makes launch exit with 1."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed with the status {event.returncode}")
