"""Sequential quadratic programming: gradients, a quadratic subproblem, a line search, and again."""

from dataclasses import dataclass

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Note, Study
from ...problem._termination import MAXIMUM_ITERATIONS, TIGHTEN, UNBOUNDED, Termination
from ...surfaces._scaling import step_scaling
from ...trust_region._initial_designs import find_a_success
from ._gradients import Analytical, Gradients, Iterate, values_at
from ._line_search import LineSearch, SearchResult
from ._local_model import LocalModel, all_limits
from ._parameters import PARAMETERS
from ._quadratic_program import Solution

KUHN_TUCKER, DESIGN_VARIABLE = (
    Termination(option.upper(), reason, TIGHTEN.format(option), converged=True)
    for option, reason in (
        ("termination_criteria", "the Kuhn-Tucker conditions are met"),
        ("design_variable_convergence", "the variables hardly changed over two designs in a row"),
    )
)
NO_DESCENT = Termination(
    "NO_DESCENT",
    "the line search found no better design, though the gradients promise one",
    "The gradients are too rough to go further. Accept the design, or try another sensitivity or perturbation_size; "
    "check analytical ones with check_totals. For a noisy model, use ARSMDriver.",
)
INFEASIBLE = Termination(
    "INFEASIBLE",
    "no step from here lessens the violation",
    "Look for constraints that contradict each other.",
)
FAILED_GRADIENT = Termination(
    "FAILED_GRADIENT",
    "the gradient failed for every variable that could still improve the design",
    "Mend the cause of the failures, set retries if they come by chance, or use ARSMDriver, which steers around them.",
)
BLOCKED_GRADIENT = Termination(
    "BLOCKED_GRADIENT",
    "the input constraints leave no room for a difference in some direction, so the design may not be optimal",
    "Where two limits meet, state them as one with equals=, or hold the variable with equal bounds.",
)

ENDLESS_VARIABLE, ENDLESS_OBJECTIVE = 1e30, 1e100  # OpenMDAO's infinity; well short of where squares overflow


