"""Which modules are compiled, and whether the build still matches their source."""

from __future__ import annotations

import sys
import warnings
import zlib
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path

MARK = "# cython: language_level=3"
"""The first line of a module that is compiled."""
STORAGE = "fot_tracker.fitting.maths.storage"
"""The one module that has a twin in Cython's own language."""
SEAL = "fot_tracker.compiling.seal"
"""An extension module that holds nothing but the checksum of the source that was built."""
_PACKAGE = Path(__file__).parents[1]
_CORE = ("fitting", "tracking")


def name_of(path: Path, package: Path) -> str:
    return ".".join(path.relative_to(package.parent).with_suffix("").parts)


def compiled_sources(package: Path) -> dict[str, bytes]:
    """By the modules' dotted names."""
    paths = sorted(path for part in _CORE for path in (package / part).rglob("*.py*"))
    texts = {path: path.read_bytes() for path in paths if path.suffix in (".py", ".pyx")}
    return {
        name_of(path, package): text
        for path, text in texts.items()
        if text.startswith(MARK.encode())
    }


def checksum(sources: dict[str, bytes]) -> int:
    return zlib.crc32(b"\0".join(name.encode() + text for name, text in sources.items()))


@cache
def _survey() -> tuple[frozenset[str], str]:
    """The modules to load compiled, which is all or none, and in the latter case why."""
    # Only beside the source: an editable install's finder may offer another checkout's.
    if PathFinder.find_spec(SEAL, [str(_PACKAGE / "compiling")]) is None:
        return frozenset(), (
            "Install a C compiler, Python's headers and Cython "
            "(apt install build-essential python3-dev cython3), then build or install it again."
        )
    sources = compiled_sources(_PACKAGE)
    if checksum(sources) != import_module(SEAL).CHECKSUM:
        return frozenset(), "Its source has changed since it was built, so build it again."
    return frozenset(sources), ""


class _SourceFinder:
    """Python prefers an extension module to the source beside it, however old it is."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, _: object = None) -> ModuleSpec | None:
        parts = name.split(".")
        if not (path and parts[0] == _PACKAGE.name and parts[1] in _CORE) or name in _survey()[0]:
            return None
        source = Path(path[0], f"{parts[-1]}.py")
        return spec_from_file_location(name, source) if source.is_file() else None


def ignore_stale_modules() -> None:
    """From now on, a compiled module is imported only if it was built from today's source."""
    sys.meta_path.insert(0, _SourceFinder)


@cache
def warn_if_uncompiled() -> None:
    """Once for a process."""
    if remedy := _survey()[1]:
        warnings.warn(
            f"fot_tracker runs uncompiled, which gives the same tracks many times slower. {remedy}",
            RuntimeWarning,
            stacklevel=3,
        )
