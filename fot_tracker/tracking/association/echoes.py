"""Matches a radar's plots with the targets that report their own place, and corrects the radar.

Such a target's reports rule its track. Its echoes teach the `Alignment`, and carry the track only
when they know more than the reports do.
"""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.model.observer import wrap
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.assignment import best_pairs
from fot_tracker.tracking.association.gate import Gate
from fot_tracker.tracking.calibration.alignment import (
    LAG,
    MOST_SHIPS,
    OFFSET,
    TURN,
    Alignment,
    Ship,
)
from fot_tracker.tracking.calibration.turn_vote import TurnVote
from fot_tracker.tracking.sensor_model.sensor import SensorModel, Sensors
from fot_tracker.tracking.targets.plots import Plot, places_of
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.targets.reports import Reports
from fot_tracker.tracking.targets.target import Target

_HULL = 8.0
_HULL_BY_RANGE = 0.02
"""An echo may lie from its antenna by so many deviations of a plot, or this share of its range."""
_LOST = 12
"""Scans with no echo, after which a ship's offset is learned anew; if no ship has one, the turn."""
_TWIN = 2
"""Echoes that an unnamed track would also have taken, from which that is the ship itself."""
_REMEMBERED = 3.0
"""The fixes over which an error of a track lasts."""
_TOLD = 16
"""Scans from one report of the corrections to the next."""
_BETTER = 4.0
"""An echo joins a track only with so much less variance, since its own errors last."""
_ELSEWHERE = 16.0
_AWAY = 3
"""So many echoes in a row, each so many variances off, show that a ship has got under way."""


