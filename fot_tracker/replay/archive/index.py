"""Writes index.csv: each input's status, counts and scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fot_tracker.replay.archive.receipts import INDEX, summary_of
from fot_tracker.replay.archive.task import Outcome
from fot_tracker.replay.job import Job
from fot_tracker.replay.tables.csv_out import text_cell

_FIRST = ("format", "input", "folder", "status", "error", "estimates", "used", "dropped", "partial")
_VERSION = 1


def write_index(out: Path, results: Sequence[tuple[Job, Outcome]]) -> None:
    rows = [_row(job, outcome) for job, outcome in results]
    header = list(dict.fromkeys([*_FIRST, *(key for row in rows for key in row)]))
    lines = [header, *([row.get(key, "") for key in header] for row in rows)]
    unfinished = out / f".{INDEX}"
    unfinished.write_bytes(b"".join(b",".join(map(_cell, line)) + b"\n" for line in lines))
    unfinished.replace(out / INDEX)


def _row(job: Job, outcome: Outcome) -> dict[str, Any]:
    row = {"format": _VERSION, "input": str(job.source), "status": outcome.status}
    if outcome.status not in ("done", "kept") or not (summary := summary_of(job)):
        return row | {"error": outcome.error}
    sensors = summary["sensors"].values()
    return row | {
        "folder": job.out.name,
        "estimates": summary["rows"]["filtered"],
        "used": sum(sensor["used"] for sensor in sensors),
        "dropped": sum(sum(sensor["dropped"].values()) for sensor in sensors),
        "partial": summary["partial"],
        **_scores(summary.get("scores", {})),
    }


def _scores(scores: Mapping[str, Any]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for stream in scores.get("streams", ()):
        name = stream["stream"] + (f"_{stream['horizon']:g}s" if "horizon" in stream else "")
        cells |= {f"{name}_{key}": stream[key] for key in ("rmse", "inside_95")}
    if gospa := scores.get("gospa"):
        cells |= {"gospa": gospa["rms"], "identity_changes": gospa["identity_changes"]}
    return cells


def _cell(value: object) -> bytes:
    if isinstance(value, str):
        return text_cell(value)
    return b"" if value is None else str(value).encode()
