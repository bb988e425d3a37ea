"""`fot-tracker inspect`: a parameter file for a bag, with the bag's topics as its comments."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from fot_tracker.replay.bags.survey import Survey, Topic
from fot_tracker.sensors.clocks import TOLERANCE
from fot_tracker.sensors.formats import CLOUD, CONVERSIONS, FORMATS, SCAN, TF
from fot_tracker.stamps import SECOND
from fot_tracker.text import aligned, comment

_FEWEST_MESSAGES, _MOST_POINTS, _MOST_SENSORS = 3, 500, 256
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
_SPECIAL = re.compile(r"y|n|yes|no|on|off|true|false|null|inf|nan", re.IGNORECASE)
_NO_BEARING = re.compile(r"vel|speed|twist|acc|gyr|mag|rpy|euler|imu|force|wind|grav|bias")


def starter_file(bag: Path, definitions: Sequence[Path]) -> str:
    """Sensors that need more than the bag holds are commented out, with what they need."""
    survey = Survey(bag, definitions)
    sensors = [topic for topic in survey.topics if topic.type in FORMATS and topic.count]
    sound = [topic for topic in sensors if not _fault(topic)]
    geodetic = any(map(_is_geodetic, sound))
    world = "map" if geodetic else _world_frame(sound, survey)
    needs = {t.name: _fault(t) or _need(t, survey, world, geodetic) for t in sensors}
    ready = [topic for topic in sensors if not needs[topic.name]]
    needs |= {topic.name: "is beyond the most sensors" for topic in ready[_MOST_SENSORS:]}
    lines = [comment(line) for line in _listing(bag, survey, bool(ready))]
    lines += ["/**:", "  ros__parameters:", "    world:", f"      frame: {_scalar(world)}"]
    lines += ["    sensors:" if ready else "    # sensors:"] * bool(sensors)
    for topic, name in zip(sensors, _names(sensors), strict=True):
        entry = [f"{name}:", *(f"  {line}" for line in _entry(topic, name, survey, ready, world))]
        if need := needs[topic.name]:
            entry = [comment(line) for line in (f"{topic.name} {need}.", *entry)]
        lines += [f"      {line}" for line in entry]
    return "\n".join(lines) + "\n"


def _listing(bag: Path, survey: Survey, ready: bool) -> Iterator[str]:
    heard = [topic for topic in survey.topics if topic.count]
    span = max((t.last for t in heard), default=0) - min((t.first for t in heard), default=0)
    yield f"{bag.resolve().name}: {sum(t.count for t in heard):,} messages in {span / SECOND:.1f} s"
    for name in survey.damaged:
        yield f"Partial: {name} is missing, cut off or damaged."
    rows = [("topic", "type", "messages", "Hz", "stamp - record time", "frames")]
    for topic in survey.topics:
        clock = "" if topic.offset is None else f"{topic.offset:+.3f} s"
        frames = "(cannot be decoded)" if topic.fault else ", ".join(list(topic.frames)[:4])
        rows.append((topic.name, topic.type, str(topic.count), f"{topic.rate:.1f}", clock, frames))
    yield ""
    yield from aligned(rows, "<<>>><")
    yield ""
    for topic in heard:
        if topic.type in CONVERSIONS and topic.type not in (TF, _CAMERA_INFO):
            yield f"{topic.name} cannot be tracked as it is: {CONVERSIONS[topic.type]}."
    if ready:
        yield "Give sensors that measure the same thing the same target, and they are fused."
    else:
        yield "Nothing here can be tracked as it is. Any type can be, with sensors.NAME.fields."


def _fault(topic: Topic) -> str:
    if topic.fault:
        return "needs its type's .msg files, named with --msg"
    if not topic.detects or topic.count < _FEWEST_MESSAGES:
        return "holds too few detections"
    if "direction" in FORMATS[topic.type].paths and _NO_BEARING.search(topic.name.lower()):
        return "does not seem to point at a target"
    return ""


def _is_relative(topic: Topic) -> bool:
    """Whether it says nothing without the sensor's own place."""
    return topic.type != SCAN and _has(topic, "range", "direction", "pixel")


