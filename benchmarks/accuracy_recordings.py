"""Our defaults beside a peer that is tuned on the answers, on recordings in a folder.

Each recording is a folder KIND_NAME with measurements.csv and, unless it is of ships,
aircraft or walkers, truth.csv.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import accuracy_measures as measures
import accuracy_peers as peers
import numpy as np
import pandas as pd

CALIBRATION = (("", ()), ("no calibration", ("fit.learn_bias=false",)))
ROUTES = (("", ()), ("no routes", ("routes.enabled=false",)))
"""The remark and the settings of each run."""


@dataclass(frozen=True)
class Contest:
    measure: str
    ours: Mapping[str, float]
    """By a remark on the settings or the result."""
    peer: str
    tries: Iterable[float]
    """The peer's score with each of its settings, worked out only when it is read."""


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"target": str}, float_precision="round_trip")


def replay(folder: Path, stream: str, *settings: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as out:
        source, options = folder / "measurements.csv", [f"--set={one}" for one in settings]
        command = [sys.executable, "-m", "fot_tracker", "replay", source, "--out", out, *options]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{folder.name}: {done.stderr}")
        return read(Path(out, f"{stream}.csv"))


def with_coverage(
    ours: Callable[..., pd.DataFrame], score: Callable[..., float], truth: pd.DataFrame
) -> dict[str, float]:
    runs = {"": ours(), "no calibration; ": ours("fit.learn_bias=false")}
    return {
        f"{remark}{measures.coverage(estimates, truth):.0%} inside": score(estimates)
        for remark, estimates in runs.items()
    }


def ranges(height: float, folder: Path) -> Contest:
    seen, truth = read(folder / "measurements.csv"), read(folder / "truth.csv")
    score = partial(measures.tracking_rmse, seen=seen, truth=truth)
    ours = partial(replay, folder, "filtered", "world.dimensions=2", f"world.height={height}")
    scores = with_coverage(ours, score, truth)
    grid = product((0.003, 0.03, 0.3, 3.0), (0.1, 0.3, 1.0, 3.0))
    tries = (score(peers.range_filter(seen, truth, height, *setting)) for setting in grid)
    return Contest("RMSE", scores, "FilterPy EKF", tries)


def fixes(folder: Path) -> Contest:
    seen, truth = read(folder / "measurements.csv"), read(folder / "truth.csv")
    score = partial(measures.tracking_rmse, seen=seen, truth=truth)
    ours = with_coverage(partial(replay, folder, "filtered"), score, truth)
    grid = product(np.logspace(-2, 3, 11), (0.03, 0.1, 0.3, 1.0, 3.0, 10.0), (4.0, np.inf))
    tries = (score(peers.fix_filter(seen, *setting)) for setting in grid)
    return Contest("RMSE", ours, "FilterPy KF", tries)


def forecasts(folder: Path, horizon: float, score: Callable[..., float]) -> dict[str, float]:
    ahead = f"output.horizons=[{horizon}]"
    return {remark: score(replay(folder, "forecast", ahead, *given)) for remark, given in ROUTES}


def traffic(horizon: float, cap: float, folder: Path) -> Contest:
    seen = read(folder / "measurements.csv")
    score = partial(measures.forecast_miss, asked=measures.questions(seen, horizon), cap=cap)
    tries = (score(peers.forecaster(seen, horizon, q)) for q in np.logspace(-6, 1, 15))
    ours = forecasts(folder, horizon, score)
    return Contest(f"Mean miss {horizon:.0f} s ahead", ours, "FilterPy KF", tries)


def walkers(folder: Path) -> Contest:
    seen, horizon = read(folder / "measurements.csv"), 4.8
    score = partial(measures.walk_miss, seen=seen)
    states = (peers.fix_filter(seen, 0.03, noise, np.inf) for noise in np.logspace(-3, 0, 13))
    tries = (
        score(one.assign(issued=one.time, x=one.x + horizon * one.vx, y=one.y + horizon * one.vy))
        for one in states
    )
    return Contest("Mean miss 4.8 s ahead", forecasts(folder, horizon, score), "FilterPy KF", tries)


def unnamed(
    cutoff: float, reach: float, lag: float, grid: tuple[tuple[float, ...], ...], folder: Path
) -> Contest:
    seen, truth = read(folder / "measurements.csv"), read(folder / "truth.csv")
    score = partial(measures.each_second, truth=truth, cutoff=cutoff, reach=reach)
    ours = {}
    for remark, given in CALIBRATION:
        found = score(replay(folder, "filtered", "output.rate=1", *given))
        ours[remark or f"changes of identity: {found.identity_changes}"] = found.rms
    smoothed = replay(folder, "smoothed", "output.rate=1", f"output.lag={lag}")
    past = truth[truth.time <= truth.time.max() - lag]
    ours[f"smoothed, {lag:.0f} s late"] = score(smoothed, truth=past).rms
    tries = (score(peers.nearest_neighbour(seen, *setting)).rms for setting in product(*grid))
    return Contest(f"GOSPA, cut off at {cutoff:.0f} m", ours, "Stone Soup", tries)


KINDS: dict[str, Callable[[Path], Contest]] = {
    "hanyang": partial(ranges, 1.0),
    "cuhksz": partial(ranges, 0.97),
    "plaza": partial(ranges, 0.0),
    "gnss": fixes,
    "drone": fixes,
    "walkers": walkers,
    "sogcog": partial(traffic, 60.0, 500.0),
    "ais": partial(traffic, 60.0, 500.0),
    "adsb": partial(traffic, 30.0, 2000.0),
    "autoferry": partial(unnamed, 20.0, 50.0, 10.0, ((0.1, 0.5), (4, 8), (3,), (4, 8), (8, 16))),
    "clutter": partial(unnamed, 30.0, np.inf, 5.0, ((0.5, 2.0), (5,), (3, 4), (2.5,), (0,))),
}


def table(folders: Iterable[Path], known: Mapping[str, float]) -> Iterator[str]:
    """Lines of Markdown. A peer whose figure is `known` for a recording is not run."""
    yield "| Recording | Measure | Ours (m) | Tuned peer (m) | Ratio | Peer | Remark |"
    yield "|---|---|---:|---:|---:|---|---|"
    for folder in folders:
        if not (kind := KINDS.get(folder.name.partition("_")[0])):
            yield f"| {folder.name} | | | | | | left out: its kind is not known |"
            continue
        contest = kind(folder)
        best = known.get(folder.name) or min(contest.tries)
        for remark, ours in contest.ours.items():
            figures = f"{ours:#.4g} | {best:#.4g} | {ours / best:.2f}"
            yield f"| {folder.name} | {contest.measure} | {figures} | {contest.peer} | {remark} |"
