"""Says how the tracker and each sensor are doing, and why nothing arrives if nothing does."""

from __future__ import annotations

import logging
import time
from typing import Any

from rclpy.qos import QoSCompatibility, qos_check_compatible

from fot_tracker.display.messages import ERROR, OK, STATUSES, WARN, Messages
from fot_tracker.estimates import SensorStatus
from fot_tracker.parameters.sensor import Sensor
from fot_tracker.ros.inputs import Inputs
from fot_tracker.ros.interfaces import advertise
from fot_tracker.sensors.intake import TF_TOPICS
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

_PATIENCE = 3.0
"""Discovery may take this long, so no less silence is a fault."""
_USUAL_GAPS = 5
_ROUTINE = {"clutter", "no_detection", "misassigned", "other_partition", "same_hull", "unassigned"}
_ROUTINE |= {"redundant", "other_class", "low_score", "too_near"}
_FRUITLESS = 3
"""Reports in a row with messages of which none was used."""
_WHY = {
    "clutter": "its detections form no track",
    "low_score": "its scores are below its min_score",
    "no_detection": "its messages say that they hold no detection",
    "other_class": "its classes are not among those in its parameter classes",
    "other_partition": "its targets belong to another partition",
    "unassigned": "its detections match no track, and start none",
    "unobservable": "its readings alone cannot place a target",
}
_IGNORED = {
    "unusable_score": "scores that are not finite numbers are ignored",
    "unusable_size": "boxes whose sides are not both positive and finite are ignored",
}
_log = logging.getLogger(__name__)


