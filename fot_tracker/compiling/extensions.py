"""The core as extension modules, and the command that builds them."""

from __future__ import annotations

import gc
import os
import shlex
import sys
import threading
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

from fot_tracker.compiling.declarations import Core
from fot_tracker.compiling.modules import SEAL, STORAGE, checksum, compiled_sources

_PACKAGE = Path("fot_tracker")
_FLAGS = (
    *("-g0", "-w", "-pipe", "-fno-math-errno", "-fno-plt", "-DCYTHON_CLINE_IN_TRACEBACK=0"),
    '-DCYTHON_SMALL_CODE=__attribute__((cold, optimize("O0")))',  # What runs once, on import.
)
_NUMERICAL = tuple(f"fot_tracker.fitting.{part}." for part in ("maths", "solve", "smoother"))
"""Their loops gain from -O3. Elsewhere it would double the time to compile, for no speed."""
_DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "auto_pickle": False,
    "binding": False,
}


def extensions() -> list[Extension]:
    """Their C sources are made when they are built. FOT_TRACKER_CFLAGS are added last."""
    extra = shlex.split(os.environ.get("FOT_TRACKER_CFLAGS", ""))
    return [
        Extension(
            name,
            [],
            extra_compile_args=["-O3" if name.startswith(_NUMERICAL) else "-O1", *_FLAGS, *extra],
            extra_link_args=extra,
        )
        for name in (*compiled_sources(_PACKAGE), SEAL)
    ]


class BuildCore(build_ext):  # type: ignore[misc]
    """Builds all modules or none. A failure is an error only if FOT_TRACKER_MUST_COMPILE is set."""

    extensions: list[Extension]
    inplace: bool

    def run(self) -> None:
        print(f"Compiling fot_tracker's core, {len(self.extensions)} modules. From clean, that")
        print("takes about a minute on two cores, and makes it a hundred times faster.", flush=True)
        inplace, self.parallel = self.inplace, os.cpu_count()
        if inplace:  # An editable install would build in a new folder, and `make build` again.
            self.build_lib = self.build_temp = f"build/inplace.{sys.implementation.cache_tag}"
        self._translating = threading.Lock()
        gc.set_threshold(200_000)  # Or Cython spends a third of its time collecting its trees.
        try:
            self._sources = self._write_sources()
            super().run()
        except Exception as error:
            # setuptools clears `inplace` while it builds, and leaves it so after an exception.
            for self.inplace in (False, inplace):
                Path(self.get_ext_fullpath(SEAL)).unlink(missing_ok=True)
            if os.environ.get("FOT_TRACKER_MUST_COMPILE"):
                raise
            print(f"fot_tracker is installed uncompiled: {error}", file=sys.stderr)
            self.extensions = []

    def build_extension(self, extension: Extension) -> None:
        """One thread at a time translates to C, while the others wait for the C compiler.

        Cython's own workers are processes, which would run setup.py again under forkserver.
        """
        with self._translating:
            from Cython.Build import cythonize

            (translated,) = cythonize(
                str(self._sources[extension.name]),
                include_path=[str(Path(self.build_temp, "interfaces"))],
                compiler_directives=_DIRECTIVES,
                quiet=True,
            )
        extension.sources = translated.sources
        super().build_extension(extension)

    def _write_sources(self) -> dict[str, Path]:
        """Each module gets a tree of its own, in which it sees all its declarations and only the
        others' interfaces. So an edit that keeps the interface compiles one module again."""
        root, core = Path(self.build_temp), Core(_PACKAGE)
        twin = Path(*STORAGE.split("."))
        sources = {
            SEAL: _write(root / SEAL, SEAL, ".py", f"CHECKSUM = {checksum(core.compiled)}\n"),
            STORAGE: _write(root / STORAGE, STORAGE, ".pyx", twin.with_suffix(".pyx").read_text()),
        }
        for tree in ("interfaces", STORAGE):
            _write(root / tree, STORAGE, ".pxd", twin.with_suffix(".pxd").read_text())
        for name in core.compiled.keys() - {STORAGE}:
            _write(root / "interfaces", name, ".pxd", core.interface(name))
            _write(root / name, name, ".pxd", core.declarations(name))
            sources[name] = _write(root / name, name, ".py", core.source(name))
        return sources


def _write(tree: Path, module: str, suffix: str, text: str) -> Path:
    """A module's file within its packages. One that has not changed keeps its date."""
    path = tree.joinpath(*module.split(".")).with_suffix(suffix)
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        for package in path.parents[: module.count(".")]:
            (package / "__init__.py").touch()
    return path
