# cython: language_level=3
"""What every kind of fit does."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.maths.storage import Doubles
from fot_tracker.fitting.model.knot import Knot, count_until
from fot_tracker.fitting.start.seed import Seed
from fot_tracker.stamps import LATEST


class Waypoint:
    """Soft knowledge: the target passes a point at about a stamp (the paper's equation 6)."""

    def __init__(self, stamp: int, position: tuple[float, ...], weight: float) -> None:
        self.stamp: int = stamp
        self.position: tuple[float, ...] = position
        self.weight: float = weight


class Fit:
    """A function of time that follows a list of knots, oldest first."""

    def __init__(self, knots: list[Knot]) -> None:
        self.knots: list[Knot] = knots
        self.waypoints: list[Waypoint] = []
        self.born: int = 0
        """The track's first stamp."""
        self.ended: int = LATEST
        """The stamp from which another fit took over."""
        self.stride: int = 1
        """The knots in one step of the streams, where those take turns."""
        self.top_speed: float = 0.0
        """The square of the highest speed that the target has lately kept up."""
        self.mode_prior: list[float] = []
        """What `pool_mode_prior` has pooled, for a fit to begin from."""

    def start(self, seed: Seed) -> None:
        """Fit all knots. Their states are the seed's line."""
        raise NotImplementedError

    def update(self, first: int) -> None:
        """The knot with this index is new or has changed, and so may any later one."""
        raise NotImplementedError

    def state_at(self, stamp: int, state: Gaussian) -> None:
        raise NotImplementedError

    def predict(self, stamp: int, state: Gaussian, weights: Doubles, variances: Doubles) -> int:
        """The state with no manoeuvre, and the chance of each variance that one adds to an axis.

        Returns how many of those there are.
        """
        self.state_at(stamp, state)
        weights[0], variances[0], weights[1], variances[1] = 0.8, 0.0, 0.2, 4 * state.variance(0)
        return 2

    def smooth(self, first: int) -> None:
        """Bring the states of the knots from this index on up to date."""

    def pool_mode_prior(self, pooled: list[float]) -> None:
        """Add how long its target has spent in each mode to what like targets did."""

    def rescale(self) -> float:
        """Follow the speed and the noise that the knots show. Returns the log of the change."""
        return 0.0

    def first_open(self) -> int:
        """The index of the first knot that may still change."""
        return 0

    def needs(self) -> float:
        """The seconds that the window must hold."""
        return 0.0

    def end_at(self, stamp: int) -> None:
        """Give up the knots from this stamp on."""
        self.ended = stamp
        del self.knots[count_until(self.knots, stamp - 1) :]

    def forget(self, count: int) -> list[Knot]:
        """Take out up to so many of the oldest knots."""
        gone = self.knots[:count]
        del self.knots[:count]
        return gone