class Diagnostics:
    def __init__(self, node: Any, tracker: Tracker, inputs: Inputs, messages: Messages) -> None:
        self._node, self._tracker, self._inputs, self._messages = node, tracker, inputs, messages
        self._publisher = advertise(node, "/diagnostics", STATUSES, 10)
        self._started = self._reported = time.monotonic()
        self._cycles: list[float] = []
        self._counts: dict[str, dict[str, int]] = {}
        self._fruitless: dict[str, int] = {}
        self._logged: set[str] = set()
        self._advised: set[tuple[str, str]] = set()

    def note_cycle(self, seconds: float) -> None:
        self._cycles.append(seconds)

    def publish(self) -> None:
        now, ledger = time.monotonic(), self._tracker.sensors()
        elapsed, self._reported = now - self._reported, now
        reports = {"tracker": self._of_tracker(elapsed)}
        for name, sensor in self._tracker.parameters.sensors.items():
            status = ledger.get(name, SensorStatus())
            reports[f"sensor {name}"] = self._of_sensor(name, sensor, status, elapsed)
        errors = {f"{name}: {text}" for name, (level, text, _) in reports.items() if level == ERROR}
        if now - self._started > 2 * _PATIENCE:
            for error in sorted(errors - self._logged):
                _log.warning("%s", error)
            self._logged = errors
        if self._publisher.get_subscription_count():
            own = self._node.get_fully_qualified_name()
            statuses = [
                self._messages.status(level, f"{own[1:]}: {name}", text, facts)
                for name, (level, text, facts) in reports.items()
            ]
            array = self._messages.new(STATUSES, status=statuses)
            self._publisher.publish(self._messages.stamp(array, self._inputs.now))

    def _of_tracker(self, elapsed: float) -> tuple[int, str, dict[str, object]]:
        cycles, self._cycles = self._cycles or [0.0], []
        tracks = self._tracker.tracks()
        facts: dict[str, object] = {
            "tracks": len(tracks),
            "coasting": sum(track.coasting for track in tracks),
            "cycle_time": sum(cycles) / len(cycles),
            "longest_cycle_time": max(cycles),
            "load": sum(cycles) / elapsed,
            "backlog": len(self._inputs.inbox),
            "waiting_for_pose": self._inputs.intake.waiting,
        }
        if origin := self._inputs.intake.frame.origin:
            facts["origin"] = list(origin)
        if self._inputs.simulated and not self._inputs.now:
            return ERROR, "use_sim_time is true, but nothing comes on /clock", facts
        return OK, f"{len(tracks)} tracks", facts

    def _of_sensor(
        self, name: str, sensor: Sensor, status: SensorStatus, elapsed: float
    ) -> tuple[int, str, dict[str, object]]:
        feed = self._inputs.inbox.feeds.get(sensor.topic)
        counts = {"messages": feed.count if feed else 0, "used": status.used}
        counts |= {f"dropped.{reason}": count for reason, count in status.dropped.items()}
        counts |= {f"notes.{fault}": count for fault, count in status.notes.items()}
        before, self._counts[name] = self._counts.get(name, {}), counts
        recent = {key: count - before.get(key, 0) for key, count in counts.items()}
        facts: dict[str, object] = {"topic": sensor.topic, "rate": recent["messages"] / elapsed}
        if (delay := self._inputs.intake.clocks.delay(name)) is not None:
            facts["delay"] = delay / SECOND
        facts |= counts | {f"noise.{quantity}": value for quantity, value in status.noise.items()}
        facts |= {f"bias.{kind}": value for kind, value in status.bias.items()}
        facts |= {f"bias_deviation.{kind}": value for kind, value in status.bias_deviation.items()}
        facts |= {f"advice.{fault}": text for fault, text in status.advice.items()}
        if status.clutter is not None:
            facts["clutter"] = status.clutter
        advice = self._fresh_advice(name, status, recent)
        if not sensor.enabled:
            return OK, "disabled", facts
        for role, (topic, _) in sensor.topics.items():
            latched = role == "camera_info_" and self._inputs.inbox.feeds[topic].count
            if not latched and (silence := self._silence(topic)):
                return ERROR, silence, facts
        level, text = self._verdict(name, recent)
        if recent["messages"]:
            self._fruitless[name] = 0 if recent["used"] > 0 else self._fruitless.get(name, 0) + 1
        if level == OK and self._fruitless.get(name, 0) >= (_FRUITLESS if status.used else 1):
            level, text = WARN, f"none of its data reaches a track: {_why(status)}"
        return (WARN, advice, facts) if advice and level != ERROR else (level, text, facts)

    def _fresh_advice(self, name: str, status: SensorStatus, recent: dict[str, int]) -> str:
        """For the notes that grew since the last report. Each note's is logged once."""
        texts = _IGNORED | status.advice
        fresh = {fault: text for fault, text in texts.items() if recent.get(f"notes.{fault}")}
        for fault, text in fresh.items():
            if (name, fault) not in self._advised:
                self._advised.add((name, fault))
                _log.warning("%s: %s", name, text)
        return "; ".join(fresh.values())

    def _verdict(self, name: str, recent: dict[str, int]) -> tuple[int, str]:
        """From what the sensor's counts gained since the last report."""
        for key, count in sorted(recent.items(), key=lambda item: -item[1]):
            kind, _, reason = key.partition(".")
            if not (reason and count) or reason in _ROUTINE:
                continue
            if cause := self._inputs.intake.causes.get((name, reason)):
                if cause.startswith("tf") and (fault := self._inputs.faults.get(TF_TOPICS[0])):
                    return ERROR, f"{cause}, because {fault}"
                return WARN, f"{reason}: {cause}"
            if reason == "overload" or (kind == "dropped" and count > recent["used"]):
                return WARN, "; ".join(
                    filter(None, [f"{count} dropped as {reason}", _WHY.get(reason)])
                )
        return OK, "ok"

    def _silence(self, topic: str) -> str:
        """Why nothing arrives on a topic; empty if something does."""
        if topic in self._inputs.faults:
            return self._inputs.faults[topic]
        feed = self._inputs.inbox.feeds.get(topic)
        if feed and feed.count:
            usual = (feed.heard - self._started) / feed.count
            if time.monotonic() - feed.heard < max(_PATIENCE, _USUAL_GAPS * usual):
                return ""
        full = feed.subscription.topic_name if feed else topic
        publishers = self._node.get_publishers_info_by_topic(full)
        if not publishers or not feed:
            return f"no publisher on {full}"
        if not (matching := [one for one in publishers if one.topic_type == feed.type_name]):
            return f"wrong type: {full} carries {publishers[0].topic_type}, not {feed.type_name}"
        ours = feed.subscription.qos_profile
        verdicts = [qos_check_compatible(one.qos_profile, ours) for one in matching]
        if all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
            return f"incompatible QoS on {full}: {verdicts[0][1].removeprefix('ERROR: ')}"
        return f"silent: {full} has a publisher, but no message comes"


def _why(status: SensorStatus) -> str:
    reason = max(status.dropped, key=status.dropped.__getitem__, default="")
    return _WHY.get(reason, f"it is dropped as {reason}") if reason else "it shows no target"
