"""Sequential quadratic programming: gradients, a quadratic subproblem, a line search, and again."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import BUDGET, INFEASIBLE, MAXIMUM_ITERATIONS, UNBOUNDED, Stop, Termination
from ...surfaces._scaling import step_scaling
from ...trust_region import _scales as scales
from ...trust_region._initial_designs import find_a_success
from ._check import Check, Neighbourhood
from ._differences import typical_sizes
from ._gradients import Analytical, Gradients, Iterate, values_at
from ._line_search import LineSearch, SearchResult
from ._local_model import LocalModel, all_limits
from ._parameters import PARAMETERS
from ._quadratic_program import Solution
from ._stopping import (
    BLOCKED_GRADIENT,
    DESIGN_VARIABLE,
    FAILED_GRADIENT,
    KUHN_TUCKER,
    NO_DESCENT,
    has_run_off,
    kuhn_tucker_sum,
    tolerance_at,
)


@dataclass(frozen=True)
class Settings:
    maximum_iterations: int = 25
    design_variable_convergence: float = 0.0
    termination_criteria: float = 1e-4
    sensitivity: str = "forward"
    use_perturbation_size: bool = False
    perturbation_size: float = 1e-4
    confirm_convergence: bool = True


@dataclass(frozen=True, eq=False)
class Multipliers:
    """In the user's units: positive at an upper limit, negative at a lower one."""

    on_values: Array  # per response, and then per input constraint
    on_bounds: Array