class Echoes:
    """Of one sensor whose place is known."""

    def __init__(
        self, sensor: SensorModel, sensors: Sensors, registry: Registry, alignment: Alignment
    ) -> None:
        self._sensor, self._sensors, self._registry = sensor, sensors, registry
        self._vote = TurnVote()
        self._alignment = alignment
        self._missed: Counter[Hashable] = Counter()
        self._barren = _LOST
        """The scans since each ship had an echo, and since any had."""
        self._scans = 0
        self._away: Counter[Hashable] = Counter()
        self._twins: Counter[Target] = Counter()
        self._heading = 0, math.nan, 0.0
        """A recent stamp, the sensor's heading then, and its rate of turn."""

    def take(self, gates: list[Gate], plots: list[Plot], now: int) -> list[Plot]:
        """Returns the other plots, corrected."""
        first, stamp = plots[0].detections[0], plots[0].stamp
        origin, rate = complex(first.origin.x, first.origin.y), self._rate(stamp, first.heading)
        arms = places_of(plots) @ (1, 1j) - origin
        clutter = np.array([plot.clutter for plot in plots])
        ships = self._ships(gates, origin, stamp)
        if ships and self._barren >= _LOST:
            self._align(list(ships.values()), arms, clutter, rate)
        alignment = self._alignment
        self._missed = Counter({gate.target: self._missed[gate.target] + 1 for gate in ships})
        self._away = Counter({key: self._away[key] for key in self._missed})
        alignment.keep_only(
            {ship.key for ship in ships.values() if self._missed[ship.target] % _LOST}
        )
        alignment.next_scan(rate)
        matches = self._match(ships, arms, clutter) if self._barren < _LOST else {}
        self._barren = 0 if matches else self._barren + bool(ships)
        for index, gate in matches.items():
            self._missed[gate.target], reports = 0, gate.target.reports
            assert reports is not None
            sharing = max(_REMEMBERED * reports.gap() / (self._sensor.cover().period or 1.0), 1.0)
            alignment.learn(_reckoned(ships[gate], reports, origin, stamp), arms[index], sharing)
        self._correct(plots, origin)
        self._end_twins(gates, [plots[index] for index in matches], stamp)
        for index, gate in matches.items():
            self._hand_over(ships[gate], gate, plots[index], now)
        return [plot for index, plot in enumerate(plots) if index not in matches]

    def _rate(self, stamp: int, heading: float) -> float:
        then, before, rate = self._heading
        if (seconds := (stamp - then) / SECOND) > self._sensor.cover().period / 2:
            rate = wrap(heading - before) / seconds if math.isfinite(heading - before) else 0.0
            self._heading = stamp, heading, rate
        return rate

    def _ships(self, gates: list[Gate], origin: complex, stamp: int) -> dict[Gate, Ship]:
        """The nearest, but not the one that carries the sensor. Each is placed by dead reckoning,
        unless its track knows better."""
        ships, least = {}, _HULL * self._sensor.cover().deviation
        for gate in gates:
            if (reports := gate.target.reports) is not None:
                target, (place, variance) = gate.target, reports.reckon(stamp)
                velocity, heading = complex(gate.velocity.x, gate.velocity.y), reports.heading
                if target.track.window.newest > reports.newest() or gate.variance() < variance:
                    place, variance = complex(gate.place.x, gate.place.y), gate.variance()
                    heading = velocity / abs(velocity) if heading and gate.moves() else heading
                hull = max(least, _HULL_BY_RANGE * abs(place - origin))
                if abs(place - origin) > least / _HULL + 3 * math.sqrt(reports.variance):
                    ships[gate] = Ship(target, place - origin, variance, heading, hull)
        return dict(sorted(ships.items(), key=lambda item: abs(item[1].arm))[:MOST_SHIPS])

    def _align(self, ships: list[Ship], arms: Floats, clutter: Floats, rate: float) -> None:
        deviation, spreads = self._sensor.cover().deviation, []
        for ship in ships:
            spread = ship.variance + ship.hull**2 / 4
            spreads.append((2 * spread, spread + abs(ship.arm * rate) ** 2))
        found = (
            self._vote.add(ships, arms, clutter, spreads) if self._alignment.learns else (0.0, 0.0)
        )
        if found is not None:
            self._alignment.begin(*found, deviation, float(np.median(np.abs(arms))) + deviation)
            self._barren = 0

    def _match(self, ships: dict[Gate, Ship], arms: Floats, clutter: Floats) -> dict[int, Gate]:
        """By the plots' indices."""
        pairs, gates = [], list(ships)
        for own, (gate, ship) in enumerate(ships.items()):
            shows = 1 / (1 + self._missed[gate.target] ** 2 / 9)
            odds = shows * self._alignment.densities(ship, arms) / clutter
            pairs += [
                (own, int(index), math.log(odds[index])) for index in np.flatnonzero(odds > 1)
            ]
        return {index: gates[own] for own, index, _ in best_pairs(pairs)}

    def _correct(self, plots: list[Plot], origin: complex) -> None:
        alignment = self._alignment
        longer, turned, along, across = alignment.errors()
        for plot in plots:
            distance, bearing = cmath.polar(complex(plot.place.x, plot.place.y) - origin)
            place = origin + cmath.rect(max(distance - longer, 0.0), bearing - turned)
            plot.move(place.real, place.imag, self._registry.height)
            plot.doubt(along, across * distance**2, bearing - turned)
        faults = {"bearing_offset": TURN, "range_offset": OFFSET, "heading_lag": LAG}
        self._sensor.alignment = {
            name: (float(alignment.mean[at]), math.sqrt(alignment.covariance[at, at]))
            for name, at in faults.items()
            if alignment.covariance[at, at] > 0 and (at != LAG or alignment.mean[at])
        }
        self._scans += 1
        if self._sensors.on_calibration is not None and self._scans % _TOLD == 0:
            self._sensors.on_calibration(plots[0].stamp)

    def _end_twins(self, gates: list[Gate], echoes: list[Plot], stamp: int) -> None:
        """A track may have begun on an echo before its ship was heard."""
        twins: Counter[Target] = Counter()
        for gate in gates:
            target = gate.target
            if not target.named and self._registry.holds(target):
                odds = max([gate.density(plot) / plot.clutter for plot in echoes], default=0)
                starved = (
                    target.existence.last_seen < stamp - 1.5 * SECOND * self._sensor.cover().period
                )
                twins[target] = (self._twins[target] if starved else 0) + (odds > 1)
                if twins[target] >= _TWIN:
                    self._registry.end(target)
        self._twins = twins

    def _hand_over(self, ship: Ship, gate: Gate, plot: Plot, now: int) -> None:
        target, coverage = gate.target, self._sensor.cover()
        reports = target.reports
        assert reports is not None
        way, unsure, noise = self._alignment.antenna(ship)
        plot.move(plot.place.x + way.real, plot.place.y + way.imag, self._registry.height)
        plot.doubt(unsure, unsure, 0.0)
        variance = noise + unsure + plot.doubted
        away = gate.distance(plot.place) ** 2 > _ELSEWHERE * variance
        self._away[target] = self._away[target] + 1 if away else 0
        left = bool(ship.heading) or self._away[target] >= _AWAY
        lost = reports.are_overdue(plot.stamp) and left and _BETTER * variance < gate.variance()
        carried = target.track.window.newest > reports.newest() and reports.are_overdue(plot.stamp)
        target.track.heard = now
        target.existence.detected(coverage, plot.stamp, target.odds(plot.stamp))
        target.existence.note_deviation(coverage, math.sqrt(noise))
        target.note_plot(plot)
        joins = lost or carried or _BETTER * noise < reports.noise
        self._sensors.count_as(plot.detections, "used")
        self._registry.assign(target, plot.detections if joins else [], now)


def _reckoned(ship: Ship, reports: Reports, origin: complex, stamp: int) -> Ship:
    """By its reports alone, which no echo has moved."""
    place, variance = reports.reckon(stamp)
    variance += reports.heading_variance * ship.hull**2
    return ship._replace(arm=place - origin, variance=variance, heading=reports.heading)
