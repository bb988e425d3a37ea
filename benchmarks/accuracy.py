"""Measures the accuracy of the defaults, beside FilterPy and Stone Soup, and prints Markdown."""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

from speed import machine  # isort: skip  # It limits BLAS to one thread, so it comes first.

import accuracy_recordings as recordings
import accuracy_simulated as simulated


def show(title: str, lines: Iterable[str]) -> None:
    print(f"\n### {title}\n")
    for line in lines:
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = ", ".join(recordings.KINDS)
    parser.add_argument(
        "--recordings",
        type=Path,
        help=f"holds folders KIND_NAME with measurements.csv and truth.csv; KIND is one of {kinds}",
    )
    parser.add_argument(
        "--peers", type=Path, help="JSON of the tuned peers' figures by recording, to save tuning"
    )
    parser.add_argument("--only", choices=("scenes", "clutter", "recordings"), help="run one part")
    parser.add_argument("--runs", type=int, default=100, help="of each scene (default 100)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.runs < 1 or arguments.seed < 0:
        parser.error("--runs must be at least 1, and --seed at least 0")
    try:
        known = json.loads(arguments.peers.read_bytes()) if arguments.peers else {}
    except (OSError, ValueError) as error:
        parser.error(f"--peers: {error}")
    found = arguments.recordings.glob("*/measurements.csv") if arguments.recordings else ()
    folders = sorted(path.parent for path in found)
    if not folders and (arguments.recordings or arguments.only == "recordings"):
        parser.error("--recordings must name a folder that holds NAME/measurements.csv")

    print(machine())
    if arguments.only in (None, "scenes"):
        title = "Simulated scenes: mean RMSE, and how often the 95% ellipse holds the truth"
        show(title, simulated.table(arguments.seed, arguments.runs))
    if arguments.only in (None, "clutter"):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, f"clutter_{arguments.seed}")
            simulated.write_clutter(folder, arguments.seed)
            show("Simulated clutter", recordings.table([folder], {}))
    if arguments.only in (None, "recordings") and folders:
        show("Recordings", recordings.table(folders, known))


if __name__ == "__main__":
    main()