class SQP:
    """``multipliers`` holds those of the latest subproblem, however the run ends, or None if it had none to trust."""

    def __init__(self, study: Study, settings: Settings, analytical: Analytical | None = None) -> None:
        self.multipliers: Multipliers | None = None
        self._study, self._settings = study, settings
        size = settings.perturbation_size if settings.use_perturbation_size else None
        self._gradients = Gradients(study, settings.sensitivity, size, analytical)
        value_count = study.y.shape[1] + study.input_constraint_values.shape[1]
        self._weights = np.zeros(value_count)  # of the values in the Lagrangian
        self._weights[0] = study.signs[0]
        self._penalties = np.zeros(len(all_limits(study)))
        self._first_length = 1.0
        self._starts: set[int] = set()
        self._small_moves = self._incomplete_stalls = 0
        self._check, self._is_met = Check(study), False  # whether the last iteration met a stopping rule
        self._left: float | None = None  # the predicted reduction of the latest subproblem that was sound

    def optimize(self) -> Termination:
        try:
            termination = self._iterate()
        except Stop as stop:
            raise Stop(self._with_evidence(stop.termination)) from stop.__cause__
        return self._with_evidence(termination)

    def _iterate(self) -> Termination:
        row = self._start()
        for iteration in range(1, self._settings.maximum_iterations + 1):
            here = self._take_gradient(row, iteration)
            if here.zeroed.all():
                return FAILED_GRADIENT
            model, solution = self._solve_subproblem(here)
            found = self._search(model, solution, iteration)
            row = here.row if found.row is None else found.row
            if has_run_off(self._study, row):
                return UNBOUNDED
            termination = self._judge(model, solution, found, row, iteration)
            if self._settings.confirm_convergence:
                termination, row = self._confirm(termination, model, solution, row, iteration)
            if termination and self._has_passed_a_better_design(model, solution, row, termination):
                row = self._start()
            elif termination:
                if termination.converged:
                    self._choose(model, row)
                return termination
        return MAXIMUM_ITERATIONS

    def _take_gradient(self, row: int, iteration: int) -> Iterate:
        """Its slopes show which ranges are far off. If that changes a perturbation much, it is taken again.

        A slope may also be faint by chance or by symmetry, so only one that stays so has its range widened.
        """
        study, here = self._study, self._gradients.at(row, iteration, self._weights)
        sizes, (faint, wild) = typical_sizes(study, here.x), scales.PLAUSIBLE
        plausible = faint * (iteration == PARAMETERS.faint_iterations), wild if iteration == 1 else np.inf
        scales.learn_from_slopes(study, row, here.jacobian[: study.y.shape[1]].T, True, plausible, iteration)
        if np.all(PARAMETERS.most_step_change * typical_sizes(study, here.x) >= sizes):
            return here
        self._gradients.forget()
        return self._gradients.at(row, iteration, self._weights)

    def _confirm(
        self, termination: Termination | None, model: LocalModel, solution: Solution, row: int, iteration: int
    ) -> tuple[Termination | None, int]:
        """The termination if it stands the check, and the row to go on from if not."""
        was_met, self._is_met = self._is_met, bool(termination and termination.converged)
        is_stuck = termination in (INFEASIBLE, NO_DESCENT) and not self._study.feasible[row]
        if termination is None or not (termination.converged or is_stuck):
            return termination, row
        tolerance = self._threshold(model)
        if termination is DESIGN_VARIABLE:
            slopes = model.program.gradient + solution.multipliers @ model.program.normals + solution.bound_multipliers
            tolerance = max(tolerance, float(np.abs(slopes) @ (self._small_move() * model.scaling.slope(model.here.x))))
        if is_stuck:
            tolerance = max(
                tolerance, PARAMETERS.least_restoration * float(solution.multipliers @ np.abs(model.program.excess))
            )
        near = Neighbourhood(model, solution, tolerance)
        # A step across a narrow valley hides the slope along it, which only the next gradient shows.
        may_go_on = row != model.here.row and iteration < self._settings.maximum_iterations
        if termination.converged and may_go_on and not was_met and not near.is_level:
            return None, row
        outcome = self._check(termination, near, iteration)
        if isinstance(outcome, Termination):
            return outcome, row
        # The Hessian misled, and so may the multipliers and penalties that came from it.
        self._gradients.forget()
        self._weights[1:], self._penalties[:], self._is_met = 0.0, 0.0, False
        return None, outcome

    def _with_evidence(self, termination: Termination) -> Termination:
        if termination.evidence:
            return termination
        if termination.converged:
            evidence = f"Not confirmed: the stopping rule alone decided, with a gain of about {self._left:.2g} left."
        elif self._left is not None:
            evidence = f"The last subproblem predicted a further gain of about {self._left:.2g}."
        elif termination.status == BUDGET.status and not self._check.visited:
            runs = 2 + self._gradients.runs_each()
            evidence = f"The cap ended the start-up: the start, its gradient and a first step need {runs} runs."
        else:
            return termination
        return replace(termination, evidence=evidence)

    def _start(self) -> int:
        """The best of the start and of any earlier results."""
        study = self._study
        study.evaluate(study.space.start, Note(0, "start"))
        scaling = step_scaling(study.space, has_logs=True)
        find_a_success(study, scaling, PARAMETERS.restart_radius, most_tries=self._settings.maximum_iterations)
        row = study.best()
        assert row is not None
        study.answer.candidates = {row}
        self._starts.add(row)
        return row

    def _has_passed_a_better_design(
        self, model: LocalModel, solution: Solution, row: int, termination: Termination
    ) -> bool:
        """The best design is the answer, so a search that ends outside the limits or above it starts again there."""
        study, best = self._study, self._study.best()
        assert best is not None
        if best in self._starts or not study.feasible[best]:
            return False
        is_checked = termination.converged and self._settings.confirm_convergence
        allowance = PARAMETERS.bound_allowance * self._threshold(model)
        return not study.feasible[row] or (is_checked and self._lead(model, best, row) > allowance)

    def _solve_subproblem(self, here: Iterate) -> tuple[LocalModel, Solution]:
        model = LocalModel(self._study, here, self._gradients.pairs, self._weights)
        has_moved = np.abs(model.step_to(self._study.space.start)) > PARAMETERS.telling_move
        levels = np.sqrt(2 * tolerance_at(model, Settings.termination_criteria) / np.diag(model.program.hessian))
        if scales.narrow(self._study, here.x, levels * has_moved * ~model.scaling.logs):
            model = LocalModel(self._study, here, self._gradients.pairs, self._weights)
        solution = model.program.solve()
        if not solution.is_relaxed:  # those multipliers are penalties, which grow with the Hessian that they weight
            self._weights[1:] = model.net(solution.multipliers)[1:]
        wanted = PARAMETERS.penalty_margin * solution.multipliers
        self._penalties = np.maximum(wanted, (self._penalties + wanted) / 2)  # Powell's rule: up at once, down slowly
        space, x = self._study.space, model.design(solution.step)
        on_bounds = solution.bound_multipliers * model.scaling.slope(here.x) * ((x == space.lower) | (x == space.upper))
        is_sound = not (solution.is_relaxed or here.zeroed.any() or here.is_blocked)
        self.multipliers = Multipliers(model.net(solution.multipliers), on_bounds) if is_sound else None
        self._left = kuhn_tucker_sum(model, solution) / 2 if is_sound else None
        self._check.visited.append(here.x)
        return model, solution

    def _search(self, model: LocalModel, solution: Solution, iteration: int) -> SearchResult:
        """Where the conditions are only just met, the step is still taken: it adds digits, and checks the Hessian."""
        slopes = np.linalg.norm(model.program.normals, axis=1)
        least = PARAMETERS.least_penalty * np.linalg.norm(model.program.gradient) / np.where(slopes > 0, slopes, np.inf)
        is_closing = kuhn_tucker_sum(model, solution) <= self._threshold(model) and self._study.feasible[model.here.row]
        # Analytical derivatives are cheap, and a solver may hold what they need for its latest run only.
        refines = self._settings.sensitivity != "analytical"
        if is_closing and self._settings.confirm_convergence:
            is_level = Neighbourhood(model, solution, self._threshold(model)).is_level
            is_done = kuhn_tucker_sum(model, solution) <= PARAMETERS.needless_step * self._threshold(model)
            if is_level and is_done and refines and self._study.violation[model.here.row] <= PARAMETERS.on_limits:
                return SearchResult()
            refines &= not is_level
        penalties, negligible = (
            np.maximum(self._penalties, least),
            self._threshold(model) if is_closing else -np.inf,
        )
        search = LineSearch(model, solution, penalties, self._gradients.steps(model.here.x), refines, negligible)
        found = search.run(iteration, self._first_length)
        # Several failures in one search point to a region where the model fails: don't run as far into it again.
        self._first_length = found.length if found.failures > 1 and 0 < found.length < 1 else 1.0
        return found

    def _judge(
        self, model: LocalModel, solution: Solution, found: SearchResult, row: int, iteration: int
    ) -> Termination | None:
        """The termination that an iteration calls for, unless better gradients may yet change that."""
        here = model.here
        self._small_moves = self._small_moves + 1 if self._has_hardly_moved(here, row) else 0
        termination = self._convergence(model, solution, found, row) or self._stall(here, solution, found, row)
        self._incomplete_stalls = self._incomplete_stalls + 1 if termination and here.zeroed.any() else 0
        if self._incomplete_stalls:
            return FAILED_GRADIENT if self._incomplete_stalls > 1 else None  # first try the other side
        if termination and here.is_blocked:
            return BLOCKED_GRADIENT
        if termination is None:
            return None
        if termination.converged and self._may_be_rounded_away(here):
            return None if self._gradients.widen() else termination
        if termination.converged and not self._may_be_biased(model, solution):
            return termination
        return None if self._gradients.refine(here, iteration, self._weights) else termination

    def _convergence(self, model: LocalModel, solution: Solution, found: SearchResult, row: int) -> Termination | None:
        if not self._study.feasible[row]:
            return None
        # Where no trial gained, the sum is that of a Hessian as stiff as the first trial found the model to be.
        curvature_ratio = found.curvature_ratio if found.row is None else 1.0
        left = max(kuhn_tucker_sum(model, solution, curvature_ratio), found.reduction)
        if left <= self._threshold(model, curvature_ratio):
            return KUHN_TUCKER
        return DESIGN_VARIABLE if self._small_moves >= 2 else None

    def _stall(self, here: Iterate, solution: Solution, found: SearchResult, row: int) -> Termination | None:
        study = self._study
        if solution.is_relaxed and not study.feasible[row]:
            change = abs(study.violation[row] - study.violation[here.row])
            is_held_back = found.length >= 1 and np.abs(solution.step).max() >= PARAMETERS.move_limit
            is_slight = change <= PARAMETERS.least_restoration * study.violation[row]
            return INFEASIBLE if is_slight and not (is_held_back and change > 0) else None
        return NO_DESCENT if row == here.row else None

    def _threshold(self, model: LocalModel, curvature_ratio: float = 1.0) -> float:
        return tolerance_at(model, self._settings.termination_criteria, curvature_ratio)

    def _small_move(self) -> Array:
        space = self._study.space
        size = np.minimum(space.upper - space.lower, np.where(space.start == 0, 1, np.abs(space.start)))
        return self._settings.design_variable_convergence * size

    def _has_hardly_moved(self, here: Iterate, row: int) -> bool:
        is_small = np.all(np.abs(self._study.x[row] - here.x) < self._small_move())
        return bool(is_small) and row != here.row and not here.zeroed.any()

    def _may_be_biased(self, model: LocalModel, solution: Solution) -> bool:
        near = Neighbourhood(model, solution, self._threshold(model))
        return self._settings.confirm_convergence and near.may_be_biased

    def _may_be_rounded_away(self, here: Iterate) -> bool:
        """A solver that prints few digits answers a small perturbation with the very same numbers."""
        changes = here.jacobian[: self._study.y.shape[1]] != 0
        return not (changes[0].any() and changes.any(axis=0).all())

    def _choose(self, model: LocalModel, row: int) -> None:
        """Prefer the converged design to a neighbour that is lower only by using up the tolerance."""
        study, rival = self._study, self._study.best()
        assert rival is not None
        if self._lead(model, rival, row) <= 0:
            study.answer.best = row

    def _lead(self, model: LocalModel, rival: int, row: int) -> float:
        """By how much ``rival`` is lower than ``row``, after the penalty for its violations."""
        study = self._study
        penalty = self._penalties @ np.maximum(model.limits.excess(values_at(study, rival)), 0)
        return float(study.objectives[row, 0] - (study.objectives[rival, 0] + penalty))
