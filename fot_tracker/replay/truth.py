"""Reads true positions from a CSV file, or from a topic of the bag."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fot_tracker.errors import InputError
from fot_tracker.measurements import RANGE, Measurements, X
from fot_tracker.parameters import Parameters
from fot_tracker.replay.bags.signatures import is_bag
from fot_tracker.replay.job import Job
from fot_tracker.replay.paths import Paths
from fot_tracker.replay.recordings import Uncounted
from fot_tracker.replay.tables.csv_in import CsvRecording
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.stamps import LATEST

_log = logging.getLogger(__name__)


def check_truth(job: Job) -> None:
    """Refuse early what can be refused without reading all of it."""
    if Path(job.truth).is_file():
        try:
            next(_rows(job, LocalFrame((0.0, 0.0))), None)
        except InputError as error:
            # --column and --unit describe the input alone.
            advice = 'give it the usual headers, with any unit in brackets, as in "time (ms)"'
            raise InputError(
                re.sub(r"; [^;]*--(column|unit).*", f"; {advice}", str(error))
            ) from None
    elif job.truth.lower().endswith(".csv") or not is_bag(job.source):
        raise InputError(f"--truth {job.truth}: there is no such file")
    for name, sensor in job.parameters.sensors.items():
        if sensor.enabled and sensor.topic.lstrip("/") == job.truth.lstrip("/"):
            _log.warning("the truth is also the sensor %s, which flatters the scores", name)


def read_truth(job: Job, frame: LocalFrame) -> Paths:
    """In the world frame of the run. A target without a name is called "truth"."""
    names, stamps, positions = [np.empty(0, object)], [np.empty(0, np.int64)], [np.empty((0, 3))]
    for rows in _rows(job, frame):
        timed = rows.stamp != LATEST
        names.append(np.where(rows.target == "", "truth", rows.target)[timed])
        stamps.append(rows.stamp[timed])
        positions.append(rows.values[timed, X:RANGE])
    name, stamp, position = (np.concatenate(column) for column in (names, stamps, positions))
    unnamed = (name == "truth") & np.isfinite(position[:, 0])
    places = np.unique(np.c_[stamp[unnamed] - stamp[:1], position[unnamed, :2]], axis=0)
    if len(places) > 1.5 * len(np.unique(places[:, 0])):
        raise InputError(f"--truth {job.truth} has several positions at one time, and no names")
    truth = Paths(name, stamp, position)
    if not truth.stamps:
        world = job.parameters.world.frame
        raise InputError(f"--truth {job.truth} holds no position in the frame {world}")
    return truth


def _rows(job: Job, frame: LocalFrame) -> Iterator[Measurements]:
    parameters = Parameters(replace(job.parameters.world, origin=frame.origin))
    if Path(job.truth).is_file():
        reading = Job(Path(job.truth), job.out, parameters, encoding=job.encoding)
        recording = CsvRecording(reading, Uncounted(), names_a_path=False)
        yield from recording.measurements()
        origin = recording.frame.origin
    else:
        from fot_tracker.replay.bags.bag_in import BagRecording

        parameters = parameters.changed({"sensors.truth.topic": job.truth})
        bag = BagRecording(replace(job, parameters=parameters), Uncounted())
        yield from bag.measurements()
        origin = bag.frame.origin
    if origin != frame.origin:
        raise InputError(f"--truth {job.truth} is geodetic and the data is not; set world.origin")
