# cython: language_level=3
"""Makes the fits that the parameters ask for."""

from __future__ import annotations

from math import inf

from fot_tracker.fitting.bases import Basis, Ellipse, Polynomial
from fot_tracker.fitting.basis_fit import BasisFit, Solver
from fot_tracker.fitting.cold_start import ColdStart
from fot_tracker.fitting.constraints import Limits, space_of
from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.gaussian import Gaussian
from fot_tracker.fitting.imm import Imm
from fot_tracker.fitting.knot import Knot
from fot_tracker.fitting.least_squares import LeastSquares
from fot_tracker.fitting.observations import Observer
from fot_tracker.fitting.prediction import Outlook
from fot_tracker.fitting.smoother import Workspace
from fot_tracker.fitting.space import Space
from fot_tracker.fitting.spline import Spline
from fot_tracker.parameters import Parameters


class Fitter:
    """Holds what all fits of targets with a height share, or all fits of those without."""

    def __init__(self, parameters: Parameters, basis: Basis | None, spatial: bool) -> None:
        given = parameters.fit
        self.space: Space = space_of(parameters.constraints, parameters.world.height, spatial)
        self.limits: Limits = Limits(parameters.constraints, self.space)
        self.gate: float = given.gate if given.loss == "robust" else inf
        self.observer: Observer = Observer(self.space)
        self.cold_start: ColdStart = ColdStart(self.space, self.limits, self.gate)
        self.state: Gaussian = Gaussian(self.space.axes)
        self.spare: Gaussian = Gaussian(self.space.axes)
        """Both are scratch."""
        self._imm: Imm = Imm(self.space, self.limits, self.gate)
        self._outlook: Outlook = Outlook(self._imm.modes, self.space.axes)
        self._workspace: Workspace = Workspace(self.space.axes)
        if basis is None and given.model != "auto":
            basis = Ellipse() if given.model == "ellipse" else Polynomial(given.degree + 1)
        self.recursive: bool = basis is None
        """Whether its fits are splines, in which all earlier knots act on."""
        self._solver: Solver | None = None
        if basis is not None:
            self._solver = Solver(LeastSquares(self.space, basis), self.limits, given)

    def new_fit(self, knots: list[Knot]) -> Fit:
        if self._solver is not None:
            return BasisFit(knots, self._solver)
        return Spline(knots, self._imm, self._outlook, self._workspace)
