import numpy as np
import pytest

from fot_tracker import Measurements, Tracker


@pytest.fixture
def random():
    return np.random.default_rng(4)


@pytest.fixture
def track():
    """Tracks the positions (time, axis) of one target called "a"."""

    def run(times, places, *settings, basis=()):
        merged = {key: value for some in settings for key, value in some.items()}
        columns = dict(zip("xyz", np.transpose(places), strict=False))
        return Tracker(merged, basis).update(Measurements.of(times, target="a", **columns))

    return run
