"""Reads a detector's classes, scores and boxes from a message. A bad value costs no detection."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.measurements import BOX_YAW, LENGTH, SCORE, WIDTH, Measurements
from fot_tracker.sensors import fields
from fot_tracker.sensors.boxes import Boxes, axes_of, set_footprints
from fot_tracker.sensors.formats import Format

TRAITS = {"class", "score", "length", "width", "height", "box_yaw"}
"""The keys of their paths. Only a `Format` has a height."""
Read = Callable[[str], Sequence[Any]]
"""By key: an entry for every detection, one for all, or none."""


def read_classes(rows: Measurements, read: Read, form: Format) -> None:
    """And the scores. Either path may lead to an array of vision_msgs' hypotheses."""
    if len(labels := _likeliest(read("class"), 0)) in (1, len(rows)):
        names = list(map(fields.name_of, labels))
        rows.label[:] = list(map(form.classes.get, names, names))
    if len(scores := _likeliest(read("score"), 1)):
        rows.traits[:, SCORE] = _numbers(scores, len(rows))


def with_boxes(
    rows: Measurements, read: Read, form: Format, metres: float, radians: float
) -> Measurements:
    """`metres` and `radians` are the message's units. A direction is an angle or a quaternion."""
    if not any(lengths := read("length")):
        return rows
    count, widths = len(rows), read("width")
    sides = metres * np.column_stack(
        [_numbers(s, count) for s in (lengths, widths, read("height"))]
    )
    turns = read("box_yaw")
    if len(turns) in (1, count) and any(hasattr(turn, "w") for turn in turns):
        quaternions = [fields.quaternion_of(turn) if turn else (0, 0, 0, 0) for turn in turns]
        axes = axes_of(np.array(quaternions, float))
    elif form.aligned and not len(turns):
        axes = np.eye(3)
    else:
        rows.traits[:, [LENGTH, WIDTH]] = sides[:, :2]
        rows.traits[:, BOX_YAW] = radians * _numbers(turns, count)
        return rows
    boxes = Boxes(**vars(rows), sides=sides, axes=np.broadcast_to(axes, (count, 3, 3)))
    set_footprints(boxes.traits, sides, boxes.axes)
    return boxes


def _likeliest(column: Sequence[Any], part: int) -> Sequence[Any]:
    """Of arrays of hypotheses, the class (0) or score (1) of each one's best. Else the column."""
    if not (len(column) and isinstance(column[0], list)):
        return column
    return [_best(results)[part] for results in column] if any(column) else ()


def _best(results: list[Any]) -> tuple[Any, float | None]:
    """One with neither class nor score only carries a pose. Older layouts have an `id`."""
    best: tuple[Any, float | None] = None, None
    for result in results:
        one = getattr(result, "hypothesis", result)
        label = getattr(one, "class_id", None) or getattr(one, "id", "")
        score = getattr(one, "score", 0.0)
        if (label or score) and (best[1] is None or score > best[1]):
            best = label, score
    return best


def _numbers(column: Sequence[Any], count: int) -> Floats:
    """What does not give each detection a number is infinite, which the tracker notes."""
    try:
        return np.full(count, np.array(column, float) if len(column) else np.nan)
    except fields.UNREADABLE:
        return np.full(count, np.inf)