def _is_geodetic(topic: Topic) -> bool:
    return _has(topic, "latitude", "sentence")


def _has(topic: Topic, *keys: str) -> bool:
    return any(key in FORMATS[topic.type].paths for key in keys)


def _camera_info(topic: Topic, survey: Survey) -> str:
    """The topic with the same frame, or else the only one."""
    every = [other for other in survey.topics if other.type == _CAMERA_INFO and other.count]
    own = [other for other in every if other.frames.keys() & topic.frames.keys()]
    return (own or every)[0].name if own or len(every) == 1 else ""


def _world_frame(topics: Sequence[Topic], survey: Survey) -> str:
    """The tf root that serves the most sensors."""
    roots = Counter(
        survey.root(frame)
        for topic in topics
        for frame in topic.frames
        if frame and (survey.root(frame) != frame or not _is_relative(topic))
    )
    frames = [frame for topic in topics for frame in topic.frames if frame]
    return max(roots, key=lambda r: (roots[r], r == "map"), default=next(iter(frames), "map"))


def _need(topic: Topic, survey: Survey, world: str, geodetic: bool) -> str:
    if _is_geodetic(topic):
        return ""
    if _has(topic, "vx"):
        return "is a velocity, and needs the target of a sensor of position"
    if _has(topic, "pixel") and not _camera_info(topic, survey):
        return "needs a camera_info_topic"
    if geodetic:
        return "needs world.origin, and its frame or platform placed in the geodetic world"
    locates = topic.type == "radar_msgs/msg/RadarScan"
    if _is_relative(topic) and not locates and topic.frames.keys() <= {"", world}:
        return "needs a position or a pose_topic"
    if not any(survey.root(frame or world) == world for frame in topic.frames):
        return f"needs a position, a pose_topic, or tf from {world} to its frame"
    return ""


def _entry(
    topic: Topic, name: str, survey: Survey, ready: Sequence[Topic], world: str
) -> Iterator[str]:
    yield f"topic: {_scalar(topic.name)}"
    yield f"type: {topic.type}"
    if topic.type == SCAN or topic.points > _MOST_POINTS:
        yield "max_size: 1.0  # The largest target, in metres. Larger things are walls."
    if _has(topic, "pixel"):
        yield f"camera_info_topic: {_scalar(_camera_info(topic, survey))}"
    many = topic.type == CLOUD or _has(topic, "sentence")
    if not many and not any("[]" in path for path in FORMATS[topic.type].paths.values()):
        # One range or bearing places nothing, so they are taken to share a target.
        target = "target" if _is_relative(topic) else name
        if _has(topic, "vx") and ready:
            target = "target" if _is_relative(ready[0]) else _names(ready)[0]
        yield f"target: {target}"
    offsets = sorted(other.offset for other in ready if other.offset is not None)
    if offsets and topic.offset is not None:
        usual = min(offsets[(len(offsets) - 1) // 2 : len(offsets) // 2 + 1], key=abs)
        if abs(topic.offset - usual) > TOLERANCE / SECOND:
            # Its pose in tf would be looked up at the shifted stamps.
            alone = _is_geodetic(topic) or topic.frames.keys() <= {"", world}
            setting = f"time_offset: {usual - topic.offset:.3f}  # Its clock differs from the rest."
            yield setting if alone else f"# {setting}"


def _names(topics: Sequence[Topic]) -> list[str]:
    names: list[str] = []
    for topic in topics:
        name = re.sub(r"[^A-Za-z0-9]+", "_", topic.name).strip("_")
        while name in names or _scalar(name) != name:
            name = f"topic_{name}"
        names.append(name)
    return names


def _scalar(text: str) -> str:
    """As YAML that every reader takes for text."""
    plain = re.fullmatch(r"[A-Za-z/][\w/]*", text, re.ASCII) and not _SPECIAL.fullmatch(text)
    return text if plain else json.dumps(text)
