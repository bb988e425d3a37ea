"""Reproduces the paper's Tables I to V as Markdown, and draws error against time."""

from __future__ import annotations

import argparse
import runpy
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from speed import machine  # isort: skip  # It limits BLAS to one thread, so it comes first.

import numpy as np
import paper_peers as peers
from matplotlib.figure import Figure
from paper_print import PRINTED

from fot_tracker import Tracker, project_to_positions, refine
from fot_tracker.arrays import Floats
from fot_tracker.simulation import paper
from fot_tracker.simulation.paper import Runs

BALLISTIC = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "ballistic.py"))
STREAMS = ("filtered", "smoothed", "forecast", "refined")
FITTING, DEFAULTS = "Ours, paper's settings", "Ours, defaults"
SETTLING = 2.0
"""Seconds at the start of Tables I to III that are not scored."""
DEBIASING_SAMPLES = 20
Estimator = Callable[[Runs], peers.Streams]
"""Gives positions (time, run, axis) by stream."""


@dataclass(frozen=True)
class Result:
    name: str
    times: Floats
    errors: Mapping[str, Floats]
    """By stream: the RMSE over the runs, at each time."""
    seconds: float
    """Of CPU time, for one run."""


def ours(settings: Mapping[str, object], runs: Runs) -> peers.Streams:
    out = Tracker(settings).update(runs.measurements)
    streams = {"filtered": out.filtered}
    if "output.lag" in settings:
        streams |= {"smoothed": out.smoothed, "forecast": out.forecasts[0]}
        streams["refined"] = refine(out.smoothed, settings)
    return {name: runs.positions(states) for name, states in streams.items()}


def run_by_run(estimate: Callable[[Floats], peers.Streams]) -> Estimator:
    def estimate_all(runs: Runs) -> peers.Streams:
        each = [estimate(readings) for readings in runs.readings.swapaxes(0, 1)]
        return {name: np.stack([one[name] for one in each], axis=1) for name in each[0]}

    return estimate_all


def kalman(make: Callable[[], object]) -> Estimator:
    return run_by_run(lambda readings: peers.filter_and_smooth(make(), readings))


def imm(make: Callable[[], object]) -> Estimator:
    return run_by_run(lambda readings: peers.filter_and_forecast(make(), readings))


def projected(variance: float, samples: int, runs: Runs) -> peers.Streams:
    """Equation 32: the altitude above the radar, mirrored once the range has begun to grow."""
    level = paper.RADAR[2]
    above = {"constraints.min_position": [-np.inf, -np.inf, level]}
    settings = BALLISTIC["KNOWLEDGE"] | above | {"sensors.radar.noise": [variance**0.5]}
    found = project_to_positions(runs.measurements, settings, samples)
    positions = np.full(runs.truth.shape, np.nan)
    steps = np.searchsorted(runs.times, found.stamp / 1e9)
    positions[steps, found.target.astype(int)] = found.values[:, :3]
    below = np.arange(len(runs.times))[:, None] > runs.readings[..., 0].argmin(0)
    positions[below, 2] = 2 * level - positions[below, 2]
    return {"filtered": positions}


def tables(seed: int, count: int) -> Iterator[tuple[str, str, Runs, dict[str, Estimator]]]:
    """Each table's number, title, scene and estimators."""
    line, defaults = paper.LINE_FIT | paper.HALF_SECOND, partial(ours, paper.HALF_SECOND)
    entrants = {
        FITTING: partial(ours, line),
        DEFAULTS: defaults,
        "KF, velocity model": kalman(partial(peers.linear_filter, paper.CRUISING, 4)),
        "KF, acceleration model": kalman(partial(peers.linear_filter, paper.MANOEUVRING)),
        "IMM": imm(peers.linear_imm),
    }
    yield "I", "positions", paper.manoeuvres(seed, count), entrants
    hot = {f"starts.{run}": {"position": [0, 0], "velocity": [1, 0]} for run in range(count)}
    entrants = {FITTING: partial(ours, line | hot), DEFAULTS: defaults}
    for name, unscented in (("EKF", False), ("UKF", True)):
        entrants[name] = kalman(partial(peers.bearing_filter, unscented))
        entrants[f"{name}-IMM"] = imm(partial(peers.bearing_imm, unscented))
    yield "II", "four bearings", paper.turns(seed, count, 0.01), entrants
    yield (
        "III",
        "finer bearings than the filters expect",
        paper.turns(seed, count, 0.0025),
        entrants,
    )
    for number, variance in (("IV", 1e4), ("V", 1e5)):
        entrants = {
            FITTING: partial(ours, BALLISTIC["KNOWLEDGE"] | BALLISTIC["PARABOLA"]),
            DEFAULTS: partial(ours, BALLISTIC["KNOWLEDGE"]),
            "Projection": partial(projected, variance, 0),
            "De-biased projection": partial(projected, variance, DEBIASING_SAMPLES),
            "EKF": run_by_run(partial(peers.falling_filter, False, variance)),
            "UKF": run_by_run(partial(peers.falling_filter, True, variance)),
            "Particle filter": run_by_run(
                partial(peers.falling_particles, np.random.default_rng(seed))
            ),
        }
        title = f"altitude in feet, R = {variance:,.0f}"
        yield number, title, paper.fall(seed, count, variance), entrants


