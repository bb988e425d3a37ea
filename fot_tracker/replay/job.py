"""What one replay is asked to do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fot_tracker.parameters import Parameters


@dataclass(frozen=True)
class Job:
    """The arguments of `fot-tracker replay`."""

    source: Path
    out: Path
    parameters: Parameters = field(default_factory=Parameters)
    refine: bool = False
    truth: str = ""
    """A CSV file, or a topic of the bag."""
    cutoff: float | None = None
    """GOSPA's, in metres."""
    report: bool = False
    mcap: bool = False
    save_routes: bool = False
    definitions: Sequence[Path] = ()
    """.msg files, and folders of them."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The header of a CSV column, by our name for it."""
    units: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
