"""Keeps the learned routes between runs, as JSON."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.errors import InputError
from fot_tracker.parameters import Parameters
from fot_tracker.sensors.fields import frame_of
from fot_tracker.sensors.geodesy import LocalFrame
from fot_tracker.tracking.tracker import Tracker

_FORMAT, _VERSION = "fot_tracker routes", 1
_COLUMNS = ["time", "x", "y", "vx", "vy"]
_LARGEST_FILE = 1 << 29


def save_routes(path: Path, tracker: Tracker, frame: LocalFrame) -> None:
    head = {"format": _FORMAT, "version": _VERSION, "columns": _COLUMNS}
    head |= {"frame": frame_of(tracker.parameters.world.frame), "origin": frame.origin}
    paths = ",\n".join(json.dumps(one.round(6).tolist()) for one in tracker.routes())
    path.write_text(f'{json.dumps(head)[:-1]}, "paths": [\n{paths}\n]}}\n')


class KnownRoutes:
    """Those of `routes.file`. It is checked at once, and handed over when the world is known."""

    def __init__(self, parameters: Parameters) -> None:
        self._name = parameters.routes.file
        self._paths: list[Floats] = []
        self._origin: tuple[float, ...] = ()
        if self._name:
            try:
                self._read(Path(self._name).expanduser(), frame_of(parameters.world.frame))
            except OSError as error:
                raise self._refusal(f"cannot be read: {error.strerror}") from None
            except InputError:
                raise
            except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
                raise self._refusal(f"is damaged: {error}") from None

    def hand_over(self, tracker: Tracker, frame: LocalFrame) -> None:
        """Call it with the first measurements, since a fix among them may set the origin."""
        paths, self._paths = self._paths, []
        if not paths:
            return
        if bool(self._origin) != bool(frame.origin):
            ours, theirs = ("a", "no") if frame.origin else ("no", "a")
            raise self._refusal(f"has {theirs} geodetic origin, and this run has {ours} origin")
        if self._origin != frame.origin:
            paths = [_moved(path, LocalFrame(self._origin), frame) for path in paths]
        tracker.learn_routes(paths)

    def _read(self, path: Path, frame: str) -> None:
        if path.stat().st_size > _LARGEST_FILE:
            raise self._refusal(f"is larger than {_LARGEST_FILE >> 20} MB")
        stored: Any = json.loads(path.read_bytes())
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise self._refusal("is not a file of routes")
        if stored["version"] != _VERSION:
            raise self._refusal(f"has the version {stored['version']!r}, not {_VERSION}")
        if stored["frame"] != frame:
            raise self._refusal(f"is for the frame {stored['frame']!r}, not {frame!r}")
        self._origin = LocalFrame(
            Parameters.of({"world.origin": stored["origin"]}).world.origin
        ).origin
        for number, points in enumerate(stored["paths"], 1):
            one = np.array(points, float)
            sound = one.shape[1:] == (len(_COLUMNS),) and (np.abs(one) < 1e12).all()
            if not (sound and (np.diff(one[:, 0]) >= 0).all()):
                raise self._refusal(f"is damaged: path {number} is no list of points in order")
            self._paths.append(one)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"routes.file {self._name} {cause}")


def _moved(path: Floats, old: LocalFrame, new: LocalFrame) -> Floats:
    """A velocity moves with the two ends of the way of one second."""
    ends = np.concatenate([path[:, 1:3], path[:, 1:3] + path[:, 3:]])
    here, later = np.split(new.to_world(*old.to_geodetic(np.pad(ends, ((0, 0), (0, 1))))), 2)
    moved = np.column_stack([path[:, 0], here[:, :2], (later - here)[:, :2]])
    return moved[np.isfinite(moved).all(axis=1)]