def measure(name: str, estimator: Estimator, runs: Runs) -> Result:
    start = time.process_time()
    streams = estimator(runs)
    seconds = (time.process_time() - start) / runs.truth.shape[1]
    scored = runs.times > (SETTLING - 1e-6 if runs.truth.shape[2] == 2 else 0)
    errors = {stream: runs.rmse(positions)[scored] for stream, positions in streams.items()}
    return Result(name, runs.times[scored], errors, seconds)


def mean_rmse(errors: Floats) -> str:
    if np.isnan(errors).mean() > 0.05:
        return "has gaps"
    mean = np.nanmean(errors)
    return f"{mean:.3f}" if mean < 10 else f"{mean:,.0f}"


def print_table(number: str, title: str, results: list[Result]) -> None:
    streams = [stream for stream in STREAMS if stream in results[0].errors]
    print(f"\n### Table {number}: {title}\n")
    print(f"| Estimator | {' | '.join(streams).title()} | ms a run |")
    print("|---|" + "---:|" * (len(streams) + 1))
    for result in results:
        printed = PRINTED[number].get("Fitting" if result.name == FITTING else result.name, {})
        cells = [
            (mean_rmse(result.errors[stream]) if stream in result.errors else "")
            + (f" ({printed[stream]})" if stream in printed else "")
            for stream in streams
        ]
        row = " | ".join(cell.strip() for cell in cells)
        print(f"| {result.name} | {row} | {1000 * result.seconds:.0f} |", flush=True)


def draw(results: Mapping[str, list[Result]], path: Path) -> None:
    figure = Figure(figsize=(12, 10), layout="constrained")
    panels = [(n, stream) for n in ("I", "II", "III") for stream in ("filtered", "forecast")]
    panels += [("IV", "filtered"), ("V", "filtered")]
    for axes, (number, stream) in zip(figure.subplots(4, 2).flat, panels, strict=True):
        for index, result in enumerate(results[number]):
            if stream in result.errors:
                width, layer = (2.0, 3) if result.name in (FITTING, DEFAULTS) else (0.9, 2)
                style = {"color": f"C{index}", "linewidth": width, "zorder": layer}
                axes.plot(result.times, result.errors[stream], label=result.name, **style)
        falling = number in ("IV", "V")
        axes.set_title(f"Table {number}, {stream}", loc="left", fontsize=11)
        axes.set(xlabel="time (s)", ylabel="RMSE (ft)" if falling else "RMSE")
        axes.set_yscale("log" if falling else "linear")
        axes.set_ylim(bottom=None if falling else 0)
        axes.spines[["top", "right"]].set_visible(False)
    for left, right in zip(figure.axes[::2], figure.axes[1::2], strict=True):
        right.legend(handles=left.lines, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="Monte Carlo runs (default 100)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--picture", type=Path, default=Path("out/paper.png"))
    arguments = parser.parse_args()
    if arguments.runs < 1 or arguments.seed < 0:
        parser.error("--runs must be at least 1, and --seed at least 0")
    print(f"{machine()} {arguments.runs} runs. The printed figures are in brackets.")
    results = {}
    for number, title, runs, entrants in tables(arguments.seed, arguments.runs):
        results[number] = [measure(*entrant, runs) for entrant in entrants.items()]
        print_table(number, title, results[number])
    draw(results, arguments.picture)


if __name__ == "__main__":
    main()
