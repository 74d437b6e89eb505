"""Whether earlier data is of this model. Its best design is run once more, unless new runs bear the data out."""

import warnings
from collections.abc import Sequence, Set
from decimal import Decimal

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from ...problem._arrays import Array, Indices, Mask
from ...problem._history import Evaluation, History
from ...problem._statement import labels_of
from ...problem._study import Study
from .._parameters import EARLIER_DATA

RESTORE = "restore"  # the phase of a run that repeats a known design


class Confirmation:
    """Of the earlier data in one study, whose first rows it fills."""

    def __init__(self, study: Study, included: Sequence[Evaluation], rows: Indices, estimated: Set[int]) -> None:
        self._study, self._rows, self._estimated = study, rows[study.succeeded[rows]], estimated
        self._terms = (study.space.size + 1) * (study.space.size + 2) // 2
        self._is_trusted = not any(run._details.get("unconfirmed") for run in included)
        self._is_settled = not self._rows.size
        self._repeated: list[int] = []
        self._owed = self._telling_rows() if any(run._details.get("changed") for run in included) else []

    def note_repeat(self, row: int) -> None:
        self._repeated.append(row)
        self._is_settled = True

    def are_borne_out(self) -> bool:
        """Whether enough new runs agree with the earlier ones that none need be repeated."""
        new = self._new_rows()
        return not self._has_a_step(new) if new.size > max(self._study.space.size, 1) else self._lie_on_one_surface(new)

    def row_to_run(self, at_the_end: bool) -> int | None:
        """The earlier design that must be run now, if any."""
        if (row := next((row for row in self._owed if row not in self._repeated), None)) is not None:
            return row
        wants_a_second = len(self._repeated) == 1 and not self._is_trusted
        if self._is_settled and not wants_a_second:
            return None
        new = self._new_rows()
        if self._is_settled:  # two load cases may happen to agree at one design
            return self._beside_a_surprise(new)
        if not self._is_trusted and not at_the_end and new.size < EARLIER_DATA.runs_before_a_check:
            return None
        if self._is_trusted and not self._has_a_step(new):
            return None
        self._is_settled = not self._is_trusted and self._lie_on_one_surface(new)
        return None if self._is_settled else self._best_that_may_run(self._is_earlier())

    def _is_earlier(self) -> Mask:
        return np.isin(np.arange(self._study.count), self._rows)

    def _new_rows(self) -> Indices:
        return np.setdiff1d(np.flatnonzero(self._study.succeeded & ~self._is_earlier()), list(self._estimated))

    def _telling_rows(self) -> list[int]:
        """An edit may spare the best design, so the one most unlike it is tried too, and one with each other choice."""
        study, is_earlier = self._study, self._is_earlier()
        if (best := self._best_that_may_run(is_earlier)) is None:
            return []
        rows = np.flatnonzero(is_earlier & study.eligible)
        unlike = np.sqrt(np.abs(study.x[rows] - study.x[best]) / study.space.span).sum(axis=1)
        allowed = (
            row for row in rows[np.argsort(-unlike)].tolist() if study.space.input_constraints.allow(study.x[row])
        )
        telling = [best, next(allowed, best)]
        for group in study.space.choices:
            _, choice = np.unique(study.x[:, group], axis=0, return_inverse=True)
            for other in np.setdiff1d(choice.ravel()[rows], choice.ravel()[telling]):
                row = self._best_that_may_run(is_earlier & (choice.ravel() == other))
                telling += [] if row is None else [row]
        return list(dict.fromkeys(telling))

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

    def _beside_a_surprise(self, new: Indices) -> int | None:
        """The earlier design nearest to a new result that the earlier ones fail to predict (Chow's test, 1960)."""
        study, best = self._study, self._study.best()
        if best is None or not new.size or self._terms > EARLIER_DATA.most_terms:
            return None
        rows = self._nearest(best, 3 * self._terms)
        known, asked = np.split(self._quadratic_terms(np.r_[rows, new], best), [rows.size])
        if (spare := rows.size - self._terms) < EARLIER_DATA.spare_rows or np.linalg.matrix_rank(known) < self._terms:
            return None
        inverse = np.linalg.pinv(known)
        coefficients, leverage = inverse @ study.y[rows], np.sum((asked @ inverse) ** 2, axis=1)
        scatter = np.linalg.norm(known @ coefficients - study.y[rows], axis=0) / np.sqrt(spare)
        allowed = np.maximum(EARLIER_DATA.surprise * scatter, _allowance(study.y[best], study))
        is_surprise = np.any(np.abs(asked @ coefficients - study.y[new]) > allowed, axis=1)
        for run in new[is_surprise & (leverage <= 1)][-1:]:  # an extrapolation may fail for any data
            for row in self._nearest(run, rows.size):
                is_inside = np.all((study.space.lower <= study.x[row]) & (study.x[row] <= study.space.upper))
                if row not in self._repeated and is_inside and study.space.input_constraints.allow(study.x[row]):
                    return int(row)
        return None

    def _lie_on_one_surface(self, new: Indices) -> bool:
        """Whether one quadratic fits both so well that a small shift of the earlier results would show."""
        if not new.size or self._terms > EARLIER_DATA.most_terms:
            return False
        rows = np.r_[self._nearest(new[-1], 2 * self._terms), new[-self._terms :]]
        unexplained = null_space(self._quadratic_terms(rows, new[-1]).T).T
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
        rows = np.r_[self._nearest(new[-1], EARLIER_DATA.neighbours), new]
        u, is_new = study.x[rows] / study.space.span, np.isin(rows, new)
        distance, across = cdist(u, u), is_new[:, None] != is_new
        for y, allowed in zip(study.y[rows].T, _allowance(study.y[new[-1]], study), strict=True):
            rise = np.abs(y[:, None] - y)
            slope = np.divide(rise, distance, out=np.zeros_like(rise), where=distance > 0)
            if np.any(across & (rise > allowed) & (slope > EARLIER_DATA.step_steepness * slope[~across].max())):
                return True
        return False

    def _quadratic_terms(self, rows: Indices, centre: int) -> Array:
        x = self._study.x
        u = np.column_stack([np.ones(rows.size), (x[rows] - x[centre]) / self._study.space.span])
        first, second = np.triu_indices(u.shape[1])
        return u[:, first] * u[:, second]

    def _nearest(self, row: int, count: int) -> Indices:
        x, span = self._study.x, self._study.space.span
        distance = np.linalg.norm((x[self._rows] - x[row]) / span, axis=1)
        return self._rows[np.argsort(distance, kind="stable")[:count]]


