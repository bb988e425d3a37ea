# cython: language_level=3
"""Makes the fits that the parameters ask for."""

from __future__ import annotations

from math import inf

from fot_tracker.fitting.basis.basis_fit import BasisFit, Solver
from fot_tracker.fitting.fit import Fit
from fot_tracker.fitting.maths.gaussian import Gaussian
from fot_tracker.fitting.model.constraints import Limits, space_of
from fot_tracker.fitting.model.knot import Knot
from fot_tracker.fitting.model.loss import Loss
from fot_tracker.fitting.model.observer import Observer
from fot_tracker.fitting.model.space import Space
from fot_tracker.fitting.smoother.imm import Imm
from fot_tracker.fitting.smoother.prediction import Outlook
from fot_tracker.fitting.smoother.rts import Workspace
from fot_tracker.fitting.smoother.spline import Spline
from fot_tracker.fitting.solve.bases import Basis, Ellipse, Polynomial
from fot_tracker.fitting.solve.least_squares import LeastSquares
from fot_tracker.fitting.start.cold_start import ColdStart
from fot_tracker.parameters import Parameters


class Fitter:
    """Holds what all fits of targets with a height share, or all fits of those without."""

    def __init__(self, parameters: Parameters, basis: Basis | None, spatial: bool) -> None:
        given = parameters.fit
        self.space: Space = space_of(parameters.constraints, parameters.world.height, spatial)
        self.limits: Limits = Limits(parameters.constraints, self.space)
        self.loss: Loss = Loss(given.gate if given.loss == "robust" else inf)
        self.height_is_guessed: bool = spatial and not parameters.world.dimensions
        """Whether the data, and not the user, asked for a height."""
        self.observer: Observer = Observer(self.space)
        self.cold_start: ColdStart = ColdStart(self.space, self.limits, self.loss)
        self.state: Gaussian = Gaussian(self.space.axes)
        self.spare: Gaussian = Gaussian(self.space.axes)
        """Both are scratch."""
        self._imm: Imm = Imm(self.space, self.limits, self.loss)
        self._outlook: Outlook = Outlook(self._imm.modes, self.space.axes)
        self._workspace: Workspace = Workspace(self.space.axes)
        if basis is None and given.model != "auto":
            basis = Ellipse() if given.model == "ellipse" else Polynomial(given.degree + 1)
        self.recursive: bool = basis is None
        """Whether its fits are splines, in which all earlier knots act on."""
        self._solver: Solver | None = None
        if basis is not None:
            self._solver = Solver(LeastSquares(self.space, basis), self.limits, self.loss, given)

    def new_fit(self, knots: list[Knot]) -> Fit:
        if self._solver is not None:
            return BasisFit(knots, self._solver)
        return Spline(knots, self._imm, self._outlook, self._workspace)


class Fitters:
    """One for targets in the plane, and one for those with a height."""

    def __init__(self, parameters: Parameters, basis: Basis | None) -> None:
        self.planar: Fitter = Fitter(parameters, basis, False)
        self.spatial: Fitter = Fitter(parameters, basis, True)
        self._parameters: Parameters = parameters
        self._basis: Basis | None = basis

    def reconfigure(self, parameters: Parameters) -> bool:
        """Returns whether the tracks need new fits."""
        before, self._parameters = self._parameters, parameters
        if (before.fit, before.constraints) == (parameters.fit, parameters.constraints):
            return False
        self.planar = Fitter(parameters, self._basis, False)
        self.spatial = Fitter(parameters, self._basis, True)
        return True
