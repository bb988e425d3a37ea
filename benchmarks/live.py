"""The live node over DDS on this machine: its latency, three loads, and a soak. Prints Markdown.

A delay runs from just before a measurement is published until its estimate has been received.
"""

from __future__ import annotations

import argparse
import math
import os
import struct
import subprocess
import sys
import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fot_tracker.display.messages import ODOMETRY, STATUSES
from fot_tracker.ros import hearing
from fot_tracker.ros.interfaces import message_class, new
from fot_tracker.ros.main import ros_node
from fot_tracker.ros.probe import Probe, stay_on_this_machine, tracker_process
from fot_tracker.sensors.formats import CLOUD, SCAN
from fot_tracker.simulation.room import scan_fields
from fot_tracker.simulation.sources import fill_cloud
from fot_tracker.stamps import SECOND

POINT = "geometry_msgs/msg/PointStamped"
RANGE = "sensor_msgs/msg/Range"
SETTLING = 2.0
COLUMNS = 23
"""Of the square grid of targets, which has room for the whole crowd."""
random = np.random.default_rng(1)


class Session(Probe):
    """A tracker on one core, and the delays of its filtered estimates."""

    def __init__(self, node: Any, pid: int) -> None:
        super().__init__(node)
        self.pid = pid
        os.sched_setaffinity(pid, {max(os.sched_getaffinity(0))})
        self.reports = self.listen("/diagnostics", STATUSES)
        self.delays = self.time_replies("fot_tracker/filtered")

    def time_replies(self, topic: str) -> list[tuple[float, float]]:
        """A list that gains each estimate's arrival and delay, in seconds."""
        delays = []

        def heard(data: bytes) -> None:
            seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
            now = time.time_ns()
            delays.append((now / SECOND, (now - seconds * SECOND - nanoseconds) / SECOND))

        self.node.create_subscription(message_class(ODOMETRY), topic, heard, 5000, raw=True)
        return delays

    def begin(self) -> float:
        if not self.meet():
            raise RuntimeError("the node did not connect")
        return time.time()

    def send(self, topic: str, message: Any, stamp: int | None = None) -> None:
        stamp = stamp or time.time_ns()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        self.publishers[topic].publish(message)

    def scan(self, places: np.ndarray) -> None:
        cloud = new(CLOUD)
        fill_cloud(cloud, {"x": places.real, "y": places.imag}, new)
        self.send("scan", cloud)

    def shed(self) -> int:
        """Messages that the node had no time for."""
        sensors = hearing.sensors(self.reports).values()
        return sum(one.dropped.get(reason, 0) for one in sensors for reason in ("overload", "lost"))

    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def cpu_seconds(self) -> float:
        user, system = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def session(types: dict[str, str], *settings: str) -> Iterator[Session]:
    stay_on_this_machine()
    for topic, kind in types.items():
        settings += (f"sensors.{topic}.topic:={topic}", f"sensors.{topic}.type:={kind}")
    words = [word for setting in settings for word in ("-p", setting)]
    with tracker_process(*words, "--log-level", "warn") as process, ros_node("bench", []) as node:
        made = Session(node, process.pid)
        for topic, kind in types.items():
            made.advertise(topic, kind)
        yield made


