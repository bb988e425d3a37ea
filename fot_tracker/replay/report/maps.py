"""The tracks from above."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fot_tracker.arrays import Floats
from fot_tracker.display.footprints import outline
from fot_tracker.measurements import BEARING, ELEVATION, RANGE
from fot_tracker.replay.history import History, Rows
from fot_tracker.replay.paths import Paths, groups
from fot_tracker.replay.report.drawing import (
    ALARM,
    COLOURS,
    FAINT,
    INK,
    WIDTH,
    label,
    paler,
    panels,
)
from fot_tracker.replay.scores import ELLIPSE_95
from fot_tracker.stamps import SECOND

_MOST_LABELS, _MOST_CLOSE_UPS, _MOST_CONFLICTS = 24, 6, 12
_FEW_FORECASTS, _MOST_FORECASTS = 12, 150
_NEW_LAP = np.full((1, 2), np.nan)


class Maps:
    """Tracks are ranked by their number of estimates, and coloured in that order.

    Those that never moved come last, and are paler.
    """

    def __init__(self, history: History, truth: Paths | None) -> None:
        self._history, self._truth = history, truth
        filtered = history.filtered.rows
        self._still = still = {name for name, track in history.tracks.items() if not track.moved}
        ranked = sorted(groups(filtered["target"]), key=lambda g: (g[0] in still, -len(g[1])))
        self.tracks = {name: filtered[rows] for name, rows in ranked}
        self.colours = {name: COLOURS[i % len(COLOURS)] for i, name in enumerate(self.tracks)}
        self.colours |= {name: paler(self.colours[name]) for name in still & self.colours.keys()}
        self._smoothed = _by_target(history.smoothed.rows)
        self._forecasts = [_by_target(trails.rows) for trails in history.forecasts]
        self._detections = history.detections.rows
        self._spots = _spots(self._detections)

    def overview(self) -> Figure:
        lines = [_line(self._smoothed.get(name, rows)) for name, rows in self.tracks.items()]
        sensors = {n: self._detections["sensor_position"][r] for n, r in self._sensor_rows()}
        boxes = [self._box(name, line) for name, line in zip(self.tracks, lines, strict=True)]
        low, high = _extent(lines, [*boxes, *(places[:, :2] for places in sensors.values())])
        shape = np.clip((high - low)[1] / (high - low)[0], 0.4, 0.8)
        figure, (axes,) = panels(1, 1, WIDTH * shape)
        _dots(axes, self._spots, 3 if len(self._spots) > 3000 else 8)
        if self._truth:
            _draw_truth(axes, [path[:, :2] for path in self._truth.positions.values()])
        crowded = len(lines) > _MOST_LABELS
        colours: Any = list(self.colours.values())
        width = 0.9 if crowded else 1.6
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, zorder=3))
        axes.add_collection(LineCollection(boxes, colors=colours, linewidths=1, zorder=4))
        axes.scatter(*np.transpose([line[-1] for line in lines]), 9, colours, zorder=4)
        for name, rows in list(self.tracks.items())[:_MOST_FORECASTS]:
            for now in _moments(rows, max(_FEW_FORECASTS // len(lines), 1)):
                self._draw_forecast(axes, name, now["issued"], largest=np.max(high - low) / 6)
        _frame(axes, low, high, shape)
        names = _Labels(axes, np.max((high - low) / [1, shape]), axes.get_xlim()[1])
        for (name, colour), line, box in zip(self.colours.items(), lines, boxes, strict=True):
            names.add(self._title(name, 14), np.vstack([line[-1], box]).max(axis=0), colour)
        for name, places in sensors.items():
            axes.plot(*places[:, :2].T, ".", color=INK, markersize=1, rasterized=True)
            axes.plot(*places[-1, :2], "^", color=INK, markersize=6, zorder=5)
            names.add(label(name, 14), places[-1, :2], INK)
        closest = [one.last for one in self._history.approaches() if not one.lapsed]
        for conflict in closest[:_MOST_CONFLICTS]:
            axes.plot(*conflict.positions[:, :2].T, "x-", color=ALARM, markersize=7, zorder=6)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        spots = bool(np.isfinite(self._spots).any())
        _legend(axes, bool(self._truth), bool(sensors), bool(closest), spots, bool(self._still))
        return figure

    def close_ups(self, start: int) -> Figure:
        """Some moments of the longest tracks, large enough to judge the fit by eye."""
        chosen = list(self.tracks)[:_MOST_CLOSE_UPS]
        count = 3 if len(chosen) < _MOST_CLOSE_UPS else _MOST_CLOSE_UPS
        figure, grid = panels(count, 3, WIDTH / 3)
        for index, axes in enumerate(grid):
            name = chosen[index % len(chosen)]
            now = _moments(self.tracks[name], 3)[index % 3]
            self._draw_moment(axes, name, now)
            axes.set_title(f"{self._title(name, 24)} at {(now['stamp'] - start) / SECOND:.4g} s")
            axes.locator_params(nbins=4)
        return figure

    def _title(self, name: str, longest: int) -> str:
        track = self._history.tracks.get(name)
        return f"{label(name, longest)} {label(track.label if track else '', 14)}".rstrip()

    def _box(self, name: str, line: Floats) -> Floats:
        """The track's outline at the end of its line; no points if its size is unknown."""
        track = self._history.tracks.get(name)
        if not (track and np.isfinite(track.length + track.width)):
            return np.empty((0, 2))
        ways = line[-1] - line
        far = ways[np.hypot(*ways.T) > track.length]
        x, y = far[-1] if len(far) else (1.0, 0.0)
        return line[-1] + outline(track, np.arctan2(y, x))[:, :2]

    def _draw_moment(self, axes: Any, name: str, now: Any) -> None:
        ahead = round(max(self._history.parameters.output.horizons, default=0) * SECOND)
        usual = np.median(np.abs(np.diff(self.tracks[name]["stamp"], prepend=now["stamp"])))
        first, last = now["stamp"] - max(3 * ahead, int(15 * usual)), now["stamp"] + ahead
        past = _between(self.tracks[name], first, now["stamp"])["position"][:, :2]
        smoothed = _between(self._smoothed.get(name, self.tracks[name]), first, last)
        axes.plot(*past.T, color=self.colours[name], linewidth=0.7, alpha=0.5)
        axes.plot(*smoothed["position"][:, :2].T, color=self.colours[name], linewidth=1.8)
        axes.plot(*now["position"][:2], "o", color=self.colours[name], markersize=5, zorder=5)
        ellipses = self._draw_forecast(axes, name, now["issued"])
        seen = self._detections
        recent = (seen["stamp"] >= first) & (seen["stamp"] <= last)
        _dots(axes, self._spots[recent & np.isin(seen["target"], [name, ""])], 12)
        if self._truth:
            names = [name] if name in self._truth.stamps else list(self._truth.stamps)[:200]
            times = first + np.linspace(0, last - first, 60).astype(np.int64)
            _draw_truth(axes, [self._truth.of(one, times)[:, :2] for one in names])
        _frame(axes, *_extent([past, smoothed["position"][:, :2], *ellipses], []), 1.0)

    def _draw_forecast(
        self, axes: Any, name: str, issued: int, largest: float = np.inf
    ) -> list[Floats]:
        """Returns the ellipses' outlines. One wider than `largest` would hide the tracks."""
        streams = [self.tracks, *self._forecasts]
        owned = [stream[name] for stream in streams if name in stream]
        rows = np.array([own[np.abs(own["issued"] - issued).argmin()] for own in owned])
        rows = rows[np.argsort(rows["stamp"], kind="stable")]
        colour = self.colours[name]
        axes.plot(*rows["position"][:, :2].T, ":", color=colour, linewidth=1.1, zorder=3)
        outlines = [o for o in map(_ellipse, rows[1:]) if np.ptp(o, axis=0).max() < largest]
        for rim in outlines:
            axes.fill(*rim.T, color=colour, alpha=0.13, linewidth=0.6, zorder=2)
        return outlines

    def _sensor_rows(self) -> list[tuple[str, Any]]:
        placed = np.flatnonzero(np.isfinite(self._detections["sensor_position"][:, :2]).all(axis=1))
        found = groups(self._detections["sensor"][placed])
        return [(name, placed[rows]) for name, rows in found][:100]


