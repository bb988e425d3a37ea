"""Makes a run's files appear together and whole, or not at all."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from fot_tracker.errors import InputError

SUMMARY = "summary.json"
UNFINISHED = ".unfinished-"


@contextmanager
def staged(out: Path, inputs: Iterable[Path], spared: Path) -> Iterator[Path]:
    """A folder to write in. Its files move into `out` if the block ends without an error.

    Files that the earlier summary lists and that this run did not write are removed, so that
    `out` never mixes two runs. Other files there are left alone, and `spared` may be
    replaced but not removed.
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file, not a folder")
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    protected = {path.resolve() for path in inputs}
    out.mkdir(parents=True, exist_ok=True)
    try:
        with TemporaryDirectory(prefix=UNFINISHED, dir=out) as scratch:
            yield Path(scratch)
            names = sorted((path.name for path in Path(scratch).iterdir()), key=SUMMARY.__eq__)
            for name in names:
                if (out / name).resolve() in protected or (out / name).is_dir():
                    raise InputError(f"{out / name} would be overwritten; choose another --out")
            stale = [out / name for name in _earlier_files(out) - set(names)]
            for path in (out / SUMMARY, *stale):
                if path.is_file() and path.resolve() not in {*protected, spared.resolve()}:
                    path.unlink()
            for name in names:
                (Path(scratch) / name).replace(out / name)
    finally:
        for folder in created:
            with suppress(OSError):
                folder.rmdir()  # Only if it is still empty.


def _earlier_files(out: Path) -> set[str]:
    try:
        return {Path(name).name for name in json.loads((out / SUMMARY).read_bytes())["files"]}
    except (OSError, ValueError, LookupError, TypeError):
        return set()
