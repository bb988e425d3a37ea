"""Random rigs with what real ones have: bursts, own clocks, lone spells and unruly noise."""

import numpy as np
import pytest
from scenes import SQUARE, errors, in_turn, is_sound, rmse, run, surprises, times

from fot_tracker import Measurements

STEPS = 200
FEATURES = ("bursts", "own clocks", "lone spell", "heavy tails", "growing noise", "reflections")
seeds = pytest.mark.parametrize("seed", range(4))


class Rig:
    """Four to six anchors or finders around a target that moves about 1 in a step."""

    def __init__(self, seed):
        self._seed, random = seed, np.random.default_rng(seed)
        self._rates, self._phases = random.uniform(0.02, 0.05, 2), random.uniform(0, 6, 2)
        self.kind, count = ("range", "bearing")[seed % 2], random.integers(4, 7)
        turns = (np.arange(count) + random.uniform(0, 0.4, count)) / count
        self.places = 60 * np.exp(2j * np.pi * turns)
        self.noise = 10 ** random.uniform(-1, 0)
        self.features = {feature for feature in FEATURES if random.random() < 0.4}

    def truth(self, time):
        return 20 * np.sin(np.multiply.outer(time, self._rates) + self._phases)

    def seen(self, features):
        parts = [self._sensor(n, place, features) for n, place in enumerate(self.places)]
        joined = Measurements.join(parts)
        return joined[np.argsort(joined.stamp, kind="stable")]

    def _sensor(self, number, place, features):
        random = np.random.default_rng([self._seed, number])
        phase, period = random.random(), random.uniform(0.7, 1.5)
        time = np.arange(STEPS) - 1e-3 * number * ("bursts" in features) + 1.0
        if "own clocks" in features:
            time = np.arange(phase, STEPS, period)
        if "lone spell" in features and number:
            time = time[(time < 100) | (time > 125)]
        arm, error = self.truth(time) @ (1, 1j) - place, random.normal(0, self.noise, len(time))
        if "heavy tails" in features:
            error *= np.exp(random.normal(-0.5, 0.8, len(time)))
        if "growing noise" in features:
            error *= abs(arm) / 60
        if "reflections" in features:
            error += (
                self.noise * random.uniform(10, 50, len(time)) * (random.random(len(time)) < 0.15)
            )
        value = (
            abs(arm) + error if self.kind == "range" else np.angle(arm * np.exp(1j * error / 60))
        )
        where = {"sensor": f"s{number}", "sensor_position": [place.real, place.imag, 0]}
        return Measurements.of(time, target="a", **where, **{self.kind: value})


@pytest.mark.parametrize("seed", range(40))
def test_no_track_goes_astray_races_or_is_sure_of_a_wrong_place(seed):
    rig = Rig(seed)
    filtered = run(rig.seen(rig.features))[1]
    filtered = filtered[filtered.time > 40]
    assert is_sound(filtered)
    assert np.median(errors(filtered, rig.truth)) < 1.5 * rig.noise
    assert np.hypot(*filtered.velocity[:, :2].T).max() < 5
    assert np.mean(surprises(filtered, rig.truth) > 25) < 0.05


@seeds
def test_bursts_give_the_result_of_shared_stamps(seed):
    rig = Rig(seed)
    shared, bursts = (run(rig.seen(features))[1] for features in (set(), {"bursts"}))
    bursts = bursts[np.isin(bursts.stamp, shared.stamp)]
    assert rmse(bursts, rig.truth, 40) == pytest.approx(rmse(shared, rig.truth, 40), rel=0.1)


@seeds
def test_with_one_sensor_left_the_ellipse_grows_along_what_it_cannot_see(seed):
    rig = Rig(seed)
    filtered = run(rig.seen({"lone spell"}))[1]
    first, last = (filtered[filtered.time <= end][-1:] for end in (99, 125))
    variances, axes = np.linalg.eigh(last.covariance[0, :2, :2])
    sight = last.position[0, :2] @ (1, 1j) - rig.places[0]
    unseen = sight / abs(sight) * (1j if rig.kind == "range" else 1)
    assert abs(axes[:, 1] @ (unseen.real, unseen.imag)) > 0.95
    assert variances[1] > 10 * np.trace(first.covariance[0, :2, :2])


@seeds
def test_a_target_that_turns_back_before_one_anchor_stays_near_its_ellipse(seed):
    def shuttle(time):
        return np.c_[0 * time, 15 * np.cos((time - 30) / 8)]

    time, anchors = times(600), 3 * SQUARE + [0, 75, 0]
    rows = in_turn(time, shuttle(time), anchors, "range", 0.05, seed)
    filtered = run(rows[(time < 25) | (rows.sensor == "range0")])[1]
    # No ellipse fits an arc, so the residuals are not Gaussian: ten deviations, not five.
    assert surprises(filtered[filtered.time > 25], shuttle).max() < 100


@seeds
def test_a_fifth_of_the_ranges_reflected_costs_little(seed):
    time, random, rig = times(3000, 0.05), np.random.default_rng(seed), Rig(seed)
    anchors = 2 * np.r_[SQUARE, [[0, 25, 0], [0, -25, 0]]]
    detour = random.uniform(0.5, 5, len(time)) * (random.random(len(time)) < 0.2)
    reflected, clear = (
        run(in_turn(time, rig.truth(time), anchors, "range", 0.05, seed, error))[1]
        for error in (lambda value, _: value + detour, lambda value, _: value)
    )
    assert rmse(reflected, rig.truth, 20) < 1.5 * rmse(clear, rig.truth, 20)


@seeds
@pytest.mark.parametrize("kept", [1.0, 0.5])
def test_ranges_that_read_long_are_calibrated_from_any_start(seed, kept):
    time, rig = times(800, 0.25), Rig(seed)
    rows = in_turn(time, rig.truth(time), 2 * SQUARE, "range", 0.5, seed, lambda r, _: 1.07 * r)
    rows = rows[np.random.default_rng(seed).random(len(rows)) < kept]
    on, off = (run(rows, {"fit.learn_bias": learn})[1] for learn in (True, False))
    assert rmse(on, rig.truth, 60) < 0.6 * rmse(off, rig.truth, 60)