@dataclass(frozen=True)
class Settings:
    maximum_iterations: int = 25
    design_variable_convergence: float = 0.0
    termination_criteria: float = 1e-4
    sensitivity: str = "forward"
    use_perturbation_size: bool = False
    perturbation_size: float = 1e-4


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

    def optimize(self) -> Termination:
        row = self._start()
        for iteration in range(1, self._settings.maximum_iterations + 1):
            here = self._gradients.at(row, iteration, self._weights)
            if here.zeroed.all():
                return FAILED_GRADIENT
            model, solution = self._solve_subproblem(here)
            found = self._search(model, solution, iteration)
            row = here.row if found.row is None else found.row
            if self._has_run_off(row):
                return UNBOUNDED
            termination = self._judge(model, solution, found, row)
            if termination and self._has_passed_a_feasible_design(row):
                row = self._start()
            elif termination:
                if termination.converged:
                    self._choose(model, row)
                return termination
        return MAXIMUM_ITERATIONS

    def _start(self) -> int:
        """The best of the start and of any earlier results."""
        study = self._study
        study.evaluate(study.space.start, Note(0, "start"))
        scaling = step_scaling(study.space, has_logs=True)
        find_a_success(study, scaling, PARAMETERS.restart_radius, most_tries=self._settings.maximum_iterations)
        row = study.best()
        assert row is not None
        study.held = {row}
        self._starts.add(row)
        return row

    def _has_run_off(self, row: int) -> bool:
        study = self._study
        return bool(np.abs(study.x[row]).max() > ENDLESS_VARIABLE or study.objectives[row, 0] < -ENDLESS_OBJECTIVE)

    def _has_passed_a_feasible_design(self, row: int) -> bool:
        """A search that is stuck outside the limits can start again from there."""
        study = self._study
        return bool(not study.feasible[row] and study.feasible.any()) and study.best() not in self._starts

    def _solve_subproblem(self, here: Iterate) -> tuple[LocalModel, Solution]:
        model = LocalModel(self._study, here, self._gradients.pairs, self._weights)
        solution = model.program.solve()
        self._weights[1:] = model.net(solution.multipliers)[1:]
        wanted = PARAMETERS.penalty_margin * solution.multipliers
        self._penalties = np.maximum(wanted, (self._penalties + wanted) / 2)  # Powell's rule: up at once, down slowly
        space, x = self._study.space, model.design(solution.step)
        on_bounds = solution.bound_multipliers * model.scaling.slope(here.x) * ((x == space.lower) | (x == space.upper))
        is_sound = not (solution.is_relaxed or here.zeroed.any() or here.is_blocked)
        self.multipliers = Multipliers(model.net(solution.multipliers), on_bounds) if is_sound else None
        return model, solution

    def _search(self, model: LocalModel, solution: Solution, iteration: int) -> SearchResult:
        """The step is taken even where the conditions are met: it adds digits, and checks the Hessian."""
        slopes = np.linalg.norm(model.program.normals, axis=1)
        least = PARAMETERS.least_penalty * np.linalg.norm(model.program.gradient) / np.where(slopes > 0, slopes, np.inf)
        is_closing = kuhn_tucker_sum(model, solution) <= self._threshold(model) and self._study.feasible[model.here.row]
        # Analytical derivatives are cheap, and a solver may hold what they need for its latest run only.
        refines = self._settings.sensitivity != "analytical"
        penalties, negligible = np.maximum(self._penalties, least), self._threshold(model) if is_closing else -np.inf
        search = LineSearch(model, solution, penalties, self._gradients.steps(model.here.x), refines, negligible)
        found = search.run(iteration, self._first_length)
        # Several failures in one search point to a region where the model fails: don't run as far into it again.
        self._first_length = found.length if found.failures > 1 and 0 < found.length < 1 else 1.0
        return found

    def _judge(self, model: LocalModel, solution: Solution, found: SearchResult, row: int) -> Termination | None:
        """The termination that an iteration calls for, unless better gradients may yet change that."""
        here = model.here
        self._small_moves = self._small_moves + 1 if self._has_hardly_moved(here, row) else 0
        termination = self._convergence(model, solution, found, row) or self._stall(here, solution, row)
        self._incomplete_stalls = self._incomplete_stalls + 1 if termination and here.zeroed.any() else 0
        if self._incomplete_stalls:
            return FAILED_GRADIENT if self._incomplete_stalls > 1 else None  # first try the other side
        if termination and here.is_blocked:
            return BLOCKED_GRADIENT
        if termination and termination.converged and not self._may_be_rounded_away(here):
            return termination
        return None if termination and self._gradients.widen() else termination

    def _convergence(self, model: LocalModel, solution: Solution, found: SearchResult, row: int) -> Termination | None:
        if not self._study.feasible[row]:
            return None
        # Where no trial gained, the sum is that of a Hessian as stiff as the first trial found the model to be.
        curvature_ratio = found.curvature_ratio if found.row is None else 1.0
        left = max(kuhn_tucker_sum(model, solution, curvature_ratio), found.reduction)
        if left <= self._threshold(model, curvature_ratio):
            return KUHN_TUCKER
        return DESIGN_VARIABLE if self._small_moves >= 2 else None

    def _stall(self, here: Iterate, solution: Solution, row: int) -> Termination | None:
        study = self._study
        if solution.is_relaxed and not study.feasible[row]:
            change = abs(study.violation[row] - study.violation[here.row])
            return INFEASIBLE if change <= PARAMETERS.least_restoration * study.violation[row] else None
        return NO_DESCENT if row == here.row else None

    def _threshold(self, model: LocalModel, curvature_ratio: float = 1.0) -> float:
        """``termination_criteria`` as a share of the objective's size, so that units and offsets don't matter."""
        program = model.program
        variation = np.linalg.norm(program.gradient) + curvature_ratio * np.diag(program.hessian).mean()
        size = np.clip(abs(model.here.values[0]), min(PARAMETERS.near_zero * variation, 1.0), variation)
        return self._settings.termination_criteria * float(size)

    def _has_hardly_moved(self, here: Iterate, row: int) -> bool:
        space = self._study.space
        size = np.minimum(space.upper - space.lower, np.where(space.start == 0, 1, np.abs(space.start)))
        is_small = np.all(np.abs(self._study.x[row] - here.x) < self._settings.design_variable_convergence * size)
        return bool(is_small) and row != here.row and not here.zeroed.any()

    def _may_be_rounded_away(self, here: Iterate) -> bool:
        """A solver that prints few digits answers a small perturbation with the very same numbers."""
        changes = here.jacobian[: self._study.y.shape[1]] != 0
        return not (changes[0].any() and changes.any(axis=0).all())

    def _choose(self, model: LocalModel, row: int) -> None:
        """Prefer the converged design to a neighbour that is lower only by using up the tolerance."""
        study, rival = self._study, self._study.best()
        assert rival is not None
        penalty = self._penalties @ np.maximum(model.limits.excess(values_at(study, rival)), 0)
        if study.objectives[row, 0] <= study.objectives[rival, 0] + penalty:
            study.chosen = row


def kuhn_tucker_sum(model: LocalModel, solution: Solution, curvature_ratio: float = 1.0) -> float:
    """The source's sum: the objective's slope along the step, and each multiplier times its constraint."""
    program = model.program
    slope = abs(solution.step @ program.gradient) / curvature_ratio
    return float(slope + solution.multipliers @ np.abs(program.excess))