class _Labels:
    """Writes a limited number of names, none over another, nor beyond the view's `right`."""

    def __init__(self, axes: Any, size: float, right: float) -> None:
        self._axes, self._right = axes, right
        self._letter, self._height = size / 100, size / 44
        self._taken: list[tuple[float, float, float]] = []
        """Each one's left, right and y."""

    def add(self, text: str, place: Floats, colour: str) -> None:
        (x, y), width = place, self._letter * (len(text) + 1)
        side, start = ("left", x) if x + width < self._right else ("right", x - width)
        beside = [(left, right) for left, right, at in self._taken if abs(at - y) < self._height]
        free = not any(left - width < start < right for left, right in beside)
        if free and (len(self._taken) < _MOST_LABELS or colour == INK):
            self._taken.append((start, start + width, y))
            box = {"facecolor": "white", "alpha": 0.75, "pad": 0.8, "linewidth": 0}
            look = {"textcoords": "offset points", "color": colour, "bbox": box, "zorder": 7}
            self._axes.annotate(text, place, (5, 4), ha=side, **look).set_in_layout(False)


def _by_target(rows: Rows) -> dict[str, Rows]:
    return {name: rows[own] for name, own in groups(rows["target"])}


def _between(rows: Rows, first: int, last: int) -> Rows:
    return rows[(rows["stamp"] >= first) & (rows["stamp"] <= last)]


