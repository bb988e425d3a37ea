"""What became of each sensor's data: summary.json, and the warnings that go with it."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fot_tracker.errors import InputError
from fot_tracker.estimates import SensorStatus

_MOST_WARNINGS = 10
_log = logging.getLogger(__name__)


def in_words(counts: Mapping[str, int]) -> str:
    """Such as "12 too old, 1 invalid"."""
    ranked = sorted(counts.items(), key=lambda entry: -entry[1])
    return ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in ranked)


def warn(sensors: Mapping[str, SensorStatus]) -> None:
    lines = []
    for name, status in sensors.items():
        few = status.dropped.get("outlier", 0) < 0.01 * status.used
        if few and set(status.dropped) <= {"outlier"} and not status.notes:
            continue  # A few outliers are no fault.
        faults = (("dropped", status.dropped), ("noted", status.notes))
        if said := [f"{verb} {in_words(counts)}" for verb, counts in faults if counts]:
            lines.append(f"sensor {name!r}: used {status.used:,}; {'; '.join(said)}")
    lines[:0] = dict.fromkeys(
        text for status in sensors.values() for text in status.advice.values()
    )
    for line in lines[:_MOST_WARNINGS]:
        _log.warning("%s", line)
    if len(lines) > _MOST_WARNINGS:
        _log.warning("and so on for %d more sensors", len(lines) - _MOST_WARNINGS)


def require_data(source: Path, sensors: Mapping[str, SensorStatus], received: int) -> None:
    """Refuse a recording of which the tracker received nothing, or nothing valid."""
    if received <= sum(s.dropped.get("invalid", 0) for s in sensors.values()) and not any(
        status.used for status in sensors.values()
    ):
        reasons = [f"{name}: {in_words(s.dropped)}" for name, s in sensors.items() if s.dropped]
        detail = f" ({'; '.join(reasons[:_MOST_WARNINGS])})" if reasons else ""
        raise InputError(f"{source} holds no usable measurement{detail}")


def write(path: Path, sensors: Mapping[str, SensorStatus], facts: Mapping[str, object]) -> None:
    listed = {name: asdict(sensors[name]) for name in sorted(sensors)}
    path.write_text(json.dumps(_finite({**facts, "sensors": listed}), indent=2) + "\n")


def _finite(value: Any) -> Any:
    """JSON has no NaN, and does not know numpy's numbers."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
