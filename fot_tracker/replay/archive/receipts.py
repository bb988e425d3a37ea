"""Which folder an input's results go to, and whether those there are still current."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fot_tracker.replay.job import Job
from fot_tracker.replay.results import SUMMARY

INDEX = "index.csv"
_RECEIPT, _VERSION = ".batch.json", 1


def assign_folders(template: Job, sources: Sequence[Path]) -> list[Job]:
    """A stem belongs to the input that first had it, in this run or an earlier one."""
    jobs, taken = [], {INDEX}
    for source in dict.fromkeys(path.resolve() for path in sources):
        stem = _stem(source)
        longer = f"{stem}-{_digest(str(source))[:8]}"
        owner = _receipt(template.out / stem).get("input", str(source))
        free = stem.casefold() not in taken and owner == str(source)
        name = stem if free and not (template.out / longer).exists() else longer
        taken.add(name.casefold())
        jobs.append(replace(template, source=source, out=(template.out / name).resolve()))
    return jobs


def fingerprint(job: Job) -> str:
    """Of the settings, and of the size and time of each file that the replay reads."""
    roots = [
        job.source,
        *job.definitions,
        *map(Path, filter(None, (job.truth, job.parameters.routes.file))),
    ]
    files = sorted(path for root in roots for path in (root, *root.rglob("*")) if path.is_file())
    stats = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    given = sorted(
        (key, value) for key, value, spec in job.parameters.entries() if value != spec.default
    )
    options = {key: value for key, value in vars(job).items() if key not in ("parameters", "out")}
    return _digest(repr((stats, given, options)))


def is_current(job: Job, print_: str) -> bool:
    files = summary_of(job).get("files", [SUMMARY])
    whole = all((job.out / name).is_file() for name in files)
    return whole and _receipt(job.out).get("fingerprint") == print_


def write_receipt(job: Job, print_: str) -> None:
    receipt = {"version": _VERSION, "input": str(job.source), "fingerprint": print_}
    (job.out / _RECEIPT).write_text(json.dumps(receipt) + "\n")


def summary_of(job: Job) -> dict[str, Any]:
    return _mapping(job.out / SUMMARY)


def _receipt(folder: Path) -> dict[str, Any]:
    return _mapping(folder / _RECEIPT)


def _mapping(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _stem(source: Path) -> str:
    name = Path(re.sub(r"(?i)\.(gz|zip|zstd)$", "", source.name))
    return (source.name if source.is_dir() else name.stem).strip(". ") or "input"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
