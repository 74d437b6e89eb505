"""The check of a success, on SQP's model: the shared ``GainBound``, and runs that test the quasi-Newton Hessian.

The slopes are measured, but the curvature is known only where the search has gone. A Hessian that is too stiff hides
a gain, and since it is positive definite it can't show a saddle.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import qr

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import BUDGET, Stop, Termination
from ...trust_region import _scales as scales
from ...trust_region.check._criticality import ActiveSet, GainBound, Runs
from ._local_model import LocalModel
from ._parameters import PARAMETERS
from ._quadratic_program import Solution
from ._stopping import kuhn_tucker_sum

REACH = 0.03  # of the ranges: how far from the design the check looks
LEVEL = 50.0  # times the tolerance: what the slopes alone may allow within that reach, with no curvature at all
WIDE = 10.0  # times the tolerance: what the errors of the slopes may hide, at the worst
PROBE = 4.0  # times the tolerance: the gain that a probe's slope predicts, of which a parabola keeps a half
EXPLORED = 0.02  # of the reach: a direction in which the search moved this far needs no probe for a saddle
ON_BOUND = 1e-9
MOST_PROBES = 3  # of each kind


class Neighbourhood:
    """The box around a model's design that a verdict speaks of. Steps are in the model's coordinates."""

    def __init__(self, model: LocalModel, solution: Solution, tolerance: float) -> None:
        self.model, self.solution, self.tolerance = model, solution, tolerance
        program, here, axes = model.program, model.here, np.eye(model.here.x.size)
        is_active = (solution.multipliers > 0) | model.limits.equality & ~program.is_redundant
        is_on = [np.abs(solution.step - side) < ON_BOUND for side in (program.lower, program.upper)]
        bounds = np.vstack([-axes[is_on[0]], axes[is_on[1]]])
        normals = np.vstack([program.normals[is_active], bounds])
        is_bound = np.arange(len(normals)) >= is_active.sum()
        active = ActiveSet.of(program.gradient, normals, is_bound, np.zeros(len(normals), bool), ~here.zeroed)
        differences = [Runs(axes, axes * here.steps * model.scaling.slope(here.x))] * here.is_forward
        self.bound = GainBound(
            active, self._bend, lambda moves: np.ones(len(moves), bool), differences, WIDE * tolerance, 0.0
        )
        self._free = REACH * self.bound.free_directions
        self._slopes = (program.gradient + active.multipliers @ normals) @ self._free
        self._to_limits = solution.multipliers @ np.abs(program.excess)
        self._to_limits += np.abs(solution.bound_multipliers) @ np.abs(solution.step)

    @property
    def is_level(self) -> bool:
        """Whether the slopes alone show that nothing is left."""
        return self.first_order_gain() <= LEVEL * self.tolerance

    @property
    def may_be_biased(self) -> bool:
        """A forward difference is off by half its step times the curvature, which moves the apparent optimum."""
        program, here = self.model.program, self.model.here
        if not here.is_forward:
            return False
        bias = np.diag(program.hessian) * here.steps * self.model.scaling.slope(here.x) / 2
        shift = replace(program, gradient=program.gradient - bias).solve().step - self.solution.step
        return self._bend(shift[None]).item() + self.bound.hidden_behind_limits > WIDE * self.tolerance

    def first_order_gain(self) -> float:
        """The most that the linearized problem can gain within the reach, by weak duality."""
        return float(np.abs(self._slopes).sum() + self._to_limits)

    def probes(self, visited: Sequence[Array], goes_downhill: bool) -> list[Array]:
        """The designs that test the curvature where the ``visited`` ones don't, and where the slope leads."""
        if not self._slopes.size:
            return []
        offsets = np.linalg.lstsq(self._free, np.array([self.model.step_to(x) for x in visited]).T, rcond=None)[0].T
        ways = self._unexplored(offsets) + (self._downhill(offsets) if goes_downhill else [])
        return [self.model.design(self._roomier_side(self._free @ way)) for way in ways]

    def gains(self, rows: Sequence[int]) -> Array:
        """How far each run lowers the Lagrangian: NaN if it failed."""
        changes = np.reshape([self.model.measure(row) for row in rows], (-1, 1 + self.solution.multipliers.size))
        return (self.model.predict(0 * self.solution.step) - changes) @ np.r_[1, self.solution.multipliers]

    def _bend(self, moves: Array) -> Array:
        return np.sum(moves @ self.model.program.hessian * moves, axis=1) / 2

    def _unexplored(self, offsets: Array) -> list[Array]:
        """A start on a line of symmetry never leaves it."""
        _, sizes, ways = np.linalg.svd(offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1), False)
        explored = ways[sizes > EXPLORED]
        ways, lengths, _ = qr(np.eye(self._slopes.size) - explored.T @ explored, pivoting=True)
        return [way / np.abs(way).max() for way in ways.T[np.abs(lengths.diagonal()) > 1e-6][:MOST_PROBES]]

    def _downhill(self, offsets: Array) -> list[Array]:
        """The steepest way, and that of each variable which the search has hardly moved though its slope is clear."""
        slopes, gain = self._slopes, PROBE * self.tolerance
        is_behind = (np.abs(slopes) * np.abs(offsets).max(axis=0) < LEVEL * self.tolerance) & (np.abs(slopes) > gain)
        ways = [slopes] * (not self.is_level) + list(np.diag(slopes)[is_behind][:MOST_PROBES])
        return [-way / max(way @ way / gain, np.abs(way).max()) for way in ways if way.any()]

    def _roomier_side(self, step: Array) -> Array:
        """Of ``step`` and its opposite, the one that the bounds cut less, or else the one downhill."""
        program = self.model.program
        slopes = program.gradient + self.solution.multipliers @ program.normals
        sides = [np.clip(side, program.lower, program.upper) for side in (step, -step)]
        return max(sides, key=lambda side: (np.abs(side).sum(), -slopes @ side))


