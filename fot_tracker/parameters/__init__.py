"""All parameters, as one immutable and validated value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fot_tracker.errors import InputError
from fot_tracker.parameters import schema
from fot_tracker.parameters.sections import (
    Conflicts,
    Constraints,
    Fit,
    Output,
    Partition,
    Routes,
    Start,
    Tracks,
    Waypoint,
    World,
)
from fot_tracker.parameters.sensor import Sensor

SECTIONS: dict[str, Any] = {
    "world": World,
    "fit": Fit,
    "constraints": Constraints,
    "output": Output,
    "tracks": Tracks,
    "conflicts": Conflicts,
    "routes": Routes,
    "partition": Partition,
}
NAMED_SECTIONS: dict[str, Any] = {"sensors": Sensor, "starts": Start, "waypoints": Waypoint}
"""Their keys have the form section.NAME.key."""


@dataclass(frozen=True)
class Parameters:
    """Build with `Parameters.of`, which checks every value."""

    world: World = field(default_factory=World)
    fit: Fit = field(default_factory=Fit)
    constraints: Constraints = field(default_factory=Constraints)
    output: Output = field(default_factory=Output)
    tracks: Tracks = field(default_factory=Tracks)
    conflicts: Conflicts = field(default_factory=Conflicts)
    partition: Partition = field(default_factory=Partition)
    routes: Routes = field(default_factory=Routes)
    sensors: Mapping[str, Sensor] = field(default_factory=dict)
    starts: Mapping[str, Start] = field(default_factory=dict)
    waypoints: Mapping[str, Waypoint] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Parameters | Mapping[str, object] | None) -> Parameters:
        """From nested mappings, dotted keys, or both."""
        if isinstance(given, Parameters):
            return given
        by_prefix: dict[tuple[str, str], dict[str, object]] = defaultdict(dict)
        for key, value in schema.flatten(given or {}):
            section, _, rest = key.partition(".")
            name = ""
            if section in NAMED_SECTIONS:
                name, _, rest = rest.partition(".")
            if not rest or (section not in SECTIONS and not name):
                raise schema.unknown_key(key, dict(catalogue(name or "NAME")))
            by_prefix[section, name][rest] = value
        if by_prefix["fit", ""].get("model", "auto") != "auto":
            by_prefix["fit", ""].setdefault("learn_bias", False)
        parts: dict[str, Any] = {section: {} for section in NAMED_SECTIONS}
        for (section, name), keys in by_prefix.items():
            if name:
                kind = NAMED_SECTIONS[section]
                parts[section][name] = schema.build(kind, f"{section}.{name}", keys)
            else:
                parts[section] = schema.build(SECTIONS[section], section, keys)
        parameters = cls(**parts)
        _check_together(parameters)
        return parameters

    def changed(self, changes: Mapping[str, object]) -> Parameters:
        """A copy with other values for some keys."""
        before = {key: value for key, value, _ in self.entries()}
        return Parameters.of(before | dict(schema.flatten(changes)))

    def entries(self) -> Iterator[tuple[str, Any, schema.Spec]]:
        """The dotted key, value and description of every parameter."""
        sections = {name: getattr(self, name) for name in SECTIONS}
        for kind in NAMED_SECTIONS:
            sections |= {f"{kind}.{name}": one for name, one in getattr(self, kind).items()}
        for prefix, section in sections.items():
            described = schema.specs(section)
            for key, value in schema.values(section).items():
                yield f"{prefix}.{key}", value, described[key]


def catalogue(name: str = "NAME") -> Iterator[tuple[str, schema.Spec]]:
    """Every key there is, with `name` standing for a sensor, start or waypoint."""
    named = {f"{kind}.{name}": section for kind, section in NAMED_SECTIONS.items()}
    for prefix, section in (SECTIONS | named).items():
        for key, spec in schema.specs(section).items():
            yield f"{prefix}.{key}", spec


def _check_together(parameters: Parameters) -> None:
    origin, limits = parameters.world.origin, parameters.constraints
    if origin and not (abs(origin[0]) <= 90 and abs(origin[1]) <= 180):
        raise InputError("world.origin must have a latitude within ±90 and a longitude within ±180")
    if any(low > high for low, high in zip(limits.min_position, limits.max_position, strict=False)):
        raise InputError("constraints.min_position is above constraints.max_position")
    if limits.line_direction and not (limits.line_point and any(limits.line_direction)):
        raise InputError("a line needs constraints.line_point and a constraints.line_direction")
    if parameters.partition.index >= parameters.partition.count:
        raise InputError("partition.index must be below partition.count")
    for kind in ("starts", "waypoints"):
        for name, entry in getattr(parameters, kind).items():
            if not entry.position:
                raise InputError(f"{kind}.{name}.position is missing")
    for name, sensor in parameters.sensors.items():
        sensor.check(f"sensors.{name}")
