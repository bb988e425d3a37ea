"""Says how a table is read: in a line for `replay`, and as a parameter file for `inspect`."""

from __future__ import annotations

from collections.abc import Iterator

from fot_tracker.errors import InputError
from fot_tracker.replay.job import Job
from fot_tracker.replay.tables.columns import usual_unit
from fot_tracker.replay.tables.table import Table
from fot_tracker.text import aligned, comment

_MOST_SHOWN = 8
PLAIN_PARAMETERS = "/**:\n  ros__parameters:\n    world:\n      frame: map\n"


def in_a_line(table: Table) -> str:
    read, unread = [], []
    for header, name, unit, _ in _readings(table):
        if name:
            read.append(f"{header!r} as " * (header != name) + name + f" ({unit})" * bool(unit))
        else:
            unread.append(repr(header[:30]))
    more = [f"{len(unread) - _MOST_SHOWN:,} more"] * (len(unread) > _MOST_SHOWN)
    left_out = f"; left out {', '.join(unread[:_MOST_SHOWN] + more)}" * bool(unread)
    return f"Read {', '.join(read)}{left_out}."


def starter_file(job: Job) -> str:
    """A table needs no parameter, so it is nearly all comments."""
    table, verdict = Table(job, lambda sensor: None), []
    try:
        next(table.blocks(), None)
    except InputError as error:
        if not table.header.cells:
            raise
        verdict = ["", f"It cannot be tracked as it is. {error}"]
    rows = [
        (header[:40], name or "(left out)", unit, remark)
        for header, name, unit, remark in _readings(table)
    ]
    lines = [job.source.name, "", *aligned([("column", "read as", "unit", ""), *rows], "<<<<")]
    return "".join(f"{comment(line)}\n" for line in lines + verdict) + PLAIN_PARAMETERS


def _readings(table: Table) -> Iterator[tuple[str, str, str, str]]:
    """Each column's header, our name for it, its unit, and why it is left out."""
    ours = {column.index: name for name, column in table.columns.items()}
    for index, header in enumerate(table.header.cells):
        name = ours.get(index, "")
        unit = (table.columns[name].unit or usual_unit(name)) if name else ""
        if name or header.strip():
            yield header.strip(), name, unit, table.left_out.get(index, "")
