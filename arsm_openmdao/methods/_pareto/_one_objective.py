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

    def fit_objective(self, centre: int) -> FittedSurface:
        return self.fit(centre).select(self.order)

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

    A bound may be infinite. It is passed by a share of that objective's ``extent``.
    """

    modeller: _Modeller

    def __init__(
        self,
        study: Study,
        options: ModelOptions,
        objective: int,
        bounds: Array | None = None,
        extent: Array | None = None,
    ) -> None:
        none = np.full(study.signs.size, np.inf)
        bounded = (none, none) if bounds is None or extent is None else (bounds, extent)
        super().__init__(_Modeller(study, options, objective, *bounded))
        self.aims_inside = True

    def model(self, centre: int, cuts: HalfSpaces | None, back_off: float) -> Subproblem:
        """From an infeasible centre the step aims a little inside the limits, since a near miss adds nothing."""
        if self.aims_inside and not self.study.feasible[centre]:
            back_off = max(back_off, min(LOOP.back_off * self.study.violation[centre], LOOP.most_back_off))
        return super().model(centre, cuts, back_off)

    def violations(self, rows: Indices) -> Array:
        bounds = self.modeller.bounds
        shares = bounds.excess(self.modeller.responses(rows)) / bounds.size
        return np.maximum(super().violations(rows), shares.max(axis=1, initial=0.0))

    def objectives_at(self, surface: Surface, x: Array) -> Array:
        """All of them, signed and in the study's order."""
        signs = self.study.signs
        return signs * surface.values(x)[self.modeller.order[: signs.size]]
