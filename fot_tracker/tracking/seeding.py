"""Starts the fits of young tracks, and restarts a fit that has lost its target."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.ambiguity import mirror_planes
from fot_tracker.fitting.cold_start import Seeds, find_seeds
from fot_tracker.fitting.least_squares import median
from fot_tracker.fitting.observations import KIND, WEIGHT
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.fit import Evidence, Fit
from fot_tracker.tracking.tracks import SEEKING, SETTLED, YOUNG

_SETTLING = 8
"""Stamps after which a track of positions needs no more seeds. Other tracks take twice as many."""
_RECENT = 16
_LOST, _REGAINED = 0.3, 0.1
"""Shares of outliers among the recent rows."""
_MOST_ROWS = 8192
"""In one search, which bounds its memory."""
_UNCHANGED = 1e-6
_KNOWN = 1e-6
"""A known start's variance, as a share of the seed's."""


def seed(evidence: Evidence, fit: Fit, tracks: Ints) -> None:
    """Fit these tracks' whole windows afresh, if their data can place them."""
    windows, known = evidence.windows, evidence.tracks
    count = windows.end[tracks] - windows.first[tracks]
    if len(tracks) > 1 and len(tracks) * count.max() * windows.knots.rows.shape[1] > _MOST_ROWS:
        for half in np.array_split(tracks, 2):
            seed(evidence, fit, half)
        return
    knots, real = windows.between(tracks, windows.first[tracks], windows.end[tracks])
    gap = usual_gap(windows.knots.stamp[knots], real)
    known.gap[tracks] = np.where(gap > 0, gap, 1.0)
    for _ in range(4):
        seeds, rows = _search(evidence, fit, knots, real)
        # Rounded readings of a target at rest fit exactly, which says nothing of their noise.
        flat = len(tracks), -1
        misfit = median(np.abs(seeds.residual).reshape(flat), rows[..., WEIGHT].reshape(flat) > 0)
        change = misfit + np.abs(seeds.state[:, 1]).max(1) * gap
        found = (count <= 2 * _RECENT) & (change > _UNCHANGED)
        lesson = rows[found], seeds.residual[found], seeds.leverage[found]
        if not found.any() or not evidence.noise.bootstrap(*lesson, float(np.median(gap[found]))):
            break
    seeds = _with_known_starts(evidence, tracks, seeds)
    found = seeds.found
    settling = np.where(rows[..., KIND].any((1, 2)), 2 * _SETTLING, _SETTLING)
    known.stage[tracks] = np.where(found, np.where(count >= settling, SETTLED, YOUNG), SEEKING)
    wait = np.maximum(count // 2, 1)
    wait = np.where(found & (count < settling), np.minimum(wait, settling - count), wait)
    known.due[tracks] = windows.end[tracks] + wait
    if found.any():
        _start(evidence, fit, tracks[found], knots[found], seeds.of(found))


def regain(evidence: Evidence, fit: Fit, tracks: Ints) -> None:
    """Restart each fit that has failed, or that refuses much data which a new one explains."""
    windows = evidence.windows
    knots, real = windows.newest(tracks, _RECENT)
    used = windows.knots.rows[knots, :, WEIGHT] > 0
    failed = ~np.isfinite(fit.at_knots(knots[:, -1])[0].sum((1, 2)))
    lost = failed | (_outliers(windows.knots.trust[knots], used) > _LOST)
    if not lost.any():
        return
    tracks, knots, real, failed = tracks[lost], knots[lost], real[lost], failed[lost]
    seeds, rows = _search(evidence, fit, knots, real)
    near = evidence.noise.precision(rows) * seeds.residual**2 < evidence.gate**2
    better = seeds.found & (failed | (_outliers(near, used[lost]) < _REGAINED))
    restarted = better | failed
    if restarted.any():
        windows.cut(tracks[restarted], (windows.end[tracks] - real.sum(1))[restarted])
    evidence.tracks.stage[tracks[failed & ~better]] = SEEKING
    if better.any():
        _start(evidence, fit, tracks[better], knots[better], seeds.of(better))


def watch_for_mirrors(evidence: Evidence, fit: Fit, tracks: Ints) -> None:
    """Note which tracks have ranges that would suit a mirror image as well."""
    knots, _ = evidence.windows.newest(tracks, 2 * _RECENT)
    evidence.tracks.mirror[tracks] = 0
    if not evidence.windows.knots.rows[knots[:, -1], :, KIND].any():
        return
    rows, precision = evidence.rows(knots)
    position = fit.at_knots(knots[:, -1])[0][:, 0]
    rows, precision = (
        rows.reshape(len(tracks), -1, rows.shape[-1]),
        precision.reshape(len(tracks), -1),
    )
    planes = mirror_planes(rows, precision, position, evidence.parameters.world.height)
    evidence.tracks.mirror[tracks, : planes.shape[1]] = np.nan_to_num(planes)


def usual_gap(stamps: Ints, real: Flags) -> Floats:
    """The mean length, in seconds, of the gap that a random moment of the window falls in.

    Unlike the plain mean, it is not shortened by sensors that report in bursts.
    """
    gaps = np.diff(stamps, axis=1) * real[:, :-1] / SECOND
    return (gaps**2).sum(1) / (gaps.sum(1) + 1e-300)


def _search(evidence: Evidence, fit: Fit, knots: Ints, real: Flags) -> tuple[Seeds, Floats]:
    stamps = evidence.windows.knots.stamp[knots]
    first = stamps[np.arange(len(knots)), real.argmax(1)]
    times = (stamps - first[:, None]) / SECOND * real
    rows, precision = evidence.rows(knots)
    height = evidence.parameters.world.height
    return find_seeds(times, rows, precision, height, fit.limits, evidence.gate), rows


def _start(evidence: Evidence, fit: Fit, tracks: Ints, knots: Ints, seeds: Seeds) -> None:
    evidence.windows.knots.trust[knots] = seeds.trust
    evidence.tracks.seeded[tracks] = evidence.tracks.newest[tracks]
    fit.start(tracks, seeds)
    watch_for_mirrors(evidence, fit, tracks)


def _outliers(trust: Floats, used: Flags) -> Floats:
    return (~(trust >= 0.5) & used).sum((1, 2)) / np.maximum(used.sum((1, 2)), 1)


def _with_known_starts(evidence: Evidence, tracks: Ints, seeds: Seeds) -> Seeds:
    """The paper's hot start: what is known of the first state replaces what was found."""
    axes = seeds.state.shape[2]
    seeds = replace(seeds, found=seeds.found.copy())
    for index, track in enumerate(tracks if evidence.knowledge.starts else ()):
        start = evidence.knowledge.starts.get(evidence.tracks.name[track])
        if start is None or evidence.windows.first[track] > 0:
            continue
        seeds.found[index], seeds.trust[index] = True, 1
        variances = np.diag(seeds.covariance[index]).reshape(2, axes).copy()
        for order, known in enumerate((start.position, start.velocity)):
            seeds.state[index, order, : len(known)] = known[:axes]
            variances[order, : len(known)] *= _KNOWN
        seeds.covariance[index] = np.diag(variances.ravel())
    return seeds
