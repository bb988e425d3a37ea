"""The demo's furnished room, from its messages to its tracks."""

import numpy as np

from fot_tracker import Measurements, Tracker
from fot_tracker.parameters import Parameters, files
from fot_tracker.ros.interfaces import new
from fot_tracker.sensors.intake import Intake
from fot_tracker.simulation.scenarios import scenario_named
from fot_tracker.stamps import SECOND


def test_the_person_is_followed_through_a_blackout_and_no_furniture_is_published():
    scene = scenario_named("room")
    parameters = Parameters.of(files.load(scene.parameter_file))
    tracker, types = Tracker(parameters), {each.topic: each.type_name for each in scene.sources}
    intake, parts = Intake(parameters, tracker), []
    for stamp, topic, message in scene.messages(new, 100 * SECOND, 22):
        if topic == "camera/direction":
            message.vector.z = np.sin(stamp / SECOND) / 5  # A box that the image's edge cuts.
        if topic != "camera/direction" or not 104 < stamp / SECOND < 115:
            parts += intake.receive(topic, message, stamp, types[topic])
    states = tracker.update(Measurements.join(parts)).filtered
    for name in set(states.target):
        own = states[states.target == name]
        route = scene.targets.get(name, scene.targets["passer_by"])
        misses = own.position[:, :2] @ (1, 1j) - [route(time - 100) for time in own.time]
        assert np.abs(misses).max() < (0.3 if name == "person" else 0.6)
    assert len(set(states.time[states.target == "person"].round(1))) > 200
    assert 2 <= len(set(states.target)) <= 4 and not states.position[:, 2].any()
