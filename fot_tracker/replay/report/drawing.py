"""The look that the report's pictures share."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

WIDTH = 10.0
"""Of a picture, in inches."""
INK, FAINT, ALARM = "#1f2933", "#9aa5b1", "#d62839"
COLOURS = (
    *("#1565c0", "#ef6c00", "#2e7d32", "#8e24aa", "#00838f"),
    *("#ad1457", "#827717", "#5d4037", "#3949ab", "#f9a825"),
)
_STYLE: Any = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#eef1f4",
    "xtick.color": "#616e7c",
    "ytick.color": "#616e7c",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",  # The browser has glyphs for names in any script.
    "svg.hashsalt": "report",  # The same run gives the same page.
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, in rows that are `height` inches high."""
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, rows * height), constrained_layout=True)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def paler(colour: str) -> str:
    red, green, blue = (0.5 + part / 2 for part in to_rgb(colour))
    return to_hex((red, green, blue))


def label(name: str, longest: int = 24) -> str:
    """A user's name as a short, plain label."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    short = name if len(name) <= longest else f"{name[: longest - 1]}…"
    return short.replace("$", r"\$")


def data_url(figure: Figure) -> str:
    picture = io.BytesIO()
    undated = {"Date": None, "Creator": None}
    figure.savefig(picture, format="svg", dpi=150, bbox_inches="tight", metadata=undated)
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
