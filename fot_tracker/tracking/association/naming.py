# cython: language_level=3
"""Keeps a name that comes with mere bearings or ranges on the track that agrees with them."""

from __future__ import annotations

from math import exp, pi, sqrt

from fot_tracker.fitting.maths.constants import TINY
from fot_tracker.fitting.model.detection import Detection
from fot_tracker.fitting.model.reading import Reading
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.gate import Gate, gates_of
from fot_tracker.tracking.sensor_model.sensor import Sensors
from fot_tracker.tracking.targets.registry import Registry
from fot_tracker.tracking.targets.target import Target

_AGREES, _OUTLIER = 25.0, 0.05
"""The most and the least that a reading is likelier if it is a track's, than if it is no track's.
All that agree get the same, since their errors last and would add up to a false certainty."""
_SLIP = 1e-3
"""The chance from one reading to the next that the name's track has become another's."""
_UNSEEN, _LOST_SLIP = 4.0, 0.2
"""After so many scans with no plot, the same chance for each track that has begun since."""
_DECIDED = 2e-3
"""The chance of its own track and of none, below which the name goes to the likeliest other."""
_ALONE = 5
"""Readings in a row from one sensor. Several sensors place a name by themselves."""
_FOLLOWED, _LONG_REST = 20, 3.0
"""A name that has agreed so often with a mover never goes to what has rested so many seconds."""


class Claim:
    """The chances that a name is its own track's, each unnamed track's, or none's."""

    def __init__(self, sensor: int, followed: int) -> None:
        self.own: float = 0.0
        self.others: dict[Target, float] = {}
        self.none: float = 1.0
        self.variance: float = 0.0
        """Of its readings; 0 until one has been used."""
        self.followed: int = followed
        self.fixed: bool = False
        """Whether the name has come with a fix too."""
        self.sensor: int = sensor
        self.run: int = _ALONE
        """The sensor of its last readings, and their number."""
        self.lost: bool = False
        """Whether its track had no plot in the last scans."""

    def governs(self, target: Target) -> bool:
        """Not if the name's own data places it."""
        return not (target.track.is_placed() and (self.fixed or self.run < _ALONE))


class Naming:
    def __init__(self, registry: Registry, sensors: Sensors) -> None:
        self._registry: Registry = registry
        self._sensors: Sensors = sensors
        self._claims: dict[Target, Claim] = {}

    def feed(self, target: Target, detections: list[Detection], now: int) -> None:
        """Give a named target its detections of one stamp, or first another track."""
        detection = detections[0]
        reading = detection.readings[0]
        claim: Claim | None = self._claim_of(target, detections)
        if claim is not None and claim.variance and not self._settle(target, claim, detection, now):
            self._sensors.count_as(detections, "outlier")
            return
        self._registry.feed(target, detections, now)
        if claim is not None and detection.fate in ("used", "unobservable"):
            claim.variance = (reading.noise.variance + reading.noise.slow) * reading.unit()

    def review(self, gates: list[Gate], stamp: int) -> None:
        """After a scan. A lost track that has taken a plot is in doubt until its name is heard."""
        for target in list(self._claims):
            if not self._registry.holds(target):
                del self._claims[target]
        for gate in gates if self._claims else []:
            target = gate.target
            claim: Claim | None = self._claims.get(target)
            if claim is None or not claim.governs(target):
                continue
            was_lost, claim.lost = claim.lost, _is_lost(target, stamp)
            if was_lost and not claim.lost:
                jump = gate.distance(Gate(target, stamp).place)
                target.doubt = max(target.doubt, gate.variance() + jump * jump)
                claim.own, claim.none = claim.own / 2, claim.none + claim.own / 2

    def _claim_of(self, target: Target, detections: list[Detection]) -> Claim | None:
        """None if the name's own data places it."""
        detection = detections[0]
        quantity = detection.readings[0].quantity
        claim: Claim | None = self._claims.get(target)
        if detection.is_fix() or quantity != RANGE and quantity != BEARING:
            if claim is not None and detection.is_fix():
                claim.fixed, target.doubt = True, 0.0
            return None
        if claim is None:
            followed = _FOLLOWED if target.attributes.mobility.moved else 0
            claim = self._claims[target] = Claim(detection.sensor, followed)
        for detection in detections:
            claim.run = claim.run + 1 if detection.sensor == claim.sensor else 1
            claim.sensor = detection.sensor
        if not claim.governs(target):
            claim.own, claim.none, claim.others, target.doubt = 1.0, 0.0, {}, 0.0
            return None
        return claim

    def _settle(self, target: Target, claim: Claim, detection: Detection, now: int) -> bool:
        """One step of a hidden Markov model. Returns whether the name's track may have it."""
        reading, gates = detection.readings[0], self._rivals(claim, detection.stamp)
        own, fit, miss = Gate(target, detection.stamp), 0.0, 0.0
        if own.count:
            fit, miss = _agreement(own, reading, claim.variance), _miss(own, reading)
        # A track that only these readings carry agrees with them wherever it is.
        lost = _is_lost(target, detection.stamp)
        slip = _LOST_SLIP * claim.own if lost else 0.0
        claim.own = (claim.own + _SLIP) * (min(fit, sqrt(_AGREES)) if lost else fit)
        claim.none += _SLIP
        for gate in gates:
            if slip and gate.target.first >= target.existence.last_seen:
                claim.others[gate.target] = claim.others.get(gate.target, 0.0) + slip
        best: Gate | None = _weigh(claim, gates, reading)
        if best is not None and claim.own + claim.none < _DECIDED:
            target.track.estimator.abandon("misassigned" if own.count else "unobservable")
            self._registry.merge(target, best.target, now)
            claim.own, own, fit = claim.others.pop(best.target), best, _AGREES
            target.plotted, claim.lost = target.plotted or best.target.plotted, False
        target.doubt = claim.none * miss * miss if target.plotted else 0.0
        for gate in gates if own.count else []:
            target.doubt += claim.others.get(gate.target, 0.0) * gate.distance(own.place) ** 2
        if fit > 1 and target.plotted and target.attributes.mobility.moved:
            claim.followed += 1
        return not (own.count and target.plotted and fit < 2 * _OUTLIER)

    def _rivals(self, claim: Claim, stamp: int) -> list[Gate]:
        rivals = []
        for gate in gates_of(self._registry, stamp):
            other = gate.target
            rests = not other.attributes.mobility.moved
            rests = rests and (stamp - other.first) / SECOND > _LONG_REST
            if not (other.named or rests and claim.followed >= _FOLLOWED) and other.odds(stamp) > 1:
                rivals.append(gate)
        return rivals


