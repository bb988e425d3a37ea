"""Hands the replays that are missing to a Dask cluster, and gathers what became of them."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from fot_tracker.errors import InputError, require
from fot_tracker.replay.archive import receipts
from fot_tracker.replay.archive.index import write_index
from fot_tracker.replay.archive.task import Outcome, run_task
from fot_tracker.replay.job import Job
from fot_tracker.replay.progress import with_progress

_PATIENCE = 10
"""Seconds for a scheduler to answer."""
_log = logging.getLogger(__name__)


def batch(
    template: Job, sources: Sequence[Path], workers: int | None, scheduler: str | None
) -> int:
    """Replay each source with the template's options. Returns how many were unusable."""
    require("distributed")
    if template.out.exists() and not template.out.is_dir():
        raise InputError(f"--out {template.out} is a file, not a folder")
    jobs = receipts.assign_folders(_from_anywhere(template), sources)
    prints = [receipts.fingerprint(job) for job in jobs]
    current = map(receipts.is_current, jobs, prints)
    outcomes = [Outcome("kept" if kept else "unfinished") for kept in current]
    due = {n: (jobs[n], prints[n]) for n, one in enumerate(outcomes) if one.status != "kept"}
    with ExitStack() as stack:
        client = _connect(stack, scheduler, workers, len(due)) if due else None
        template.out.mkdir(parents=True, exist_ok=True)
        # Also after an interrupt, the index says what is there.
        stack.callback(lambda: write_index(template.out, list(zip(jobs, outcomes, strict=True))))
        left = set(due)
        for number, outcome in with_progress(_run(client, due), lambda: 1 - len(left) / len(due)):
            outcomes[number] = outcome
            left.remove(number)
            for line in filter(None, (*outcome.warnings, outcome.error)):
                _log.warning("%s: %s", jobs[number].source.name, line)
    counts = Counter(outcome.status for outcome in outcomes)
    said = ", ".join(f"{counts[status]:,} {status}" for status in ("done", "kept", "failed"))
    print(f"{said}. Wrote {template.out / receipts.INDEX}")
    return counts["failed"]


def _from_anywhere(job: Job) -> Job:
    """A worker has a working folder of its own."""
    parameters, truth = job.parameters, Path(job.truth)
    if routes := parameters.routes.file:
        parameters = parameters.changed({"routes.file": str(Path(routes).expanduser().resolve())})
    return replace(
        job,
        parameters=parameters,
        truth=str(truth.resolve()) if truth.is_file() else job.truth,
        definitions=[path.resolve() for path in job.definitions],
    )


def _connect(stack: ExitStack, scheduler: str | None, workers: int | None, tasks: int) -> Any:
    from distributed import Client, LocalCluster

    if scheduler:
        try:
            return stack.enter_context(Client(scheduler, timeout=_PATIENCE, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler} does not answer: {error}") from None
    cluster = LocalCluster(
        n_workers=min(workers or len(os.sched_getaffinity(0)), tasks),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _run(client: Any, due: dict[int, tuple[Job, str]]) -> Iterator[tuple[int, Outcome]]:
    """As they finish. Dask gives a dead worker's task to another, and gives up after a few."""
    from distributed import as_completed

    futures = {client.submit(run_task, *task, pure=False): n for n, task in due.items()}
    for future in as_completed(futures, loop=client.loop) if futures else ():
        try:
            yield futures[future], future.result()
        except Exception as error:
            yield futures[future], Outcome("failed", f"its worker failed: {error}")
        future.release()  # Or it would be run again if the worker that holds its result died.
