"""The paper's scenes with few runs, and the ballistic example."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from fot_tracker import Tracker, refine
from fot_tracker.simulation import paper

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "ballistic.py"))


@pytest.mark.parametrize(
    ("scene", "printed"),
    [
        (lambda: paper.manoeuvres(1, 30), (0.2654, 0.1442, 0.5586, 0.1348)),
        (lambda: paper.turns(1, 30, 0.01), (0.3029, 0.1631, 0.6200, 0.1500)),
        (lambda: paper.turns(1, 30, 0.0025), (0.1599, 0.0875, 0.3937, 0.0867)),
    ],
    ids=["I", "II", "III"],
)
def test_the_papers_settings_give_its_table(scene, printed):
    runs, settings = scene(), paper.LINE_FIT | paper.HALF_SECOND
    out = Tracker(settings).update(runs.measurements)
    streams = out.filtered, out.smoothed, out.forecasts[0], refine(out.smoothed, settings)
    ours = [runs.rmse(runs.positions(states))[20:-5].mean() for states in streams]
    np.testing.assert_allclose(ours, printed, rtol=0.1)


@pytest.mark.parametrize(("variance", "most"), [(1e4, 233), (1e5, 674)], ids=["IV", "V"])
def test_the_falling_body_passes_the_radar_without_turning_back(variance, most):
    runs = paper.fall(1, 20, variance)
    out = Tracker(EXAMPLE["KNOWLEDGE"] | EXAMPLE["PARABOLA"]).update(runs.measurements)
    positions = runs.positions(out.filtered)
    clear = np.abs(runs.truth[..., 2] - paper.RADAR[2]) > 1e4
    sides = np.sign(np.stack([positions, runs.truth])[..., 2] - paper.RADAR[2])
    assert (sides[0] == sides[1])[clear].all()
    assert runs.rmse(positions).mean() < most


def test_a_fit_that_noise_has_bent_back_does_not_lead_the_next_to_the_mirror_image():
    runs = paper.fall(1, 1, 0.0)
    seen = runs.measurements[:12]
    seen.values[6:, 3] += [-870, 500, 700, 690, 270, -160]
    filtered = Tracker(EXAMPLE["KNOWLEDGE"] | EXAMPLE["PARABOLA"]).update(seen).filtered
    np.testing.assert_allclose(filtered.position[-2:, 2], runs.truth[10:12, 0, 2], atol=2000)


def test_the_example_finds_the_speed_and_the_ballistic_coefficient(capsys):
    EXAMPLE["main"]()
    table = np.loadtxt(capsys.readouterr().out.splitlines(), skiprows=1)
    _, altitude, true_altitude, speed, true_speed, coefficient = table[1:].T
    assert np.abs(altitude - true_altitude).mean() < 300
    assert np.abs(speed - true_speed).mean() < 200
    np.testing.assert_allclose(coefficient[12:], paper.RELEASE[2], rtol=0.15)


def test_the_default_model_does_not_take_the_bodys_braking_for_noise():
    runs, tracker = paper.fall(1, 5, 1e4), Tracker(EXAMPLE["KNOWLEDGE"])
    positions = runs.positions(tracker.update(runs.measurements).filtered)
    assert runs.rmse(positions)[1:].mean() < 300
    assert tracker.sensors()["radar"].noise["range"] == pytest.approx(100, rel=0.3)
