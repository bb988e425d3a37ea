"""The node: a thin shell that leads from `Inputs` through the `Tracker` to `Outputs`."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from std_srvs.srv import Trigger

from fot_tracker.errors import InputError
from fot_tracker.estimates import Estimates
from fot_tracker.measurements import Measurements
from fot_tracker.parameters import Parameters
from fot_tracker.ros import settings
from fot_tracker.ros.diagnostics import Diagnostics
from fot_tracker.ros.gathering import WAIT, Gathering
from fot_tracker.ros.inputs import Inputs
from fot_tracker.ros.interfaces import take_all
from fot_tracker.ros.outputs import Outputs
from fot_tracker.sensors.fields import frame_of, stamp_of, vector_of
from fot_tracker.sensors.route_files import KnownRoutes
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

_HEARTBEAT, _DISCOVERY, _REPORT = 0.02, 0.25, 1.0
_TURN = 0.05
"""The time between the executor's turns, and so about how long a service or a waypoint waits."""
_CYCLE = 0.05
"""What a cycle should take under a backlog, of which the oldest data is dropped between cycles."""
_log = logging.getLogger(__name__)


class TrackerNode:
    """Gives an rclpy node the tracker's topics, service, parameters and timers."""

    def __init__(self, node: Any, sources: Sequence[settings.Source]) -> None:
        parameters = settings.read(node, sources)
        self._tracker = Tracker(parameters)
        self._outputs = Outputs(node, self._tracker)
        self._inputs = Inputs(node, self._tracker)
        self._routes = KnownRoutes(parameters)
        self._gathering = Gathering()
        self._quota = 1.0
        self._diagnostics = Diagnostics(node, self._tracker, self._inputs, self._outputs.messages)
        settings.declare(node, parameters, self._reconfigure)
        self._waypoints = node.create_subscription(
            Odometry, "~/waypoints", self._add_waypoints, 100
        )
        node.create_service(Trigger, "~/reset", self._reset)
        # These run also while simulated time stands still.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_HEARTBEAT, self._work, clock=steady)
        node.create_timer(_DISCOVERY, self._inputs.discover, clock=steady)
        node.create_timer(_REPORT, self._report, clock=steady)
        names = ", ".join(parameters.sensors)
        node.get_logger().info(f"tracking in {parameters.world.frame} from {names}")

    def _cycle(self) -> None:
        """Track what has arrived."""
        start = time.monotonic()
        placed, jumped = self._inputs.take(self._quota)
        for rows in placed:
            self._gathering.add(rows, start)
        # A backlog is the node's own delay, so it does not end the wait for a stamp's sensors.
        now = math.inf if jumped else -math.inf if self._inputs.inbox else start
        if ready := self._gathering.take(now):
            self._routes.hand_over(self._tracker, self._inputs.intake.frame)
            self._publish(self._tracker.update(Measurements.join(ready)))
            for rows in ready:
                self._outputs.picture.detections.add(rows)
            spent = time.monotonic() - start
            self._diagnostics.note_cycle(spent)
            self._quota = len(ready) * _CYCLE / spent
        if jumped:
            _log.warning("the clock jumped back, so all tracks are dropped")
            self._inputs.intake.restart()
            self._drop_tracks()

    def _work(self) -> None:
        """Keep the executor waiting, because its turn costs more than a cycle."""
        end = time.monotonic() + _TURN
        while time.monotonic() < end:
            self._heartbeat()

    def _heartbeat(self) -> None:
        """Track each message as it arrives for one period, and then let time pass."""
        self._tracker.wanted = self._outputs.wanted()
        end = time.monotonic() + _HEARTBEAT
        while (left := end - time.monotonic()) > 0:
            self._inputs.inbox.collect(patience=left)
            self._cycle()
        idle = not (self._inputs.inbox or self._gathering)
        if idle and (stamp := self._stream_time()) is not None:
            self._publish(self._tracker.advance(stamp - round(WAIT * SECOND)))
        self._outputs.publish_views(self._present)

    def _stream_time(self) -> int | None:
        now = self._inputs.now
        return self._inputs.intake.stream_time(now) if now else None

    def _present(self) -> int:
        newest = max((track.newest for track in self._tracker.tracks()), default=0)
        return max(newest, self._stream_time() or 0) or self._inputs.now

    def _publish(self, estimates: Estimates) -> None:
        if estimates.restarted:
            _log.warning("the stamps jumped back, so all tracks were dropped")
            self._inputs.intake.clocks.clear()
            self._outputs.clear()
        self._outputs.publish(estimates)

    def _report(self) -> None:
        self._inputs.count_losses()
        self._outputs.messages.headings.keep(track.name for track in self._tracker.tracks())
        self._diagnostics.publish()

    def _reconfigure(self, parameters: Parameters) -> None:
        self._tracker.reconfigure(parameters)
        self._inputs.intake.parameters = parameters
        self._outputs.follow_horizons()

    def _add_waypoints(self, first: Any) -> None:
        self._add_waypoint(first)
        for message, _ in take_all(self._waypoints):
            self._add_waypoint(message)

    def _add_waypoint(self, message: Any) -> None:
        """The variance of x is the square of the expected miss."""
        world, target = frame_of(self._tracker.parameters.world.frame), message.child_frame_id
        position, variance = vector_of(message.pose.pose.position), message.pose.covariance[0] or 1
        try:
            if frame_of(message.header.frame_id) not in ("", world):
                raise InputError(f"its frame is not {world}")
            if not (target and all(map(math.isfinite, position)) and 1e-12 <= variance <= 1e12):
                raise InputError("it needs a child_frame_id, a finite position and a variance > 0")
            stamp = stamp_of(message.header.stamp)
            self._tracker.add_waypoint(target, stamp, position, 1 / variance)
        except InputError as error:
            _log.warning("a waypoint for %r is ignored: %s", target, error)

    def _reset(self, _: Any, response: Any) -> Any:
        response.success, response.message = True, f"dropped {len(self._tracker.tracks())} tracks"
        self._drop_tracks()
        return response

    def _drop_tracks(self) -> None:
        self._tracker.reset()
        self._gathering = Gathering()
        self._outputs.clear()
