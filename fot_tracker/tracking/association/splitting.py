# cython: language_level=3
"""Divides a cluster of returns between the targets that have met in it."""

from __future__ import annotations

from math import sqrt

from fot_tracker.tracking.association.assignment import neighbours
from fot_tracker.tracking.association.gate import Gate, centres_of
from fot_tracker.tracking.targets.plots import Plot, places_of

_DEVIATIONS = 3.0


def split(plots: list[Plot], labels: list[int], gates: list[Gate], deviation: float) -> None:
    """Relabel the returns by the nearest of the targets that are expected in their cluster. Their
    extents must not overlap, or two tracks could live on the halves of one thing."""
    owners: dict[int, list[Gate]] = {}
    known = [gate for gate in gates if gate.target.is_mature() and gate.target.whole is None]
    for gate, (index,) in zip(
        known, neighbours(centres_of(known), places_of(plots), 1), strict=True
    ):
        plot, radius = plots[index], gate.target.attributes.extent.radius()
        reach = radius + _DEVIATIONS * sqrt(gate.variance() + deviation * deviation)
        others: list[Gate] = owners.setdefault(labels[index], [])
        if gate.distance(plot.place) < reach and all([_are_apart(gate, other) for other in others]):
            others.append(gate)
    for index in range(len(plots)):
        plot, others = plots[index], owners.get(labels[index], [])
        if len(others) > 1:
            distances = [other.distance(plot.place) for other in others]
            labels[index] += len(plots) * distances.index(min(distances))


def _are_apart(one: Gate, other: Gate) -> bool:
    radii = one.target.attributes.extent.radius() + other.target.attributes.extent.radius()
    return one.distance(other.place) > radii
