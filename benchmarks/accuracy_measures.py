"""The measures of the accuracy benchmark, on tables laid out as replay's CSV files.

None of them is improved by withholding an estimate.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from fot_tracker.arrays import Floats
from fot_tracker.replay.gospa import Gospa, gospa

_SETTLING = 5.0
_METRES_A_DEGREE = 111_195.0
_TIMELY = 15.0
"""Seconds by which a report may lag the newest one and still be asked about."""
_WARM = 5
"""Recent reports that a target must have before it is asked about."""
ELLIPSE = -2 * np.log(0.05)
PLACE = ["latitude", "longitude"]


def along(path: pd.DataFrame, times: Floats, axes: list[str]) -> Floats:
    """Where a path is at these times: (time, axis)."""
    return np.column_stack([np.interp(times, path.time, path[axis]) for axis in axes])


def tracking_rmse(estimates: pd.DataFrame, seen: pd.DataFrame, truth: pd.DataFrame) -> float:
    """In the plane, at each measurement's stamp after 5 s, from the newest estimate by then."""
    misses = []
    for target, path in truth.groupby("target"):
        times = np.unique(seen.time[seen.target == target])
        times = times[(times >= path.time.min() + _SETTLING) & (times <= path.time.max())]
        own = estimates[estimates.target == target].sort_values("time", kind="stable")
        newest = np.searchsorted(own.time, times + 1e-5, side="right") - 1
        if (newest < 0).any():
            return np.inf
        time, x, y, vx, vy = own[["time", "x", "y", "vx", "vy"]].to_numpy()[newest].T
        carried = np.c_[x, y] + np.c_[vx, vy] * (times - time)[:, None]
        misses.append(carried - along(path, times, ["x", "y"]))
    return float(np.sqrt((np.concatenate(misses) ** 2).sum(1).mean()))


def coverage(estimates: pd.DataFrame, truth: pd.DataFrame) -> float:
    """The share of the estimates after 5 s whose 95% ellipse holds the truth."""
    inside = []
    for target, path in truth.groupby("target"):
        own = estimates[estimates.target == target]
        own = own[own.time.between(path.time.min() + _SETTLING, path.time.max())]
        miss = (own[["x", "y"]].to_numpy() - along(path, own.time, ["x", "y"]))[..., None]
        covariance = own[["var_x", "cov_xy", "cov_xy", "var_y"]].to_numpy().reshape(-1, 2, 2)
        inside.append((miss * np.linalg.solve(covariance, miss)).sum((1, 2)) <= ELLIPSE)
    return float(np.concatenate(inside).mean())


def in_order(reports: pd.DataFrame) -> pd.DataFrame:
    """One target's valid reports, without those that are no newer than an earlier one."""
    reports = reports[(reports.latitude.abs() <= 90) & (reports.longitude.abs() <= 180)]
    return reports[~(reports.time <= reports.time.cummax().shift())]


def questions(seen: pd.DataFrame, horizon: float) -> pd.DataFrame:
    """When forecasts are asked for, and where later reports put the target `horizon` after.

    The target must be moving at over 1 m/s, and have reports close around the later time.
    """
    asked = []
    for target, reports in seen[seen.time > seen.time.cummax() - _TIMELY].groupby("target"):
        reports = in_order(reports)
        if len(reports) < _WARM + 3:
            continue
        times = reports.time.to_numpy()
        answers = along(reports, times + horizon, PLACE)
        gaps = np.r_[np.diff(times), np.inf][np.searchsorted(times, times + horizon) - 1]
        warm = reports.time.diff(_WARM).to_numpy() <= _WARM * horizon
        moving = _metres(answers, reports[PLACE].to_numpy()) > horizon
        table = pd.DataFrame(answers, columns=PLACE).assign(issued=times, target=target)
        asked.append(table[warm & moving & (gaps <= horizon / 2)])
    return pd.concat(asked)


def forecast_miss(forecasts: pd.DataFrame, asked: pd.DataFrame, cap: float) -> float:
    """The mean miss in metres. None counts for more than `cap`, and a missing one for that."""

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        key = [table.target, (table.issued * 1e4).round()]
        return table[PLACE].groupby(key).first()

    answers = keyed(asked)
    given = keyed(forecasts).reindex(answers.index)
    return float(np.fmin(_metres(answers.to_numpy(), given.to_numpy()), cap).mean())


def walk_miss(forecasts: pd.DataFrame, seen: pd.DataFrame) -> float:
    """The mean miss 12 points on, from each point with 7 before it. No forecast is no step."""
    given = forecasts.set_index(["target", forecasts.issued.round(3)])[["x", "y"]]
    misses = []
    for target, own in seen.groupby("target"):
        places, times = own[["x", "y"]].to_numpy(), own.time.round(3)[7:-12]
        if len(times):
            said = given.reindex([(target, time) for time in times]).to_numpy()
            said = np.where(np.isnan(said), places[7:-12], said)
            misses.append(np.linalg.norm(said - places[19:], axis=1))
    return float(np.concatenate(misses).mean())


def each_second(tracks: pd.DataFrame, truth: pd.DataFrame, cutoff: float, reach: float) -> Gospa:
    """GOSPA at the truth's whole seconds."""
    ticks = np.arange(np.ceil(truth.time.min()), truth.time.max())
    true: dict[float, dict[str, Floats]] = {tick: {} for tick in ticks}
    tracked: dict[float, dict[str, Floats]] = {tick: {} for tick in ticks}
    for target, path in truth.groupby("target"):
        present = ticks[(ticks >= path.time.min()) & (ticks <= path.time.max())]
        for tick, place in zip(present, along(path, present, ["x", "y"]), strict=True):
            true[tick][target] = place
    for row in tracks.itertuples():
        tracked.get(round(row.time, 3), {})[row.target] = np.array([row.x, row.y])
    return gospa(list(tracked.values()), list(true.values()), cutoff, reach)


def _metres(one: Floats, other: Floats) -> Floats:
    """Between nearby rows of latitude and longitude."""
    shrink = np.c_[np.ones(len(one)), np.cos(np.radians(one[:, 0]))]
    return _METRES_A_DEGREE * np.linalg.norm((one - other) * shrink, axis=1)
