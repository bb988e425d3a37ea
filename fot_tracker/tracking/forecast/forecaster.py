# cython: language_level=3
"""Steers one track's forecast by experience, and lets the track add to that."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.smoother.prediction import Outlook
from fot_tracker.fitting.smoother.spline import Spline
from fot_tracker.fitting.smoother.steering import Detour, Steering, octave_of
from fot_tracker.tracking.forecast.experience import Experience
from fot_tracker.tracking.forecast.lead import Lead
from fot_tracker.tracking.forecast.motion import RecentMotion

_ROUTED = 2.0
"""The steps ahead from which routes are asked. Nearer in, a track's own motion says more."""


class Forecaster(Steering):
    """Serves one segment of a track, so that no path runs through a jump."""

    def __init__(self, segment: int, sensor: int, axes: int, experience: Experience) -> None:
        super().__init__()
        self.highest = self.lowest = experience.highest
        self._segment: int = segment
        self._changes: int = experience.changes
        self._sensor: int = sensor
        self._experience: Experience = experience
        self._motion: RecentMotion = RecentMotion(axes)
        self._leads: list[Lead] = []
        """From the longest down."""

    def serves(self, segment: int) -> bool:
        return segment == self._segment and self._changes == self._experience.changes

    def follow(self, fit: Spline, samples: int, scratch: Gaussian) -> None:
        """The fit has changed, or a fresh one to the same knots has replaced it."""
        experience, motion, step = self._experience, self._motion, fit.scale.gap
        motion.follow(fit.knots[len(fit.knots) - 1], step, fit.stride, samples)
        # A quarter is added, lest a step of just a second flicker between two octaves.
        fit.steering, self.lowest = self, min(octave_of(1.25 * step), self.highest)
        while len(self._leads) <= self.highest - self.lowest:
            octave = self.highest - len(self._leads)
            self._leads.append(Lead(octave, experience.regressions(self._sensor, octave), motion))
        for index in range(len(self._leads)):
            lead, octave = self._leads[index], self.highest - index
            lead.routed = lead.seconds >= _ROUTED * step
            saved = octave == experience.kept and samples > 1
            if lead.routes is None and motion.axes > 1 and (lead.routed or saved):
                lead.routes = experience.routes(octave)
            lead.follow(fit, scratch)
            if octave >= self.lowest and samples > 1:
                lead.try_out(fit, scratch)

    def detour(self, octave: int, outlook: Outlook) -> Detour:
        lead = self._leads[self.highest - octave]
        lead.steer(outlook, False)
        return lead.detour
