"""Scores a run against the truth or, with none, its forecasts against its later smoothed track."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints, Names
from fot_tracker.replay.gospa import Gospa, gospa
from fot_tracker.replay.history import History, Rows
from fot_tracker.replay.paths import Paths
from fot_tracker.stamps import SECOND

ELLIPSE_95 = -2 * math.log(0.05)
"""The squared radius, in standard deviations, of the ellipse that holds 95%."""


@dataclass(frozen=True)
class Errors:
    """Those estimates of one stream that could be compared."""

    stream: str
    horizon: float | None
    target: Names
    stamp: Ints
    distance: Floats
    """In the plane."""
    height: Floats
    """NaN where the truth has no z."""
    inside: Flags
    """Whether the 95% ellipse holds the reference."""

    @property
    def label(self) -> str:
        return self.stream if self.horizon is None else f"{self.stream} {self.horizon:g} s"

    def figures(self) -> dict[str, Any]:
        heights = self.height[np.isfinite(self.height)]
        return {
            "stream": self.stream,
            **({} if self.horizon is None else {"horizon": self.horizon}),
            "compared": len(self.distance),
            "rmse": rms(self.distance),
            "median": float(np.median(self.distance)),
            **({"rmse_z": rms(heights)} if heights.any() else {}),
            "inside_95": float(self.inside.mean()),
        }


@dataclass(frozen=True)
class Matching:
    """How tracks that the truth does not name were paired with it."""

    ticks: Ints
    cutoff: float
    gospa: Gospa

    def figures(self) -> dict[str, Any]:
        return {
            "rms": self.gospa.rms,
            "cutoff": self.cutoff,
            "missed": float(self.gospa.missed.mean()),
            "false": float(self.gospa.false.mean()),
            "identity_changes": self.gospa.identity_changes,
        }

    def owners(self, rows: Rows) -> list[str]:
        """Whom each estimate's track followed when the estimate was issued."""
        nearest = np.searchsorted((self.ticks[:-1] + self.ticks[1:]) // 2, rows["issued"])
        pairs = zip(nearest.tolist(), rows["target"].tolist(), strict=True)
        return [self.gospa.matches[tick].get(name, _NOBODY) for tick, name in pairs]


_NOBODY = "\0"


@dataclass(frozen=True)
class Scores:
    truth: Paths | None
    streams: list[Errors] = field(default_factory=list)
    matching: Matching | None = None

    @property
    def reference(self) -> str:
        return "the truth" if self.truth else "the later smoothed track, as there is no truth"

    def figures(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "against": "truth" if self.truth else "smoothed",
            "streams": [errors.figures() for errors in self.streams],
            **({"gospa": self.matching.figures()} if self.matching else {}),
        }

    def __str__(self) -> str:
        lines = [f"Errors against {self.reference}:"]
        for errors in self.streams:
            lines.append(
                "  {label:<16} RMSE {rmse:8.4g} m   median {median:8.4g} m   "
                "{inside_95:4.0%} inside the 95% ellipse".format(
                    label=errors.label, **errors.figures()
                )
            )
        if self.matching:
            lines.append(
                "  GOSPA {rms:.4g} m at a cutoff of {cutoff:g} m; changes of identity: "
                "{identity_changes}".format(**self.matching.figures())
            )
        return "\n".join(lines if len(lines) > 1 else [*lines, "  nothing could be compared"])


def score(history: History, truth: Paths | None, cutoff: float | None = None) -> Scores:
    """A track is compared with the true target of its name, else with the one GOSPA gives it."""
    streams = [
        ("forecast", horizon, trails.rows)
        for horizon, trails in zip(
            history.parameters.output.horizons, history.forecasts, strict=True
        )
    ]
    if truth is None:
        later = paths_of(history.smoothed.rows)
        found = [_errors(*s, later.at(s[2]["target"], s[2]["stamp"])) for s in streams]
        return Scores(None, [errors for errors in found if len(errors.stamp)])
    plain = [(n, None, getattr(history, n).rows) for n in ("filtered", "smoothed", "refined")]
    tracks = paths_of(history.filtered.rows)
    alone = len(tracks.stamps) == len(truth.stamps) == 1
    matching = None
    if tracks.stamps and not alone and not _named_alike(tracks, truth):
        matching = _match(history, tracks, truth, cutoff)
    found = []
    for stream, horizon, rows in [*plain, *streams]:
        owners = rows["target"].copy()
        if alone:
            owners[:] = next(iter(truth.stamps))
        elif matching:
            strange = np.array([name not in truth.stamps for name in owners], bool)
            owners[strange] = matching.owners(rows[strange])
        found.append(_errors(stream, horizon, rows, truth.at(owners, rows["stamp"])))
    return Scores(truth, [errors for errors in found if len(errors.stamp)], matching)


def paths_of(rows: Rows) -> Paths:
    return Paths(rows["target"], rows["stamp"], rows["position"])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _named_alike(tracks: Paths, truth: Paths) -> bool:
    unnamed = any(name.startswith("#") for name in tracks.stamps)
    return not unnamed and not tracks.stamps.keys().isdisjoint(truth.stamps)


def _errors(stream: str, horizon: float | None, rows: Rows, reference: Floats) -> Errors:
    miss = rows["position"] - reference
    known = np.isfinite(miss[:, 0])
    rows, (x, y, z) = rows[known], miss[known].T
    (xx, xy), (_, yy) = rows["covariance"].transpose(1, 2, 0)
    inside = yy * x**2 - 2 * xy * x * y + xx * y**2 <= ELLIPSE_95 * (xx * yy - xy**2)
    return Errors(stream, horizon, rows["target"], rows["stamp"], np.hypot(x, y), z, inside)


def _match(history: History, tracks: Paths, truth: Paths, cutoff: float | None) -> Matching | None:
    """At 50 to 500 round times while there are data and truth, so a late track counts as missed."""
    data = np.concatenate([history.detections.rows["stamp"], history.filtered.rows["stamp"]])
    true = np.concatenate(list(truth.stamps.values()))
    start, end = int(max(data.min(), true.min())), int(min(data.max(), true.max()))
    step = 10 ** int(math.log10(max((end - start) / 50, 1)))
    if rate := history.parameters.output.rate:
        step = round(math.ceil(step * rate / SECOND) * SECOND / rate)
    ticks = np.arange(-(-start // step), end // step + 1) * step
    if not len(ticks):
        return None
    if cutoff is None:
        places = np.concatenate(list(truth.positions.values()))[:, :2]
        cutoff = float(f"{math.hypot(*np.ptp(places, axis=0)) / 30:.1g}") or 1.0
    return Matching(ticks, cutoff, gospa(tracks.snapshots(ticks), truth.snapshots(ticks), cutoff))
