"""Measures speed, beside FilterPy and Stone Soup in the same run, and prints Markdown tables."""

from __future__ import annotations

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

# One BLAS thread for every entrant, as in the node and in replay.
os.environ.update(
    dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
)

import numpy as np
import speed_trackers as trackers
from scipy.spatial import KDTree
from speed_scene import NOISE, Scene

CASES = {
    "positions, named": ("position", True),
    "positions, unnamed": ("position", False),
    "four ranges, named": ("range", True),
    "range and bearing, unnamed": ("polar", False),
}
WARM_UP = 32
"""Scans that are not timed, while tracks start. At least as many are timed, for two reviews."""
REPLAY_RATE = 50


def cost(steps: trackers.Steps, scene: Scene, warm_up: int, budget: float) -> str:
    """Microseconds for one target in one scan, or a remark if the tracker lost the targets."""
    first = next(done for done, _ in steps if done >= warm_up)
    start, last, positions = time.perf_counter(), first, np.empty((0, 2))
    for last, positions in steps:  # noqa: B007
        if time.perf_counter() - start > budget and last - first >= warm_up:
            break
    spent = (time.perf_counter() - start) / ((last - first) * scene.targets)
    misses, _ = KDTree(positions).query(scene.truth[last - 1])
    return f"{spent * 1e6:,.1f}" if np.mean(misses < 4 * NOISE) >= 0.9 else "lost the targets"


def updates(counts: Sequence[int], budget: float) -> None:
    print("### Microseconds to update one target\n")
    print(
        "| Data | Targets | Scan by scan | In batches | FilterPy KF | FilterPy IMM | Stone Soup |"
    )
    print("|---|" + "---:|" * 6)
    for title, (kind, named) in CASES.items():
        for targets in counts:
            scene = Scene.of(kind, named, targets, scans=min(2000, WARM_UP + 100_000 // targets))
            batch = min(200, max(8192 // targets, 10))
            # The peers start at the truth, so they need no time to settle.
            entrants: list[tuple[bool, int, Callable[[Scene], trackers.Steps]]] = [
                (True, WARM_UP, trackers.ours),
                (True, WARM_UP, partial(trackers.ours, scans_a_call=batch)),
                (named, 1, trackers.filterpy),
                (named and kind == "position", 1, partial(trackers.filterpy, imm=True)),
                (True, 1, trackers.stone_soup),
            ]
            cells = [
                cost(run(scene), scene, n, budget) if able else "" for able, n, run in entrants
            ]
            print(f"| {title} | {targets:,} | {' | '.join(cells)} |", flush=True)


def learning(scans: int) -> None:
    """Each is timed three times in turn, and the least counts."""
    print("\n### What learning costs\n\n| Data | Targets | Calibration | Routes |")
    print("|---|" + "---:|" * 3)
    for title, (kind, named) in CASES.items():
        scene, switches = Scene.of(kind, named, 20, scans), ("", "fit.learn_bias", "routes.enabled")
        spent = np.empty((3, len(switches)))
        for turn, index in np.ndindex(spent.shape):
            start = time.process_time()
            deque(trackers.ours(scene, 100, switches[index]), maxlen=0)
            spent[turn, index] = time.process_time() - start
        whole, *less = spent.min(axis=0)
        cells = " | ".join(f"{whole / each - 1:+.0%}" for each in less)
        print(f"| {title} | {scene.targets} | {cells} |", flush=True)


def batch(recording: Path, options: Sequence[str], copies: int) -> None:
    print(f"\n### A batch of {copies} copies\n\n| Workers | Whole process |\n|---:|---:|")
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree if recording.is_dir() else shutil.copy
        inputs = [copy(recording, f"{scratch}/{n}{recording.suffix}") for n in range(copies)]
        for workers in "12":
            words = ["batch", *inputs, "--out", f"{scratch}/out{workers}", "--jobs", workers]
            print(f"| {workers} | {timed(*words, *options):.1f} s |", flush=True)


def timed(*words: str) -> float:
    """The seconds that a command takes, at the benchmark's output rate."""
    start, rate = time.perf_counter(), f"--set=output.rate={REPLAY_RATE}"
    command = [sys.executable, "-m", "fot_tracker", words[0], rate, *words[1:]]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def replay(recording: Path, options: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as out:
        spent = timed("replay", str(recording), "--out", out, *options)
        sensors = json.loads(Path(out, "summary.json").read_bytes())["sensors"].values()
        stamps = np.loadtxt(Path(out, "filtered.csv"), delimiter=",", skiprows=1, usecols=0)
    span, count = np.ptp(stamps), sum(s["used"] + sum(s["dropped"].values()) for s in sensors)
    print(f"\n### Replay at an output rate of {REPLAY_RATE} Hz\n")
    print("| Recording | Measurements | Lasts | Whole process | Times real time |")
    print("|---|" + "---:|" * 4)
    name = "/".join(recording.resolve().parts[-2:])
    print(f"| {name} | {count:,} | {span:.1f} s | {spent:.2f} s | {span / spent:.1f} |", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "filterpy", "stonesoup"))
    processor = models[0] if models else platform.machine()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}."


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options, such as --params FILE, go to the replay."
    )
    parser.add_argument("--recording", type=Path, help="a CSV file or a bag, to time its replay")
    parser.add_argument(
        "--only", choices=("updates", "learning", "replay", "live"), help="run one part"
    )
    parser.add_argument("--quick", action="store_true", help="a brief run, with rough figures")
    arguments, options = parser.parse_known_args()
    if not arguments.recording and (options or arguments.only == "replay"):
        parser.error(f"{' '.join(options) or '--only replay'} needs --recording")
    print(f"{machine()}\n", flush=True)
    if arguments.only in (None, "updates"):
        updates(*(((1, 100), 0.1) if arguments.quick else ((1, 10, 100, 1000), 2.0)))
    if arguments.only in (None, "learning"):
        learning(200 if arguments.quick else 1500)
    if arguments.only in (None, "replay") and arguments.recording:
        replay(arguments.recording, options)
        batch(arguments.recording, options, 2 if arguments.quick else 8)
    if arguments.only in (None, "live"):
        print(flush=True)
        live = [sys.executable, str(Path(__file__).with_name("live.py"))]
        return subprocess.run(live + ["--quick"] * arguments.quick, check=False).returncode
    return 0


if __name__ == "__main__":
    sys.exit(main())
