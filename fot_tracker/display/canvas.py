"""A few shapes, as RViz markers."""

from __future__ import annotations

import colorsys
from typing import Any

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.display.messages import Messages, set_pose, set_vector
from fot_tracker.display.names import checksum

MARKERS = "visualization_msgs/msg/MarkerArray"
STRIP, SEGMENTS, DOTS, TRIANGLES = 4, 5, 7, 11
Colour = tuple[float, float, float]
_CYLINDER, _TEXT = 3, 9
_DELETE_ALL = 3
_GOLDEN = 0.618033988749895


def colour_of(name: str, saturation: float = 0.62, value: float = 1.0) -> Colour:
    """Always the same for a name. Numbered tracks differ most, and red is left for conflicts."""
    number = name.removeprefix("#")
    step = int(number) if number.isdecimal() and len(number) < 10 else checksum(name)
    return colorsys.hsv_to_rgb(0.07 + 0.8 * (step * _GOLDEN % 1), saturation, value)


def circle(sides: int) -> Floats:
    """(sides + 1, 3): a closed unit circle in the plane."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])


class Canvas:
    """One picture, which replaces the one before. Sizes are in multiples of `unit`."""

    def __init__(self, messages: Messages, now: int, unit: float) -> None:
        self.unit = unit
        self._messages, self._new, self._now = messages, messages.new, now
        self._markers: list[Any] = []
        self._add("", (0.0, 0.0, 0.0), 1.0, action=_DELETE_ALL)

    def shape(
        self, layer: str, kind: int, points: Floats, size: float, colour: Colour, alpha: Any = 1.0
    ) -> None:
        """`alpha` is one number, or one for each point."""
        if not len(points) or not np.isfinite(points).all():
            return
        # RViz holds points in single precision, so they are kept small.
        origin = points[0]
        marker = self._add(layer, colour, float(np.max(alpha)), type=kind)
        set_pose(marker.pose.position, marker.pose.orientation, origin.tolist(), 0.0)
        width = 1.0 if kind == TRIANGLES else size * self.unit
        set_vector(marker.scale, (width, *[0.0 if kind in (STRIP, SEGMENTS) else width] * 2))
        marker.points = [
            self._new("geometry_msgs/msg/Point", x=x, y=y, z=z)
            for x, y, z in (points - origin).tolist()
        ]
        if np.ndim(alpha):
            marker.colors = [self._rgba(colour, share) for share in alpha.tolist()]

    def disc(
        self, layer: str, centre: Floats, radii: Floats, yaw: float, colour: Colour, alpha: float
    ) -> None:
        """A filled ellipse."""
        if np.isfinite(centre).all() and np.isfinite(radii).all() and radii.all():
            marker = self._add(layer, colour, alpha, type=_CYLINDER)
            set_pose(marker.pose.position, marker.pose.orientation, centre.tolist(), yaw)
            set_vector(marker.scale, (*(2 * radii).tolist(), 0.01 * self.unit))

    def text(self, layer: str, text: str, position: Floats, size: float, colour: Colour) -> None:
        if np.isfinite(position).all():
            marker = self._add(layer, colour, 1.0, type=_TEXT, text=text)
            set_pose(marker.pose.position, marker.pose.orientation, position.tolist(), 0.0)
            marker.scale.z = size * self.unit

    def finish(self) -> Any:
        return self._new(MARKERS, markers=self._markers)

    def _add(self, layer: str, colour: Colour, alpha: float, **fields: Any) -> Any:
        fields |= {"ns": layer, "id": len(self._markers), "color": self._rgba(colour, alpha)}
        marker = self._new("visualization_msgs/msg/Marker", **fields)
        self._markers.append(self._messages.stamp(marker, self._now))
        return marker

    def _rgba(self, colour: Colour, alpha: float) -> Any:
        red, green, blue = colour
        return self._new("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=alpha)
