"""Notices boxes that are in the pixels of a resized image."""

from __future__ import annotations

import numpy as np

from fot_tracker.arrays import Floats

_FEWEST = 50
_CORNER, _ROAMING = 0.45, 0.25
"""Of the image's sides. Centres that roam over a share of their own reach, and yet never pass the
first share on either axis, are of a smaller image."""
_OUTSIDE = 0.1
"""The share of centres beyond the image from which they are of a larger one."""


class ImageSize:
    def __init__(self) -> None:
        self._count, self._outside = 0, 0
        self._low, self._high = np.full(2, np.inf), np.zeros(2)

    def mismatch(self, centres: Floats, image: Floats) -> str:
        """Takes the boxes' centres (n, 2) of a message. Returns what is wrong, if anything."""
        centres = centres[np.isfinite(centres).all(axis=1)]
        if not (image.all() and len(centres)):
            return ""
        self._count += len(centres)
        self._outside += int((centres > image).any(axis=1).sum())
        self._low = low = np.minimum(self._low, centres.min(axis=0))
        self._high = high = np.maximum(self._high, centres.max(axis=0))
        roams = high[0] - low[0] > _ROAMING * high[0] or high.max() <= 1
        smaller = roams and (high < _CORNER * image).all()
        if self._count < _FEWEST or not (smaller or self._outside > _OUTSIDE * self._count):
            return ""
        return (
            f"the boxes' centres reach {high[0]:.4g} by {high[1]:.4g} pixels, but its CameraInfo's "
            f"image size is {image[0]:g} by {image[1]:g}: if the detector resizes the image, scale "
            "its boxes back, or use the CameraInfo of the resized image"
        )
