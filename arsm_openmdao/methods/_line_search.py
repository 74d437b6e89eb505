"""SQP's line search, on the objective plus a price on each limit's violation.

A trial costs one run and a gradient costs many, so each trial is put to full use. It shows how every
response curves along the step; the next trial takes the best length on those curves, and bends back onto
the constraints (a second-order correction).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array
from ..problem._study import Note
from ._local_model import LocalModel
from ._quadratic_program import Solution

MOST_TRIALS = 12
SUFFICIENT = 1e-4  # Armijo's share of the predicted gain
SHORTER, ALIKE, LONGER = (0.1, 0.15, 0.22, 0.33, 0.5), (0.7, 1.0), (1.4, 2.0, 3.0, 4.0)  # multiples of the last trial
LARGEST_CORRECTION = 0.7  # of the step
WORTH_A_RUN = 0.5  # of the iteration's gain per run so far
SHORTEST = 0.05  # of the perturbation: the gradient says nothing about shorter steps


@dataclass(frozen=True)
class Found:
    row: int | None  # None if no trial was better than the design itself
    gain: float
    stiffness: float  # the curvature that the first trial met, over the Hessian's; 1 at least


class LineSearch:
    def __init__(self, model: LocalModel, solution: Solution, prices: Array) -> None:
        self._model, self._solution, self._prices = model, solution, prices

    def run(self, iteration: int, perturbation: Array, refines: bool, negligible: float) -> Found:
        """Search until no more than a ``negligible`` gain is in sight. ``refines`` goes on past an acceptable trial."""
        model, study = self._model, self._model.study
        step, length = self._solution.step, 1.0
        promised = self._gain(model.predict(step))
        found = Found(None, 0.0, 1.0)
        for trial in range(MOST_TRIALS if promised > 0 else 0):
            row = self._try(step, found.row, Note(iteration, "line search", details={"step_length": length}))
            if not study.succeeded[row] and found.row is None:
                step, length = step / 2, length / 2
                continue
            if not study.succeeded[row] or not (step := model.step_to(study.x[row])).any():
                break
            gain, error = self._gain(model.measure(row)), model.measure(row) - model.predict(step)
            if trial == 0:
                found = replace(found, stiffness=self._stiffness(step, error))
            if gain > max(found.gain, SUFFICIENT * min(length, 1) * promised):
                found = Found(row, gain, found.stiffness)
                if not refines:
                    break
            elif found.row is not None or np.all(np.abs(study.x[row] - model.here.x) < SHORTEST * perturbation):
                break
            multiples = SHORTER + ALIKE + LONGER if found.gain else SHORTER if trial else SHORTER + ALIKE
            options = [option for multiple in multiples for option in self._options(multiple * length, step, error)]
            longest = LONGER[-1] * length
            expected, length, step = max(options, key=lambda option: option[0])
            if expected < negligible and length < longest:
                break
            if found.gain and expected - found.gain < WORTH_A_RUN * found.gain / (step.size + 1):
                break
        return found

    def _try(self, step: Array, best: int | None, note: Note) -> int:
        """The search may go on from this trial or the best before it, so the study is to keep their states."""
        study = self._model.study
        kept = {self._model.here.row} | (set() if best is None else {best})
        study.held = kept | {study.count}
        try:
            row = int(study.evaluate(self._model.design(step), note)[0])
            kept.add(row)
        finally:
            study.held = kept
        return row

    def _gain(self, outcome: Array) -> float:
        """By how much the merit function falls, for an outcome as ``LocalModel.predict`` gives it."""
        mended = np.maximum(self._model.program.excess, 0) - np.maximum(outcome[1:], 0)
        return float(self._prices @ mended - outcome[0])

    def _stiffness(self, step: Array, error: Array) -> float:
        curvature = 2 * (error[0] + self._solution.multipliers @ error[1:])
        return max(float(curvature / (step @ self._model.program.hessian @ step)), 1.0)

    def _options(self, length: float, tried: Array, error: Array) -> list[tuple[float, float, Array]]:
        """The expected gain, length and step: straight, and corrected for the ``error`` that ``tried`` showed."""
        program, share = self._model.program, min(length, 1.0)
        scaled = replace(
            program,
            hessian=program.hessian / length,
            excess=share * program.excess,
            lower=share * program.lower,
            upper=share * program.upper,
        )
        steps = [straight := length * self._solution.step if length <= 1 else scaled.solve().step]
        error = error * (straight @ program.hessian @ straight) / (tried @ program.hessian @ tried)
        if program.excess.size:
            corrected = replace(scaled, excess=scaled.excess + error[1:]).solve().step
            if np.linalg.norm(corrected - straight) < LARGEST_CORRECTION * np.linalg.norm(straight):
                steps.append(corrected)
        return [(self._gain(self._model.predict(step) + error), length, step) for step in steps]
