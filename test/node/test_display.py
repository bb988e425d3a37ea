"""Names, headings and the wait for a shared stamp."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.validate_full_topic_name import validate_full_topic_name

from fot_tracker.display.headings import Headings
from fot_tracker.display.names import token
from fot_tracker.measurements import Measurements
from fot_tracker.ros.gathering import WAIT, Gathering
from fot_tracker.tracking.tracker import Tracker


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(min_size=1, max_size=300))
def test_any_name_gives_a_valid_topic_of_its_own(name):
    assert validate_full_topic_name(f"/fot_tracker/targets/{token(name)}/filtered")
    assert token(name) != token(name + " ")


def test_a_heading_follows_the_motion_and_holds_at_rest():
    time = np.arange(0, 60, 0.1)
    x, y = np.random.default_rng(0).normal(0, 0.05, (2, len(time)))
    rows = Measurements.of(time, target="a", x=x, y=y + np.minimum(time, 10))
    states = Tracker().update(rows).filtered
    yaws = Headings().follow(states)
    assert np.abs(yaws[(states.time > 3) & (states.time < 10)] - np.pi / 2).max() < 0.3
    assert np.ptp(yaws[states.time > 20]) == 0


def test_a_stamp_waits_only_for_those_who_shared_the_last_and_not_for_long():
    gathering = Gathering()

    def arrives(sensor, stamp):
        gathering.add(Measurements.of(stamp=stamp, sensor=sensor), 0.0)
        return [rows.sensor[0] for rows in gathering.take(0.0)]

    assert [arrives("a", 1), arrives("b", 1), arrives("c", 2)] == [["a"], ["b"], ["c"]]
    assert [arrives("a", 3), arrives("b", 3), arrives("c", 4)] == [[], ["a", "b"], ["c"]]
    assert arrives("a", 5) == [] and len(gathering.take(WAIT)) == 1
    assert arrives("a", 6) == ["a"]