class Check:
    """Tests each end that the stopping rules call for."""

    def __init__(self, study: Study) -> None:
        self.visited: list[Array] = []  # the iterates and the probes
        self._study = study
        self._refuted_at = (np.inf, np.inf)  # the violation and objective of the last design that a probe refuted

    def __call__(self, termination: Termination, near: Neighbourhood, iteration: int) -> Termination | int:
        """The termination with its evidence, or else the row of a run that gained more than the tolerance."""
        study, here, first = self._study, near.model.here, self._study.count
        unproven = scales.unproven(study, here.row, near.tolerance) & ~(
            near.bound.held_variables & termination.converged
        )
        run = partial(self._run, note=Note(iteration, scales.PHASE, may_fail=True))
        scales.look_further(study, here.row, unproven, near.tolerance, run)
        if (row := self._refuting_row(termination, near, range(first, study.count))) is not None:
            return row

        designs = np.reshape(near.probes(self.visited, termination.converged), (-1, here.x.size))
        slopes = f"The slopes at the design allow a gain of at most {near.first_order_gain():.2g} near it"
        try:
            rows = self._run(designs, Note(iteration, "probe")) if len(designs) else np.empty(0, np.intp)
        except Stop as stop:
            if stop.termination.status == BUDGET.status and termination.converged and near.is_level:
                return replace(termination, evidence=f"{slopes}. The cap left no runs to probe for a saddle.")
            raise
        if (row := self._refuting_row(termination, near, rows.tolist())) is not None:
            return row
        if not termination.converged:
            return termination
        left, ran = kuhn_tucker_sum(near.model, near.solution) / 2, int(study.succeeded[rows].sum())
        curved = f"The gradients at the design and the curvature so far leave a gain of about {left:.2g}"
        probes = f", and {ran} probe{'s' * (ran > 1)} led to no better design" if ran else ""
        return replace(termination, evidence=f"{slopes if near.is_level else curved}{probes}.")

    def _run(self, designs: Array, note: Note) -> Indices:
        """The search may go on from any of them, so the study is to keep their states."""
        study = self._study
        study.answer.candidates |= set(range(study.count, study.count + len(designs)))
        rows = study.evaluate(designs, note)
        self.visited += list(study.x[rows[study.succeeded[rows]]])
        return rows

    def _refuting_row(self, termination: Termination, near: Neighbourhood, rows: Sequence[int]) -> int | None:
        """If the search came back from a probe with nothing, that probe's gain was noise or lay outside the limits."""
        study, here, tolerance, gains = self._study, near.model.here.row, near.tolerance, near.gains(rows)
        violation, objective = 0.0 if termination.converged else study.violation[here], study.objectives[here, 0]
        if not termination.converged:  # a limit without a slope has no multiplier
            reliefs = 1 - study.violation[list(rows)] / violation
            if np.any(mends := study.succeeded[list(rows)] & (reliefs > PARAMETERS.least_restoration)):
                gains = np.where(mends, tolerance + reliefs, np.nan)
        last_violation, last_objective = self._refuted_at
        has_gained = violation < (1 - PARAMETERS.least_restoration) * last_violation or (
            termination.converged and objective < last_objective - tolerance
        )
        if not (np.any(gains > tolerance) and has_gained):
            return None
        self._refuted_at = (violation, objective)
        return rows[int(np.nanargmax(gains))]
