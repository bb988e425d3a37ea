"""The end of a replay with --truth or --report: reads the truth, scores, writes the report."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from fot_tracker.errors import require
from fot_tracker.estimates import SensorStatus
from fot_tracker.replay.history import History
from fot_tracker.replay.job import Job
from fot_tracker.replay.scores import Scores, score
from fot_tracker.replay.truth import check_truth, read_truth
from fot_tracker.sensors.geodesy import LocalFrame

_log = logging.getLogger(__name__)


class Assessment:
    """Made before the run, so that a missing file or package does not waste it."""

    def __init__(self, job: Job, history: History, frame: LocalFrame) -> None:
        self._job, self._history, self._frame = job, history, frame
        if job.truth:
            check_truth(job)
        if job.report:
            require("matplotlib")

    def finish(
        self, folder: Path, sensors: Mapping[str, SensorStatus], damaged: Sequence[str]
    ) -> Scores:
        job = self._job
        # Read last, because the first fix of the run may have set the origin.
        truth = read_truth(job, self._frame) if job.truth else None
        scores = score(self._history, truth, job.cutoff)
        if truth and not scores.streams:
            _log.warning("%s shares no time and target with the tracks", job.truth)
        if job.report:
            from fot_tracker.replay.report.page import write_report

            title = str(Path(*job.source.parts[-2:]))
            write_report(folder / "report.html", title, self._history, scores, sensors, damaged)
        return scores
