"""The picture for RViz: each track's trail, present and forecast, with conflicts and detections."""

from __future__ import annotations

import logging
import math
from collections import deque
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.display.canvas import (
    SEGMENTS,
    STRIP,
    TRIANGLES,
    Canvas,
    Colour,
    circle,
    colour_of,
)
from fot_tracker.display.detections import Detections
from fot_tracker.display.footprints import outline
from fot_tracker.display.messages import Messages
from fot_tracker.estimates import Conflict, States, TrackStatus
from fot_tracker.sensors.placement import yaw_rotation
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

_CROWD, _MOST_TRACKS, _MOST_CONFLICTS = 30, 500, 20
_TRAIL_POINTS, _FORECAST_STEPS, _ELLIPSES = 80, 12, 4
_SIGMAS = 2.4477
"""An ellipse of this many standard deviations holds 95%."""
_FAR = 1e5
_RED = (1.0, 0.3, 0.28)
_DART = np.array([[1.7, 0, 0], [-1, 0.95, 0], [-0.45, 0, 0], [-1, -0.95, 0]])[[0, 1, 2, 0, 2, 3]]
_log = logging.getLogger(__name__)


class Picture:
    def __init__(self, messages: Messages, tracker: Tracker) -> None:
        self.detections = Detections()
        self._messages, self._tracker = messages, tracker
        self._trails: dict[str, deque[Floats]] = {}
        self._extent = 0.0
        self._warned = False

    def clear(self) -> None:
        self.detections, self._trails, self._extent = Detections(), {}, 0.0

    def markers(self, now: int) -> Any:
        """All that is to be seen at the stamp `now`, as a MarkerArray."""
        tracks, parameters = self._tracker.tracks()[:_MOST_TRACKS], self._tracker.parameters
        crowded = len(tracks) > _CROWD
        steps = 3 if crowded else _FORECAST_STEPS
        ahead = np.linspace(0, max(parameters.output.horizons, default=0), steps + 1)
        offsets = np.rint(np.append(-parameters.output.lag, ahead) * SECOND).astype(np.int64)
        stamps = [np.maximum(now + offsets, track.oldest) for track in tracks]
        names = [track.name for track in tracks for _ in offsets]
        states = self._tracker.sample(names, np.array(stamps, np.int64).ravel())
        self._measure(np.concatenate([states.position, self.detections.sensor_positions()]))
        canvas = Canvas(self._messages, now, self._extent / 100)
        self._trails = {track.name: self._trail(track, now + offsets[0]) for track in tracks}
        for index, track in enumerate(tracks):
            own = states[index * len(offsets) : (index + 1) * len(offsets)]
            self._draw_trail(canvas, track, own, crowded)
            self._draw_present(canvas, track, own[1:2], crowded)
            _draw_forecast(canvas, track, own[1:], crowded)
        for conflict in self._tracker.conflicts()[:_MOST_CONFLICTS]:
            self._draw_conflict(canvas, conflict, now)
        self.detections.draw(canvas, now, parameters.world.height, 1.2 * self._extent)
        return canvas.finish()

    def _measure(self, positions: Floats) -> None:
        """Follow the scene's size slowly, so that the symbols do not flutter."""
        seen = np.concatenate([positions, *([trail[0]] for trail in self._trails.values())])
        extent = max(float(np.ptp(seen, axis=0).max()) if len(seen) else 0.0, 2.0)
        close = extent / 3 < self._extent < extent * 3
        self._extent += (extent - self._extent) * (0.05 if close else 1.0)
        if not self._warned and len(seen) and np.abs(seen).max(axis=1).min() > _FAR:
            self._warned = True
            _log.warning("RViz draws coordinates this large badly; use a nearer world.frame")

    def _trail(self, track: TrackStatus, until: int) -> deque[Floats]:
        if track.name in self._trails:
            return self._trails[track.name]
        stamps = track.oldest + np.linspace(0, max(until - track.oldest, 0), 8).astype(np.int64)
        return deque(self._tracker.sample([track.name] * 8, stamps).position, _TRAIL_POINTS)

    def _draw_trail(self, canvas: Canvas, track: TrackStatus, own: States, crowded: bool) -> None:
        trail, (smoothed, present) = self._trails[track.name], own.position[:2]
        if np.linalg.norm(smoothed - trail[-1]) > 0.6 * canvas.unit:
            trail.append(smoothed.copy())
        points = np.array([*list(trail)[:: 10 if crowded else 1], smoothed, present])
        fading = 0.6 if crowded else np.linspace(0.1, 0.95, len(points))
        canvas.shape("trails", STRIP, points, 0.3, _colour(track), fading)

    def _draw_present(self, canvas: Canvas, track: TrackStatus, now: States, crowded: bool) -> None:
        colour, unit = _colour(track), canvas.unit * (0.5 if crowded else 1)
        position = now.position[0] + (0, 0, 0.3 * unit)
        heading = self._messages.headings.of(now)[0]
        turn, alpha = yaw_rotation(heading), 0.4 if track.coasting else 1.0
        dart = position + unit * _DART @ turn.T
        canvas.shape("targets", TRIANGLES, dart, 1, colour, alpha)
        clearance = 0.0
        if math.isfinite(track.length + track.width):
            box = outline(track, heading)
            canvas.shape("boxes", STRIP, position + box, 0.16, colour, alpha)
            clearance = (box @ turn[:, 1]).max()
        speed = "" if crowded else f"\n{np.linalg.norm(now.velocity):.1f} m/s"
        # Abeam, where neither the trail nor the forecast is, and on the upper side.
        abeam = turn[:, 1] * math.copysign(1, turn[1, 1])
        beside = position + clearance * abeam + unit * (abeam * (7.0, 4.2, 0) + (0, 0, 1))
        title = f"{track.name[:40]} {track.label[:20]}".rstrip()
        size = 1.0 if crowded else 1.9 if track.moved else 1.3
        canvas.text("labels", title + speed, beside, size, colour)

    def _draw_conflict(self, canvas: Canvas, conflict: Conflict, now: int) -> None:
        present = self._tracker.sample(conflict.targets, np.full(2, now)).position
        for start, end in zip(present, conflict.positions, strict=True):
            dashes = np.linspace(start, end, 24)
            canvas.shape("conflicts", SEGMENTS, dashes, 0.14, _RED, 0.8)
        centre, radius = conflict.positions.mean(axis=0), conflict.distance / 2 + 1.5 * canvas.unit
        canvas.shape("conflicts", SEGMENTS, conflict.positions, 0.3, _RED)
        canvas.shape("conflicts", STRIP, centre + radius * circle(48), 0.25, _RED)
        text = f"{conflict.distance:.0f} m in {max(conflict.stamp - now, 0) / SECOND:.0f} s"
        text += f"\n{conflict.probability:.0%}"
        canvas.text("conflicts", text, centre + (0, radius + 2.6 * canvas.unit, 0), 1.8, _RED)


def _colour(track: TrackStatus) -> Colour:
    """What has never moved is greyer and dimmer, so that the movers stand out."""
    return colour_of(track.name) if track.moved else colour_of(track.name, 0.22, 0.65)


def _draw_forecast(canvas: Canvas, track: TrackStatus, path: States, crowded: bool) -> None:
    colour = _colour(track)
    canvas.shape("forecasts", STRIP, path.position, 0.14, colour, 0.9)
    every = len(path) - 1 if crowded else _FORECAST_STEPS // _ELLIPSES
    chosen = path[every::every]
    variances, axes = np.linalg.eigh(chosen.covariance[:, :2, :2])
    radii = _SIGMAS * np.sqrt(variances.clip(0))
    for centre, half, turn in zip(chosen.position, radii, axes, strict=True):
        canvas.disc("ellipses", centre, half, math.atan2(turn[1, 0], turn[0, 0]), colour, 0.1)
        if not crowded:
            rim = centre + np.pad((circle(32)[:, :2] * half) @ turn.T, ((0, 0), (0, 1)))
            canvas.shape("ellipses", STRIP, rim, 0.09, colour, 0.55)
