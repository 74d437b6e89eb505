"""The problem as the trust-region search sees it: what to model, what to run, and how a design stands."""

from collections.abc import Callable, Mapping
from dataclasses import replace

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
        self.stale = np.empty(0, np.intp)  # rows that the models leave out until a design is feasible

    def model(self, centre: int, cuts: HalfSpaces | None, back_off: float) -> Subproblem:
        """The problem on a ``FittedSurface`` around ``centre``, with its inequalities moved in by ``back_off``."""
        modeller, study = self.modeller, self.study
        if self.stale.size and not study.feasible.any():
            y = study.y.copy()
            y[self.stale[self.stale != centre]] = np.nan
            surface = modeller.fit_objective(centre, y, has_logs=False)  # each new transform would be a new merit
        else:
            surface = modeller.fit_objective(centre)
        return balanced(modeller.subproblem(surface, back_off=back_off, cuts=cuts), study.x[centre])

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
        return [Site(np.arange(trial.response_noise.size), study.x[rows], self.modeller.responses(rows), apart)]

    def run_at_sites(self, trial: Trial, designs: Mapping[int, Array], note: Note) -> bool:
        """In one batch, the runs for ``designs`` by the number of their site. False leaves them to the search."""
        return False

    def resolution(self, trial: Trial) -> float:
        """A gain that is lost in how precisely the limits are met, and so not worth a run of the check."""
        return 0.0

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
        study, problem = self.study, trial.problem
        y, transform = self.modeller.responses(rows), problem.surface.transform
        objective, violation = problem.objective_and_violation(transform.apply(y), study.input_constraint_values[rows])
        # A logarithm's reward has no end, and would outweigh any violation.
        is_further_out = study.violation[rows] > max(study.violation[trial.centre], study.tolerance)
        plain = problem.sign * (y[:, 0] - transform.origin[0])
        objective = np.where(is_further_out, np.maximum(objective, plain), objective)
        return np.where(study.eligible[rows], objective, np.inf), np.where(study.eligible[rows], violation, 0.0)

    def objectives(self, rows: Indices) -> Array:
        """In the objective's own units, and signed so that smaller is better. A tolerance is a share of these."""
        return self.modeller.sign * self.modeller.responses(rows)[:, 0]

    def violations(self, rows: Indices) -> Array:
        """The worst of each design, as a share of its limit's size."""
        return self.study.violation[rows]

    def are_feasible(self, rows: Indices) -> Mask:
        return self.study.eligible[rows] & (self.violations(rows) <= self.study.tolerance)


def balanced(problem: Subproblem, x: Array) -> Subproblem:
    """With a larger size for each limit whose response is steep beside it.

    One penalty serves all limits, so a steep one's slightest miss would otherwise reject every step.
    """
    slopes = np.linalg.norm(problem.surface.transformed_jacobian(x) / problem.scaling.slope(x), axis=1)
    growth = np.fmax(slopes[problem.limits.column] / problem.sizes / ENGINE.steepest_limit, 1)
    return replace(
        problem,
        sizes=growth * problem.sizes,
        tolerance=problem.tolerance / growth,
        back_off=problem.back_off / growth,
    )
