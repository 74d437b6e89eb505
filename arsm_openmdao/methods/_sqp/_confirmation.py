"""Evidence for the end of a run that does not rest on the quasi-Newton Hessian.

The Kuhn-Tucker sum is only as good as that Hessian. One that is too stiff hides a slope, and since it is positive
definite it can't show a saddle. So the slopes alone bound what is left nearby, and a few probes test the rest.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import BUDGET, Stop, Termination
from ._gradients import Iterate
from ._guessed_ranges import GuessedRanges
from ._local_model import LocalModel
from ._parameters import PARAMETERS
from ._quadratic_program import Solution
from ._stopping import kuhn_tucker_sum


class Neighbourhood:
    """The box around a model's design that a verdict speaks of. Steps are in the model's coordinates."""

    def __init__(self, model: LocalModel, solution: Solution) -> None:
        self.model, self.solution = model, solution
        program, x = model.program, model.here.x
        by_size = PARAMETERS.reach_of_size * np.maximum(np.abs(x), 1) * model.scaling.slope(x)
        self.reach = np.minimum(PARAMETERS.reach_of_range, by_size)
        self.left = kuhn_tucker_sum(model, solution) / 2  # the predicted reduction of a quadratic
        self.slopes = program.gradient + solution.multipliers @ program.normals + solution.bound_multipliers

    def first_order_bound(self, reach: Array) -> float:
        """The most that the linearized problem can gain within ``reach``, by weak duality."""
        solution, excess = self.solution, self.model.program.excess
        to_limits = solution.multipliers @ np.abs(excess) + np.abs(solution.bound_multipliers) @ np.abs(solution.step)
        return float(np.abs(self.slopes) @ reach + to_limits)

    def is_level(self, tolerance: float) -> bool:
        """Whether the slopes alone show that nothing is left."""
        return self.first_order_bound(self.reach) <= PARAMETERS.bound_allowance * tolerance

    def steepest_step(self, reduction: float) -> Array:
        """Down the Lagrangian's slope along the active limits, as far as it takes to predict ``reduction``."""
        slopes = self._tangent_projector() @ (self.slopes * self.reach)
        length = max(slopes @ slopes / reduction, np.abs(slopes).max(), np.finfo(float).tiny)
        return -self.reach * slopes / length

    def unexplored_steps(self, visited: Sequence[Array]) -> list[Array]:
        """Along the active limits, where no ``visited`` design lies: a start on a line of symmetry never leaves it."""
        model, tangent = self.model, self._tangent_projector()
        offsets = np.array([model.step_to(x) / self.reach for x in visited]) @ tangent
        offsets /= np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1)
        directions, lengths, _ = qr(tangent - _projector(offsets, PARAMETERS.explored), pivoting=True)
        count = min(int(np.sum(np.abs(np.diag(lengths)) > 1e-6)), PARAMETERS.most_probes)
        return [self._roomier_side(self.reach * way / np.abs(way).max()) for way in directions.T[:count]]

    def probe(self, designs: Sequence[Array], note: Note) -> tuple[list[int], Array]:
        """Run the designs. Returns their rows, and how far each lowers the Lagrangian: NaN for a failed run."""
        model, study, multipliers = self.model, self.model.study, self.solution.multipliers
        if not designs:
            return [], np.empty(0)
        study.answer.candidates |= set(range(study.count, study.count + len(designs)))
        rows = study.evaluate(np.array(designs), note).tolist()
        changes = np.array([model.measure(row) for row in rows]) - model.predict(np.zeros(self.reach.size))
        return rows, -changes @ np.r_[1, multipliers]

    def _tangent_projector(self) -> Array:
        """In units of the reach. A limit whose multiplier hardly counts is no obstacle."""
        program, solution = self.model.program, self.solution
        normals = np.vstack([program.normals, np.eye(self.reach.size)]) * self.reach
        lengths = np.linalg.norm(normals, axis=1)
        pulls = np.abs(np.r_[solution.multipliers, solution.bound_multipliers]) * lengths
        is_active = pulls > PARAMETERS.least_pull * pulls.max()
        is_active[: program.excess.size] |= self.model.limits.equality & (lengths[: program.excess.size] > 0)
        return np.eye(self.reach.size) - _projector(normals[is_active] / lengths[is_active, None], PARAMETERS.parallel)

    def _roomier_side(self, step: Array) -> Array:
        """Of ``step`` and its opposite, the one that the bounds cut less, or else the one downhill."""
        program = self.model.program
        sides = [np.clip(side, program.lower, program.upper) for side in (step, -step)]
        return max(sides, key=lambda side: (np.abs(side).sum(), -self.slopes @ side))


