"""What the user knows beforehand: constraints, waypoints and known starts."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyder, polyval
from scipy.optimize import lsq_linear, minimize

from fot_tracker import Measurements, Tracker, refine
from fot_tracker.simulation.paper import LINE_FIT
from fot_tracker.stamps import SECOND

TIMES = np.arange(60) / 10
EASTWARD = np.c_[2 * TIMES, 0 * TIMES]
MODELS = {"auto": {}, "polynomial": {"fit.model": "polynomial", "fit.degree": 2}}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def size(vectors):
    return np.linalg.norm(vectors, axis=-1)


EXCESSES = {
    "position": ({"max_position": [8, np.inf]}, lambda s: s.position[:, 0] - 8),
    "speed": ({"max_speed": 2.0}, lambda s: size(s.velocity) - 2),
    "acceleration": ({"max_acceleration": 0.1}, lambda s: size(s.acceleration) - 0.1),
    "monotone": ({"monotone": "+x"}, lambda s: -s.velocity[:, 0]),
    "line": (
        {"line_point": [0, 1], "line_direction": [2, 1]},
        lambda s: abs(s.position[:, 1] - 1 - s.position[:, 0] / 2),
    ),
}


@each_model
@pytest.mark.parametrize("kind", EXCESSES)
def test_a_constraint_holds_in_every_stream(kind, model, track, random):
    limits, excess = EXCESSES[kind]
    along = np.minimum(1.75 * TIMES, 8)
    seen = random.normal(np.c_[along, 1 + along / 2], 0.1)

    def worst(settings):
        out = track(TIMES, seen, settings)
        streams = out.filtered, out.smoothed, out.forecasts[0], refine(out.smoothed, settings)
        assert size(out.filtered.position[:, :2] - seen).mean() < 1
        return [excess(states).max() for states in streams]

    assert max(worst(model)) > 0.01
    assert max(worst(model | {"constraints": limits})) < 1e-9


@each_model
def test_a_forecast_stays_within_reach_of_the_present(model, track, random):
    limits = {"constraints": {"max_speed": 1.5, "monotone": "-y"}, "output.horizons": [4.0]}
    out = track(TIMES, random.normal(EASTWARD * 0.7, 0.2), model, limits)
    move = out.forecasts[0].position - out.filtered.position
    assert size(move).max() <= 1.5 * 4 + 1e-9
    assert move[:, 1].max() <= 1e-9


@each_model
def test_a_known_line_removes_the_error_across_it(model, track, random):
    seen = random.normal(EASTWARD, 0.2)
    line = {"constraints": {"line_point": [0, 0], "line_direction": [1, 0]}}
    free, held = (track(TIMES, seen, model, more).filtered[10:] for more in ({}, line))
    errors = [size(states.position[:, :2] - EASTWARD[10:]).mean() for states in (free, held)]
    assert errors[1] < 0.85 * errors[0]
    assert held.covariance[:, 1, 1].max() < 1e-3 * free.covariance[:, 1, 1].min()


def test_a_bounded_line_is_the_bounded_least_squares_fit(track, random):
    seen = random.normal(np.c_[np.minimum(2 * TIMES, 11), TIMES], 0.05)
    out = track(TIMES, seen, LINE_FIT, {"constraints.max_position": [11, np.inf]})
    share = np.linspace(0, 1, 11)
    first, last = lsq_linear(np.c_[1 - share, share], seen[-11:, 0], (-np.inf, 11)).x
    assert last == pytest.approx(11)
    assert out.smoothed.position[-1, 0] == pytest.approx((first + last) / 2, abs=1e-4)


@each_model
@pytest.mark.parametrize(("bound", "height"), [("max_position", 1.0), ("min_position", 5.0)])
def test_an_altitude_bound_settles_coplanar_anchors(bound, height, model, random):
    anchors = np.array([[0, 0, 3], [10, 0, 3], [10, 8, 3], [0, 8, 3]])
    path = np.c_[2 + TIMES, 4 + np.sin(TIMES / 2), np.full(len(TIMES), height)]
    step, anchor = np.indices((len(TIMES), 4)).reshape(2, -1)
    ranges = random.normal(size(path[step] - anchors[anchor]), 0.02)
    seen = Measurements.of(
        TIMES[step], target="a", sensor=anchor, sensor_position=anchors[anchor], range=ranges
    )
    free = np.inf if bound == "max_position" else -np.inf
    settings = model | {"world.dimensions": 3, f"constraints.{bound}": [free, free, 3]}
    filtered = Tracker(settings).update(seen).filtered[-55:]
    assert size(filtered.position - path[-55:]).max() < 0.2
    assert filtered.covariance[-30:, 2, 2].max() < 0.1


def test_a_waypoint_is_one_more_weighted_sample(track, random):
    seen = random.normal(EASTWARD, 0.1)
    berth = {"waypoints.a": {"position": [15, 3], "time": 8.0, "weight": 2.0}}
    ahead = track(TIMES, seen, LINE_FIT, berth, {"sensors.sensor.noise": [0.1]}).forecasts[0]
    weights = np.r_[np.full(11, 1 / 0.1), np.sqrt(2.0)]
    line = np.polyfit(np.r_[TIMES[-11:], 8] - 6.9, np.r_[seen[-11:], [[15, 3]]], 1, w=weights)
    np.testing.assert_allclose(ahead.position[-1, :2], line[1], atol=1e-5)


@each_model
@pytest.mark.parametrize("given", ["as a stamp", "from the start", "at run time"])
def test_a_waypoint_bends_the_forecast_by_its_weight(given, model, random):
    x, y = random.normal(EASTWARD, 0.1).T
    seen = Measurements.of(100 + TIMES, target="a", x=x, y=y)

    def miss(weight):
        berth = {"target": "a", "position": [19, 4], "weight": weight}
        berth |= {"time": 110.0} if given == "as a stamp" else {"time": 10.0, "relative": True}
        tracker = Tracker(model | ({} if given == "at run time" else {"waypoints.berth": berth}))
        tracker.update(seen)
        if given == "at run time":
            tracker.add_waypoint("a", 110 * SECOND, [19, 4], weight)
        now, then = tracker.sample(["a", "a"], [seen.stamp[-1], 110 * SECOND]).position[:, :2]
        assert size(now - EASTWARD[-1]) < 0.5
        return size(then - (19, 4))

    firm, loose, idle = miss(1e4), miss(0.3), miss(1e-9)
    assert firm < 0.05
    assert firm < loose < idle
    assert idle > 2


@each_model
def test_a_waypoint_leaves_other_targets_alone(model, random):
    x, y = random.normal(EASTWARD, 0.1).repeat(2, axis=0).T
    seen = Measurements.of(TIMES.repeat(2), target=["a", "b"] * len(TIMES), x=x, y=y)
    berth = {"waypoints.a": {"position": [19, 4], "time": 10.0}}
    plain, bent = (Tracker(model | more).update(seen).forecasts[0] for more in ({}, berth))
    moved = size(plain.position - bent.position)
    assert moved[plain.target == "b"][10:].max() < 0.1 * moved[plain.target == "a"][10:].mean()


@each_model
def test_a_known_start_gives_the_first_estimate_its_velocity(model, track, random):
    start = {"starts.a": {"position": [0, 0], "velocity": [2, 0]}}
    ahead = track(TIMES, random.normal(EASTWARD, 0.01), model, start).forecasts[0]
    np.testing.assert_allclose(ahead.position[0, :2], (2, 0), atol=0.05)


@each_model
@pytest.mark.parametrize("side", [1, -1])
def test_a_known_start_chooses_between_mirror_images(side, model, random):
    anchors = np.array([[0, 0], [10, 0]])
    path = np.c_[2 + TIMES, side * (4 + TIMES / 3)]
    step, anchor = np.indices((len(TIMES), 2)).reshape(2, -1)
    ranges = random.normal(size(path[step] - anchors[anchor]), 0.02)
    seen = Measurements.of(TIMES[step], target="a", sensor_position=anchors[anchor], range=ranges)
    filtered = Tracker(model | {"starts.a.position": [2, 4 * side]}).update(seen).filtered
    assert size(filtered.position[:, :2] - path).max() < 0.2


@pytest.mark.parametrize(("limit", "order"), [("max_speed", 1), ("max_acceleration", 2)])
def test_a_limited_parabola_is_the_best_one_within_the_limit(limit, order, track, random):
    seen = random.normal(np.c_[TIMES, np.sin(TIMES)], 0.1)[:30]
    settings = {"fit.degree": 2, f"constraints.{limit}": 1.1}
    filtered = track(TIMES[:30], seen, LINE_FIT, settings).filtered
    times = np.linspace(-1, 0, 11)

    def curve(terms, order):
        return polyval(times, polyder(terms.reshape(3, 2), order)).T

    for last in range(10, 30):
        window = seen[last - 10 : last + 1]
        best = minimize(
            lambda terms, window=window: ((curve(terms, 0) - window) ** 2).sum(),
            np.zeros(6),
            constraints={"type": "ineq", "fun": lambda t: 1.1**2 - size(curve(t, order)) ** 2},
            tol=1e-12,
        )
        np.testing.assert_allclose(filtered.position[last, :2], best.x[:2], atol=1e-4)


def test_refining_along_a_line_keeps_the_planes_height(track, random):
    settings = {"world.height": 1.5, "constraints": EXCESSES["line"][0]}
    seen = random.normal(np.c_[2 * TIMES, 1 + TIMES], 0.1)
    refined = refine(track(TIMES, seen, settings).smoothed, settings)
    np.testing.assert_allclose(refined.position[:, 2], 1.5)


def test_replay_takes_the_knowledge_from_parameters(tmp_path, random):
    rows = [f"{t},a,{x},{y}" for t, (x, y) in zip(TIMES, random.normal(EASTWARD, 0.1), strict=True)]
    (tmp_path / "in.csv").write_text("\n".join(["time,target,x,y", *rows]))
    settings = [
        "constraints.min_position=[-.inf, 0]",
        "starts.a.position=[0, 0]",
        "starts.a.velocity=[2, 0]",
        "waypoints.a.position=[14, 1]",
        "waypoints.a.time=6.9",
        "waypoints.a.weight=1e6",
    ]
    command = [sys.executable, "-m", "fot_tracker", "replay", tmp_path / "in.csv"]
    command += ["--out", tmp_path / "out", *(f"--set={one}" for one in settings)]
    subprocess.run(command, check=True)
    ahead = np.genfromtxt(tmp_path / "out" / "forecast.csv", delimiter=",", names=True)
    assert ahead["y"].min() >= 0
    assert ahead["x"][0] == pytest.approx(2, abs=0.3)
    assert (ahead["x"][-1], ahead["y"][-1]) == pytest.approx((14, 1), abs=0.01)
