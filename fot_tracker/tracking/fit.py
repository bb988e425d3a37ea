"""What a model of the trajectory gets from the tracker, and what it must offer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fot_tracker.arrays import Floats, Ints
from fot_tracker.fitting.cold_start import Seeds
from fot_tracker.fitting.limits import Limits
from fot_tracker.parameters import Parameters
from fot_tracker.tracking.bias import Bias
from fot_tracker.tracking.ledger import Ledger
from fot_tracker.tracking.noise import Noise
from fot_tracker.tracking.tracks import Knowledge, Tracks
from fot_tracker.tracking.windows import Windows


@dataclass
class Evidence:
    """The tracks' data, and all that is known about the sensors and targets."""

    parameters: Parameters
    ledger: Ledger
    noise: Noise
    bias: Bias
    knowledge: Knowledge
    tracks: Tracks
    windows: Windows

    @property
    def gate(self) -> float:
        fit = self.parameters.fit
        return fit.gate if fit.loss == "robust" else np.inf

    def rows(self, knots: Ints) -> tuple[Floats, Floats]:
        """The knots' rows, freed of bias, and the precision of each."""
        rows = self.bias.corrected(self.windows.knots.rows.take(knots, 0))
        return rows, self.noise.precision(rows)


class Fit(Protocol):
    """Fits the windows of the tracks that have one number of axes.

    It keeps its result for each knot, so that a fit can be read after later ones were made,
    and it sets the knots' `trust`.
    """

    limits: Limits

    def start(self, tracks: Ints, seeds: Seeds) -> None:
        """Fit whole windows, beginning from their seeds."""

    def extend(self, tracks: Ints) -> None:
        """Each window has gained a knot at its end. The work may wait for `catch_up`."""

    def catch_up(self) -> None:
        """Called before a fit is read, and before anything changes that it depends on."""

    def revise(self, tracks: Ints, places: Ints) -> None:
        """Each window has changed at a place after its first."""

    def evaluate(
        self, tracks: Ints, ends: Ints, stamps: Ints, caution: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """States (n, 3, d), with covariances (n, 2d, 2d) of position and velocity.

        Each comes from the fit that was made when its window ended at `ends`. `caution`
        scales the allowance for manoeuvres that have not happened yet.
        """

    def at_knots(self, knots: Ints) -> tuple[Floats, Floats]:
        """`evaluate` at the knots' own stamps."""

    def noisiness(self, knots: Ints) -> Floats:
        """The factor on their sensors' variance that these knots' targets have shown."""

    def tend(self, tracks: Ints) -> tuple[Floats, int]:
        """Called every few stamps. Returns the seconds and stamps that the windows need."""
