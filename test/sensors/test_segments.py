"""Raw returns become targets, without the walls, the floor and the dust."""

import numpy as np
import pytest
from bench import Bench, cloud, link, message

from fot_tracker.measurements import LENGTH, MOTION, WIDTH, Measurements
from fot_tracker.sensors.formats import SCAN
from fot_tracker.simulation.room import legs_of, scan_fields


def laser(people, random, seconds=10, discs=(), at=0j, frame="map"):
    fields = scan_fields(at, 0, people, random, discs)
    return message(SCAN, seconds, frame, **fields | {"ranges": fields["ranges"].tolist()})


def drive(bench, seconds, robot, discs, walkers=(), wobble=0.0):
    """Yields each time and its detections. The odometry shakes by the wobble."""
    random = np.random.default_rng(0)
    for time in np.arange(0, seconds, 0.1).tolist():
        at, (x, y, yaw) = robot(time), random.normal(0, wobble, 3)
        pose = (at.real + x, at.imag + y, 0), (0, 0, yaw / 2, 1)
        bench.send(link("map", "laser", 10 + time, *pose), "/tf", 10 + time)
        legs = [leg for walker in walkers for leg in legs_of(walker, time)]
        typed = laser([], random, 10 + time, [*discs, *legs], at, "laser")
        yield time, bench.send(typed, arrival=10 + time)


def all_round(ranges, **fields):
    """From the beam straight ahead, once round."""
    fields |= {"angle_increment": 2 * np.pi / len(ranges), "range_max": 30.0}
    return message(SCAN, frame="laser", ranges=ranges.tolist(), **fields)


def to_disc(centre, radius, angles):
    local = centre * np.exp(-1j * angles)
    depth = np.sqrt(np.maximum(radius**2 - local.imag**2, 0))
    return np.where((depth > 0) & (local.real > 0), local.real - depth, np.inf)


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


def test_a_scan_with_no_returns_or_wrong_angles_is_a_counted_drop():
    bench, angles = Bench(), {"angle_min": -1.0, "angle_max": 1.0}
    assert not len(bench.send(message(SCAN, ranges=[np.inf, np.nan, 0.0], range_max=9.0)))
    for step in (0.0, 0.01, 1.0, np.nan):
        assert not len(bench.send(message(SCAN, ranges=[2.0] * 21, angle_increment=step, **angles)))
    assert bench.dropped == {"no_detection": 1, "bad_angles": 4}
    assert "21 ranges" in bench.intake.causes["s", "bad_angles"]


@pytest.mark.parametrize("max_size", [1e-3, 1.0, 1e6])
def test_nonsense_gives_finite_detections_or_counted_drops(max_size):
    random, bench, found = np.random.default_rng(0), Bench(max_size=max_size), []
    odd = [0.0, -1.0, 1e-30, 1e11, 3e38, np.inf, -np.inf, np.nan]
    for step in range(120):
        time, count = 10 + step / 10 - (step % 50 == 49), random.choice([1, 2, 3, 5, 400])
        shift, turn = (
            (random.choice([0.0, 0.1, 1e300], p=[0.6, 0.35, 0.05]), 0, 0),
            (0, step % 2, 0, 1),
        )
        bench.send(link("map", "laser", time, shift, turn), "/tf", time)
        ranges = random.normal(2, random.choice([0, 0.02, 1]), count)
        ranges = np.where(random.random(count) < 0.2, random.choice(odd, count), ranges)
        fields = {
            "angle_increment": random.choice([0.01, -0.01, 1e-20]),
            "time_increment": odd[step % 2 * 7],
        }
        found.append(
            bench.send(message(SCAN, time, "laser", ranges=ranges.tolist(), **fields), arrival=time)
        )
    rows = Measurements.join(found)
    assert np.isfinite(np.c_[rows.values[:, :2], rows.traits[:, LENGTH : MOTION + 1]]).all()
    assert (
        bench.dropped["invalid"] and bench.dropped["no_detection"] and (len(rows) or max_size < 1)
    )


def test_a_surface_runs_on_across_the_seam_and_min_range_hides_the_robots_posts():
    angles = np.arange(1080) * 2 * np.pi / 1080
    ranges = np.minimum(to_disc(3, 0.2, angles), to_disc(-0.25, 0.05, angles))
    assert len(Bench(position=[0, 0]).send(all_round(ranges))) == 2
    rows = Bench(position=[0, 0], min_range=0.3).send(all_round(ranges))
    np.testing.assert_allclose(places(rows), [3], atol=0.1)
    assert rows.traits[0, WIDTH] == pytest.approx(0.4, abs=0.05)


