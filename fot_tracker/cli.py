"""The command line. Each command imports only what it needs, after BLAS is limited."""

from __future__ import annotations

import argparse
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from fot_tracker.errors import InputError

_OPTIONAL = {
    "rclpy": "this command needs ROS 2: source its setup.bash, or run `make demo`",
    "rosbags": "bags need the rosbags package: pip install rosbags",
    "matplotlib": "the report needs matplotlib: pip install matplotlib",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    # The matrices are tiny, so threads only add delay.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # The core makes many small objects and no cycles, so frequent collections find nothing.
    gc.set_threshold(50_000)
    logging.basicConfig(format="fot-tracker: %(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words[:1] == ["node"] and words[1:] not in (["-h"], ["--help"]):
            return _node(words[1:])
        arguments = _parser().parse_args(words)
        return int(arguments.run(arguments))
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ModuleNotFoundError as error:
        if (package := str(error.name).partition(".")[0]) not in _OPTIONAL:
            raise
        cause = _OPTIONAL[package]
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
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
    from fot_tracker.parameters import Parameters, files
    from fot_tracker.replay.job import Job
    from fot_tracker.replay.run import replay

    given = files.load(arguments.params, node_name=None) if arguments.params else {}
    for key, text in arguments.set:
        given |= files.setting(key, text)
    job = Job(
        source=arguments.input,
        out=arguments.out,
        parameters=Parameters.of(given),
        refine=arguments.refine,
        truth=arguments.truth,
        cutoff=arguments.cutoff,
        report=arguments.report,
        mcap=arguments.mcap,
        definitions=arguments.msg,
        columns=dict(arguments.column),
        units=dict(arguments.unit),
        encoding=arguments.encoding,
    )
    # As an exception, so that unfinished files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    print(replay(job))
    return 0


def _inspect(arguments: argparse.Namespace) -> int:
    from fot_tracker.replay.bags.starter import starter_file

    print(starter_file(arguments.bag, arguments.msg), end="")
    return 0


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

    replay = commands.add_parser("replay", help="track a bag or a CSV file, without ROS")
    replay.set_defaults(run=_replay)
    _add_replay_options(replay)

    inspect = commands.add_parser("inspect", help="print a parameter file for a bag")
    inspect.set_defaults(run=_inspect)
    inspect.add_argument("bag", type=Path, metavar="BAG")

    for command in (replay, inspect):
        command.add_argument(
            "--msg",
            type=Path,
            action="append",
            default=[],
            metavar="PATH",
            help="a .msg file, or a folder of them, for types that the bag does not define",
        )
    return parser


def _add_replay_options(replay: argparse.ArgumentParser) -> None:
    add = replay.add_argument

    def add_pairs(flag: str, form: str, text: str) -> None:
        add(flag, type=_pair, action="append", default=[], metavar=form, help=text)

    add("input", type=Path, metavar="INPUT", help="a CSV file, a bag file or a bag's folder")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    add_pairs("--set", "KEY=VALUE", "set a parameter; VALUE is YAML")
    add("--refine", action="store_true", help="also write the forward-and-backward refined.csv")
    add("--truth", default="", metavar="FILE_OR_TOPIC", help="score against true positions")
    add("--cutoff", type=_positive, metavar="METRES", help="of GOSPA; default: from the scene")
    add("--report", action="store_true", help="also write report.html")
    add("--mcap", action="store_true", help="also write the output topics to tracks.mcap")
    add_pairs("--column", "NAME=HEADER", "CSV: read the column HEADER as NAME, as in time=Zeit")
    add_pairs("--unit", "NAME=UNIT", "CSV: a column's unit, as in bearing=deg or time=ms")
    add("--encoding", metavar="NAME", help="CSV: a code page, such as cp1252")