def contradiction(earlier: Evaluation, rerun: Evaluation, study: Study, in_doubt: bool = False) -> str | None:
    """How two results of one design differ, if by more than a solver's noise."""
    if rerun.failure or earlier.failure:
        return None
    y, limits = rerun._y, study.limits
    differs = np.abs(y - earlier._y) > _allowance(earlier._y, study, is_own=bool(earlier.number) and not in_doubt)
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
    reruns = [run for run in reruns if (run._coupling is None) == (best._coupling is None)]
    if not reruns:
        return bool(best.number)
    if reruns[-1].failure:
        verdict.remarks.append("The best design came from a file, and failed when the model ran it.")
        return False
    if difference := contradiction(best, reruns[-1], study):
        verdict.remarks.append(
            f"The best design came from a file, which {difference}. Check that the file is of this model, in its units."
        )
        warnings.warn(verdict.remarks[-1], stacklevel=2)
        return False
    if verdict.feasible and np.any(study.limits.excess(reruns[-1]._y) / study.sizes > study.tolerance):
        verdict.remarks.append("The best design came from a file, and broke a limit when the model ran it.")
        return False
    return True


def _allowance(y: Array, study: Study, is_own: bool = False) -> Array:
    """A share of each response's size or spread. A large constant part must not hide all that varies."""
    known = study.y[study.succeeded]
    spread = known.std(axis=0) if len(known) else np.zeros(y.size)
    agreement = EARLIER_DATA.own_agreement if is_own else EARLIER_DATA.agreement
    of_spread = EARLIER_DATA.own_spread_agreement if is_own else EARLIER_DATA.spread_agreement
    most = np.where(spread > 0, np.maximum(of_spread * spread, _last_digit(y)), np.inf)
    return np.minimum(agreement * np.maximum(np.abs(y), spread), most) + EARLIER_DATA.round_off


def _last_digit(y: Array) -> Array:
    """What a table may have rounded away, by the digits that each value shows."""
    shown = (Decimal(repr(value)).normalize().as_tuple() for value in np.nan_to_num(y).tolist())
    places = [int(number.exponent) - max(EARLIER_DATA.least_digits - len(number.digits), 0) for number in shown]
    return np.maximum(EARLIER_DATA.last_digit * 10.0 ** np.array(places), EARLIER_DATA.rounding * np.abs(y))
