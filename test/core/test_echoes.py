"""A radar beside ships that report their own place."""

import numpy as np
import pytest
from scenes import errors, merged, run, times

from fot_tracker import Measurements

FINE = times(6000)
HEADING = np.clip(FINE - 80, 0, 20) * 0.07 - np.clip(FINE - 200, 0, 30) * 0.06
OWN = np.cumsum(5 * np.exp(1j * HEADING)) / 10
SHIPS = {
    "tanker": (2500 + 500j, 5j, 80),
    "ferry": (-1500 + 2000j, 6 - 1j, 30),
    "yacht": (500 - 1800j, -2 + 1j, 0),
}
"""Each one's start and velocity, and how far its echo lies ahead of its antenna."""


def way(start, velocity, *_):
    return lambda time: np.c_[np.real(start + velocity * time), np.imag(start + velocity * time)]


BOAT = 1000 + 2500j, -1 - 1j, 0


def reports(seed, name, time):
    start, velocity, _ = SHIPS[name]
    x, y = (way(start, velocity)(time) + np.random.default_rng(seed).normal(0, 3, (len(time), 2))).T
    given = {"vx": np.real(velocity), "vy": np.imag(velocity)}
    return Measurements.of(time, sensor="ais", target=name, x=x, y=y, **given)


def radar(seed, turn=0.0, long=0.0, lag=0.0):
    random, time = np.random.default_rng(seed), times(299, 2.0) + 0.3
    own, heading, compass = (
        np.interp(at, FINE, what)[:, None]
        for at, what in ((time, OWN), (time, HEADING), (time - lag, HEADING))
    )
    echoes = [s + v * time + hull * v / abs(v) for s, v, hull in (*SHIPS.values(), BOAT)]
    arms = np.c_[np.transpose(echoes) - own, random.normal(0, 2500, (len(time), 2)) @ [1, 1j]]
    distance = random.normal(np.abs(arms) + long, 6)
    bearing = random.normal(np.angle(arms) + turn + compass - heading, 0.004)
    own, shown = own.repeat(5), random.random(arms.size) < 0.9
    given = {"range": distance.ravel(), "bearing": bearing.ravel(), "heading": compass.repeat(5)}
    place = np.c_[own.real, own.imag]
    return Measurements.of(time.repeat(5), sensor="radar", sensor_position=place, **given)[shown]


def voyage(seed, heard=lambda name, time: time, **faults):
    ais = [
        reports(seed + n, name, heard(name, times(60, 10.0) + n)) for n, name in enumerate(SHIPS)
    ]
    return merged(*ais), radar(seed, **faults)


def tracked(*rows, **parameters):
    return run(merged(*rows), {"output.rate": 1, "world.dimensions": 2} | parameters)[:2]


@pytest.mark.parametrize(("seed", "turn"), enumerate([0.17, -0.04, 0.0]))
def test_the_radar_is_learned_makes_no_ship_worse_and_then_places_a_boat(seed, turn):
    ais, plots = voyage(seed, turn=turn, long=30, lag=0.8)
    (tracker, both), alone = tracked(ais, plots), tracked(ais)[1]
    learned = tracker.sensors()["radar"].bias
    assert learned["bearing_offset"] == pytest.approx(turn, abs=0.003)
    assert learned["range_offset"] == pytest.approx(30, abs=8)
    assert learned["heading_lag"] == pytest.approx(0.8, abs=0.15)
    assert tracker.sensors()["ais"].dropped == {}
    for name, ship in SHIPS.items():
        with_radar, without = (
            errors(each[each.target == name], way(*ship)) for each in (both, alone)
        )
        assert with_radar.mean() < 1.05 * without.mean()
    late = both[(both.time > 260) & ~np.isin(both.target, list(SHIPS))]
    on_boat = errors(late, way(*BOAT)) < 20
    assert on_boat.sum() > 330 and (~on_boat).sum() < 10


@pytest.mark.parametrize("seed", range(3))
def test_the_radar_carries_a_ship_on_when_its_ais_falls_silent(seed):
    rows = voyage(seed, lambda name, time: time[(time < 150) | (name != "tanker")], turn=0.05)
    states = tracked(*rows)[1]
    late = states[(states.time > 150) & (errors(states, way(*SHIPS["tanker"])) < 300)]
    assert set(late.target) == {"tanker"} and late.time.max() > 590
    assert np.quantile(errors(late, way(*SHIPS["tanker"])), 0.95) < 25  # Its echo is 80 m off.


def test_a_track_of_an_echo_gives_way_when_its_ship_is_heard():
    rows = voyage(0, lambda name, time: time[(time > 300) | (name != "tanker")])
    states = tracked(*rows)[1]
    near = states[errors(states, way(*SHIPS["tanker"])) < 300]
    assert len(set(near.target[(near.time > 100) & (near.time < 300)])) == 1
    assert set(near.target[near.time > 325]) == {"tanker"}


def test_a_radar_that_is_a_reference_is_not_corrected():
    tracker, states = tracked(*voyage(0), **{"sensors.radar.reference": True})
    assert not any(tracker.sensors()["radar"].bias.values())
    assert len(set(states.target[states.time > 100])) == 4