def _projector(rows: Array, least: float) -> Array:
    """Onto the directions in which the rows reach further than ``least``."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > least].T @ directions[sizes > least]


class Confirmation:
    """Checks each end that the stopping rules call for."""

    def __init__(self, study: Study) -> None:
        self.visited: list[Array] = []  # the iterates and the probes
        self._refuted_at = (np.inf, np.inf)  # the violation and objective of the last design that a probe refuted
        self._guesses = GuessedRanges(study)

    def note(self, here: Iterate) -> None:
        self.visited.append(here.x)
        self._guesses.note(here)

    def look_far(self, termination: Termination, near: Neighbourhood, tolerance: float, iteration: int) -> int | None:
        """The row of a better design beyond a guessed range, if there is one."""
        study, here = near.model.study, near.model.here
        designs = self._guesses.far_designs(near.model, near.solution.multipliers, near.slopes, tolerance, iteration)
        rows, reductions = near.probe(designs, Note(iteration, "probe", may_fail=True))
        self.visited += list(study.x[rows])
        if not termination.converged:  # a limit without a slope has no multiplier
            reliefs = 1 - study.violation[rows] / max(study.violation[here.row], np.finfo(float).tiny)
            if np.any(mends := study.succeeded[rows] & (reliefs > PARAMETERS.least_restoration)):
                reductions = np.where(mends, tolerance + reliefs, np.nan)
        return self._refuting_row(termination, near, rows, reductions, tolerance)

    def check(
        self, termination: Termination, near: Neighbourhood, tolerance: float, iteration: int
    ) -> Termination | int:
        """The termination with its evidence, or else the row of a probe that gained more than ``tolerance``."""
        model, study = near.model, near.model.study
        bound, steps = near.first_order_bound(near.reach), near.unexplored_steps(self.visited)
        is_bounded = near.is_level(tolerance)
        if not is_bounded and termination.converged:
            steps.append(near.steepest_step(PARAMETERS.steepest_probe * tolerance))
        slopes = f"The slopes at the design allow a gain of at most {bound:.2g} near it"
        try:
            rows, reductions = near.probe([model.design(step) for step in steps], Note(iteration, "probe"))
        except Stop as stop:
            if stop.termination.status == BUDGET.status and termination.converged and is_bounded:
                return replace(termination, evidence=f"{slopes}. The cap left no runs to probe for a saddle.")
            raise
        self.visited += list(study.x[rows])
        if (row := self._refuting_row(termination, near, rows, reductions, tolerance)) is not None:
            return row
        if not termination.converged:
            return termination
        ran = int(np.isfinite(reductions).sum())
        if is_bounded:
            evidence = slopes
        else:
            evidence = f"The gradients at the design and the curvature so far leave a gain of about {near.left:.2g}"
        probes = f", and {ran} probe{'s' * (ran > 1)} led to no better design" if ran else ""
        return replace(termination, evidence=f"{evidence}{probes}.")

    def _refuting_row(
        self, termination: Termination, near: Neighbourhood, rows: list[int], reductions: Array, tolerance: float
    ) -> int | None:
        """If the search came back from a probe with nothing, that probe's gain was noise or lay outside the limits."""
        study, here = near.model.study, near.model.here.row
        violation, objective = 0.0 if termination.converged else study.violation[here], study.objectives[here, 0]
        last_violation, last_objective = self._refuted_at
        has_gained = violation < (1 - PARAMETERS.least_restoration) * last_violation or (
            termination.converged and objective < last_objective - tolerance
        )
        if not (np.any(reductions > tolerance) and has_gained):
            return None
        self._refuted_at = (violation, objective)
        return rows[int(np.nanargmax(reductions))]
