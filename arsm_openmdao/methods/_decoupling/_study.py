"""A study whose rows estimate the converged model from single passes."""

import dataclasses
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._network import Cut
from ...problem._note import Note
from ...problem._study import Study
from ...surfaces.local.composite._calls import Call, Calls
from ...surfaces.local.composite._converged import FittedNetwork
from ._parameters import DECOUPLING

AGAIN, PROBE, CONVERGE = "second pass", "loop probe", "converge"  # the phases in which a known design is run again
WHOLE = (CONVERGE, "restore")


class DecoupledStudy(Study):
    """A single pass gives the responses at coupling values that are slightly off.

    Its row holds them as they would be with the loops converged: each discipline's fit is moved to go through the
    pass's own result, and the loops are converged on those. The error left is the mismatch times that of a slope.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.seeks_front = False  # if so, every design of the Pareto front is an answer
        assert self.structure and self.structure.network
        self.network = self.structure.network
        self.calls = Calls(self.network, self.space)
        self.structure = self._structure = dataclasses.replace(self.structure, calls=self.calls)
        self.loops = self
        self.is_cut = bool(self.network.is_state.size)  # False once single passes have been given up
        self._forced: Array | None = None  # coupling values for the next pass, in place of the predicted ones
        self.passes: dict[int, Call] = {}  # by row, where that is an estimate
        self.mismatches: dict[int, float] = {}  # of those passes, from the coupling values that the fits converge to
        self.iteration = 0
        self._only_converged = False
        self._unfitted: list[int] = []  # the passes that no fit has had yet
        self._corrector: FittedNetwork | None = None
        self._run_once, self._run = self._run, self._run_and_correct

    @property
    def eligible(self) -> Mask:
        is_eligible = super().eligible
        if self._only_converged:
            is_eligible[list(self.passes)] = False
        return is_eligible

    def is_repeat(self, row: int, note: Note) -> bool:
        return note.phase in (AGAIN, PROBE) or (row in self.passes and (note.phase == CONVERGE or not self.is_cut))

    def cut_for(self, x: Array, note: Note, coupling: Array | None = None) -> Cut | None:
        network, row = self.network, self.row_of(x)
        if (coupling := self._forced if coupling is None else coupling) is not None:
            return network.cut(coupling, None, True)
        has_failed = row is not None and not self.succeeded[row]
        is_single_pass = self.is_cut and note.phase not in WHOLE and not has_failed
        if not network.is_state.size or not self.informative.any():
            first = network.cut(network.coupling_in(network.initial), None, True)
            return dataclasses.replace(first, is_extrapolated=True) if is_single_pass else None
        rows = np.flatnonzero(self.informative)
        fitted = self.fitted[rows[np.argmin(self.distances(x)[rows])]]
        if not has_failed and row not in rows:
            fit = self.calls.fitted_around(self._centre_for(x))
            _, predicted, is_converged = fit.converged(self._structure.inputs(x[None]))
            fitted = predicted[0] if is_converged[0] and np.isfinite(predicted).all() else fitted
        coupling, known = np.clip(network.coupling_in(fitted), *network.bounds), network.coupling_in(self.fitted[rows])
        margin = DECOUPLING.settled * np.abs(known).max(axis=0)
        is_beyond = np.any((coupling < known.min(axis=0) - margin) | (coupling > known.max(axis=0) + margin))
        cut = network.cut(coupling, fitted, is_single_pass)
        return dataclasses.replace(cut, is_extrapolated=bool(is_single_pass and is_beyond))

    def enter(
        self, x: Array, y: Array | None, candidate: bool, fitted: Array | None, coupling: Array | None, is_open: bool
    ) -> int | None:
        row = self.row_of(x)
        if not is_open and (y is None if coupling is not None else row not in self.passes):
            return None
        call = None if y is None or fitted is None else self.calls.add(self._structure.expand(x), fitted, coupling)
        if coupling is not None and call is None:
            y = None  # nothing can be told of the converged model there
        if call and coupling is not None and row in self.passes and self._forced is not None:
            self._unfitted.append(row)
            return None  # a probe is further from converged than the pass that stands for the design
        if row is None or is_open:
            row = self.add(x, y, candidate, fitted if call else None)
        else:
            self._informative[row] = call is not None
            self._revise([row], np.nan if y is None else y, np.nan if fitted is None else fitted)
        self.passes.pop(row, None)
        if call and coupling is None and self.passes and not is_open:  # it tells the slopes by the coupling values too
            self._unfitted.append(min(self.passes, key=self.distances(x).__getitem__))
        if y is None and self.answer.best == row:
            self.answer.best = None
        if call and coupling is not None:
            self.passes[row] = call
            self._unfitted.append(row)
            if self.workers.is_asynchronous:
                self.correct()
            elif self._corrector:
                self._correct([row], self._corrector)
        return row

    def runs_owed(self, note: Note) -> int:
        if note.phase in WHOLE or not self.is_cut:
            return 0
        return 1 + (len(self.unconverged_answers()) if self.seeks_front else 0)

    def conclude(self, converge: Callable[[Array], bool]) -> None:
        self.correct()
        is_any = not self.count and converge(self.admit(self.space.start))  # the cap left no room for a pass
        while (rows := self.unconverged_answers()) and converge(self.x[rows[0]].copy()) and rows[0] not in self.passes:
            is_any = True
        # An estimate is a better answer than a converged run from long before, if the summary says what it is.
        if is_any or not rows or len(rows) < len(self._answers()):
            self.leave_out_passes()

    def leave_out_passes(self) -> None:
        if np.delete(super().eligible, list(self.passes)).any() or not self.is_cut:
            self._only_converged = True
            self.answer.best = None if self.answer.best in self.passes else self.answer.best

    def unconverged_answers(self) -> list[int]:
        return [row for row in self._answers() if row in self.passes]

    def probe(self, x: Array, coupling: Array) -> None:
        """A pass at a known design with other coupling values, for the slopes by those."""
        self._forced = np.clip(coupling, *self.network.bounds)
        try:
            self.evaluate(x, Note(self.iteration, PROBE, candidate=False, may_fail=True))
        finally:
            self._forced = None

    def correct(self) -> None:
        """Fit the disciplines around the new passes, and estimate those and their neighbours anew."""
        while rows := [row for row in self._unfitted if row in self.passes]:
            centre = self._centre_for(self.x[rows[-1]])
            self._corrector = self.calls.fitted_around(centre)
            near = [row for row in self.passes if row == rows[-1] or self._is_near(centre, self.x[row])]
            self._correct(near, self._corrector)
            self._unfitted = [row for row in rows if row not in near]
        self._unfitted.clear()

    def _answers(self) -> list[int]:
        best, rows = self.best(), np.flatnonzero(self.feasible)
        front = rows[moocore.is_nondominated(self.objectives[rows])].tolist() if self.seeks_front and rows.size else []
        return list(dict.fromkeys([*([] if best is None else [best]), *front]))

    def _run_and_correct(self, study: Study, points: Array, note: Note) -> Indices:
        count, is_starting = self.count, len(self.calls.all) <= max(map(len, self.blocks), default=0) + 1
        self.iteration = max(self.iteration, note.iteration)
        rows = self._run_once(study, points, note)
        self.correct()
        places = [
            p for p, row in enumerate(rows.tolist()) if row >= count and row in self.passes and self._is_inexact(row)
        ]
        if places and note.iteration and not is_starting:
            self._run_once(study, self.x[rows[places]], Note(note.iteration, AGAIN, candidate=False, may_fail=True))
            self.correct()
        return rows

    def _is_inexact(self, row: int) -> bool:
        """A pass tells the slopes to its neighbours only if they lie further off than its mismatch."""
        nearest = np.delete(self.distances(self.x[row]), row).min(initial=np.inf)
        return bool(self.mismatches[row] > DECOUPLING.inexactness * min(nearest, 1.0))

    def _correct(self, rows: list[int], fit: FittedNetwork) -> None:
        calls = [self.passes[row] for row in rows]
        inputs, given, raw = (
            np.array([getattr(call, name) for call in calls]) for name in ("inputs", "coupling", "fitted")
        )
        offsets = [
            np.nan_to_num(raw[:, columns] - fit.outputs(number, np.array([call.arguments[number] for call in calls])))
            for number, (_, columns) in enumerate(self.network.disciplines)
        ]
        coupling, fitted, is_converged = fit.converged(inputs, given, offsets)
        y, structure = self.y[rows].copy(), self._structure
        y[:, structure.is_exact] = structure.cheap.responses(inputs, fitted)
        is_sound = is_converged & np.isfinite(y).all(axis=1)
        mismatches = np.where(is_sound, np.abs((coupling - given) / fit.sizes).max(axis=1), np.inf)
        self.mismatches.update(zip(rows, mismatches.tolist(), strict=True))
        self._revise(np.array(rows)[is_sound], y[is_sound], fitted[is_sound])

    def _revise(self, rows: Any, y: Array | float, fitted: Array | float) -> None:
        self._y[rows], self._fitted[rows] = y, fitted
        self._first_rows = [row for row in self._first_rows if self.succeeded[row]]
        self._settle_sizes()
        self._violation[: self.count] = self.shares(slice(0, self.count)).max(axis=1, initial=0.0)

    def _centre_for(self, x: Array) -> Array:
        """The best design if that is near, since the method fits around it anyway."""
        best = self.best()
        return self.x[best] if best is not None and self.informative[best] and self._is_near(self.x[best], x) else x

    def _is_near(self, centre: Array, x: Array) -> bool:
        distances = self.distances(x)
        nearer = np.sum(distances < np.linalg.norm((centre - x) / self.calls.fitter.space.span))
        return bool(nearer <= DECOUPLING.neighbours * (self.space.size + 1))

    def distances(self, x: Array) -> Array:
        return np.linalg.norm((self.x - x) / self.calls.fitter.space.span, axis=1)
