"""Joins detections that fix no position, such as a camera's bearings, to tracks.

Such a sensor often scans much faster than the radar, with an error that lasts from scan to
scan, so a fit would follow it and find it excellent. It is therefore judged against other
sensors' fixes, and all its detections between two fixes together count as one.
"""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.observations import ANCHOR, KIND, VALUE, WEIGHT, observe
from fot_tracker.measurements import BEARING, RANGE
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.association.habits import Habits
from fot_tracker.tracking.association.matching import assign, neighbours
from fot_tracker.tracking.association.scans import Scan, locate, scatter
from fot_tracker.tracking.fit import Evidence
from fot_tracker.tracking.ledger import channels_of

_TRIAL = 10
"""Comparisons before a sensor's detections are used."""
_MISTRUST = 4.0
"""A bias also outlasts the several fixes that a fit averages over."""
_MEMORY = 300
_LOOK_BACK = 64


def match_sightings(
    evidence: Evidence, scan: Scan, habits: Habits, tracks: Ints, state: Floats, covariance: Floats
) -> tuple[Ints, Ints]:
    """Indices of tracks, and of the detections that they get. Only a first row decides."""
    lead = evidence.bias.corrected(scan.rows[:, :1].copy())
    kind = lead[0, 0, KIND]
    alike = np.flatnonzero(lead[:, 0, KIND] == kind)
    value, arm = lead[alike, 0, VALUE], state[:, 0] - lead[0, 0, ANCHOR]
    if kind == BEARING:
        field = 2 * np.pi
        directions = arm[:, :2] / (np.hypot(*arm.T[:2])[:, None] + 1e-300)
        track, found = neighbours(directions, np.c_[np.cos(value), np.sin(value)])
    elif kind == RANGE:
        field = value.max() + 1e-9
        track, found = neighbours(np.linalg.norm(arm, axis=1)[:, None], value[:, None])
    else:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    found = alike[found]
    seen = observe(lead[found], state[track, 0], state[track, 1], 0.0)
    variance = habits.discrepancy or 4 / evidence.noise.precision(lead[found])[:, 0]
    spread = (seen.slope @ covariance[track, :3, :3] * seen.slope).sum((1, 2)) + variance
    squared = seen.residual[:, 0] ** 2 / spread
    odds = field / (habits.clutter + 0.1) / np.sqrt(2 * np.pi * spread)
    gain = np.where(squared < evidence.parameters.fit.gate**2, np.log(odds) - squared / 2, -1)
    taken = assign(track, found, gain)
    track, found = track[taken], found[taken]
    habits.strayed(np.zeros((len(scan) - len(found), 2)))
    if len(track):
        trusted = _compare(evidence, scan.stamp, habits, tracks[track], state[track], lead[found])
        track, found = track[trusted], found[trusted]
    return track, found


def _compare(
    evidence: Evidence, stamp: int, habits: Habits, tracks: Ints, state: Floats, lead: Floats
) -> Flags:
    """Set the sensor's least noise from the tracks' last fixes. Returns whom it may now join."""
    windows, height = evidence.windows, evidence.parameters.world.height
    knots, _ = windows.newest(tracks, _LOOK_BACK)
    rows = windows.knots.rows[knots]
    fixed = np.isfinite(locate(rows.reshape(-1, *rows.shape[2:]), height)[:, 0])
    fixed = fixed.reshape(knots.shape)
    checked = fixed.sum(1) > 0
    if not checked.any():
        return ~checked
    last = knots[np.arange(len(knots)), knots.shape[1] - 1 - fixed[:, ::-1].argmax(1)][checked]
    rows, precision = evidence.rows(last)
    points, state, lead = locate(rows, height), state[checked], lead[checked]
    age = (stamp - windows.knots.stamp[last]) / SECOND
    moved = np.c_[points[:, :2] + state[:, 1, :2] * age[:, None], state[:, 0, 2]]
    seen = observe(lead, moved, state[:, 1], 0.0)
    slope = seen.slope[..., :2]
    theirs = (slope @ scatter(rows, precision, points, height)[:, :2, :2] * slope).sum((1, 2))
    for excess in np.maximum(seen.residual[:, 0] ** 2 - theirs, theirs / 4).tolist():
        habits.comparisons += 1
        if habits.comparisons > _TRIAL:
            excess = min(excess, 25 * habits.discrepancy)
        habits.discrepancy += (excess - habits.discrepancy) / min(habits.comparisons, _MEMORY)
    stamps = windows.knots.stamp[knots]
    began = np.where(fixed, stamps, stamp).min(1)
    between = ((stamp - began) / SECOND)[checked].sum() / fixed.sum()
    repeats = max(between / (habits.period or np.inf), 1)
    least = _MISTRUST * habits.discrepancy * repeats * lead[:, 0, WEIGHT].mean()
    evidence.noise.at_least(channels_of(lead[:, 0]), least)
    return ~checked | (habits.comparisons >= _TRIAL)
