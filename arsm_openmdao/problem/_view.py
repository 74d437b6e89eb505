"""A study as seen with some variables held, or with its objectives as one score."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ._arrays import Array, Indices, Mask
from ._note import Note
from ._structure import Block, Structure
from ._study import Study
from ._workers import Spare, Workers
from .space._space import Space


class View(Study):
    """Any method can work on it. Its runs are the whole study's, which keeps the cap and the journal.

    Only the ``free`` variables move, and the others stay as in ``start``. With ``score``, that is the one objective.
    Its iterations are numbered on from ``iterations``.
    """

    def __init__(
        self,
        whole: Study,
        start: Array,
        free: Mask,
        score: Callable[[Array], Array] | None = None,
        iterations: int = 0,
    ) -> None:
        self._whole, self._start, self._free, self._score = whole, start.copy(), free, score
        self._earlier_iterations = self.iterations = iterations
        self.may_choose = True  # whether its best design stands for the whole study's
        self._whole_rows: dict[int, int] = {}
        signs, limits, count = whole.signs, whole.limits, whole.y.shape[1]
        if score:
            signs, limits = np.ones(1), replace(limits, column=limits.column - signs.size + 1)
            count -= whole.signs.size - 1
        structure = None if score or not whole.structure else self._own_structure(whole.structure)
        super().__init__(self._own_space(), signs, limits, count, self._run_in_whole, whole.tolerance, 0, structure)
        self.rng, self.workers = whole.rng, _WorkersOfView(self, whole.workers)
        self.objective_units = np.atleast_1d(score(whole.objective_units)) if score else whole.objective_units
        self.catch_up()

    def catch_up(self) -> None:
        """Take in the runs that were made apart from this view."""
        whole, known = self._whole, set(self._whole_rows.values())
        for row in np.flatnonzero(self._holds(whole.x)).tolist():
            if row not in known:
                self._take(row)

    def whole_row(self, row: int) -> int:
        return self._whole_rows[row]

    def _run_in_whole(self, _: Study, points: Array, note: Note) -> Indices:
        rows = self._whole._run(self._whole, self._lifted(points), self._passed_on(note))
        own = np.array([self._take(row) for row in rows.tolist()], np.intp)
        self.catch_up()
        return own

    def _passed_on(self, note: Note) -> Note:
        self.iterations = max(self.iterations, iteration := self._earlier_iterations + note.iteration)
        if self.may_choose and (chosen := self.best() if self._score else self.answer.best) is not None:
            self._whole.answer.best = self._whole_rows[chosen]
        self._whole.answer.evidence = self.answer.evidence
        return replace(note, iteration=iteration, predicted=None if self._score else note.predicted)

    def _holds(self, x: Array) -> Mask:
        return np.all((x == self._start) | self._free, axis=-1)

    def _take(self, row: int) -> int:
        whole = self._whole
        y = whole.y[row] if whole.succeeded[row] else None
        if y is not None and self._score:
            y = np.r_[self._score(whole.objectives[row]), y[whole.signs.size :]]
        fitted = whole.fitted[row] if whole.informative[row] else None
        own = self.add(whole.x[row, self._free], y, bool(whole.eligible[row]), fitted)
        self._whole_rows[own] = row
        return own

    def _settle_sizes(self) -> None:
        """Both must agree on what is feasible."""
        self.sizes, self.input_constraint_sizes = self._whole.sizes, self._whole.input_constraint_sizes
        self._has_round_off = self._whole._has_round_off

    def _lifted(self, x: Array) -> Array:
        whole = np.tile(self._start, (*x.shape[:-1], 1))
        whole[..., self._free] = x
        return whole

    def _own_places(self, variables: Indices) -> Indices:
        return (np.cumsum(self._free) - 1)[variables[self._free[variables]]]

    def _own_space(self) -> Space:
        space, free = self._whole.space, self._free
        constraints = space.input_constraints
        lower, upper, start, span = (values[free] for values in (space.lower, space.upper, self._start, space.span))
        return Space(
            lower,
            upper,
            start,
            span,
            space.integer[free],
            {own: space.levels[i] for own, i in enumerate(np.flatnonzero(free).tolist()) if i in space.levels},
            replace(constraints, values=lambda x: constraints.values(self._lifted(x))),
            tuple(self._own_places(group) for group in space.choices if free[group].all()),
            np.broadcast_to(space.typical, space.size)[free],
        )

    def _own_structure(self, structure: Structure) -> Structure:
        return replace(
            structure,
            blocks=[Block(self._own_places(block.variables), block.columns) for block in structure.blocks],
            places=structure.in_whole(self._free.size)[self._free],
            feeds_cheap=structure.feeds_cheap[self._free],
            expand=lambda x: structure.expand(self._lifted(x)),
        )


class _WorkersOfView:
    """A spare of the view's own takes the place of the whole study's, for as long as the view is in use."""

    def __init__(self, view: View, workers: Workers) -> None:
        self._view, self._workers = view, workers
        self.slots, self.is_asynchronous = workers.slots, workers.is_asynchronous
        self._spare: Spare | None = None

    @property
    def spare(self) -> Spare | None:
        return self._spare

    @spare.setter
    def spare(self, spare: Spare | None) -> None:
        self._spare, self._workers.spare = spare, self._lifted(spare)

    @property
    def pending(self) -> list[Array]:
        return [x[self._view._free] for x in self._workers.pending if self._view._holds(x)]

    def is_pending(self, x: Array) -> bool:
        return self._workers.is_pending(self._view._lifted(x))

    def submit(self, x: Array, note: Note) -> None:
        self._workers.submit(self._view._lifted(x), self._view._passed_on(note))

    def wait(self, iteration: int, spare: Spare | None = None) -> None:
        self._workers.wait(self._view._earlier_iterations + iteration, self._lifted(spare))
        self._view.catch_up()

    def finish(self) -> None:
        self._workers.finish()
        self._view.catch_up()

    def _lifted(self, spare: Spare | None) -> Spare | None:
        view = self._view

        def lifted(iteration: int) -> tuple[Array, Note] | None:
            view.catch_up()
            found = spare(iteration - view._earlier_iterations) if spare else None
            return found and (view._lifted(found[0]), view._passed_on(found[1]))

        return lifted if spare else None
