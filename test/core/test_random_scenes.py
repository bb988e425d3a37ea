"""What must hold in any scene: the estimates are sound, near the data, and free of units."""

import numpy as np
import pytest
from scenes import is_sound, run, surprises

from fot_tracker import Measurements

STAMPS = 150
seeds = pytest.mark.parametrize("seed", range(60))


class Scene:
    """A target that cruises, turns, brakes and rests, seen by a random kind of sensor.

    Stamps are uneven, with a few silences and spikes. It moves about 1 from stamp to stamp.
    """

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        gaps = random.uniform(0.7, 1.3, STAMPS) * np.where(random.random(STAMPS) < 0.02, 6, 1)
        self.time = np.cumsum(gaps).round(3)
        leg = np.cumsum(random.random(STAMPS) < 0.04)
        turn = (random.normal(0, 0.15, STAMPS) * (random.random(STAMPS) < 0.5))[leg]
        speed = random.choice([0, 0.3, 1, 1.5], STAMPS)[leg]
        self.path = np.cumsum(speed * gaps * np.exp(1j * np.cumsum(turn * gaps)))
        self.kind = ("position", "radar", "range", "bearing")[seed % 4]
        self.noise = 10 ** random.uniform(-1.7, 0.2)
        centre = self.path.mean()
        self.radius = 1.5 * np.abs(self.path - centre).max() + 30
        corners = np.exp(2j * np.pi * (np.arange(4) + random.uniform(0, 0.5, 4)) / 4)
        self.anchors = (centre + self.radius * corners)[: 1 if self.kind == "radar" else 4]
        spikes = np.where(random.random((STAMPS, 4)) < 0.02, 30, 1) * (self.time > 20)[:, None]
        self.errors = self.noise * np.maximum(spikes, 1) * random.normal(size=(2, STAMPS, 4))

    def seen(self, metres=1.0, seconds=1.0, angle=0.0):
        change = metres * np.exp(1j * angle)
        if self.kind == "position":
            fix = change * (self.path + self.errors[0, :, 0] + 1j * self.errors[1, :, 0])
            return Measurements.of(seconds * self.time, target="a", x=fix.real, y=fix.imag)
        count = len(self.anchors)
        arm, errors = self.path[:, None] - self.anchors, self.errors[..., :count]
        values = {
            "range": metres * np.abs(np.abs(arm) + errors[0]).ravel(),
            "bearing": np.angle(change * arm * np.exp(1j * errors[1] / self.radius)).ravel(),
        }
        places = np.tile(change * self.anchors, STAMPS)
        return Measurements.of(
            seconds * self.time.repeat(count),
            target="a",
            sensor=list("pqrs"[:count]) * STAMPS,
            sensor_position=np.c_[places.real, places.imag, 0 * places.real],
            **(values if self.kind == "radar" else {self.kind: values[self.kind]}),
        )

    def truth(self, time):
        place = np.interp(time, self.time, self.path)
        return np.c_[place.real, place.imag]


@seeds
def test_estimates_are_sound_within_reach_of_the_data_and_not_sure_of_a_wrong_place(seed):
    scene = Scene(seed)
    _, filtered, smoothed, forecast = run(scene.seen())
    assert all(map(is_sound, (filtered, smoothed, forecast)))
    assert len(filtered) > 0.9 * STAMPS
    miss = np.linalg.norm(filtered.position[:, :2] - scene.truth(filtered.time), axis=1)
    largest_spike, longest_run = np.abs(scene.errors).max(), 1.5 * np.diff(scene.time).max()
    assert miss.max() < 2 * (largest_spike + longest_run)
    assert np.median(miss) < 2 * scene.noise
    assert np.mean(surprises(filtered, scene.truth) > 25) < 0.05


@seeds
def test_neither_units_nor_a_turn_of_the_axes_matter(seed):
    scene, (metres, seconds, angle) = (
        Scene(seed),
        [(1e3, 60, 1.0), (0.01, 0.02, -2.5)][seed // 4 % 2],
    )
    plain, changed = run(scene.seen())[1], run(scene.seen(metres, seconds, angle))[1]
    one, other = (states.position[-STAMPS * 9 // 10 :] @ [1, 1j, 0] for states in (plain, changed))
    apart = np.abs(one - other / (metres * np.exp(1j * angle)))
    assert np.median(apart) < 0.05 * scene.noise
