"""One input's replay, as a worker runs it."""

from __future__ import annotations

import logging
import shutil
import threading
from typing import NamedTuple

from fot_tracker.errors import explain
from fot_tracker.replay.archive.receipts import write_receipt
from fot_tracker.replay.job import Job
from fot_tracker.replay.results import UNFINISHED
from fot_tracker.replay.run import replay


class Outcome(NamedTuple):
    status: str
    """done, kept or failed."""
    error: str = ""
    warnings: tuple[str, ...] = ()


def run_task(job: Job, fingerprint: str) -> Outcome:
    for left in job.out.glob(f"{UNFINISHED}*"):  # By a worker that was killed.
        shutil.rmtree(left, ignore_errors=True)
    heard, logger = _Warnings(), logging.getLogger("fot_tracker")
    logger.addHandler(heard)
    logger.propagate = False
    try:
        replay(job, show_progress=False)
        write_receipt(job, fingerprint)
    except Exception as error:
        return Outcome("failed", explain(error) or f"{type(error).__name__}: {error}", heard.all())
    finally:
        logger.removeHandler(heard)
    return Outcome("done", "", heard.all())


class _Warnings(logging.Handler):
    """Those of its own thread, as a worker may run several tasks at once."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self._lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._lines.append(record.getMessage())

    def all(self) -> tuple[str, ...]:
        return tuple(self._lines)
