"""What comes out of the tracker."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints, Names
from fot_tracker.stamps import to_seconds


@dataclass(frozen=True)
class States:
    """Targets' states in the world frame, one a row. Vectors have three axes, also in a plane."""

    target: Names
    stamp: Ints
    """What time the state is for, in nanoseconds."""
    issued: Ints
    """When it was estimated, in the same clock."""
    position: Floats
    velocity: Floats
    acceleration: Floats
    covariance: Floats
    """(n, 6, 6) of position and velocity."""

    @classmethod
    def join(cls, parts: Sequence[States]) -> States:
        """The rows of all the parts, in their order."""
        if len(parts) <= 1:
            return parts[0] if parts else NO_STATES
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS))

    @property
    def time(self) -> Floats:
        """The stamps in seconds."""
        return to_seconds(self.stamp)

    def __len__(self) -> int:
        return len(self.stamp)

    def __getitem__(self, rows: slice | Ints | Flags) -> States:
        return States(*(getattr(self, name)[rows] for name in _COLUMNS))


_COLUMNS = tuple(column.name for column in fields(States))
NO_STATES = States(
    np.empty(0, object),
    np.empty(0, np.int64),
    np.empty(0, np.int64),
    np.empty((0, 3)),
    np.empty((0, 3)),
    np.empty((0, 3)),
    np.empty((0, 6, 6)),
)


@dataclass(frozen=True)
class Conflict:
    """Two targets' closest point of approach, as forecast at the stamp `issued`. If only holding
    their course and speed would bring them so close, it is the approach of those courses."""

    issued: int
    stamp: int
    """When they are closest."""
    targets: tuple[str, str]
    """Own ship comes first, if there is one."""
    positions: Floats
    """(2, 3): where each is then."""
    distance: float
    probability: float = 1.0
    """That they really pass within `conflicts.distance`."""


@dataclass(frozen=True)
class Estimates:
    """All that one call to the tracker issued, in order of issue."""

    filtered: States
    smoothed: States
    """Has no row for a time before its track began."""
    forecasts: tuple[States, ...]
    """One for each of `output.horizons`."""
    conflicts: tuple[Conflict, ...] = ()
    restarted: bool = False
    """The stamps jumped back for good, as when a bag loops, so the tracker began anew."""
    hindsight: States = NO_STATES
    """For replay's refinement: `smoothed`, but an unnamed track's rows wait until they are sure."""


@dataclass(frozen=True)
class TrackStatus:
    """A track that is being published."""

    name: str
    coasting: bool
    """Its measurements are overdue."""
    oldest: int
    newest: int
    """The stamps at the two ends of its window."""
    presence: float = 1.0
    """The chance that the target is still there."""
    first: int = 0
    """The stamp of its first detection. That of its last is `newest`."""
    label: str = ""
    """The class that its detections have most often had; empty if none had one."""
    length: float = math.nan
    width: float = math.nan
    box_yaw: float = math.nan
    """The sides of its box, and the first's direction from the world's x axis. NaN is unknown."""
    moved: bool = False
    """Whether it has shown that it can move."""


@dataclass
class SensorStatus:
    """What became of one sensor's detections, and what was learned about the sensor."""

    used: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    """By reason. Each detection is either used or dropped once."""
    notes: dict[str, int] = field(default_factory=dict)
    """Faults that were worked around, such as an unusable covariance."""
    noise: dict[str, float] = field(default_factory=dict)
    """Standard deviation by quantity."""
    bias: dict[str, float] = field(default_factory=dict)
    """By the names of `sensors.NAME.calibration`. A scale of 0.07 reads 7% long."""
    clutter: float | None = None
    """False detections in a scan, for a sensor that does not name its targets."""
    bias_deviation: dict[str, float] = field(default_factory=dict)
    """How well each `bias` is known; 0 where none is applied, or it was given."""
    advice: dict[str, str] = field(default_factory=dict)
    """For those of the `notes` that the user can mend: what is wrong, and what to set."""
    lone: bool = False
    """No other sensor and no declared noise shows its slow error, so ellipses leave that out."""


@dataclass(frozen=True)
class Residuals:
    """Measured minus fitted, one row for each quantity of each detection that joined a track."""

    stamp: Ints
    sensor: Names
    quantity: Ints
    """An index into `QUANTITIES`."""
    value: Floats
    outlier: Flags
