"""The command line. Each command imports only what it needs, after BLAS is limited."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fot_tracker.errors import explain

if TYPE_CHECKING:
    from fot_tracker.replay.job import Job


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    # The matrices are tiny, so threads only add delay.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # The core makes many small objects and no cycles, so frequent collections find nothing.
    gc.set_threshold(50_000)
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING)  # Dask sets its own loggers to tell more.
    logging.basicConfig(format="fot-tracker: %(message)s", handlers=[console])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words[:1] == ["node"] and words[1:] not in (["-h"], ["--help"]):
            return _node(words[1:])
        arguments = _parser().parse_args(words)
        return int(arguments.run(arguments))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        if not (cause := explain(error)):
            raise
        print(f"fot-tracker: error: {cause}", file=sys.stderr)
        return 2


def node_main() -> int:
    """The `tracker_node` executable."""
    return main(["node", *sys.argv[1:]])


def _node(words: list[str]) -> int:
    from fot_tracker.ros.main import main as run

    return run(words)


def _demo(arguments: argparse.Namespace) -> int:
    from fot_tracker.ros.demo import run

    return run(arguments.scenario, arguments.out, arguments.seconds)


def _replay(arguments: argparse.Namespace) -> int:
    from fot_tracker.replay.run import replay

    print(replay(_job(arguments, arguments.input)))
    return 0


def _batch(arguments: argparse.Namespace) -> int:
    from fot_tracker.replay.archive.run import batch

    template = _job(arguments, arguments.inputs[0])
    return 2 if batch(template, arguments.inputs, arguments.jobs, arguments.scheduler) else 0


def _job(arguments: argparse.Namespace, source: Path) -> Job:
    from fot_tracker.parameters import Parameters, files
    from fot_tracker.replay.job import Job

    gc.set_threshold(1_000_000)  # With no delay to keep short, collections can be rarer still.
    atexit.register(gc.freeze)  # Or Python takes every track apart before it exits.
    # As an exception, so that unfinished files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    given = files.load(arguments.params, node_name=None) if arguments.params else {}
    for key, text in arguments.set:
        given |= files.setting(key, text)
    return Job(
        source=source,
        out=arguments.out,
        parameters=Parameters.of(given),
        refine=arguments.refine,
        truth=arguments.truth,
        cutoff=arguments.cutoff,
        report=arguments.report,
        mcap=arguments.mcap,
        save_routes=arguments.save_routes,
        **_reading(arguments),
    )


def _reading(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "definitions": arguments.msg,
        "columns": dict(arguments.column),
        "units": dict(arguments.unit),
        "encoding": arguments.encoding,
    }


def _inspect(arguments: argparse.Namespace) -> int:
    from fot_tracker.replay.job import Job
    from fot_tracker.replay.recordings import starter_file

    print(starter_file(Job(arguments.input, Path(), **_reading(arguments))), end="")
    return 0


def _count(text: str) -> int:
    if not 0 < int(text) <= 4096:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 1 to 4096")
    return int(text)


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='")
    return key.strip(), value


def _positive(text: str) -> float:
    if not 0 < float(text) < 1e100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fot-tracker", description="Track targets from ROS 2 topics, bags or CSV files."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    demo = commands.add_parser("demo", help="run a simulated scene through the live node")
    demo.set_defaults(run=_demo)
    demo.add_argument("--scenario", default="default", metavar="NAME", help="the scene")
    demo.add_argument("--out", type=Path, default=Path("out/demo"), metavar="DIR")
    demo.add_argument("--seconds", type=_positive, default=20.0, metavar="S", help="how long")

    commands.add_parser(
        "node", help="the ROS 2 node", usage="fot-tracker node --ros-args --params-file FILE"
    )

    replay = commands.add_parser("replay", help="track a bag, a table or an NMEA log, without ROS")
    replay.set_defaults(run=_replay)

    batch = commands.add_parser("batch", help="replay many inputs, on Dask")
    batch.set_defaults(run=_batch)
    batch.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help="each as for replay")
    batch.add_argument("--jobs", type=_count, metavar="N", help="local workers; default: the cores")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")

    inspect = commands.add_parser("inspect", help="show what an input holds, as a parameter file")
    inspect.set_defaults(run=_inspect)

    for command in (replay, inspect):
        command.add_argument("input", type=Path, metavar="INPUT", help="a file, or a bag's folder")
    for command in (replay, batch):
        _add_run_options(command)
    for command in (replay, batch, inspect):
        _add_reading_options(command)
    return parser


def _add_run_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    _add_pairs(command, "--set", "KEY=VALUE", "set a parameter; VALUE is YAML")
    add("--refine", action="store_true", help="also write the forward-and-backward refined.csv")
    add("--truth", default="", metavar="FILE_OR_TOPIC", help="score against true positions")
    add("--cutoff", type=_positive, metavar="METRES", help="of GOSPA; default: from the scene")
    add("--report", action="store_true", help="also write report.html")
    add("--mcap", action="store_true", help="also write the output topics to tracks.mcap")
    add("--save-routes", action="store_true", help="also write routes.json, for routes.file")


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    _add_pairs(command, "--column", "NAME=HEADER", "table: read HEADER as NAME, as in time=Zeit")
    _add_pairs(command, "--unit", "NAME=UNIT", "table: a column's unit, as in bearing=deg")
    command.add_argument("--encoding", metavar="NAME", help="table: a code page, such as cp1252")
    command.add_argument(
        "--msg",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="bag: a .msg file, or a folder of them, for types that it does not define",
    )


def _add_pairs(command: argparse.ArgumentParser, flag: str, form: str, text: str) -> None:
    command.add_argument(flag, type=_pair, action="append", default=[], metavar=form, help=text)
