"""Whether earlier data is of this model. Its best design is run once more, unless new runs bear the data out."""

import warnings
from collections.abc import Iterable

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from ..problem._arrays import Array, Indices, Mask
from ..problem._history import Evaluation, History
from ..problem._statement import labels_of
from ..problem._study import Study
from ._parameters import EARLIER_DATA

RESTORE = "restore"  # the phase of a run that repeats a known design


class Confirmation:
    """Of the earlier data in one study, whose first rows it fills."""

    def __init__(self, study: Study, included: Iterable[Evaluation], rows: Indices) -> None:
        self._study, self._rows = study, rows[study.succeeded[rows]]
        self._is_trusted = not any(run._details.get("unconfirmed") for run in included)
        self.is_settled = not self._rows.size

    def row_to_run(self, at_the_end: bool) -> int | None:
        """The earlier design that must be run now, if any."""
        if self.is_settled:
            return None
        study = self._study
        is_earlier = np.isin(np.arange(study.count), self._rows)
        new = np.flatnonzero(study.succeeded & ~is_earlier)
        if not self._is_trusted and not at_the_end and new.size < EARLIER_DATA.runs_before_a_check:
            return None
        if self._is_trusted and not self._has_a_step(new):
            return None
        self.is_settled = not self._is_trusted and self._lie_on_one_surface(new)
        return None if self.is_settled else self._best_that_may_run(is_earlier)

    def _best_that_may_run(self, among: Mask) -> int | None:
        study = self._study
        if (best := study.best()) is not None and among[best]:
            return best
        among = among.copy()
        while (row := study.best_by(study.objectives.sum(axis=1), among)) is not None:
            if study.space.input_constraints.allow(study.x[row]):
                return row
            among[row] = False
        return None

    def _lie_on_one_surface(self, new: Indices) -> bool:
        """Whether one quadratic fits both so well that a small shift of the earlier results would show."""
        size = self._study.space.size
        terms = (size + 1) * (size + 2) // 2
        if not new.size or terms > EARLIER_DATA.most_terms:
            return False
        rows = np.r_[self._nearest(new, 2 * terms), new[-terms:]]
        u = np.column_stack(
            [np.ones(rows.size), (self._study.x[rows] - self._study.x[new[-1]]) / self._study.space.span]
        )
        first, second = np.triu_indices(size + 1)
        unexplained = null_space((u[:, first] * u[:, second]).T).T
        of_a_shift = np.linalg.norm(unexplained @ np.isin(rows, self._rows))
        if of_a_shift < np.sqrt(np.finfo(float).eps):
            return False
        y = self._study.y[rows] - self._study.y[new[-1]]
        return bool(
            np.all(np.linalg.norm(unexplained @ y, axis=0) <= of_a_shift * EARLIER_DATA.visible_shift * y.std(axis=0))
        )

    def _has_a_step(self, new: Indices) -> bool:
        """Whether a response is far steeper between an earlier and a new run than within either kind."""
        study = self._study
        if new.size <= max(study.space.size, 1):
            return False
        new = new[-max(EARLIER_DATA.neighbours, study.space.size + 1) :]
        rows = np.r_[self._nearest(new, EARLIER_DATA.neighbours), new]
        u, is_new = study.x[rows] / study.space.span, np.isin(rows, new)
        distance, across = cdist(u, u), is_new[:, None] != is_new
        for y, allowed in zip(study.y[rows].T, _allowance(study.y[new[-1]], study), strict=True):
            rise = np.abs(y[:, None] - y)
            slope = np.divide(rise, distance, out=np.zeros_like(rise), where=distance > 0)
            if np.any(across & (rise > allowed) & (slope > EARLIER_DATA.step_steepness * slope[~across].max())):
                return True
        return False

    def _nearest(self, new: Indices, count: int) -> Indices:
        x, span = self._study.x, self._study.space.span
        distance = np.linalg.norm((x[self._rows] - x[new[-1]]) / span, axis=1)
        return self._rows[np.argsort(distance, kind="stable")[:count]]


def contradiction(
    earlier: Evaluation, rerun: Evaluation, study: Study, agreement: float = EARLIER_DATA.agreement
) -> str | None:
    """How two results of one design differ, if by more than a solver's noise."""
    if rerun.failure or earlier.failure:
        return None
    y, limits = rerun._y, study.limits
    differs = np.abs(y - earlier._y) > _allowance(earlier._y, study, agreement)
    was_met, is_met = (limits.excess(each) / study.sizes <= study.tolerance for each in (earlier._y, y))
    if np.any(
        broken := was_met & ~is_met & (limits.excess(y) - limits.excess(earlier._y) > study.tolerance * study.sizes)
    ):
        differs = np.isin(np.arange(y.size), limits.column[broken])
    for i in np.flatnonzero(differs):
        label = labels_of(rerun._statement.responses)[i]
        return f"gives {label} = {earlier._y[i]:.6g} where the model gives {y[i]:.6g}"
    return None


def is_borne_out(history: History, study: Study) -> bool:
    """Whether the best design stands on a run of this model. Remarks on any doubt."""
    best, verdict = history.best, history._verdict
    if best is None:
        return True
    reruns = [run for run in history if run.phase == RESTORE and np.array_equal(run._x, best._x)]
    if not reruns:
        return bool(best.number)
    if reruns[-1].failure:
        verdict.remarks.append("The best design came from a file, and failed when the model ran it.")
        return False
    if difference := contradiction(
        best, reruns[-1], study, EARLIER_DATA.own_agreement if best.number else EARLIER_DATA.agreement
    ):
        verdict.remarks.append(
            f"The best design came from a file, which {difference}. Check that the file is of this model, in its units."
        )
        warnings.warn(verdict.remarks[-1], stacklevel=2)
        return False
    if verdict.feasible and np.any(study.limits.excess(reruns[-1]._y) / study.sizes > study.tolerance):
        verdict.remarks.append("The best design came from a file, and broke a limit when the model ran it.")
        return False
    return True


def _allowance(y: Array, study: Study, agreement: float = EARLIER_DATA.agreement) -> Array:
    """A share of each response's size or spread. A large constant part must not hide all that varies."""
    known = study.y[study.succeeded]
    spread = known.std(axis=0) if len(known) else np.zeros(y.size)
    most = np.where(spread > 0, np.maximum(spread / 2, EARLIER_DATA.rounding * np.abs(y)), np.inf)
    return np.minimum(agreement * np.maximum(np.abs(y), spread), most) + EARLIER_DATA.round_off
