"""The problem as the trust-region search sees it: what to model, what to run, and how a design stands."""

from collections.abc import Callable

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._note import Note
from ..subproblem._mixed_search import branch_and_bound
from ..subproblem._step_constraints import HalfSpaces
from ..subproblem._subproblem import Step, Subproblem
from ..surfaces._surface import FittedSurface
from ..surfaces.local.composite._subspaces import subspaces
from ._geometry import is_poised, spanned_directions, was_run
from ._local_model import LocalModeller
from ._parameters import ENGINE
from ._sites import Site
from ._trial import Trial

Solver = Callable[[Subproblem, Array, Array, Array], Step]  # from a start, between a lower and an upper corner


class Formulation:
    """The study's own problem, with one run for each design. A subclass overrides what differs in its problem.

    A design is known by its row in the study. The search owns the radius, the penalty, the centre and the geometry.
    """

    contraction = ENGINE.contraction  # of the radius, after a step that gained nothing

    def __init__(self, modeller: LocalModeller, solver: Solver = branch_and_bound) -> None:
        self.study, self.modeller, self._solver = modeller.study, modeller, solver

    def model(self, centre: int, cuts: HalfSpaces | None, back_off: float) -> Subproblem:
        """The problem on a ``FittedSurface`` around ``centre``, with its inequalities moved in by ``back_off``."""
        modeller = self.modeller
        problem = modeller.subproblem(modeller.fit_objective(centre), back_off=back_off, cuts=cuts)
        return modeller.balanced(problem, self.study.x[centre])

    def solve(self, problem: Subproblem, centre: int, lower: Array, upper: Array) -> tuple[Subproblem, Step]:
        """The optimum in a box, and the problem that it solves, which may have been refined on the way."""
        return problem, self._solver(problem, self.study.x[centre], lower, upper)

    def predicted(self, problem: Subproblem, centre: int, step: Step) -> tuple[Array, Array]:
        """The objectives and the violations that the model expects: at the centre, and after the step."""
        objective, violation = problem.predicted(self.study.x[centre])
        return np.array([objective, step.objective]), np.array([violation, step.violation])

    def noise(self, surface: FittedSurface) -> Array:
        """Of each of the surface's responses."""
        return self.modeller.noise_of(surface)

    def run(self, trial: Trial, designs: Array, note: Note) -> Indices:
        """Run the designs, with whatever else they need to be judged, and return each one's row."""
        return self.study.evaluate(designs, note)

    def runs_of(self, row: int) -> Indices:
        """All the rows that running a design took. It failed if any of them did."""
        return np.array([row])

    def sites(self, trial: Trial) -> list[Site]:
        """Where the slopes of the trial's surface are taken."""
        study, rows = self.study, np.flatnonzero(self.study.informative)
        apart = subspaces(study, trial.problem.scaling, trial.origin) if study.structure else None
        return [Site(np.arange(trial.response_noise.size), study.x[rows], self.modeller.responses(rows), None, apart)]

    def was_run(self, x: Array) -> bool:
        return was_run(self.study, self.modeller.scaling, x)

    def spanned_directions(self, centre: int) -> int:
        """In how many directions the results give slopes. Fewer than the variables call for a geometry step."""
        return spanned_directions(self.study, self.modeller.scaling, self.study.x[centre])

    def is_poised(self, centre: int, radius: float) -> bool:
        """If not, rejected steps call for a geometry step."""
        return is_poised(self.study, self.modeller.scaling, self.study.x[centre], radius)

    def standing(self, trial: Trial, rows: Indices) -> tuple[Array, Array]:
        """The true objectives and violations, in the terms of ``predicted``.

        The objective is infinite for a row that can't be a centre.
        """
        return self.modeller.standing(trial.problem, trial.centre, rows)

    def objectives(self, rows: Indices) -> Array:
        """In the objective's own units, and signed so that smaller is better. A tolerance is a share of these."""
        return self.modeller.sign * self.modeller.responses(rows)[:, 0]

    def violations(self, rows: Indices) -> Array:
        """The worst of each design, as a share of its limit's size."""
        return self.study.violation[rows]

    def are_feasible(self, rows: Indices) -> Mask:
        return self.study.eligible[rows] & (self.violations(rows) <= self.study.tolerance)
