"""The demo's scenes. Each matches a parameter file in config/."""

from __future__ import annotations

from dataclasses import replace

from fot_tracker.errors import InputError
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.simulation import sources
from fot_tracker.simulation.room import furnished_room
from fot_tracker.simulation.scene import Scene, ahead, clover, delayed, figure_eight, racetrack


def _default() -> Scene:
    boat = figure_eight(0, 20, 30)
    return Scene(
        "a boat, seen by a position, a range and a bearing sensor.",
        "default.yaml",
        {"boat": boat},
        [
            sources.position("gnss/point", 0.2, boat, 1.0),
            replace(sources.ranger("sonar/range", 0.1, boat, 0.1, -30 - 15j), phase=0.03),
            replace(
                sources.direction_finder("camera/direction", 0.1, boat, 0.005, -25 + 20j),
                phase=0.07,
            ),
        ],
    )


def _uwb() -> Scene:
    robot = racetrack(2.5 + 2j, 0, 0.8, 5, 2)
    anchors = [
        replace(sources.ranger(f"uwb/anchor_{n + 1}", 0.08, robot, 0.08, at, 2.2), phase=0.02 * n)
        for n, at in enumerate((0, 10, 10 + 8j, 8j))
    ]
    story = "a robot, ranged by four anchors in turn, with reflections."
    return Scene(story, "uwb_robot.yaml", {"robot": robot}, anchors)


def _bearings() -> Scene:
    target = racetrack(1 - 2j, 0, 0.8, 3, 2)
    finders = [
        sources.direction_finder(f"bearing_{n + 1}", 0.1, target, 0.1, at)
        for n, at in enumerate((-0.5 + 3.5j, -0.5 - 3.5j, 7 - 3.5j, 7 + 3.5j))
    ]
    story = "a target, seen by the paper's four bearing sensors."
    return Scene(story, "four_bearings.yaml", {"target": target}, finders)


def _harbour() -> Scene:
    frame = LocalFrame((63.4389, 10.3991))
    ferry = racetrack(-95 - 5j, 0, 4, 190, 25)
    boats = {
        "257012340": racetrack(95 + 46j, 187, 3, 170, -20),
        "speedboat": racetrack(103 - 93j, 140, 5, 190, -30),
        "dinghy": racetrack(-90 + 20j, 5, 2.5, 25, 22),
        "launch": racetrack(20 - 75j, 160, 3.5, 40, 60),
    }
    routes = [ahead(way, 12 if name.isdigit() else 0) for name, way in boats.items()]
    radar = {"range": 0.7, "azimuth": 0.008}
    return Scene(
        "a ferry's turned radar, camera and AIS among four vessels, with clutter and a near miss.",
        "vessel.yaml",
        {"ferry": ferry, **boats},
        [
            sources.gnss("gnss/fix", 0.1, ferry, 0.1, frame),
            sources.compass("imu", 0.1, ferry, 0.002),
            sources.gnss("ais/fix", 2.0, boats["257012340"], 1.5, frame, "257012340"),
            sources.scanner("radar", 0.2, ferry, routes, radar, 5, 160, turn=0.035),
            sources.scanner("camera", 0.2, ferry, routes, {"azimuth": 0.005}, 0.3, 160),
        ],
    )


def _channel() -> Scene:
    frame, lap = LocalFrame((63.4389, 10.3991)), clover(40, 40)
    boats = {f"boat_{n + 1}": delayed(lap, 4 * n) for n in range(10)}
    fixes = [sources.gnss("fleet/fix", 0.2, way, 0.15, frame, name) for name, way in boats.items()]
    story = "ten boats in a winding channel, whose forecasts learn to take its bends."
    return Scene(story, "channel.yaml", boats, fixes)


SCENARIOS = {
    "default": _default,
    "uwb": _uwb,
    "bearings": _bearings,
    "harbour": _harbour,
    "channel": _channel,
    "room": furnished_room,
}


def scenario_named(name: str) -> Scene:
    if name not in SCENARIOS:
        raise InputError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[name]()
