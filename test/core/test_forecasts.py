"""Routes, and the honesty of forecasts and of the conflicts that rest on them."""

import numpy as np
import pytest
from scenes import errors, fixes, line, merged, run, surprises, times

from fot_tracker import Measurements, Tracker

AHEAD, INSIDE_95 = {"output.horizons": [5]}, 5.991
NO_ROUTES = AHEAD | {"routes.enabled": False}


def corner(time, side=1):
    """East at 2 m/s for 20 s, then a quarter turn of 5 s, then straight on."""
    turned = np.clip(time - 20, 0, 5) * np.pi / 10
    radius, on = 20 / np.pi, 2 * np.maximum(time - 25, 0)
    x = 2 * np.minimum(time, 20) + radius * np.sin(turned)
    return np.c_[x, side * (radius * (1 - np.cos(turned)) + on)]


def traffic(sides, seed=0):
    """One target after another takes the corner, to the left or the right."""
    time = times(80, 0.5)
    return merged(
        *(
            fixes(time + 50 * n, corner(time, side), 0.1, 1000 * seed + n, target=str(n))
            for n, side in enumerate(sides)
        )
    )


def at_the_corner(forecasts, sides, first):
    """The forecasts that reach into the turn from before it, and their truth."""
    number = forecasts.target.astype(int)
    since = forecasts.issued / 1e9 - 50 * number
    chosen = (number >= first) & (since > 17) & (since <= 20)
    number = number[chosen]
    return forecasts[chosen], lambda time: corner(time - 50 * number, np.take(sides, number))


@pytest.mark.parametrize("seed", range(3))
def test_forecasts_take_a_bend_that_earlier_targets_took(seed):
    sides = [1] * 12
    with_routes, without = (
        errors(*at_the_corner(run(traffic(sides, seed), given)[3], sides, 6)).mean()
        for given in (AHEAD, NO_ROUTES)
    )
    assert with_routes < 0.3 * without


@pytest.mark.parametrize("seed", range(3))
def test_the_ellipse_at_a_fork_holds_both_branches(seed):
    sides = np.random.default_rng(seed).choice([-1, 1], 80)
    forecasts = run(traffic(sides, seed), AHEAD)[3]
    assert np.mean(surprises(*at_the_corner(forecasts, sides, 10)) < INSIDE_95) > 0.9


def test_the_stream_and_at_show_one_curve_and_a_waypoint_still_rules():
    tracker, rows = Tracker(AHEAD), traffic([1] * 8)
    forecast = tracker.update(rows[rows.stamp <= 369e9]).forecasts[0]
    last = tracker.finish().forecasts[0]
    last = last if len(last) else forecast[-1:]
    assert last.position[0, 1] > 2
    np.testing.assert_allclose(tracker.at("7", 374).position, last.position, atol=1e-9)
    curve = tracker.at("7", np.linspace(369, 374, 501))
    slopes = np.gradient(curve.position, 0.01, axis=0)
    np.testing.assert_allclose(slopes[1:-1], curve.velocity[1:-1], atol=0.02)
    tracker.add_waypoint("7", 374 * 10**9, (48, -1), 1e6)
    np.testing.assert_allclose(tracker.at("7", 374).position[0, :2], (48, -1), atol=0.05)


def test_the_routes_keep_to_their_memory():
    tracker = run(traffic([1] * 30), AHEAD | {"routes.memory": 0.01})[0]
    assert 0 < sum(path.nbytes for path in tracker.routes()) < 10_000


def crowd(seed, count=100, seconds=150):
    """Targets whose velocity wanders: their places at each second, and fixes of them."""
    random = np.random.default_rng(seed)

    def noise(deviation, *shape):
        return random.normal(0, deviation, (*shape, 2)) @ (1, 1j)

    velocity = noise(4, count) + noise(0.15, seconds + 41, count).cumsum(axis=0)
    places = noise(600, count) + velocity.cumsum(axis=0)
    seen = (places[:seconds] + noise(3, seconds, count)).ravel()
    time, names = np.arange(seconds).repeat(count), np.tile(np.arange(count), seconds)
    return places, Measurements.of(time, target=names, x=seen.real, y=seen.imag)


def judged(forecasts, places):
    forecasts = forecasts[forecasts.issued > 50e9]
    true = places[forecasts.time.round().astype(int), forecasts.target.astype(int)]
    return forecasts, lambda _: np.c_[true.real, true.imag]


@pytest.mark.parametrize("seed", range(2))
def test_ellipses_hold_the_truth_at_every_horizon(seed):
    places, rows = crowd(seed)
    for forecasts in Tracker({"output.horizons": [2, 10, 30]}).update(rows).forecasts:
        assert 0.93 < np.mean(surprises(*judged(forecasts, places)) < INSIDE_95) < 0.97


def test_routes_do_no_harm_where_there_are_none():
    places, rows = crowd(2)
    on, off = (errors(*judged(run(rows, given)[3], places)).mean() for given in (AHEAD, NO_ROUTES))
    assert on < 1.01 * off


