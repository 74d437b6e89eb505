"""SQP's line search, on the objective plus a price on each limit's violation.

A trial costs one run and a gradient costs many, so each trial is put to full use. It shows how every
response curves along the step; the next trial takes the best length on those curves, and bends back onto
the constraints (a second-order correction).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Note
from ._local_model import LocalModel
from ._quadratic_program import Solution

_Trial = tuple[float, Array]  # a length, and the step that goes with it

MOST_TRIALS = 12
SUFFICIENT = 1e-4  # Armijo's share of the predicted gain
SHORTER, ALIKE, LONGER = (0.1, 0.15, 0.22, 0.33, 0.5), (0.7, 1.0), (1.4, 2.0, 3.0, 4.0)  # multiples of the last trial
LARGEST_CORRECTION = 0.7  # of the step
WORTH_A_RUN = 0.5  # of the iteration's gain per run so far
SHORTEST = 0.05  # of the perturbation: the gradient says nothing about shorter steps


@dataclass
class Found:
    row: int | None = None  # None if no trial was better than the design itself
    length: float = 0.0  # of the step to ``row``, as a multiple of the subproblem's
    gain: float = 0.0
    stiffness: float = 1.0  # the curvature that the whole step met, over the Hessian's; 1 at least
    failures: int = 0


@dataclass(frozen=True, eq=False)
class LineSearch:
    model: LocalModel
    solution: Solution
    prices: Array  # per limit
    perturbation: Array  # per variable
    refines: bool  # whether to go on from an acceptable trial while the next promises enough
    negligible: float  # stop when no greater gain is in sight

    def run(self, iteration: int, length: float) -> Found:
        """Search, starting from ``length`` times the subproblem's step."""
        model, study, found = self.model, self.model.study, Found()
        step, promised = length * self.solution.step, self._gain(model.predict(self.solution.step))
        for trial in range(MOST_TRIALS if promised > 0 else 0):
            row = self._try(step, found.row, Note(iteration, "line search", details={"step_length": length}))
            is_shortest = np.all(np.abs(study.x[row] - model.here.x) < SHORTEST * self.perturbation)
            if not study.succeeded[row]:
                found.failures += 1
                if found.row is not None or is_shortest:
                    break
                step, length = step / 2, length / 2
                continue
            if not (step := model.step_to(study.x[row])).any():
                break
            gain, error = self._gain(model.measure(row)), model.measure(row) - model.predict(step)
            if trial == 0 and length == 1:
                found.stiffness = self._stiffness(step, error)
            is_better = gain > max(found.gain, SUFFICIENT * min(length, 1) * promised)
            if is_better:
                found.row, found.length, found.gain = row, length, gain
            goes_on = self.refines if is_better else found.row is None and not is_shortest
            if not goes_on or not (planned := self._plan(found, length, step, error, is_first=trial == 0)):
                break
            length, step = planned
        return found

    def _plan(self, found: Found, length: float, tried: Array, error: Array, is_first: bool) -> _Trial | None:
        """The next trial, unless it isn't worth a run."""
        may_repeat, may_grow = found.gain or is_first, found.gain and not found.failures
        multiples = [*SHORTER, *(ALIKE if may_repeat else ()), *(LONGER if may_grow else ())]
        options = [option for multiple in multiples for option in self._options(multiple * length, tried, error)]
        expected, best = max(options, key=lambda option: option[0])
        if expected < self.negligible and best[0] < LONGER[-1] * length:
            return None
        return None if found.gain and expected < found.gain * (1 + WORTH_A_RUN / (tried.size + 1)) else best

    def _try(self, step: Array, best: int | None, note: Note) -> int:
        """The search may go on from this trial or the best before it, so the study is to keep their states."""
        study = self.model.study
        kept = {self.model.here.row} | (set() if best is None else {best})
        study.held = kept | {study.count}
        try:
            row = int(study.evaluate(self.model.design(step), note)[0])
            kept.add(row)
        finally:
            study.held = kept
        return row

    def _gain(self, outcome: Array) -> float:
        """By how much the merit function falls, for an outcome as ``LocalModel.predict`` gives it."""
        mended = np.maximum(self.model.program.excess, 0) - np.maximum(outcome[1:], 0)
        return float(self.prices @ mended - outcome[0])

    def _stiffness(self, step: Array, error: Array) -> float:
        curvature = 2 * (error[0] + self.solution.multipliers @ error[1:])
        return max(float(curvature / (step @ self.model.program.hessian @ step)), 1.0)

    def _options(self, length: float, tried: Array, error: Array) -> list[tuple[float, _Trial]]:
        """Expected gains and their trials: straight, and corrected for the ``error`` that ``tried`` showed."""
        program, share = self.model.program, min(length, 1.0)
        scaled = replace(
            program,
            hessian=program.hessian / length,
            excess=share * program.excess,
            lower=share * program.lower,
            upper=share * program.upper,
        )
        steps = [straight := length * self.solution.step if length <= 1 else scaled.solve().step]
        error = error * (straight @ program.hessian @ straight) / (tried @ program.hessian @ tried)
        if program.excess.size:
            corrected = replace(scaled, excess=scaled.excess + error[1:]).solve().step
            if np.linalg.norm(corrected - straight) < LARGEST_CORRECTION * np.linalg.norm(straight):
                steps.append(corrected)
        return [(self._gain(self.model.predict(step) + error), (length, step)) for step in steps]
