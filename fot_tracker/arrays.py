"""Names for the kinds of array that the package passes around."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Ints: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Flags: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Names: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
"""Python strings in an array of objects."""
Function: TypeAlias = Callable[[Floats], Floats]