def _is_lost(target: Target, stamp: int) -> bool:
    for sight in target.existence.sights.values():
        if sight.coverage.deviation and sight.scans_unseen(stamp) < _UNSEEN:
            return False
    return True


def _weigh(claim: Claim, gates: list[Gate], reading: Reading) -> Gate | None:
    """Update the others' chances, and make all add up to 1. Returns the likeliest other.

    A slip is likelier to lead to a near track, which would hide a far one.
    """
    before, nearness, total = claim.others, TINY, claim.own + claim.none
    best: Gate | None = None
    claim.others = {}
    for gate in gates:
        nearness += _nearness(gate, reading)
    for gate in gates:
        chance = before.get(gate.target, 0.0) + _SLIP * _nearness(gate, reading) / nearness
        claim.others[gate.target] = chance = chance * _agreement(gate, reading, claim.variance)
        total += chance
        if best is None or chance > claim.others[best.target]:
            best = gate
    for gate in gates:
        claim.others[gate.target] /= total
    claim.own, claim.none = claim.own / total, claim.none / total
    return best


def _nearness(gate: Gate, reading: Reading) -> float:
    if reading.quantity == RANGE:
        return 1.0
    return 1 / (gate.distance(reading.point) ** 2 + gate.variance() + TINY)


def _miss(gate: Gate, reading: Reading) -> float:
    """In metres."""
    observer = gate.target.track.estimator.fitter.observer
    observer.look_at(gate.state.mean)
    return observer.residual(reading) / sqrt(observer.by_position.dot(observer.by_position) + TINY)


def _agreement(gate: Gate, reading: Reading, variance: float) -> float:
    """The reading may point anywhere within the target's extent."""
    observer, radius = (
        gate.target.track.estimator.fitter.observer,
        gate.target.attributes.extent.radius(),
    )
    observer.look_at(gate.state.mean)
    residual = observer.residual(reading)
    variance += observer.by_position.dot(observer.by_position) * (gate.variance() + radius * radius)
    field = 2 * pi if reading.quantity == BEARING else 2 * reading.value
    density = exp(-residual * residual / (2 * variance)) / sqrt(2 * pi * variance)
    return min(_OUTLIER + density * field, _AGREES)
