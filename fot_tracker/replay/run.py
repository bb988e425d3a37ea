"""One replay: a recording goes through the tracker and into files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fot_tracker.estimates import Estimates
from fot_tracker.measurements import Measurements
from fot_tracker.replay import summary
from fot_tracker.replay.batches import batches
from fot_tracker.replay.calibration_file import write_calibration
from fot_tracker.replay.history import History
from fot_tracker.replay.job import Job
from fot_tracker.replay.progress import with_progress
from fot_tracker.replay.recordings import open_recording
from fot_tracker.replay.results import SUMMARY, staged
from fot_tracker.replay.tables.streams import Streams
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.sensors.route_files import KnownRoutes, save_routes
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.tracker import Tracker

_TICKS_AT_ONCE = 64
"""With an output rate, a few rows can span more ticks than memory holds."""


def replay(job: Job, show_progress: bool = True) -> str:
    """Write the results, and return a few lines about them."""
    tracker = Tracker(job.parameters)
    tracker.wanted |= {"hindsight"} if job.refine else set()
    recording = open_recording(job, tracker)
    history = History(job.parameters) if job.truth or job.report else None
    assessment = None
    if history:
        from fot_tracker.replay.assessment import Assessment

        assessment = Assessment(job, history, recording.frame)
    inputs, routes = [job.source, Path(job.truth)], Path(job.parameters.routes.file).expanduser()
    # What overflows in a bad row is not finite afterwards, and the tracker counts it.
    with staged(job.out, inputs, routes) as folder, np.errstate(all="ignore"):
        arriving = recording.measurements()
        if show_progress:
            arriving = with_progress(arriving, lambda: recording.progress)
        rows = _track(job, tracker, arriving, recording.frame, history, folder)
        sensors = tracker.sensors()
        summary.warn(sensors)
        write_calibration(folder / "calibration.yaml", job.parameters, sensors)
        if job.save_routes:
            save_routes(folder / "routes.json", tracker, recording.frame)
        scores = assessment.finish(folder, sensors, recording.damaged) if assessment else None
        files = sorted([SUMMARY, *(path.name for path in folder.iterdir())])
        facts = {
            "input": job.source.name,
            "partial": bool(recording.damaged),
            "damaged": recording.damaged,
            "origin": recording.frame.origin,
            "files": files,
            "rows": rows,
            **({"scores": scores.figures()} if scores else {}),
        }
        summary.write(folder / SUMMARY, sensors, facts)
    used = sum(status.used for status in sensors.values())
    dropped = sum(sum(status.dropped.values()) for status in sensors.values())
    lines = [recording.reading()] if recording.reading() else []
    lines += [f"{rows['filtered']:,} estimates from {used:,} measurements; {dropped:,} dropped."]
    lines += [str(scores)] if scores else []
    return "\n".join([*lines, f"Wrote {', '.join(files)} in {job.out}"])


def _track(
    job: Job,
    tracker: Tracker,
    arriving: Iterator[Measurements],
    frame: LocalFrame,
    history: History | None,
    folder: Path,
) -> dict[str, int]:
    """Stream the recording into the folder. Returns the rows of each CSV file."""
    with ExitStack() as stack:
        files = Streams(job.parameters, frame, folder, stack, job.refine, history)
        tracker.report_tracks(files.add_track)
        rate = job.parameters.output.rate
        span = round(min(_TICKS_AT_ONCE / rate * SECOND, LATEST)) if rate else None
        topics = None
        if job.mcap:
            from fot_tracker.replay.bags.mcap_out import PICTURE_PERIOD, mcap_file

            topics = stack.enter_context(mcap_file(folder / "tracks.mcap", tracker))
            span = PICTURE_PERIOD
        if history and job.report:
            tracker.report_residuals(history.residuals.add)
            tracker.report_calibration(
                lambda stamp: history.add_corrections(stamp, tracker.sensors())
            )

        def issue(estimates: Estimates, batch: Measurements) -> None:
            files.write(estimates)
            if topics:
                topics.write(estimates, batch)
            if history:
                history.add_measurements(batch)

        received, routes = 0, KnownRoutes(job.parameters)
        for batch in batches(arriving, span):
            received += len(batch)
            routes.hand_over(tracker, frame)
            issue(tracker.update(batch), batch)
        issue(tracker.finish(), Measurements.join([]))
        summary.require_data(job.source, tracker.sensors(), received)
        return files.finish()
