"""Scores a run against the truth or, with none, its forecasts against its later smoothed track."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints, Names
from fot_tracker.replay.gospa import Gospa, gospa
from fot_tracker.replay.history import History, Rows
from fot_tracker.replay.paths import Paths, groups
from fot_tracker.stamps import LATEST, SECOND

ELLIPSE_95 = -2 * math.log(0.05)
"""The squared radius, in standard deviations, of the ellipse that holds 95%."""
_COVERED = 0.7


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
    covered: dict[str, float] = field(default_factory=dict)
    """By true target: the share of its time in the data from its first estimate to its last."""

    @property
    def reference(self) -> str:
        return "the truth" if self.truth else "the later smoothed track, as there is no truth"

    def gaps(self) -> list[str]:
        """Sentences on the true targets that the errors say little about, the worst first."""
        worst = sorted((share, name) for name, share in self.covered.items() if share < _COVERED)
        lines = [f"{name} was tracked for only {share:.0%} of its time." for share, name in worst]
        return [*lines[:3], f"So were {len(lines) - 3} more."] if len(lines) > 4 else lines

    def figures(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "against": "truth" if self.truth else "smoothed",
            "streams": [errors.figures() for errors in self.streams],
            **({"covered": self.covered} if self.truth else {}),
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
        lines += [f"  {line}" for line in self.gaps()]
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
    found, covered = [], {}
    for stream, horizon, rows in [*plain, *streams]:
        owners = rows["target"].copy()
        if alone:
            owners[:] = next(iter(truth.stamps))
        elif matching:
            strange = np.array([name not in truth.stamps for name in owners], bool)
            owners[strange] = matching.owners(rows[strange])
        found.append(_errors(stream, horizon, rows, truth.at(owners, rows["stamp"])))
        if stream == "filtered":
            covered = _covered(history, truth, owners)
    return Scores(truth, [errors for errors in found if len(errors.stamp)], matching, covered)


def paths_of(rows: Rows) -> Paths:
    return Paths(rows["target"], rows["stamp"], rows["position"])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _data_span(history: History) -> tuple[int, int]:
    data = np.concatenate([history.detections.rows["stamp"], history.filtered.rows["stamp"]])
    return int(data.min(initial=LATEST)), int(data.max(initial=-LATEST))


def _covered(history: History, truth: Paths, owners: Names) -> dict[str, float]:
    (first, last), estimates, covered = _data_span(history), dict(groups(owners)), {}
    for name, stamps in truth.stamps.items():
        start, end = max(first, int(stamps[0])), min(last, int(stamps[-1]))
        if end > start:
            own = history.filtered.rows["stamp"][estimates.get(name, [])].clip(start, end)
            covered[name] = float(np.ptp(own)) / (end - start) if len(own) else 0.0
    return covered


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
    (first, last), true = _data_span(history), np.concatenate(list(truth.stamps.values()))
    start, end = max(first, int(true.min())), min(last, int(true.max()))
    step = 10 ** int(math.log10(max((end - start) / 50, 1)))
    if rate := history.parameters.output.rate:
        step = round(math.ceil(step * rate / SECOND) * SECOND / rate)
    ticks = np.arange(-(-start // step), end // step + 1) * step
    if not len(ticks):
        return None
    if cutoff is None:
        places = np.concatenate(list(truth.positions.values()))[:, :2]
        doubt = np.median(history.filtered.rows["covariance"].trace(axis1=1, axis2=2)) ** 0.5
        cutoff = float(f"{max(math.hypot(*np.ptp(places, axis=0)) / 30, 5 * doubt):.1g}") or 1.0
    return Matching(ticks, cutoff, gospa(tracks.snapshots(ticks), truth.snapshots(ticks), cutoff))
