# cython: language_level=3
"""The default fit: a spline with a knot at each stamp, whose roughness follows the target.

Its normal equations are banded, so `Imm` eliminates them knot by knot, and the links between
the knots substitute back. A bank is kept every few knots, from which any change is fitted again.
"""

from __future__ import annotations

from math import exp, inf, log, pow

from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.maths.constants import TINY, USUAL_BEND
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.linear_algebra import add_outer, add_scaled
from fot_tracker.fitting.maths.statistics import median
from fot_tracker.fitting.maths.storage import Doubles
from fot_tracker.fitting.model.knot import Knot, count_newest, count_until, has_one_observer
from fot_tracker.fitting.model.sampling import Sampling
from fot_tracker.fitting.smoother.imm import Bank, Imm
from fot_tracker.fitting.smoother.motion import Scale
from fot_tracker.fitting.smoother.prediction import Outlook
from fot_tracker.fitting.smoother.rts import Link, Workspace, interpolate
from fot_tracker.fitting.smoother.steering import Steering
from fot_tracker.fitting.smoother.waypoints import pass_waypoints
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.measurements import VX
from fot_tracker.stamps import SECOND

_CHECKPOINT = 8
"""Knots from one kept bank to the next."""
_RECENT = 32
"""Steps that set the scale."""
_WIDENING = 10.0
"""Of the seed's covariance, beyond that of one knot, so that its data are not counted twice."""
_BASELINE_GAPS = 2.0
"""A lone observer's seed is taken to span so many gaps."""
_POOLED_GAPS = 60.0
_POOLED_SHARE = 0.1
"""How much a new track inherits of the others' mode prior, and how much of that one track sets."""
_RESTING = 2.0
_RESTING_FIXED = 29.0
"""A target that seems at rest has shown no speed to go by. So many variances of the noise add to
its agility; more where fixes would soon undo a false start."""
_MOVING = 100.0
"""It seems at rest while its squared step is less than the noise's variance over this."""
_SURE_FIXED = 2.0
_SURE = 8.0
"""Variances that a squared speed must exceed to count, with fixes and without."""
_CROSSING = 16.0
"""Noise hides no speed at which the target would reach its sensors within so many gaps."""
_SPEED_KEPT = 0.98
"""The share of its squared top speed that a track remembers from one adaptation to the next."""
_INEXPERIENCED = Steering()


