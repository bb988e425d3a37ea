"""What one run learns and another starts from: calibration.yaml and routes.json."""

import json

import numpy as np
import pymap3d
import pytest

from fot_tracker.simulation.scene import racetrack

LAP = racetrack(0, 0, 8, 70, 12)
AHEAD = {"output.horizons": [3]}


def turned_radar(seconds, seed):
    """A good GNSS, and a radar that is mounted 0.05 rad off and stamps 0.05 s late."""
    random, lines = np.random.default_rng(seed), ["time,sensor,target,x,y,range,bearing"]
    for time in np.arange(0, seconds, 0.1):
        place = LAP(time) + 40 + 30j
        x, y = random.normal((place.real, place.imag), 0.3)
        distance, bearing = random.normal((abs(place), np.angle(place) + 0.05), (0.1, 0.001))
        lines += [
            f"{time:.2f},gnss,a,{x},{y},,",
            f"{time + 0.05:.2f},radar,a,,,{distance},{bearing}",
        ]
    return "\n".join(lines) + "\n"


def miss(outcome, stream="filtered", place=lambda time: LAP(time) + 40 + 30j):
    time, x, y = outcome.numbers("time", "x", "y", stream=stream).T
    return np.sqrt(np.mean(np.abs(x + 1j * y - [place(t) for t in time]) ** 2))


def test_a_replay_starts_from_the_calibration_of_another(replay):
    given = {"sensors.gnss.reference": True, "sensors.radar.position": [0, 0]}
    first = replay(turned_radar(120, 0), "--report", settings=given)
    radar = first.summary["sensors"]["radar"]
    error = abs(radar["bias"]["bearing_offset"] - 0.05)
    assert error < 3 * radar["bias_deviation"]["bearing_offset"] < 0.01
    assert "Calibration" in first.text("report.html")
    cold = replay(turned_radar(3, 1), settings=given)
    warm = replay(turned_radar(3, 1), "--params", first.out / "calibration.yaml")
    assert miss(warm) < 0.25 < miss(cold)
    again = replay(turned_radar(120, 2), "--params", warm.out / "calibration.yaml")
    assert again.summary["sensors"]["radar"]["bias"]["bearing_offset"] == pytest.approx(0.05, 0.1)


def voyage(seconds):
    time = np.arange(0, seconds, 0.2)
    place = np.array([LAP(t) for t in time])
    east, north = np.random.default_rng(0).normal([place.real, place.imag], 0.2)
    rows = np.c_[time, np.transpose(pymap3d.enu2geodetic(east, north, 0, 63, 10, 0)[:2])]
    return "time,target,lat,lon\n" + "".join(f"{t:.1f},a,{a},{b}\n" for t, a, b in rows)


def test_the_report_says_what_a_lone_sensor_cannot_show(replay):
    assert "sensors.sensor.noise" in replay(voyage(30), "--report").text("report.html")
    told = replay(voyage(30), "--report", settings={"sensors.sensor.noise": 2})
    assert "No other sensor" not in told.text("report.html")


@pytest.fixture
def routes(replay):
    return replay(voyage(150), "--save-routes", settings=AHEAD).out / "routes.json"


@pytest.mark.parametrize("origin", [[63, 10, 0], [63.01, 10.2, 0]])
def test_routes_serve_another_run_also_under_another_origin(replay, routes, origin):
    def place(time):
        fix = pymap3d.enu2geodetic(LAP(time).real, LAP(time).imag, 0, 63, 10, 0)
        return complex(*pymap3d.geodetic2enu(*fix, *origin)[:2])

    given = AHEAD | {"world.origin": origin}
    cold, warm = (replay(voyage(25), settings=given | s) for s in ({}, {"routes.file": routes}))
    assert miss(warm, "forecast", place) < 0.7 * miss(cold, "forecast", place)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frame": "odom"}, "for the frame 'odom'"),
        ({"version": 2}, "the version 2"),
        ({"format": "other"}, "not a file of routes"),
        ({"origin": []}, "no geodetic origin"),
        ({"paths": [[[0, 1, 2]]]}, "path 1"),
        ({"paths": [[[1, 0, 0, 1, 0], [0, 1, 0, 1, 0]]]}, "path 1"),
        ({"paths": 5}, "damaged"),
    ],
)
def test_unusable_routes_are_refused_with_the_cause(replay, routes, change, cause):
    routes.write_text(json.dumps(json.loads(routes.read_text()) | change))
    replay(voyage(2), settings={"routes.file": routes}).refused("routes.json", cause)


def test_routes_that_are_cut_off_or_missing_are_refused(replay, routes):
    routes.write_bytes(routes.read_bytes()[:999])
    replay(voyage(2), settings={"routes.file": routes}).refused("routes.json is damaged")
    replay(voyage(2), settings={"routes.file": "absent.json"}).refused("cannot be read")


def test_a_run_leaves_the_routes_that_it_read_in_its_folder(replay, routes):
    assert replay(voyage(2), out=routes.parent, settings={"routes.file": routes}).status == 0
    assert routes.is_file()
