"""HTML from plain text. All text is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from fot_tracker.replay.report.drawing import data_url

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: white;
       max-width: 1000px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin: 0 }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; border-bottom: 1px solid #d9dee3 }
p { color: #52606d; margin: .4rem 0 }
img { width: 100%; display: block; margin: .6rem 0 }
ul { margin: .4rem 0; padding: .6rem 1rem .6rem 2rem; background: #fff8e6;
     border-left: 3px solid #f0b429 }
div { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin: .6rem 0; font-size: 14px;
        font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { text-align: left; padding: .2rem 1rem .2rem .4rem; vertical-align: top }
th { color: #52606d; font-weight: 600; border-bottom: 1px solid #d9dee3 }
tr:nth-child(even) td { background: #f7f9fa }
summary { cursor: pointer; color: #1565c0; margin: .4rem 0 }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document(title: str, parts: Iterable[str]) -> str:
    head = (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    )
    return "\n".join([head, tag("title", title), f"<style>{_STYLE}</style>", *parts, "</html>\n"])


def tag(name: str, text: object) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def picture(figure: Figure, description: str) -> str:
    return f'<img alt="{escape(description)}" src="{data_url(figure)}">'


def bullets(lines: Sequence[str], shown: int = 10) -> str:
    first = f"<ul>{''.join(tag('li', line) for line in lines[:shown])}</ul>"
    rest = lines[shown:]
    return first + (folded(f"{len(rest)} more", bullets(rest, len(rest))) if rest else "")


def table(header: Sequence[str], rows: Sequence[Sequence[object]], shown: int = 12) -> str:
    """Rows beyond those shown are folded away. Columns that are empty throughout are left out."""
    kept = [index for index in range(len(header)) if any(row[index] != "" for row in rows)]

    def line(cell: str, row: Sequence[object]) -> str:
        return f"<tr>{''.join(tag(cell, row[index]) for index in kept)}</tr>"

    def part(some: Sequence[Sequence[object]]) -> str:
        body = "".join(line("td", row) for row in some)
        return f"<div><table>{line('th', header)}{body}</table></div>"

    rest = rows[shown:]
    return part(rows[:shown]) + (folded(f"{len(rest):,} more", part(rest)) if rest else "")


def folded(title: str, markup: str) -> str:
    return f"<details>{tag('summary', title)}{markup}</details>"
