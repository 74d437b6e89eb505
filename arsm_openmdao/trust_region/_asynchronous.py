"""The trust-region search with several steps under way, each judged when its result comes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..problem._arrays import Array
from ..problem._note import Note
from ._formulation import Formulation
from ._parameters import ENGINE
from ._search import TrustRegionSearch
from ._spares import rationed
from ._trial import Trial

STEP_BACK = "step back"


def new_search(formulation: Formulation, centre: int, radius: float, is_alone: bool = True) -> TrustRegionSearch:
    """For a formulation with one run a design. A search that is alone takes over the runs under way, and all slots."""
    if formulation.study.workers.is_asynchronous:
        return AsynchronousSearch(formulation, centre, radius, is_alone)
    return TrustRegionSearch(formulation, centre, radius)


class AsynchronousSearch(TrustRegionSearch):
    """A call returns with the first result of its kind, which may be that of an earlier trial.

    Meanwhile it keeps ``count`` runs under way, each chosen on a model of all the results so far.
    """

    def __init__(self, formulation: Formulation, centre: int, radius: float, is_alone: bool) -> None:
        super().__init__(formulation, centre, radius)
        self._workers, self._is_alone = self.study.workers, is_alone
        self._steps: list[Trial] = []  # under way
        self._samples = self._workers.pending if is_alone else []  # under way too, and no steps
        self._latest: Trial
        self._asked_at = self._iteration = 0

    def ask(self) -> Trial:
        if self._asked_at:
            self._take_in()
        self._latest, self._asked_at = super().ask(), self.study.count
        if self._is_alone:
            self._workers.spare = rationed(self._propose, self.study)
        return self._latest

    def take(self, trial: Trial, iteration: int, count: int = 1) -> int | None:
        if self._is_new(trial):
            self._workers.submit(*self._order_step(trial, iteration))
        while True:
            self._wait(iteration, count)
            rows = self._take_in()
            if rows or not self._steps:
                return next((row for row in rows if self.study.succeeded[row]), None)

    def improve_geometry(self, trial: Trial, iteration: int, count: int = 1, phase: str = "spreading") -> None:
        spanned, known = self._spanned, self.study.count
        for x in self.geometry_points(trial, self.x, self.radius, max(count - self._under_way, 1)):
            self._workers.submit(*self._order_sample(x, replace(trial, phase=phase), iteration))
        while all(map(self._workers.is_pending, self._samples)):
            self._wait(iteration, count)
        self._take_in()
        self._rejections = 0
        if self.study.succeeded[known:].any():
            self._fruitless = 0 if self._spanned > spanned else self._fruitless + 1

    def geometry_points(
        self, trial: Trial, x: Array, radius: float, count: int, planned: Sequence[Array] = ()
    ) -> Array:
        return super().geometry_points(trial, x, radius, count, [*self._workers.pending, *planned])

    @property
    def _under_way(self) -> int:
        return sum(map(self._workers.is_pending, [*(trial.step.x for trial in self._steps), *self._samples]))

    def _wait(self, iteration: int, count: int) -> None:
        def spare(iteration: int) -> tuple[Array, Note] | None:
            if self._is_alone or self._under_way >= count:
                return self._workers.spare(iteration) if self._workers.spare else None
            return self._propose(iteration)

        self._iteration = iteration
        self._workers.wait(iteration, spare)

    def _propose(self, iteration: int) -> tuple[Array, Note]:
        """A step that differs from those under way, or else the point near it that tells the next model most."""
        if self.study.count > self._asked_at:
            self._latest, self._asked_at = super().ask(), self.study.count
        trial = self._latest
        if step := next(filter(self._is_new, self._candidates(trial)), None):
            return self._order_step(step, iteration)
        reach = max(ENGINE.companion_reach * trial.length, ENGINE.least_companion_reach * self.radius)
        (x,) = self.geometry_points(trial, trial.step.x, max(reach, trial.noise_floor(self.x)), 1)
        return self._order_sample(x, replace(trial, phase="spreading"), iteration)

    def _candidates(self, trial: Trial) -> Iterator[Trial]:
        if not (self.modeller.options.cross_terms and self.lacks_a_direction):
            yield trial
            if trial.length > ENGINE.at_the_boundary * trial.radius:
                yield self.widened(trial, ENGINE.expansion**1.5 * trial.radius)

    def _is_new(self, trial: Trial) -> bool:
        x = trial.step.x
        gap = min((self.scaling.distance(x, other.step.x) for other in self._steps), default=np.inf)
        return bool(gap > ENGINE.distinct_step * trial.length) and not (trial.is_repeat or self._workers.is_pending(x))

    def _order_step(self, trial: Trial, iteration: int) -> tuple[Array, Note]:
        x = self.study.admit(trial.step.x)
        self._steps.append(replace(trial, step=replace(trial.step, x=x)))
        return x, self.note(x[None], trial, iteration)

    def _order_sample(self, x: Array, trial: Trial, iteration: int) -> tuple[Array, Note]:
        self._samples.append(x := self.study.admit(x))
        return x, self.note(x[None], trial, iteration)

    def _take_in(self) -> list[int]:
        """Adapt to the results that have come. Returns the rows of the steps among them."""
        is_pending, steps, samples = self._workers.is_pending, self._steps, self._samples
        self._steps = [trial for trial in steps if is_pending(trial.step.x)]
        self._samples = list(filter(is_pending, samples))
        arrived = [(trial, row) for trial in steps if (row := self._row_of(trial.step.x)) is not None]
        for trial, row in arrived:
            self._judge(trial, row)
        if sampled := [row for x in samples if (row := self._row_of(x)) is not None]:
            self._recentre(self._latest, np.array(sampled))
        return [row for _, row in arrived]

    def _row_of(self, x: Array) -> int | None:
        """None while it is pending, as a failed design is until its last retry."""
        return None if self._workers.is_pending(x) else self.study.row_of(x)

    def _judge(self, trial: Trial, row: int) -> None:
        rows, has_failed = np.array([row]), not self.study.succeeded[row]
        if trial.phase == STEP_BACK:
            if has_failed:
                self.hidden_constraints.suspect()
                self.shrink(trial, ENGINE.contraction)
            self._recentre(trial, rows)
            return
        here, there = self.merit(trial, np.r_[self.centre, row])
        # That a step in a wider region gained nothing says nothing against the present one.
        if (there < here or has_failed or trial.radius <= self.radius) and self.tell(trial, rows):
            halfway = replace(trial.step, x=(trial.step.x + self.x) / 2)
            self._workers.submit(*self._order_step(replace(trial, step=halfway, phase=STEP_BACK), self._iteration))
