"""Small scenes and scores that the tests of the tracker share."""

import numpy as np
import pytest

from fot_tracker import Measurements, States, Tracker

SQUARE = np.array([[-20.0, -20, 0], [20, -20, 0], [20, 20, 0], [-20, 20, 0]])
models = pytest.mark.parametrize(
    "model", [{"fit.model": "auto"}, {"fit.model": "polynomial"}], ids=str
)


def times(count=200, step=0.1):
    return np.arange(count) * step


def weave(time):
    """A path that keeps turning, one way and then the other."""
    return np.c_[time - 8, 3 * np.sin(0.4 * time)]


def line(start, velocity):
    return lambda time: np.add(start, np.multiply.outer(time, velocity))


EAST, NORTH = line([-150, 0], [5, 0]), line([0, -150], [0, 5])


def fixes(time, path, noise=0.2, seed=0, **columns):
    x, y, *z = (path + np.random.default_rng(seed).normal(0, noise, path.shape)).T
    return Measurements.of(
        time, x=x, y=y, **dict(zip("z", z, strict=False)), **{"target": "a"} | columns
    )


def in_turn(time, path, anchors, kind, noise, seed=0, error=lambda value, anchor: value):
    """One range or bearing at a time, from each anchor in turn."""
    anchor = np.arange(len(time)) % len(anchors)
    arm = np.pad(path, ((0, 0), (0, 3 - path.shape[1]))) - anchors[anchor]
    value = np.linalg.norm(arm, axis=1) if kind == "range" else np.arctan2(arm[:, 1], arm[:, 0])
    value = error(value, anchor) + np.random.default_rng(seed).normal(0, noise, len(time))
    value = np.abs(value) if kind == "range" else np.angle(np.exp(1j * value))
    names = [f"{kind}{number}" for number in anchor]
    return Measurements.of(
        time, target="a", sensor=names, sensor_position=anchors[anchor], **{kind: value}
    )


def merged(*parts):
    """In order of stamp."""
    joined = Measurements.join(parts)
    return joined[np.argsort(joined.stamp, kind="stable")]


def run(measurements, parameters=None):
    """The tracker, and its whole filtered, smoothed and first forecast streams."""
    tracker = Tracker(parameters)
    issued = [tracker.update(measurements), tracker.finish()]
    streams = ([e.filtered, e.smoothed, e.forecasts[0]] for e in issued)
    return tracker, *map(States.join, zip(*streams, strict=True))


def errors(states, truth):
    true = truth(states.time)
    return np.linalg.norm(states.position[:, : true.shape[1]] - true, axis=1)


def rmse(states, truth, after=2.0):
    return np.sqrt(np.mean(errors(states, truth)[states.time >= after] ** 2))


def surprises(states, truth):
    """Squared Mahalanobis distances of the truth."""
    true = truth(states.time)
    axes = true.shape[1]
    miss = (states.position[:, :axes] - true)[..., None]
    return (np.linalg.solve(states.covariance[:, :axes, :axes], miss) * miss).sum((1, 2))


def is_sound(states):
    """Finite, with covariances that are positive semi-definite."""
    if not (np.isfinite(states.covariance).all() and np.isfinite(states.position).all()):
        return False
    spectrum = np.linalg.eigvalsh(states.covariance)
    return bool((spectrum[:, 0] >= -1e-9 * spectrum[:, -1]).all())


def dropped(tracker):
    return tracker.sensors()["sensor"].dropped


def counted(tracker):
    return sum(s.used + sum(s.dropped.values()) for s in tracker.sensors().values())
