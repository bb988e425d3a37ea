"""`fot-tracker demo`: plays a scenario through the live node, and scores what comes back."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fot_tracker.display.messages import ODOMETRY, STATUSES
from fot_tracker.display.names import forecast_topics
from fot_tracker.errors import InputError
from fot_tracker.estimates import Estimates
from fot_tracker.parameters import Parameters, files
from fot_tracker.replay.history import History
from fot_tracker.replay.paths import Paths
from fot_tracker.replay.scores import score
from fot_tracker.ros import hearing, simulator
from fot_tracker.ros.main import ros_node, stop_on_signals
from fot_tracker.ros.probe import Probe, stay_on_this_machine, tracker_process
from fot_tracker.sensors.intake import Intake
from fot_tracker.simulation.scenarios import scenario_named
from fot_tracker.simulation.scene import Scene
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

_LONGEST = 3600


def run(scenario: str, out: Path, seconds: float) -> int:
    """A signal ends the scene early, and what was heard until then is reported."""
    scene = scenario_named(scenario)
    if seconds > _LONGEST:
        raise InputError(f"--seconds must be at most {_LONGEST}")
    parameters = Parameters.of(files.load(scene.parameter_file))
    out.mkdir(parents=True, exist_ok=True)
    print(f"Playing {scenario} through the live node for {seconds:g} s: {scene.story}", flush=True)
    history = History(parameters)
    start, heard = _exchange(scene, history, seconds)
    if not heard["filtered"]:
        raise InputError("the node published no estimate; try more --seconds")

    output = parameters.output
    forecasts = zip(forecast_topics(len(output.horizons)), output.horizons, strict=True)
    history.add(
        Estimates(
            hearing.states(heard["filtered"], 0.0),
            hearing.states(heard["smoothed"], -output.lag),
            tuple(hearing.states(heard[topic], horizon) for topic, horizon in forecasts),
            hearing.conflicts(heard["conflicts"]),
        )
    )
    scores = score(history, _truth(scene, start, seconds))
    print(scores)
    if not importlib.util.find_spec("matplotlib"):
        print("For the report as well: pip install matplotlib")
        return 0
    from fot_tracker.replay.report.page import write_report

    sensors = hearing.sensors(heard["diagnostics"])
    write_report(out / "report.html", f"Demo: {scenario}", history, scores, sensors)
    print(f"Wrote {out / 'report.html'}")
    return 0


def _exchange(scene: Scene, history: History, seconds: float) -> tuple[int, dict[str, list[Any]]]:
    """The first stamp, and the messages of each output topic."""
    stay_on_this_machine()
    stopped = stop_on_signals()
    arguments = ("--params-file", str(scene.parameter_file))
    with tracker_process(*arguments) as process, ros_node("demo", []) as node:
        probe = Probe(node)
        simulator.advertise(probe, scene)
        heard = _listen(probe, history.parameters.output.horizons)
        if not probe.meet(give_up=lambda: stopped() or process.poll() is not None):
            raise InputError("the node did not connect over DDS")
        # The report also draws the measurements, as the node placed them.
        intake = Intake(history.parameters, Tracker(history.parameters))
        types = {source.topic: source.type_name for source in scene.sources}
        start = time.time_ns()
        for stamp, topic, message in simulator.play(probe, scene, start, seconds):
            for rows in intake.receive(topic, message, stamp, types[topic]):
                history.add_measurements(rows)
            if stopped():
                break
        probe.spin(1.2)
    return start, heard


def _listen(probe: Probe, horizons: Sequence[float]) -> dict[str, list[Any]]:
    streams = ["filtered", "smoothed", *forecast_topics(len(horizons))]
    heard = {topic: probe.listen(f"/fot_tracker/{topic}", ODOMETRY) for topic in streams}
    heard["conflicts"] = probe.listen("/fot_tracker/conflicts", STATUSES)
    heard["diagnostics"] = probe.listen("/diagnostics", STATUSES)
    return heard


def _truth(scene: Scene, start: int, seconds: float) -> Paths:
    times = np.arange(0, seconds, 0.02)
    names = np.repeat(np.array(list(scene.targets), object), len(times))
    stamps = np.tile(start + np.rint(times * SECOND).astype(np.int64), len(scene.targets))
    places = np.array([route(t) for route in scene.targets.values() for t in times.tolist()])
    return Paths(names, stamps, np.column_stack([places.real, places.imag, places.real * np.nan]))
