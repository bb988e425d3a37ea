"""The core as extension modules, and the command that builds them."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

from fot_tracker.compiling.declarations import Core

_PACKAGE = Path("fot_tracker")
_STORAGE = _PACKAGE / "fitting" / "storage.pyx"
_FLAGS = ("-O3", "-g0", "-w", "-fno-math-errno", "-fno-plt")
_DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "auto_pickle": False,
    "binding": False,
}


def extensions() -> list[Extension]:
    """Their C sources are made when they are built."""
    names = [".".join(_STORAGE.with_suffix("").parts), *Core(_PACKAGE).compiled]
    return [Extension(name, [], extra_compile_args=list(_FLAGS)) for name in names]


class BuildCore(build_ext):  # type: ignore[misc]
    """Builds all modules or none. A failure is an error only if FOT_TRACKER_MUST_COMPILE is set."""

    extensions: list[Extension]

    def run(self) -> None:
        try:
            self._translate()
            self.parallel = os.cpu_count()
            super().run()
        except Exception as error:
            for extension in self.extensions:  # An old one would shadow its source.
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            if os.environ.get("FOT_TRACKER_MUST_COMPILE"):
                raise
            print(f"fot_tracker is installed uncompiled: {error}", file=sys.stderr)
            self.extensions = []

    def _translate(self) -> None:
        """From Python to C, in the build folder."""
        from Cython.Build import cythonize

        root, core = Path(self.build_temp), Core(_PACKAGE)
        files = {path: path.read_text() for path in (_STORAGE, _STORAGE.with_suffix(".pxd"))}
        files |= dict.fromkeys(_PACKAGE.rglob("__init__.py"), "")
        sources = [_STORAGE]
        for name in core.compiled:
            sources.append(Path(*name.split(".")).with_suffix(".py"))
            files[sources[-1]] = core.source(name)
            files[sources[-1].with_suffix(".pxd")] = core.declarations(name)
        for path, text in files.items():
            _write_if_changed(root / path, text)
        translated = cythonize(
            [str(root / source) for source in sources],
            include_path=[str(root)],
            compiler_directives=_DIRECTIVES,
            nthreads=os.cpu_count() or 0,
            quiet=True,
        )
        in_c = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = in_c[extension.name]


def _write_if_changed(path: Path, text: str) -> None:
    """So that only what changed is compiled again."""
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
