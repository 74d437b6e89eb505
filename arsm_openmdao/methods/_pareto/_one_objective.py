"""One objective of several, with the others bounded, as a problem for the trust-region search."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._inequalities import Inequalities
from ...problem._study import Study
from ...subproblem._step_constraints import HalfSpaces
from ...subproblem._subproblem import Subproblem
from ...surfaces._surface import FittedSurface, Surface
from ...trust_region._formulation import Formulation
from ...trust_region._local_model import LocalModeller, ModelOptions
from .._loop._parameters import LOOP
from ._margins import Margins


class _Modeller(LocalModeller):
    """Swaps the objective with the first response, which the search minimizes."""

    def __init__(self, study: Study, options: ModelOptions, objective: int, bounds: Array, extent: Array) -> None:
        super().__init__(study, options)
        self._objective, self.order = objective, np.arange(study.y.shape[1])
        self.order[[0, objective]] = objective, 0
        bounded = np.flatnonzero(np.isfinite(bounds))
        signs = study.signs[bounded]
        self.bounds = Inequalities(self.order[bounded], signs, signs * bounds[bounded], extent[bounded], signs == 0)

    @property
    def sign(self) -> float:
        return float(self.study.signs[self._objective])

    def fit_objective(self, centre: int, y: Array | None = None, has_logs: bool = True) -> FittedSurface:
        return self.fit(centre, y, 0.0, has_logs).select(self.order)

    def responses(self, rows: Indices | slice) -> Array:
        return self.study.y[rows][:, self.order]

    def noise_of(self, surface: FittedSurface) -> Array:
        return super().noise_of(surface.select(self.order))[self.order]

    def subproblem(self, surface: Surface, **more: Any) -> Subproblem:
        problem = super().subproblem(surface, **more)
        limits = Inequalities.chain(problem.limits, self.bounds)
        return replace(problem, limits=limits, sizes=np.r_[problem.sizes, self.bounds.size])


class EpsilonConstraint(Formulation):
    """Minimize one signed objective, with each other under its bound (Haimes, Lasdon and Wismer, 1971).

    ``bounds`` has each objective's bound, which may be infinite, and the extent that its excess is a share of.
    """

    modeller: _Modeller

    def __init__(
        self,
        modeller: LocalModeller,
        objective: int,
        margins: Margins | None = None,
        bounds: tuple[Array, Array] | None = None,
    ) -> None:
        none = np.full(modeller.study.signs.size, np.inf)
        super().__init__(_Modeller(modeller.study, modeller.options, objective, *(bounds or (none, none))))
        self._margins = margins

    def model(self, centre: int, cuts: HalfSpaces | None, back_off: float) -> Subproblem:
        problem = super().model(centre, cuts, back_off)
        if self._margins is None:
            return problem
        # From an infeasible centre the step aims a little inside too.
        least = min(LOOP.back_off * self.study.violation[centre], LOOP.most_back_off) * ~self.study.feasible[centre]
        margins = np.zeros(problem.sizes.size)
        margins[: self.study.sizes.size] = np.maximum(self._margins.shares, least) * self.study.sizes
        return replace(problem, back_off=np.maximum(problem.back_off, margins / problem.sizes))

    def violations(self, rows: Indices) -> Array:
        bounds = self.modeller.bounds
        shares = bounds.excess(self.modeller.responses(rows)) / bounds.size
        return np.maximum(super().violations(rows), shares.max(axis=1, initial=0.0))

    def objectives_at(self, surface: Surface, x: Array) -> Array:
        """All of them, signed and in the study's order."""
        signs = self.study.signs
        return signs * surface.values(x)[self.modeller.order[: signs.size]]
