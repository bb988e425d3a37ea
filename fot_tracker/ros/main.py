"""Starts a node, and stops it cleanly."""

from __future__ import annotations

import gc
import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from fot_tracker.errors import InputError


def main(argv: list[str]) -> int:
    """`fot-tracker node`."""
    stopped = stop_on_signals()
    # Imported late, so that a signal during start-up is heard too.
    from fot_tracker.ros.node import TrackerNode
    from fot_tracker.ros.settings import split_arguments

    ros_arguments, sources = split_arguments(argv)
    with ros_node("fot_tracker", ros_arguments) as node:
        logging.basicConfig(handlers=[_RosLog(node.get_logger())], format="%(message)s", force=True)
        TrackerNode(node, sources)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # Or each full collection scans all that was imported, and delays an estimate.
        while not stopped():
            executor.spin_once()  # The node has timers, which end each wait.
    return 0


def stop_on_signals() -> Callable[[], bool]:
    """rclpy's own handlers end the context at once, even in the middle of a publish."""
    heard = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: heard.append(number))
    return lambda: bool(heard)


@contextmanager
def ros_node(name: str, arguments: list[str]) -> Iterator[Any]:
    """A node in a context that ends with it."""
    try:
        rclpy.init(args=[name, *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS does not start with {' '.join(arguments)!r}: {error}") from None
    node = rclpy.create_node(name)
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


class _RosLog(logging.Handler):
    """Sends the package's warnings to the console and /rosout."""

    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(self.format(record))
