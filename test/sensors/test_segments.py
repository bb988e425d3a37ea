"""Raw returns become targets, without the walls, the floor and the dust."""

import numpy as np
import pytest
from bench import Bench, cloud, message

from fot_tracker.sensors.formats import SCAN
from fot_tracker.simulation.room import scan_fields


def laser(people, random, seconds=10):
    fields = scan_fields(0j, 0, people, random)
    return message(SCAN, seconds, **fields | {"ranges": fields["ranges"].tolist()})


def places(rows):
    return np.sort_complex(rows.values[:, :2] @ (1, 1j))


@pytest.mark.parametrize("seed", range(5))
def test_a_scan_gives_its_people_and_nothing_else(seed):
    random, bench = np.random.default_rng(seed), Bench()
    for step in range(40):
        people = [1 + 0.02 * step - 2j, 3 + (2 - 0.02 * step) * 1j]
        rows = bench.send(laser(people, random, 10 + step / 40), arrival=10 + step / 40)
        np.testing.assert_allclose(places(rows), people, atol=0.2)


def test_max_size_says_what_is_too_large():
    typed = laser([2 + 0j], np.random.default_rng(0))
    legs = places(Bench(max_size=0.2).send(typed))
    assert (abs(legs - 2) < 0.3).sum() == 2
    assert (abs(places(Bench().send(typed)) - 2) < 0.3).sum() == 1


def test_a_scan_with_no_returns_gives_nothing():
    bench = Bench()
    assert not len(bench.send(message(SCAN, ranges=[np.inf, np.nan, 0.0], range_max=9.0)))
    assert not bench.tracker.sensors()


def test_a_raw_cloud_gives_what_stands_on_its_floor():
    random = np.random.default_rng(0)
    floor = random.uniform((-6, -6, -0.02), (6, 6, 0.02), (20_000, 3))
    wall = random.uniform((6, -6, 0), (6.02, 6, 2.5), (10_000, 3))
    person = random.uniform((1.8, 0.8, 0), (2.2, 1.2, 1.8), (400, 3))
    typed = cloud(**dict(zip("xyz", np.r_[floor, wall, person].T, strict=True)))
    np.testing.assert_allclose(places(Bench(max_size=1).send(typed)), [2 + 1j], atol=0.1)
    bench = Bench()
    assert not len(bench.send(typed)) and "max_size" in bench.intake.causes["s", "too_large"]
