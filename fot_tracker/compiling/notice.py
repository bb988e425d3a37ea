"""Tells the user when the core runs as plain Python."""

from __future__ import annotations

import warnings
from functools import cache


@cache
def warn_if_uncompiled(core_file: str) -> None:
    """Once for a process. `core_file` is where a module of the core was loaded from."""
    if core_file.endswith(".py"):
        warnings.warn(
            "fot_tracker runs uncompiled, which gives the same tracks many times slower. "
            "Install a C compiler, Python's headers and Cython "
            "(apt install build-essential python3-dev cython3), then build or install it again.",
            RuntimeWarning,
            stacklevel=3,
        )