def circling(numbers: np.ndarray, elapsed: float) -> np.ndarray:
    """Noisy places x + iy of targets that circle the points of a grid at 2 m/s."""
    centres = 100.0 * (numbers % COLUMNS + 1j * (numbers // COLUMNS % COLUMNS))
    noise = random.normal(0, 0.3, (len(numbers), 2)) @ (1, 1j)
    return centres + 20 * np.exp(1j * (numbers + elapsed / 10)) + noise


def percentiles(delays: list[tuple[float, float]], after: float, name: str) -> dict[str, float]:
    settled = [delay for arrival, delay in delays if arrival > after] or [math.nan]
    median, worst = 1e3 * np.percentile(settled, [50, 99])
    return {f"{name} median, ms": median, f"{name} 99th percentile, ms": worst}


def latency(seconds: float = 30) -> dict[str, float]:
    """One named target at 50 Hz, in turn with a node that only echoes."""
    with session({"point": POINT}, "sensors.point.target:=boat") as bench:
        echo = subprocess.Popen([sys.executable, Path(__file__).with_name("live_echo.py")])
        try:
            os.sched_setaffinity(echo.pid, os.sched_getaffinity(bench.pid))
            bench.advertise("echo_point", POINT)
            echoed = bench.time_replies("echo/filtered")
            start = bench.begin()
            while (elapsed := time.time() - start) < seconds:
                message, (place,) = new(POINT), circling(np.arange(1), elapsed).tolist()
                message.point.x, message.point.y = place.real, place.imag
                for topic in ("point", "echo_point"):
                    bench.send(topic, message)
                    bench.spin(0.01)
        finally:
            echo.terminate()
            echo.wait()
    ours = percentiles(bench.delays, start + SETTLING, "tracker")
    theirs = percentiles(echoed, start + SETTLING, "echo")
    return (
        ours | theirs | {"ratio of medians": ours["tracker median, ms"] / theirs["echo median, ms"]}
    )


def anchors(seconds: float = 30) -> dict[str, float]:
    """Four anchors range one named target at 50 Hz each: together with one stamp, or in turn."""
    return {
        f"{manner}: {name}": figure
        for manner, turns in {"together": ["abcd"], "in turn": ["a", "b", "c", "d"]}.items()
        for name, figure in ranging(seconds, turns).items()
    }


def ranging(seconds: float, turns: list[str]) -> dict[str, float]:
    """Each turn names the anchors that share a stamp."""
    places = {"a": -30 - 30j, "b": 30 - 30j, "c": 30 + 30j, "d": -30 + 30j}
    settings = [f"sensors.{name}.target:=tag" for name in places]
    settings += [f"sensors.{name}.position:=[{at.real},{at.imag}]" for name, at in places.items()]
    with session(dict.fromkeys(places, RANGE), *settings) as bench:
        start, cpu = bench.begin(), bench.cpu_seconds()
        for step, names in enumerate(turns * round(seconds * 50)):
            stamp = time.time_ns()
            for name in names:
                (place,) = circling(np.arange(1), stamp / SECOND - start).tolist()
                bench.send(name, new(RANGE, range=abs(place - places[name])), stamp)
            bench.spin(start + (step + 1) / (50 * len(turns)) - time.time())
        load = (bench.cpu_seconds() - cpu) / (time.time() - start)
        bench.spin(1.2)
    count = sum(arrival - delay > start + SETTLING for arrival, delay in bench.delays)
    return percentiles(bench.delays, start + SETTLING, "delay") | {
        "estimates a second": count / (seconds - SETTLING),
        "messages dropped": bench.shed(),
        "share of one core": load,
    }


def crowd(seconds: float = 30, targets: int = 500, false_alarms: int = 500) -> dict[str, float]:
    """500 unnamed targets and 500 uniformly scattered false alarms a scan, at 10 Hz."""
    far_corner = 100.0 * np.array([COLUMNS, math.ceil(targets / COLUMNS)])
    with session({"scan": CLOUD}) as bench:
        start, cpu = bench.begin(), bench.cpu_seconds()
        for step in range(round(seconds * 10)):
            clutter = random.uniform(-50, far_corner - 50, (false_alarms, 2)) @ (1, 1j)
            bench.scan(np.append(circling(np.arange(targets), time.time() - start), clutter))
            bench.spin(start + (step + 1) / 10 - time.time())
        load = (bench.cpu_seconds() - cpu) / seconds
        bench.spin(1.2)
    count = sum(arrival - delay > start + SETTLING - 0.05 for arrival, delay in bench.delays)
    return percentiles(bench.delays, start + SETTLING, "delay") | {
        "estimates a scan": count / (10 * (seconds - SETTLING)),
        "scans dropped": bench.shed(),
        "share of one core": load,
    }


def laser(seconds: float = 30) -> dict[str, float]:
    """Four people in a room, in a LaserScan of 1,080 beams at 40 Hz."""
    with session({"scan": SCAN}, "sensors.scan.position:=[0,0]") as bench:
        start, cpu = bench.begin(), bench.cpu_seconds()
        for step in range(round(seconds * 40)):
            people = np.array([3 + 3j, 3 - 3j, -1 + 4j, -1 - 4j]) + np.exp(1j * step / 40)
            fields = scan_fields(0j, 0.0, people.tolist(), random)
            bench.send("scan", new(SCAN, **fields | {"ranges": array("f", fields["ranges"])}))
            bench.spin(start + (step + 1) / 40 - time.time())
        load = (bench.cpu_seconds() - cpu) / seconds
        bench.spin(1.2)
    count = sum(arrival - delay > start + SETTLING for arrival, delay in bench.delays)
    return percentiles(bench.delays, start + SETTLING, "delay") | {
        "estimates a scan": count / (40 * (seconds - SETTLING)),
        "share of one core": load,
    }


def soak(seconds: float = 600) -> dict[str, float]:
    """10 named and 20 unnamed targets at 10 Hz, one of each replaced every 2 s.

    Half way, all come ten times as fast for a while.
    """
    burst, memory = (seconds / 2, seconds / 2 + min(seconds / 10, 10)), []
    with session({"boats": ODOMETRY, "scan": CLOUD}) as bench:
        start, due = bench.begin(), 0.0
        while (elapsed := time.time() - start) < seconds:
            first = int(elapsed / 2)
            bench.scan(circling(np.arange(first, first + 20), elapsed))
            named = np.arange(first + 100, first + 110)
            for number, place in zip(named, circling(named, elapsed).tolist(), strict=True):
                message = new(ODOMETRY, child_frame_id=f"boat {number}")
                message.pose.pose.position.x, message.pose.pose.position.y = place.real, place.imag
                bench.send("boats", message)
            memory.append((elapsed, bench.megabytes()))
            due = max(due + (0.01 if burst[0] <= elapsed < burst[1] else 0.1), elapsed)
            bench.spin(start + due - time.time())
    times, delays = (np.array(bench.delays) - (start, 0)).T
    usual = np.percentile(delays[(times > SETTLING) & (times < burst[0])], 99)
    normal = times[(times > burst[1]) & (delays <= usual)]
    shares = {"a quarter of the way": 0.25, "three quarters of the way": 0.75, "at the end": 1}
    return {
        **{
            f"memory {at}, MB": np.interp(s * seconds, *np.transpose(memory))
            for at, s in shares.items()
        },
        "memory at most, MB": max(megabytes for _, megabytes in memory),
        "usual delay (99th percentile), ms": 1e3 * usual,
        "longest delay, ms": 1e3 * delays[times > burst[0]].max(),
        "back to usual after the burst, s": normal.min(initial=math.inf) - burst[1],
        "messages dropped": bench.shed(),
    }


def main(argv: list[str] | None = None) -> None:
    parts = {
        "latency": (latency, 6),
        "anchors": (anchors, 6),
        "crowd": (crowd, 6),
        "laser": (laser, 6),
        "soak": (soak, 20),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--quick", action="store_true", help="seconds instead of minutes")
    arguments = parser.parse_args(argv)
    for name, (measure, brief) in parts.items():
        if arguments.only in (None, name):
            figures = measure(brief) if arguments.quick else measure()
            print(f"### Live node: {name}\n\n{' '.join(measure.__doc__.split())}\n")
            rows = (f"| {key} | {value:.3g} |" for key, value in figures.items())
            print("| Figure | Value |", "|---|---|", *rows, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