def _moments(rows: Rows, count: int) -> Rows:
    """States spread evenly along the way, so that a target is shown while it moves."""
    steps = np.linalg.norm(np.diff(rows["position"], axis=0, prepend=rows["position"][:1]), axis=1)
    way = np.cumsum(np.minimum(steps, np.percentile(steps, 90)) + 1e-9)
    return rows[np.searchsorted(way, np.linspace(0, way[-1], count + 2)[1:-1])]


def _line(rows: Rows) -> Floats:
    """Broken where time runs backwards, as when a bag loops."""
    laps = np.flatnonzero(np.diff(rows["stamp"]) < 0) + 1
    return np.insert(rows["position"][:, :2], laps, _NEW_LAP, axis=0)


def _spots(detections: Rows) -> Floats:
    """Where each detection lies. NaN for a lone range or bearing."""
    values = detections["values"]
    with np.errstate(invalid="ignore"):
        reach = values[:, RANGE] * np.cos(np.nan_to_num(values[:, ELEVATION]))
        way = np.column_stack([np.cos(values[:, BEARING]), np.sin(values[:, BEARING])])
        polar = detections["sensor_position"][:, :2] + reach[:, None] * way
    return np.where(np.isfinite(values[:, :2]), values[:, :2], polar)


def _ellipse(row: Any) -> Floats:
    variances, directions = np.linalg.eigh(row["covariance"])
    turn = np.linspace(0, 2 * np.pi, 48)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    return row["position"][:2] + circle * np.sqrt(ELLIPSE_95 * variances.clip(0)) @ directions.T


def _extent(lines: list[Floats], extras: list[Floats]) -> tuple[Floats, Floats]:
    """The corners of a view of the lines, less strays, and of those extras that are near."""
    points = np.concatenate(lines)
    points = points[np.isfinite(points).all(axis=1)]
    low, high = np.percentile(points, [1, 99], axis=0)
    margin = np.max(high - low)
    points = np.concatenate([points, *extras])
    near = ((points >= low - 2 * margin) & (points <= high + 2 * margin)).all(axis=1)
    low, high = (points[near].min(axis=0), points[near].max(axis=0)) if near.any() else (low, high)
    margin = 0.06 * np.max(high - low) or 1.0
    return low - margin, high + margin


def _frame(axes: Any, low: Floats, high: Floats, shape: float) -> None:
    """Show at least this much, with one scale on both axes. `shape` is height over width."""
    middle = (low + high) / 2
    half = np.max((high - low) / [1, shape]) / 2 * np.array([1, shape])
    axes.set(xlim=middle[0] + [-half[0], half[0]], ylim=middle[1] + [-half[1], half[1]], aspect=1)


def _dots(axes: Any, spots: Floats, size: float) -> None:
    axes.scatter(*spots.T, size, FAINT, alpha=0.55, linewidths=0, rasterized=len(spots) > 500)


def _draw_truth(axes: Any, paths: list[Floats]) -> None:
    look: Any = {"colors": INK, "linewidths": 0.8, "linestyles": (0, (4, 3)), "alpha": 0.8}
    axes.add_collection(LineCollection(paths, zorder=2.5, rasterized=len(paths) > 30, **look))


def _legend(
    axes: Any, truth: bool, sensors: bool, conflicts: bool, spots: bool, still: bool
) -> None:
    keys: list[tuple[bool, str, dict[str, Any]]] = [
        (True, "smoothed track", {"color": COLOURS[0]}),
        (still, "never moved", {"color": paler(COLOURS[0])}),
        (True, "forecast, 95% ellipse", {"color": COLOURS[0], "linestyle": ":"}),
        (spots, "measurement", {"color": FAINT, "marker": ".", "linestyle": ""}),
        (truth, "truth", {"color": INK, "linestyle": "--", "linewidth": 0.8}),
        (sensors, "sensor", {"color": INK, "marker": "^", "linestyle": ""}),
        (conflicts, "closest approach", {"color": ALARM, "marker": "x"}),
    ]
    handles = [Line2D([], [], label=text, **look) for shown, text, look in keys if shown]
    axes.legend(handles=handles, ncol=len(handles), loc="lower left", bbox_to_anchor=(0, 1))
