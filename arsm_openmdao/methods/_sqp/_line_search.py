"""SQP's line search, on the l1 merit function: the objective plus a penalty on each limit's violation.

A trial costs one run and a gradient costs many, so each trial is put to full use. It shows how every
response curves along the step; the next trial takes the best length on those curves, and bends back onto
the constraints (a second-order correction).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ._local_model import LocalModel
from ._parameters import PARAMETERS
from ._quadratic_program import Solution
from ._stopping import has_run_off

_Trial = tuple[float, Array]  # a length, and the step that goes with it


@dataclass
class SearchResult:
    row: int | None = None  # None if no trial was better than the design itself
    length: float = 0.0  # of the step to ``row``, as a multiple of the subproblem's
    reduction: float = 0.0
    curvature_ratio: float = 1.0  # the curvature that the whole step met, over the Hessian's; 1 at least
    failures: int = 0


@dataclass(frozen=True, eq=False)
class LineSearch:
    model: LocalModel
    solution: Solution
    penalties: Array  # per limit
    perturbation: Array  # per variable
    refines: bool  # whether to go on from an acceptable trial while the next promises enough
    negligible: float  # stop when no greater reduction is in sight

    def run(self, iteration: int, length: float) -> SearchResult:
        """Search, starting from ``length`` times the subproblem's step."""
        model, study, found = self.model, self.model.study, SearchResult()
        step, predicted_reduction = length * self.solution.step, self._reduction(model.predict(self.solution.step))
        for trial in range(PARAMETERS.most_trials if predicted_reduction > 0 else 0):
            row = self._try(step, found.row, Note(iteration, "line search", details={"step_length": length}))
            is_shortest = np.all(np.abs(study.x[row] - model.here.x) < PARAMETERS.shortest_step * self.perturbation)
            if not study.succeeded[row]:
                found.failures += 1
                if found.row is not None or is_shortest:
                    break
                step, length = step / 2, length / 2
                continue
            if not (step := model.step_to(study.x[row])).any():
                break
            reduction, error = self._reduction(model.measure(row)), model.measure(row) - model.predict(step)
            if trial == 0 and length == 1:
                found.curvature_ratio = self._curvature_ratio(step, error)
            sufficient = PARAMETERS.sufficient_decrease * min(length, 1) * predicted_reduction
            is_better = reduction > max(found.reduction, sufficient)
            if is_better:
                found.row, found.length, found.reduction = row, length, reduction
            goes_on = (
                self.refines and not has_run_off(study, row) if is_better else found.row is None and not is_shortest
            )
            if not goes_on or not (planned := self._plan(found, length, step, error, is_first=trial == 0)):
                break
            length, step = planned
        return found

    def _plan(self, found: SearchResult, length: float, tried: Array, error: Array, is_first: bool) -> _Trial | None:
        """The next trial, unless it isn't worth a run."""
        multiples = PARAMETERS.shorter
        multiples += PARAMETERS.alike if found.reduction or is_first else ()
        multiples += PARAMETERS.longer if found.reduction and not found.failures else ()
        # Outside the limits the merit function may fall without end, so a search that is leaving them is held back.
        study, here = self.model.study, self.model.here.row
        may_grow = found.row is not None and study.violation[found.row] <= max(study.violation[here], study.tolerance)
        options = [each for multiple in multiples for each in self._options(multiple * length, tried, error, may_grow)]
        expected, best = max(options, key=lambda option: option[0])
        if expected < self.negligible and best[0] < PARAMETERS.longer[-1] * length:
            return None
        worthwhile = found.reduction * (1 + PARAMETERS.worth_a_run / (tried.size + 1))
        return None if found.reduction and expected < worthwhile else best

    def _try(self, step: Array, best: int | None, note: Note) -> int:
        """The search may go on from this trial or the best before it, so the study is to keep their states."""
        study = self.model.study
        kept = {self.model.here.row} | (set() if best is None else {best})
        study.answer.candidates = kept | {study.count}
        try:
            row = int(study.evaluate(self.model.design(step), note)[0])
            kept.add(row)
        finally:
            study.answer.candidates = kept
        return row

    def _reduction(self, outcome: Array) -> float:
        """By how much the merit function falls, for an outcome as ``LocalModel.predict`` gives it."""
        mended = np.maximum(self.model.program.excess, 0) - np.maximum(outcome[1:], 0)
        return float(self.penalties @ mended - outcome[0])

    def _curvature_ratio(self, step: Array, error: Array) -> float:
        curvature = 2 * (error[0] + self.solution.multipliers @ error[1:])
        return max(float(curvature / (step @ self.model.program.hessian @ step)), 1.0)

    def _options(self, length: float, tried: Array, error: Array, may_grow: bool) -> list[tuple[float, _Trial]]:
        """Predicted reductions and their trials: straight, and corrected for the ``error`` that ``tried`` showed."""
        program, share = self.model.program, min(length, 1.0)
        lower, upper = self.model.move_limits(length if may_grow else share)
        scaled = replace(
            program, hessian=program.hessian / length, excess=share * program.excess, lower=lower, upper=upper
        )
        steps = [straight := length * self.solution.step if length <= 1 else scaled.solve().step]

        def error_at(step: Array) -> Array:
            return error * (step @ program.hessian @ step) / (tried @ program.hessian @ tried)

        if program.excess.size:
            corrected = replace(scaled, excess=scaled.excess + error_at(straight)[1:]).solve().step
            if np.linalg.norm(corrected - straight) < PARAMETERS.largest_correction * np.linalg.norm(straight):
                steps.append(corrected)
        return [(self._reduction(self.model.predict(step) + error_at(step)), (length, step)) for step in steps]
