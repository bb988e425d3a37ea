"""Our defaults beside FilterPy on the paper's scenes, and a scene of clutter for Stone Soup."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import paper_peers as peers
from accuracy_measures import ELLIPSE
from paper_peers import Gaussians, sandwich

from fot_tracker import States, Tracker
from fot_tracker.arrays import Floats
from fot_tracker.simulation import paper
from fot_tracker.simulation.paper import Runs

_SCORED = slice(20, paper.STEPS - peers.AHEAD)
"""From 2 s on, while all three streams have estimates."""
_DENSITIES = (0.03, 0.1, 0.2, 0.4, 0.8, 1.6)
_SIDE, _TARGETS, _SCANS = 2000.0, 20, 120
_NOISE, _DETECTED, _FALSE_ALARMS = 5.0, 0.9, 10


def ours(runs: Runs, together: bool) -> list[Gaussians]:
    seen = runs.measurements
    parts = [seen] if together else [seen[seen.target == name] for name in set(seen.target)]
    outs = [Tracker(paper.HALF_SECOND).update(part) for part in parts]
    streams = zip(*((out.filtered, out.smoothed, out.forecasts[0]) for out in outs), strict=True)
    joined = [States.join(stream) for stream in streams]
    return [(runs.positions(s), runs.arrange(s, s.covariance[:, :2, :2])) for s in joined]


def kalman(make: Callable[[], Any], runs: Runs) -> list[Gaussians]:
    """A constant-velocity filter of FilterPy's, with its fixed-lag smoother and its forecast."""
    mean, covariance = np.zeros((*runs.truth.shape[:2], 4)), np.zeros((*runs.truth.shape[:2], 4, 4))
    for run in range(runs.truth.shape[1]):
        one = make()
        for step in peers.steps(one, runs.readings[:, run]):
            mean[step, run], covariance[step, run] = one.x, one.P
    transition = peers.plane_model(2, 0, 4)[0]

    def moved(mean: Floats, covariance: Floats) -> Gaussians:
        return mean @ transition.T, sandwich(transition, covariance) + one.Q

    # Rauch-Tung-Striebel steps back from every time at once. Rolling spoils unscored times only.
    expected, doubt = moved(mean, covariance)
    gain = covariance @ transition.T @ np.linalg.inv(doubt)
    smoothed = forecast = filtered = mean, covariance
    for _ in range(peers.AHEAD):
        later, spread = (np.roll(array, -1, axis=0) for array in smoothed)
        shift = (gain @ (later - expected)[..., None])[..., 0]
        smoothed = mean + shift, covariance + sandwich(gain, spread - doubt)
        forecast = moved(*(np.roll(array, 1, axis=0) for array in forecast))
    return [(m[..., :2], c[..., :2, :2]) for m, c in (filtered, smoothed, forecast)]


def imm(make: Callable[[], Any], runs: Runs) -> list[Gaussians | None]:
    each = [peers.mixture(make(), readings) for readings in runs.readings.swapaxes(0, 1)]
    filtered, forecast = (
        tuple(np.stack(part, axis=1) for part in zip(*stream, strict=True))
        for stream in zip(*each, strict=True)
    )
    return [filtered, None, forecast]


def rmse(runs: Runs, stream: Gaussians) -> float:
    return float(runs.rmse(stream[0])[_SCORED].mean())


def cell(runs: Runs, stream: Gaussians | None) -> str:
    if stream is None:
        return ""
    miss, covariance = (stream[0] - runs.truth)[_SCORED, ..., None], stream[1][_SCORED]
    inside = (miss * np.linalg.solve(covariance, miss)).sum((-2, -1)) <= ELLIPSE
    return f"{rmse(runs, stream):.3f} ({inside.mean():.0%})"


def table(seed: int, count: int) -> Iterator[str]:
    """Lines of Markdown."""
    scenes = [
        (
            "Table I",
            paper.manoeuvres(seed, count),
            peers.linear_imm,
            lambda density: peers.linear_filter((2, density), 4),
        )
    ]
    for name, variance in (("Table II", 0.01), ("Table III", 0.0025)):
        makers = (
            partial(peers.bearing_imm, True, variance),
            partial(peers.bearing_filter, False, variance),
        )
        scenes.append((name, paper.turns(seed, count, variance), *makers))
    yield "| Scene | Estimator | Filtered | Smoothed | Forecast |"
    yield "|---|---|---:|---:|---:|"
    for name, runs, informed, plain in scenes:
        tries = [kalman(partial(plain, density), runs) for density in _DENSITIES]
        rows = {
            f"Ours, {count} targets at once": ours(runs, together=True),
            "Ours, one target at a time": ours(runs, together=False),
            "IMM, told the models and the noise": imm(informed, runs),
            "Kalman filter, tuned on the truth": [
                min(stream, key=partial(rmse, runs)) for stream in zip(*tries, strict=True)
            ],
        }
        for estimator, streams in rows.items():
            yield f"| {name} | {estimator} | {' | '.join(cell(runs, s) for s in streams)} |"


def write_clutter(folder: Path, seed: int) -> None:
    """Unnamed targets that head for the middle, turn and cross, among false alarms."""
    random, paths = np.random.default_rng(seed), []
    for target in range(_TARGETS):
        times = np.arange(random.integers(30), _SCANS - random.integers(30), dtype=float)
        start = complex(*random.uniform(-0.35, 0.35, 2)) * _SIDE
        rates = random.choice([-0.05, 0, 0, 0.05], _SCANS // 20).repeat(20)[: len(times)]
        headings = random.normal(np.angle(-start), 0.3) + rates.cumsum()
        path = start + random.uniform(4, 12) * np.exp(1j * headings).cumsum()
        paths.append(
            pd.DataFrame({"time": times, "target": target, "x": path.real, "y": path.imag})
        )
    truth = pd.concat(paths).sort_values("time", kind="stable")
    exact = truth[["time", "x", "y"]].to_numpy()[random.random(len(truth)) < _DETECTED]
    count = random.poisson(_FALSE_ALARMS * _SCANS)
    false = np.c_[random.integers(_SCANS, size=count), _SIDE * (random.random((count, 2)) - 0.5)]
    rows = random.permutation(np.r_[random.normal(exact, (0, _NOISE, _NOISE)), false])
    seen = pd.DataFrame(rows, columns=["time", "x", "y"]).sort_values("time", kind="stable")
    folder.mkdir()
    seen.assign(sensor="radar", target="").to_csv(folder / "measurements.csv", index=False)
    truth.to_csv(folder / "truth.csv", index=False)