def test_each_beam_is_placed_at_its_own_time():
    bench, shares = Bench(), np.arange(1080) / 1080
    ranges = to_disc(-4j, 0.08, (2 * np.pi + 0.2) * shares)
    bench.send(link("map", "laser", 10, (0, 0, 0)), "/tf")
    assert not len(bench.send(all_round(ranges, time_increment=0.1 / 1080)))
    rows = bench.send(
        link("map", "laser", 10.1, (0, 0, 0), (0, 0, np.sin(0.1), np.cos(0.1))), "/tf"
    )
    np.testing.assert_allclose(places(rows), [-4j], atol=0.03)
    assert rows.stamp == 10 * 10**9


def test_free_space_tells_two_walkers_abreast_from_furniture_while_the_odometry_wobbles():
    walkers = [lambda t, side=side: -3 + side * 1j + 0.9 * t for side in (0.3, -0.3)]
    bins = [(x + 1.2j, 0.15) for x in (-2, 0, 2)]
    chairs = [(x + corner - 1j, 0.02) for x in (-2, 0, 2) for corner in (0, 0.4, -0.4j, 0.4 - 0.4j)]
    for time, rows in drive(Bench(), 7, lambda t: -5 + 0.9 * t + 0j, bins + chairs, walkers, 0.004):
        if time > 1.5:
            movers, rest = rows[rows.traits[:, MOTION] > 4], rows[rows.traits[:, MOTION] <= 4]
            found = movers.values[np.argsort(-movers.values[:, 1]), :2] @ (1, 1j)
            np.testing.assert_allclose(found, [walker(time) for walker in walkers], atol=0.25)
            assert len(rest) and (rest.traits[:, MOTION] < 0).all()


def test_a_parked_car_keeps_its_middle_and_its_size_while_it_shows_one_face_after_another():
    along, across = np.linspace(-2.2, 2.2, 60), np.linspace(-0.9, 0.9, 25)
    outline = np.r_[along - 0.9j, -2.2 + 1j * across, 2.2 + 1j * across] + 2j
    car = [(point, 0.05) for point in outline]
    for _, rows in drive(Bench(max_size=6), 4, lambda t: -4.5 + 2.2 * t - 1j, car):
        np.testing.assert_allclose(places(rows), [2j], atol=0.2)
        assert sorted(rows.traits[0, [LENGTH, WIDTH]]) == pytest.approx([1.9, 4.5], abs=0.3)


@pytest.mark.parametrize("speed", [0.0, 0.8])
def test_walls_that_move_draw_advice_on_the_worlds_frame(speed):
    random, bench = np.random.default_rng(0), Bench()
    for time in np.arange(0, 5, 0.1).tolist():
        bench.send(laser([4 + 4j], random, 10 + time, at=-2 + speed * time + 0j), arrival=10 + time)
    advice = [
        text for status in bench.tracker.sensors().values() for text in status.advice.values()
    ]
    assert ["world.frame" in text for text in advice] == [True] * bool(speed)


def test_a_raw_cloud_shows_motion_too():
    random, bench = np.random.default_rng(0), Bench(max_size=1)
    wall = random.uniform((6, -6, 0), (6.02, 6, 2.5), (4000, 3))
    for time in np.arange(0, 2, 0.1).tolist():
        middles = np.array([[3, -2, 0], [2, time, 0]]).repeat(300, axis=0)
        things = middles + random.uniform((-0.15, -0.15, 0), (0.15, 0.15, 1.8), (600, 3))
        typed = cloud(**dict(zip("xyz", np.r_[wall, things].T, strict=True)))
        typed[1].header = message(SCAN, 10 + time)[1].header
        rows = bench.send(typed, arrival=10 + time)
    walker, post = rows.traits[np.argsort(rows.values[:, 0]), MOTION]
    assert walker > 4 and post < -2


def test_a_raw_cloud_gives_what_stands_on_its_floor():
    random = np.random.default_rng(0)
    floor = random.uniform((-6, -6, -0.02), (6, 6, 0.02), (20_000, 3))
    wall = random.uniform((6, -6, 0), (6.02, 6, 2.5), (10_000, 3))
    person = random.uniform((1.8, 0.8, 0), (2.2, 1.2, 1.8), (400, 3))
    typed = cloud(**dict(zip("xyz", np.r_[floor, wall, person].T, strict=True)))
    np.testing.assert_allclose(places(Bench(max_size=1).send(typed)), [2 + 1j], atol=0.1)
    bench = Bench()
    assert not len(bench.send(typed)) and "max_size" in bench.intake.causes["s", "too_large"]
