"""The approximation loop with several picks under way. It then makes a pass for each result, and not for each batch."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...problem._study import Study
from ...trust_region._parameters import ENGINE
from ...trust_region._spares import spreading
from ._approximation import Approximation, Approximator, TrialPoint, note_of
from ._parameters import LOOP


def passes(study: Study, first: int, last: int) -> Iterator[int]:
    """The iteration of each pass. One of asynchronous runs lasts for as many results as a batch would have."""
    for iteration in range(first, last + 1):
        enough = study.count + study.workers.slots
        yield iteration
        while study.workers.is_asynchronous and study.count < enough:
            yield iteration


class Pipeline:
    def __init__(self, approximator: Approximator) -> None:
        self._approximator, self._study = approximator, approximator.study
        self._seen = self._study.count

    def _run(
        self, picks: Sequence[TrialPoint], around: Array, size: float, iteration: int
    ) -> tuple[list[TrialPoint], Indices]:
        """Start the picks, and spread the other free slots over a local space. Returns the picks that have come in."""
        study, workers, under_way = self._study, self._study.workers, self._approximator.under_way
        for pick in picks:
            under_way.append(pick)
            workers.submit(pick.x, note_of([pick], iteration))
        note = Note(iteration, "spreading", size / 2)
        workers.spare = spreading(study, self._approximator.scaling, around, size / 2, note)
        workers.wait(iteration)
        arrived = [pick for pick in under_way if not workers.is_pending(pick.x)]
        under_way[:] = [pick for pick in under_way if workers.is_pending(pick.x)]
        return arrived, np.array([study.row_of(pick.x) for pick in arrived], np.intp)

    def _new_rows(self) -> Indices:
        """Since the last call."""
        rows, self._seen = np.arange(self._seen, self._study.count), self._study.count
        return rows

    def advance(
        self, picks: Sequence[TrialPoint], around: Array, size: float, iteration: int
    ) -> tuple[list[TrialPoint], Indices]:
        """For a front: the picks that have come in, and their rows. Spread rows count only for lack of any pick."""
        (arrived, rows), new_rows = self._run(picks, around, size, iteration), self._new_rows()
        return arrived, rows if arrived or self._approximator.under_way else new_rows

    def analyze(self, local: Approximation, x: Array, iteration: int) -> tuple[Approximation, int | None, Indices]:
        """For one objective: the latest optimum that has come in, if any, its approximation, and all new rows."""
        study, scaling = self._study, self._approximator.scaling
        step = float(scaling.distance(x, study.x[local.centre]))
        gaps = [scaling.distance(x, pick.x) for pick in self._approximator.under_way]
        is_known = local.was_run(x)
        is_new = not is_known and min(gaps, default=np.inf) > ENGINE.distinct_step * step
        size = LOOP.nearby**2 * local.size if is_known else LOOP.nearby * step
        arrived, rows = self._run(
            [TrialPoint(x, local)] if is_new else [], x, max(size, ENGINE.smallest_radius), iteration
        )
        if arrived:
            return arrived[-1].local, int(rows[-1]), self._new_rows()
        return local, local.nearest_row(x) if is_known else None, self._new_rows()
