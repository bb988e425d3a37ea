"""The node's publishers. Nothing is built for a topic that nobody hears."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from fot_tracker.display.canvas import MARKERS
from fot_tracker.display.messages import (
    ODOMETRY,
    PATH,
    POSE,
    STATUSES,
    TRACKS,
    TRAJECTORIES,
    Messages,
)
from fot_tracker.display.names import forecast_topics, token
from fot_tracker.display.picture import Picture
from fot_tracker.errors import InputError
from fot_tracker.estimates import Estimates
from fot_tracker.parameters import Parameters
from fot_tracker.ros.interfaces import advertise, new
from fot_tracker.sensors.formats import TF
from fot_tracker.tracking.tracker import Tracker

_DEPTH = 1000
_PERIOD = 0.1
_LARGEST_SHARE = 0.1
"""Of the node's time, for each view. A costly view is published less often."""


class Outputs:
    def __init__(self, node: Any, tracker: Tracker) -> None:
        self._node, self._tracker = node, tracker
        self.messages = Messages(new, tracker)
        self.picture = Picture(self.messages, tracker)
        self._streams: dict[str, Any] = {}
        self._names = sorted(_named_targets(tracker.parameters))
        self._targets: dict[str, dict[str, Any]] = {}
        """By stream and target."""
        self._tf = None
        if tracker.parameters.output.tf:
            try:
                self._tf = self._advertise("/tf", TF)
            except InputError as error:
                raise InputError(f"output.tf is true, but {error}") from None
        self._views: list[tuple[Any, Callable[[int], Any]]] = [
            (self._advertise("~/markers", MARKERS, 1), self.picture.markers),
            (self._advertise("~/trajectories", TRAJECTORIES, 1), self.messages.trajectories),
            (self._advertise("~/conflicts", STATUSES, 10), self._conflicts),
        ]
        for name in self._names:
            path = self._advertise(f"~/targets/{token(name)}/path", PATH, 1)
            self._views.append((path, partial(self.messages.path, name)))
        with suppress(InputError):  # vision_msgs is not installed everywhere.
            self._views.append((self._advertise("~/tracks", TRACKS, 1), self.messages.tracks))
        self._due = [0.0] * len(self._views)
        self.follow_horizons()

    def follow_horizons(self) -> None:
        """Have one forecast topic for each horizon."""
        horizons = max(len(self._tracker.parameters.output.horizons), 1)
        topics = ["filtered", "smoothed", *forecast_topics(horizons)]
        for topic in self._streams.keys() - topics:
            for publisher in (self._streams.pop(topic), *self._targets.pop(topic).values()):
                self._node.destroy_publisher(publisher)
        for topic in topics - self._streams.keys():
            self._streams[topic] = self._advertise(f"~/{topic}", ODOMETRY)
            self._targets[topic] = {
                name: self._advertise(f"~/targets/{token(name)}/{topic}", POSE)
                for name in self._names
            }

    def wanted(self) -> set[str]:
        """The streams that the tracker has to compute. Headings always need the filtered one."""
        heard = {"filtered"}
        for topic, publisher in self._streams.items():
            if _heard(publisher) or any(map(_heard, self._targets[topic].values())):
                heard.add(topic.partition("_")[0])
        return heard

    def publish(self, estimates: Estimates) -> None:
        for topic, states, yaws in self.messages.streams(estimates):
            everyone = self._streams[topic] if _heard(self._streams[topic]) else None
            own = {name: one for name, one in self._targets[topic].items() if _heard(one)}
            tf = self._tf if topic == "filtered" and self._tf and _heard(self._tf) else None
            if not (everyone or own or tf):
                continue
            transforms = []
            for odometry in self.messages.odometry(states, yaws):
                if everyone:
                    everyone.publish(odometry)
                if odometry.child_frame_id in own:
                    own[odometry.child_frame_id].publish(self.messages.pose(odometry))
                if tf:
                    transforms.append(self.messages.transform(odometry, self._node.get_name()))
            if tf:
                tf.publish(new(TF, transforms=transforms))

    def publish_views(self, now: Callable[[], int]) -> None:
        """The topics that show the present at their own pace, those that are due."""
        for index, (publisher, build) in enumerate(self._views):
            if (start := time.monotonic()) >= self._due[index] and _heard(publisher):
                work = time.thread_time()
                publisher.publish(build(now()))
                self._due[index] = start + max(
                    _PERIOD, (time.thread_time() - work) / _LARGEST_SHARE
                )

    def clear(self) -> None:
        self.picture.clear()
        self.messages.headings.keep(())

    def _conflicts(self, now: int) -> Any:
        return self.messages.conflicts(self._tracker.conflicts(), now)

    def _advertise(self, topic: str, type_name: str, depth: int = _DEPTH) -> Any:
        return advertise(self._node, topic, type_name, depth)


def _heard(publisher: Any) -> bool:
    return bool(publisher.get_subscription_count())


def _named_targets(parameters: Parameters) -> set[str]:
    names = {sensor.target for sensor in parameters.sensors.values()} | {parameters.conflicts.own}
    names |= {start.target or name for name, start in parameters.starts.items()}
    names |= {point.target or name for name, point in parameters.waypoints.items()}
    return names - {""}
