"""Puts the report together, section by section."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from fot_tracker.estimates import SensorStatus, TrackStatus
from fot_tracker.parameters import Parameters
from fot_tracker.replay.history import History
from fot_tracker.replay.paths import groups
from fot_tracker.replay.report import charts, drawing, misfits
from fot_tracker.replay.report.findings import findings
from fot_tracker.replay.report.maps import Maps
from fot_tracker.replay.report.markup import bullets, document, folded, picture, table, tag
from fot_tracker.replay.report.misfits import Misfit, amount
from fot_tracker.replay.scores import Scores, rms
from fot_tracker.replay.summary import in_words
from fot_tracker.stamps import SECOND

_MOST_PANELS, _MOST_ROWS = 24, 2000
_YEAR_2000 = 946_684_800


def write_report(
    path: Path,
    title: str,
    history: History,
    scores: Scores,
    sensors: Mapping[str, SensorStatus],
    damaged: Sequence[str] = (),
) -> None:
    """`damaged` names the files of the recording that could not be read whole."""
    sensors = dict(sorted(sensors.items()))
    residuals = misfits.from_tracks(history)
    true = misfits.from_truth(history, scores.truth) if scores.truth else []
    checked = {misfit.sensor for misfit in true}
    evidence = true + [misfit for misfit in residuals if misfit.sensor not in checked]
    found = list(dict.fromkeys(findings(history, scores, sensors, evidence, damaged)))
    maps = Maps(history, scores.truth)
    with drawing.style():
        parts = [
            tag("h1", title),
            tag("p", _outline(history, len(maps.tracks), sensors)),
            tag("h2", "Findings"),
            bullets(found) if found else tag("p", "Nothing stands out."),
            *_tracks(history, maps, scores),
            *_errors(history, scores),
            *_conflicts(history),
            *_sensors(history, sensors, residuals),
            *_calibration(history, sensors),
            *_settings(history.parameters),
        ]
    path.write_bytes(document(title, parts).encode(errors="replace"))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _figure(value: float, unit: str = " m") -> str:
    return f"{value:,.0f}{unit}" if abs(value) >= 100 else f"{value:.3g}{unit}"


def _since(history: History, stamp: int) -> str:
    return _figure((stamp - history.start) / SECOND, " s")


def _outline(history: History, tracks: int, sensors: Mapping[str, SensorStatus]) -> str:
    used = _count(sum(status.used for status in sensors.values()), "measurement")
    text = f"{_count(tracks, 'track')} from {used} of {_count(len(sensors), 'sensor')}"
    if not tracks:
        return f"{text}."
    start = history.start / SECOND
    zero = f"stamp {start:.3f}"
    if start > _YEAR_2000:
        zero = f"{datetime.fromtimestamp(start, timezone.utc):%Y-%m-%d %H:%M:%S} UTC"
    text += f", over {_since(history, history.filtered.rows['stamp'].max())}. Time 0 is {zero}."
    if (kept := len(history.filtered.rows)) < history.filtered.seen:
        text += f" Pictures and scores use {kept:,} of {history.filtered.seen:,} estimates."
    return text


def _tracks(history: History, maps: Maps, scores: Scores) -> Iterator[str]:
    if not maps.tracks:
        return
    yield tag("h2", "Tracks")
    yield picture(maps.overview(), "The tracks from above")
    yield picture(maps.close_ups(history.start), "Close-ups of the longest tracks")
    yield tag(
        "p",
        "Each close-up shows the estimate at one moment (dot), the filtered (thin) and smoothed "
        "(thick) track, and the forecast made then. Axes are in metres.",
    )
    first = scores.streams[:1]
    errors = {n: _figure(rms(e.distance[own])) for e in first for n, own in groups(e.target)}
    rows = [
        (
            name,
            *_traits(history.tracks.get(name)),
            _since(history, own["stamp"].min()),
            _since(history, own["stamp"].max()),
            _figure(np.median(np.sqrt(np.trace(own["covariance"], axis1=1, axis2=2)))),
            errors.get(name, ""),
        )
        for name, own in list(maps.tracks.items())[:_MOST_ROWS]
    ]
    error = f"RMSE, {first[0].label}" if first else ""
    header = "Track", "Class", "Size", "Moved", "From", "To", "Usual uncertainty", error
    listed = table(header, rows, _MOST_ROWS)
    yield (
        listed
        if len(rows) <= 8
        else folded(f"{len(rows):,} tracks, movers and the longest first", listed)
    )


def _traits(track: TrackStatus | None) -> tuple[str, str, str]:
    if not track:
        return "", "", ""
    size = f"{_figure(track.length, '')} by {_figure(track.width)}"
    return track.label, size if np.isfinite(track.length) else "", "yes" if track.moved else "no"


def _errors(history: History, scores: Scores) -> Iterator[str]:
    yield tag("h2", "Errors")
    yield tag("p", f"Measured in the plane, against {scores.reference}.")
    if scores.streams:
        rows = []
        for errors in scores.streams:
            got = errors.figures()
            sizes = [
                _figure(got[key]) if key in got else "" for key in ("rmse", "median", "rmse_z")
            ]
            rows.append((errors.label, *sizes, f"{got['inside_95']:.1%}", f"{got['compared']:,}"))
        header = ("Stream", "RMSE", "Median", "RMSE of z", "Inside the 95% ellipse", "Compared")
        yield table(header, rows)
        yield picture(charts.error_chart(scores.streams, history.start), "Errors over time")
    else:
        yield tag("p", "Nothing could be compared.")
    if scores.matching:
        got = scores.matching.figures()
        sizes = [_figure(got["rms"]), _figure(got["cutoff"])]
        counts = [f"{got['missed']:.2f}", f"{got['false']:.2f}", got["identity_changes"]]
        titles = ("GOSPA", "Cutoff", "Missed, mean", "False, mean", "Changes of identity")
        yield table(titles, [[*sizes, *counts]])
        yield picture(charts.gospa_chart(scores.matching, history.start), "GOSPA over time")


def _conflicts(history: History) -> Iterator[str]:
    if not (limit := history.parameters.conflicts.distance):
        return
    yield tag("h2", "Close approaches")
    pairs = history.approaches()
    yield tag("p", f"{_count(len(pairs), 'pair')} forecast to pass within {limit:g} m.")
    rows = [
        (
            *last.targets,
            _figure(last.distance),
            f"{last.probability:.0%}",
            _since(history, last.stamp),
            _since(history, first),
            _since(history, last.issued) + ", then it lapsed" * lapsed,
        )
        for first, last, lapsed in pairs[:_MOST_ROWS]
    ]
    if rows:
        when = ("At", "First forecast", "Last forecast")
        yield table(("Target", "Other", "Closest", "Probability", *when), rows)


def _sensors(
    history: History, sensors: Mapping[str, SensorStatus], residuals: Sequence[Misfit]
) -> Iterator[str]:
    yield tag("h2", "Sensors")
    rows = [
        (
            name,
            f"{status.used:,}",
            in_words(status.dropped) or "none",
            ", ".join(f"{key} {amount(value, key)}" for key, value in status.noise.items()),
            _corrections(status),
            "" if status.clutter is None else f"{status.clutter:.3g}",
        )
        for name, status in list(sensors.items())[:_MOST_ROWS]
    ]
    yield table(("Sensor", "Used", "Dropped", "Noise", "Corrections", "Clutter a scan"), rows)
    if shown := residuals[:_MOST_PANELS]:
        yield picture(charts.residual_chart(shown, history.start), "Residuals over time")
        rest = f" {len(residuals) - len(shown)} more are not drawn." * (len(residuals) > len(shown))
        yield tag(
            "p",
            "Measured minus fitted against time in seconds, with the running mean. Outliers are "
            f"red, and drawn at the edge if they lie beyond it.{rest}",
        )


def _corrections(status: SensorStatus) -> str:
    said = []
    for kind, value in status.bias.items():
        deviation = status.bias_deviation.get(kind)
        doubt = f" ± {amount(deviation, kind)}" if deviation else ""
        said += [f"{kind.replace('_', ' ')} {amount(value, kind)}{doubt}"] if value else []
    return ", ".join(said)


def _calibration(history: History, sensors: Mapping[str, SensorStatus]) -> Iterator[str]:
    kinds = dict.fromkeys(k for s in sensors.values() for k, d in s.bias_deviation.items() if d)
    if kinds and history.corrections:
        yield tag("h2", "Calibration")
        chart = charts.calibration_chart(history.corrections, list(kinds), history.start)
        yield picture(chart, "Corrections over time")
        yield tag("p", "Each correction with two deviations. calibration.yaml holds the last.")


def _settings(parameters: Parameters) -> Iterator[str]:
    given: list[tuple[str, ...]] = []
    default: list[tuple[str, ...]] = []
    for key, value, spec in parameters.entries():
        row = (key, json.dumps(value, ensure_ascii=False), spec.description)
        (default if value == spec.default else given).append(row)
    header = ("Parameter", "Value", "Meaning")
    yield tag("h2", "Settings")
    yield table(header, given) if given else tag("p", "Every parameter had its default.")
    yield folded("The defaults", table(header, default, len(default)))