@pytest.mark.parametrize(("noise", "gap", "speed"), [(3, 30, 7), (10, 1, 5), (10, 1, 0)])
def test_a_track_of_two_reports_claims_no_more_than_it_knows(noise, gap, speed):
    path, time = line([0, 0], [speed, 0]), times(2, gap)
    given = {"output.horizons": [5 * gap]}
    forecasts = [run(fixes(time, path(time), noise, seed), given)[3][-1:] for seed in range(60)]
    assert np.mean([surprises(one, path) < INSIDE_95 for one in forecasts]) >= 0.9


def test_the_probability_of_a_conflict_is_how_often_it_comes_true():
    places, rows = crowd(3, count=150)
    issued = Tracker({"conflicts": {"distance": 60, "look_ahead": 40}}).update(rows).conflicts
    said, came = [], []
    for conflict in (one for one in issued if one.issued > 30e9):
        now, (one, other) = round(conflict.issued / 1e9), map(int, conflict.targets)
        said.append(conflict.probability)
        came.append(np.abs(places[now : now + 41, one] - places[now : now + 41, other]).min() < 60)
    band = np.digitize(said, [0.6, 0.75, 0.9])
    for own in (band == n for n in range(4)):
        assert own.sum() > 300
        assert np.mean(came, where=own) == pytest.approx(np.mean(said, where=own), abs=0.1)


def test_a_ship_that_reports_seldom_is_warned_of_at_its_second_report():
    own, ship = line([0, 0], [5, 0]), line([1500, 1500], [0, -5])
    often, seldom = times(40, 1.0), times(2, 30.0)
    rows = merged(fixes(often, own(often), target="own"), fixes(seldom, ship(seldom), 3))
    issued = Tracker({"conflicts": {"distance": 200, "look_ahead": 600}}).update(rows)
    assert issued.conflicts[0].issued == 30e9


def test_a_horizon_does_not_depend_on_the_others():
    rows = traffic([1] * 8)
    alone, beside = (run(rows, {"output.horizons": ahead})[3] for ahead in ([1.5], [1.5, 3, 20]))
    assert np.linalg.norm(alone.position - beside.position, axis=1).mean() < 0.002


def throws(down, count, seed=0):
    """Each flight of a second, and the path of the last."""
    random, time, flights = np.random.default_rng(seed), times(50, 0.02), []
    for number in range(count):
        thrown = random.normal(0, 3, 3) - np.divide(down, 2)

        def path(at, thrown=thrown, start=2 * number):
            return np.outer(at - start, thrown) + np.outer((at - start) ** 2 / 2, down)

        at = time + 2 * number
        flights.append(fixes(at, path(at), 0.01, number, target=str(number)))
    return merged(*flights), path


@pytest.mark.parametrize("down", [(0, 0, -9.8), (6.9, -6.9, 0)])
def test_gravity_is_learned_in_any_axes_and_the_velocity_is_the_derivative(down):
    rows, path = throws(down, 30)
    tracker = Tracker({"output.horizons": [0.4]})
    tracker.update(rows[rows.stamp <= 58.2e9])
    time = np.linspace(58.2, 58.7, 1001)
    curve = tracker.at("29", time)
    assert errors(curve, path)[:800].max() < 0.16  # A straight line misses by 0.78.
    slopes = np.gradient(curve.position, time, axis=0)
    np.testing.assert_allclose(slopes[1:-1], curve.velocity[1:-1], atol=0.01)


def test_what_those_who_stood_have_taught_does_no_harm_to_one_who_walks():
    time, walk, misses = times(100, 0.4), line([-50, 3], [1.3, 0.2]), []
    standing = [fixes(time, np.full((100, 2), n), 0.03, 99 + n, target=str(n)) for n in range(12)]
    for seed in range(8):
        walker = fixes(time[:30] + 40, walk(time[:30] + 40), 0.03, seed)
        both = (run(merged(*rows), AHEAD)[3] for rows in ([walker], [walker, *standing]))
        misses.append([errors(each[each.target == "a"][4:], walk).mean() for each in both])
    alone, after = np.transpose(misses)
    assert after.mean() < 1.1 * alone.mean()
    assert after.max() < 1.1 * alone.max()


def test_one_that_holds_its_course_is_warned_of_whatever_the_routes_expect():
    time, straight = times(58, 0.5) + 600, line([-1200, 0], [2, 0])
    own = fixes(time, np.tile([54, 0], (58, 1)), 0.1, target="own")
    rows = merged(traffic([1] * 12), own, fixes(time, straight(time), 0.1, 1))
    tracker = Tracker(AHEAD | {"conflicts": {"distance": 2, "look_ahead": 10}})
    conflicts = tracker.update(rows).conflicts
    assert conflicts[0].issued < 617.1e9  # It is there at 627 s.
    assert conflicts[0].distance <= 2
    assert 0 < conflicts[0].probability < 0.3
    assert max(conflict.probability for conflict in conflicts) > 0.9
