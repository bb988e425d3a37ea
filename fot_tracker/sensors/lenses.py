"""From a camera's pixels to directions, by the lens models of sensor_msgs/CameraInfo."""

from __future__ import annotations

from typing import Any

import numpy as np

from fot_tracker.arrays import Floats

OPTICAL_TO_BODY = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
"""REP 103: from right, down and ahead to ahead, left and up."""
_MODELS = ("", "plumb_bob", "rational_polynomial", "equidistant")
_STEPS = 12
_NUDGE = 1e-6


class Lens:
    """Raises ValueError for a CameraInfo that describes no lens."""

    def __init__(self, info: Any, rectified: bool) -> None:
        def numbers(name: str) -> Floats:  # ROS 1 writes them in capitals.
            return np.array(getattr(info, name if hasattr(info, name) else name.upper()), float)

        camera = numbers("p").reshape(3, 4)[:, :3] if rectified else numbers("k").reshape(3, 3)
        if not (np.isfinite(camera).all() and camera[0, 0] > 0 and camera[1, 1] > 0):
            raise ValueError("the camera is not calibrated")
        self._model = "" if rectified else info.distortion_model
        if self._model not in _MODELS:
            raise ValueError(f"the distortion model {self._model!r} is unknown")
        self._focus, self._centre = camera.diagonal()[:2], camera[:2, 2]
        self._distortion = np.r_[() if rectified else numbers("d"), np.zeros(8)][:8]
        turn = numbers("r").reshape(3, 3)
        self._turn = turn if rectified and turn.any() else np.eye(3)
        self._binning = np.array([info.binning_x or 1, info.binning_y or 1])
        self._corner = np.array([info.roi.x_offset, info.roi.y_offset])
        # The right camera of a stereo pair reports in the frame of the left one.
        shift = -numbers("p")[[3, 7]] / self._focus if rectified else np.zeros(2)
        self.place: Floats = np.r_[shift, 0.0] @ self._turn @ OPTICAL_TO_BODY.T
        """Where its rays begin in its frame: ahead, left and up."""
        whole = np.array([info.roi.width or info.width, info.roi.height or info.height])
        self.image: Floats = whole / self._binning
        """Its width and height in pixels; 0 if unknown."""
        self.frame: str = info.header.frame_id

    def directions(self, pixels: Floats) -> Floats:
        """(n, 3), ahead, left and up. NaN for a pixel that the model cannot have given."""
        seen = ((pixels * self._binning + self._corner - self._centre) / self._focus) @ (1, 1j)
        ideal = self._undistorted(seen)
        ahead = np.ones(len(ideal))
        if self._model == "equidistant":  # The radius is then the angle from the axis.
            ideal, ahead = ideal * np.sinc(np.abs(ideal) / np.pi), np.cos(np.abs(ideal))
        return np.column_stack([ideal.real, ideal.imag, ahead]) @ self._turn @ OPTICAL_TO_BODY.T

    def _undistorted(self, seen: Floats) -> Floats:
        """By Newton's method, on points of the image plane as complex numbers."""
        ideal = seen
        for _ in range(_STEPS):
            here = self._distorted(ideal)
            if (np.abs(miss := seen - here) < 1e-9).all():
                break
            right, down = ((self._distorted(ideal + _NUDGE * way) - here) for way in (1, 1j))
            step = (miss.conj() * down).imag + 1j * (right.conj() * miss).imag
            ideal = ideal + _NUDGE * step / (right.conj() * down).imag
        return np.where(np.abs(seen - self._distorted(ideal)) < 1e-4, ideal, np.nan)

    def _distorted(self, ideal: Floats) -> Floats:
        squared = np.abs(ideal) ** 2
        if self._model == "equidistant":
            return ideal * np.polyval([*self._distortion[3::-1], 1], squared)
        k1, k2, p1, p2, k3, k4, k5, k6 = self._distortion
        radial = np.polyval([k3, k2, k1, 1], squared) / np.polyval([k6, k5, k4, 1], squared)
        tilt = p2 + 1j * p1
        return ideal * radial + 2 * squared * tilt + ideal**2 * tilt.conjugate()
