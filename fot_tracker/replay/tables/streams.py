"""Sends the tracker's estimates to their CSV files."""

from __future__ import annotations

from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fot_tracker.estimates import Estimates, States, TrackStatus
from fot_tracker.parameters import Parameters
from fot_tracker.replay.history import History
from fot_tracker.replay.tables.csv_out import ConflictsFile, StatesFile
from fot_tracker.replay.tables.tracks_out import TracksFile
from fot_tracker.sensors.geodesy import LocalFrame


class Streams:
    """The files are closed by `stack`. A `history` gets all that they get."""

    def __init__(
        self,
        parameters: Parameters,
        frame: LocalFrame,
        folder: Path,
        stack: ExitStack,
        refine: bool,
        history: History | None,
    ) -> None:
        def create(name: str) -> BinaryIO:
            return stack.enter_context((folder / f"{name}.csv").open("wb"))

        names = ["filtered", "smoothed", "forecast"]
        self._refiner = None
        if refine:
            from fot_tracker.paper.refinement import Refiner

            self._refiner = Refiner(parameters)
            names.append("refined")
        self._files = {name: StatesFile(create(name), frame) for name in names}
        wanted = parameters.conflicts.distance > 0
        self._conflicts = ConflictsFile(create("conflicts")) if wanted else None
        self._tracks = stack.enter_context(closing(TracksFile(create("tracks"))))
        self._history = history

    def write(self, estimates: Estimates) -> None:
        self._files["filtered"].write(estimates.filtered)
        self._files["smoothed"].write(estimates.smoothed)
        self._files["forecast"].write(_side_by_side(estimates.forecasts))
        if self._conflicts:
            self._conflicts.write(estimates.conflicts)
        if self._refiner:
            self._write_refined(self._refiner.push(estimates.hindsight))
        if self._history:
            self._history.add(estimates)

    def add_track(self, track: TrackStatus) -> None:
        self._tracks.add(track)
        if self._history:
            self._history.add_track(track)

    def finish(self) -> dict[str, int]:
        """Returns the rows of each file."""
        if self._refiner:
            self._write_refined(self._refiner.finish())
        for file in self._files.values():
            file.finish()
        rows = {name: file.rows for name, file in self._files.items()}
        rows["tracks"] = self._tracks.finish()
        return rows | ({"conflicts": self._conflicts.rows} if self._conflicts else {})

    def _write_refined(self, states: States) -> None:
        self._files["refined"].write(states)
        if self._history:
            self._history.refined.add(states)


def _side_by_side(forecasts: tuple[States, ...]) -> States:
    """Each estimate's horizons in consecutive rows."""
    joined = States.join(forecasts)
    if len(forecasts) < 2:
        return joined
    return joined[np.argsort(np.concatenate([np.arange(len(f)) for f in forecasts]), kind="stable")]
