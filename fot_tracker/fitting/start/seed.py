# cython: language_level=3
"""The straight line that a fit starts from."""

from __future__ import annotations

from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.model.space import Space, Vector
from fot_tracker.fitting.solve.curve import Curve


class Seed:
    """A line through some knots."""

    def __init__(self, line: Curve, excess: float, cost: float) -> None:
        self.line: Curve = line
        self.excess: float = excess
        """How much further than believed the readings lie from it, in variance."""
        self.cost: float = cost
        self.found: bool = False
        """Whether the readings leave the target no other place."""
        self.known: int = 0
        """How many of position and velocity the user gave."""

    def state_at(self, stamp: int, state: Gaussian) -> None:
        self.line.state_at(stamp, state)
        for i in range(state.size * state.size):
            state.covariance[i] *= self.excess

    def in_world(self, space: Space) -> list[list[float]]:
        """The position, velocity and acceleration at its first stamp."""
        state, vector, found = Gaussian(space.axes), Vector(0.0, 0.0, 0.0), []
        self.line.mean_at(self.line.zero, state.mean)
        for order in range(3):
            space.lift(state.mean, order, vector)
            found.append([vector.x, vector.y, vector.z])
        return found
