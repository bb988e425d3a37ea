"""Errors, residuals and corrections over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fot_tracker.arrays import Floats
from fot_tracker.estimates import SensorStatus
from fot_tracker.replay.report.drawing import ALARM, COLOURS, FAINT, INK, label, panels
from fot_tracker.replay.report.misfits import Misfit, unit_of
from fot_tracker.replay.scores import Errors, Matching, rms
from fot_tracker.stamps import SECOND

_BINS, _MOST_DOTS = 150, 3000
_TIME = "time (s)"


def error_chart(streams: Sequence[Errors], start: int) -> Figure:
    """RMSE over the targets against time, and against the time ahead."""
    forecasts = sorted((e for e in streams if e.horizon is not None), key=lambda e: e.horizon or 0)
    figure, grid = panels(1 + (len(forecasts) > 1), 1 + (len(forecasts) > 1), 3.0)
    axes, tops = grid[0], []
    for index, errors in enumerate(streams):
        times, squares = _binned((errors.stamp - start) / SECOND, errors.distance**2)
        axes.plot(times, np.sqrt(squares), color=COLOURS[index % len(COLOURS)], label=errors.label)
        tops.append(np.sqrt(np.nanpercentile(squares, [95, 100])))
    usual, highest = np.max(tops, axis=0)
    axes.set(xlabel=_TIME, ylabel="RMSE (m)", ylim=(0, min(2 * usual, 1.05 * highest) or 1))
    axes.legend(ncol=6 // len(grid), loc="lower left", bbox_to_anchor=(0, 1))
    for axes in grid[1:]:
        horizons = [errors.horizon for errors in forecasts]
        axes.plot(horizons, [rms(e.distance) for e in forecasts], "o-", color=INK, label="RMSE")
        medians = [np.median(errors.distance) for errors in forecasts]
        axes.plot(horizons, medians, "o-", color=FAINT, label="median")
        axes.set(xlabel="horizon (s)", ylabel="forecast error (m)", xlim=(0, None), ylim=(0, None))
        axes.legend(ncol=2, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def gospa_chart(matching: Matching, start: int) -> Figure:
    figure, (cost, counts) = panels(2, 2, 2.4)
    times = (matching.ticks - start) / SECOND
    cost.plot(times, matching.gospa.costs, color=INK)
    cost.set(xlabel=_TIME, ylabel="GOSPA (m)", ylim=(0, None))
    counts.step(times, matching.gospa.missed, color=ALARM, label="missed targets", where="mid")
    counts.step(times, matching.gospa.false, color=COLOURS[0], label="false tracks", where="mid")
    counts.set(xlabel=_TIME)
    counts.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    counts.legend(ncol=2, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def residual_chart(misfits: Sequence[Misfit], start: int) -> Figure:
    figure, grid = panels(len(misfits), min(len(misfits), 3 + (len(misfits) % 4 == 0)), 1.9)
    for axes, misfit in zip(grid, misfits, strict=True):
        _draw_residuals(axes, misfit, start)
    return figure


def calibration_chart(
    corrections: Sequence[tuple[int, Mapping[str, SensorStatus]]], kinds: Sequence[str], start: int
) -> Figure:
    """A panel for each kind of fault, and a line for each sensor."""
    figure, grid = panels(len(kinds), min(len(kinds), 3), 2.6)
    times = (np.array([stamp for stamp, _ in corrections]) - start) / SECOND
    names, lines = sorted(corrections[-1][1])[: len(COLOURS)], {}
    for axes, kind in zip(grid, kinds, strict=True):
        factor, unit = unit_of(kind)
        for name, colour in zip(names, COLOURS, strict=False):
            own = [sensors.get(name, SensorStatus()) for _, sensors in corrections]
            value = factor * np.array([one.bias.get(kind, np.nan) for one in own])
            doubt = 2 * factor * np.array([one.bias_deviation.get(kind, np.nan) for one in own])
            (lines[f" {label(name)}"],) = axes.step(times, value, where="post", color=colour)
            band = value - doubt, value + doubt
            axes.fill_between(times, *band, step="post", color=colour, alpha=0.15, linewidth=0)
        axes.set(title=f"{kind.replace('_', ' ')} ({unit.strip()})", xlabel=_TIME)
    figure.legend(
        list(lines.values()), list(lines), ncol=5, loc="lower left", bbox_to_anchor=(0.03, 1)
    )
    return figure


def _draw_residuals(axes: Any, misfit: Misfit, start: int) -> None:
    factor, unit = unit_of(misfit.quantity)
    times, values = (misfit.stamp - start) / SECOND, misfit.value * factor
    reach = (abs(misfit.offset) + 6 * misfit.spread) * factor or 1.0
    shown = np.arange(len(times)) % (len(times) // _MOST_DOTS + 1) == 0
    for rows, colour in ((shown & ~misfit.outlier, FAINT), (shown & misfit.outlier, ALARM)):
        heights = values[rows].clip(-reach, reach)
        axes.scatter(times[rows], heights, 4, colour, alpha=0.6, linewidths=0, rasterized=True)
    axes.axhline(0, color=INK, linewidth=0.5)
    if np.count_nonzero(~misfit.outlier) > 20:
        axes.plot(*_binned(times[~misfit.outlier], values[~misfit.outlier], 30), color=COLOURS[0])
    axes.set_title(f"{label(misfit.sensor, 18)}: {misfit.quantity} ({unit.strip()})")
    axes.set_ylim(-1.05 * reach, 1.05 * reach)
    axes.locator_params(nbins=4)


def _binned(times: Floats, values: Floats, bins: int = _BINS) -> tuple[Floats, Floats]:
    """Means over equal spans of time. NaN where there is nothing."""
    bins = max(min(bins, len(np.unique(times)) // 2), 1)
    counts, edges = np.histogram(times, bins)
    sums, _ = np.histogram(times, edges, weights=values)
    return (edges[:-1] + edges[1:]) / 2, sums / np.where(counts, counts, np.nan)