class Spline(Fit):
    def __init__(self, knots: list[Knot], imm: Imm, outlook: Outlook, workspace: Workspace) -> None:
        super().__init__(knots)
        self.scale: Scale = Scale(1.0, 1.0)
        self.steering: Steering = _INEXPERIENCED
        self._imm: Imm = imm
        self._outlook: Outlook = outlook
        self._workspace: Workspace = workspace
        """Both are scratch."""
        self._start: Gaussian | None = None
        """What is known before the first knot, while that is the track's first."""
        self._bank: Bank = imm.new_bank()
        self._before: Bank = imm.new_bank()
        """The banks at the newest knot and at the one before."""
        self._checkpoints: list[Bank] = []
        self._links: list[Link] = []
        """From each knot to the next."""
        self._resting: float = 0.0
        self._at_rest: bool = True
        self._baseline: float = 1.0
        self._fitted: int = 0
        self._smoothed: int = 0
        """From this index on, the knots' states are current."""

    def start(self, seed: Seed) -> None:
        """The line is only where to begin, so its covariance is widened until it says little."""
        knot = self.knots[0]
        start = Gaussian(knot.state.axes)
        start.assign(knot.state)
        # A reported velocity may be off by a share of itself, but only its noise can hide a rest.
        reported = [one.white_variance() for one in knot.readings if one.quantity >= VX]
        variance: float = min(start.variance(1), sum(reported) or inf)
        self._resting = 0.5 * exp(-start.squared(1) / (2 * variance + TINY))
        self._baseline = max(len(self.knots) / _BASELINE_GAPS, 1.0)
        sampling = Sampling(self.knots)
        self.stride = sampling.stride
        self._measure(1.0)
        size, axes = start.size, start.axes
        for i in range(size):
            for j in range(size):
                widened = i // axes == j // axes and seed.known <= i // axes
                factor = _WIDENING * len(self.knots) if widened else 1.0
                start.covariance[i * size + j] *= factor if i // axes == j // axes else 0.0
        if seed.known < 2:
            for i in range(axes, 2 * axes):
                start.covariance[i * size + i] += self.scale.agility
            if not (sampling.fixes or has_one_observer(self.knots)):
                _shrink_velocity(start, self.scale.agility, self._workspace.one.mean)
        self._start, self._fitted = start, 0
        self.update(0)

    def update(self, first: int) -> None:
        imm = self._imm
        first = self._rewind(first)
        for index in range(first, len(self.knots)):
            knot = self.knots[index]
            self._before, self._bank = self._bank, self._before
            if index:
                earlier = self.knots[index - 1]
                if self._baseline == 1:  # An observer that was always alone needs Gauss-Newton.
                    knot.follow(earlier)
                imm.step(self._before, knot.since(earlier.stamp), knot, self.scale, self._bank)
                if len(self._links) < index:
                    self._links.append(Link(self._workspace))
                link = self._links[index - 1]
                imm.link(self._bank, link)
            elif self._start is not None:
                imm.begin(self._start, self._resting, knot, self.scale, self._bank)
                for m in range(len(self.mode_prior)):
                    self._bank.occupancy[m] = self.mode_prior[m]
            if index % _CHECKPOINT == 0:
                self._keep(index // _CHECKPOINT)
        self._fitted = len(self.knots)
        self._smoothed = self._fitted - 1

    def state_at(self, stamp: int, state: Gaussian) -> None:
        """Between knots a cubic, beyond them a forecast, and before them a straight line."""
        count = count_until(self.knots, stamp)
        self.smooth(max(count - 1, 0))
        earlier = self.knots[max(count - 1, 0)]
        seconds = (stamp - earlier.stamp) / SECOND
        state.assign(earlier.state)
        if seconds and 0 < count < len(self.knots):
            later, link = self.knots[count], self._links[count - 1]
            span = later.since(earlier.stamp)
            interpolate(earlier.state, later.state, span, seconds / span, link.roughness, state)
        elif seconds > 0:
            self.steering.forecast(self.outlook(), seconds, state)
            if self.waypoints:
                self._pass_waypoints(earlier, seconds, state)
        elif seconds:
            self._outlook.take(earlier, self._bank, self.scale)
            self._outlook.state_at(seconds, 1.0, state)

    def predict(self, stamp: int, state: Gaussian, weights: Doubles, variances: Doubles) -> int:
        newest = self.knots[len(self.knots) - 1]
        seconds = (stamp - newest.stamp) / SECOND
        if seconds <= 0:
            return Fit.predict(self, stamp, state, weights, variances)
        self.outlook().carry(seconds, state)
        self._outlook.bend_at(seconds, self._workspace.one.mean)
        add_scaled(state.mean, self._workspace.one.mean, USUAL_BEND, state.size)
        self._imm.chances(self._bank, seconds / self.scale.gap, weights)
        return self._outlook.manoeuvres(seconds, variances)

    def outlook(self) -> Outlook:
        """From the newest knot. It lasts until another fit asks for its own."""
        newest = self.knots[len(self.knots) - 1]
        self._outlook.take(newest, self._bank, self.scale)
        return self._outlook

    def smooth(self, first: int) -> None:
        while self._smoothed > first:
            self._smoothed -= 1
            earlier, later = self.knots[self._smoothed], self.knots[self._smoothed + 1]
            link = self._links[self._smoothed]
            link.follow(later.state, earlier.state)

    def rescale(self) -> float:
        before = self.scale.agility * self.scale.gap * self.scale.gap
        self.smooth(len(self.knots) - len(self._recent()))
        self._measure(0.5)
        return log(self.scale.agility * self.scale.gap * self.scale.gap / before)

    def needs(self) -> float:
        return _BASELINE_GAPS * self.scale.gap if self._baseline > 1 else 0.0

    def pool_mode_prior(self, pooled: list[float]) -> None:
        """Only a mover's, since things at rest may be so many that they would rule out motion."""
        if self._at_rest:
            return
        bank, occupancy = self._bank, 1e-9
        for m in range(bank.count):
            occupancy += bank.occupancy[m]
        pooled.extend([0.0] * (bank.count - len(pooled)))
        for m in range(bank.count):
            pooled[m] += _POOLED_SHARE * (
                bank.occupancy[m] * min(_POOLED_GAPS / occupancy, 1.0) - pooled[m]
            )

    def first_open(self) -> int:
        return 0 if self._start is not None else 1

    def end_at(self, stamp: int) -> None:
        self.smooth(0)
        Fit.end_at(self, stamp)

    def forget(self, count: int) -> list[Knot]:
        """The first knot that stays has a bank, through which the older ones act on."""
        banks = count // _CHECKPOINT
        count = banks * _CHECKPOINT
        if count:
            self._start = None
            self._checkpoints = self._checkpoints[banks:] + self._checkpoints[: min(banks, 2)]
            self._links = self._links[count:] + self._links[: min(count, 2 * _CHECKPOINT)]
            del self._checkpoints[len(self.knots) // _CHECKPOINT + 1 :]
            del self._links[len(self.knots) :]
            self._fitted -= count
            self._smoothed = max(self._smoothed - count, 0)
        return Fit.forget(self, count)

    def _rewind(self, first: int) -> int:
        """Go back to a bank before this knot. Returns the knot that follows that bank."""
        if first == self._fitted or first == 0:
            return first
        if first == self._fitted - 1 and first < len(self.knots):
            self._before, self._bank = self._bank, self._before
            return first
        self._bank.assign(self._checkpoints[(first - 1) // _CHECKPOINT])
        return (first - 1) // _CHECKPOINT * _CHECKPOINT + 1

    def _keep(self, number: int) -> None:
        if len(self._checkpoints) <= number:
            self._checkpoints.append(self._imm.new_bank())
        bank = self._checkpoints[number]
        bank.assign(self._bank)

    def _recent(self) -> list[Knot]:
        return self.knots[-count_newest(self.knots, _RECENT * self.stride) :]

    def _measure(self, share: float) -> None:
        """Move the scale this share of the way to what the recent knots show.

        A target is agile enough to reverse its top speed, and to move by more than its noise.
        """
        recent, scale, speeds = self._recent(), self.scale, []
        sampling = Sampling(recent)
        for knot in recent:
            speeds.append(_sure_speed(knot.state, _SURE_FIXED if sampling.fixes else _SURE))
        self.top_speed = max(median(speeds), _SPEED_KEPT * self.top_speed)
        if not sampling.step:  # Velocities alone do not say how far a target can hide in noise.
            return
        self.stride = sampling.stride
        # A lone observer needs many stamps for one position, and can follow nothing faster.
        self._baseline = self._baseline if has_one_observer(recent) else 1.0
        scale.top_speed = self.top_speed
        gap, precision = sampling.step * self._baseline, sampling.precision * self._baseline
        hidden = 1 / (precision * gap * gap)
        resting = hidden / (hidden + _MOVING * self.top_speed)
        self._at_rest = resting > 0.5
        hidden *= 1 + resting * (_RESTING_FIXED if sampling.fixes else _RESTING)
        if not sampling.fixes and self._baseline == 1:
            hidden = min(hidden, pow(sampling.distance / (_CROSSING * gap), 2.0))
        agility = 4 * self.top_speed + hidden
        scale.gap *= pow(gap / scale.gap, share)
        scale.agility *= pow(agility / scale.agility, share)

    def _pass_waypoints(self, newest: Knot, seconds: float, state: Gaussian) -> None:
        paths = []
        for waypoint in self.waypoints:
            if waypoint.stamp > newest.stamp:
                ahead = (waypoint.stamp - newest.stamp) / SECOND
                then = Gaussian(state.axes)
                self.steering.forecast(self._outlook, ahead, then)
                paths.append((ahead, then, waypoint))
        if paths:
            pass_waypoints(self._imm.observer.space, paths, seconds, state)


def _sure_speed(state: Gaussian, sure: float) -> float:
    """Its square, less so many variances. An unknown height does not hide a level speed."""
    level, vertical = 0.0, 0.0
    for axis in range(state.axes):
        i = state.axes + axis
        squared = state.mean[i] * state.mean[i] - sure * state.covariance[i * state.size + i]
        level, vertical = (level + squared, vertical) if axis < 2 else (level, squared)
    return max(level, 0.0) + max(vertical, 0.0)


def _shrink_velocity(state: Gaussian, variance: float, gain: Doubles) -> None:
    """By a prior of this variance about 0. A line through few, noisy ranges may have any speed."""
    size = state.size
    for i in range(state.axes, 2 * state.axes):
        for j in range(size):
            gain[j] = state.covariance[i * size + j]
        total = gain[i] + variance
        add_scaled(state.mean, gain, -state.mean[i] / total, size)
        add_outer(state.covariance, gain, gain, -1 / total, size)
