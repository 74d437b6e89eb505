"""Any method, first on each coarse model from the cheapest up, and then on the model itself."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import moocore
import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...problem._study import Guide, Study
from ...problem._termination import BUDGET, MAXIMUM_ITERATIONS, NO_NEW_DESIGNS, Stop, Termination
from ...surfaces._scaling import step_scaling
from ...trust_region._initial_designs import START
from ._first_test import is_misleading
from ._parameters import FIDELITY

Method = Callable[[Study], Termination]
Answers = Callable[[Study], Indices]  # of a related study's search: the rows that are worth a run of the next model
EXPLORING = "exploring"  # the phase of a global search's runs that seek other basins
SERVED = Termination("SERVED", "a coarse model has done its part", "")
ENDS_ONE_LEVEL = {each.status for each in (SERVED, BUDGET, MAXIMUM_ITERATIONS, NO_NEW_DESIGNS)}


def search_by_levels(study: Study, method: Method, answers: Answers) -> Termination:
    """``study.related`` ends with the models that can't be run again, which are closest to this one."""
    guide: Study | None = None
    latest = next((each for each in reversed(study.related) if each.level.number < 0 and _has_answer(each)), None)
    start = study.admit(_best_design(study if study.eligible.any() else latest or study))
    is_resumed = study.eligible.any() and any(each.count for each in study.related if each.level.number > 0)
    for related in study.related:
        related.guide = Guide(guide) if guide else None
        if related.level.number > 0 and not (is_resumed and related.count):
            related.space = replace(related.space, start=start)
            _search_coarse(related, method, answers)
        if _has_answer(related):
            guide = related
    if guide:
        study.guide = Guide(guide)
        study.gate = _Escort(study, method, answers).before
        _take_over(study, np.empty(0, np.intp) if is_resumed else answers(guide))
    return method(study)


def best_only(study: Study) -> Indices:
    return np.array([study.best()], np.intp)


def spread_over_front(study: Study) -> Indices:
    """Each end, and then the designs that add the most hypervolume, for as long as that is much."""
    rows = np.flatnonzero(study.feasible)
    if not rows.size:
        return best_only(study)
    rows = rows[moocore.is_nondominated(study.objectives[rows])]
    points = study.objectives[rows] - study.objectives[rows].min(axis=0)
    points /= np.maximum(points.max(axis=0), 1e-300)
    places = list(dict.fromkeys(points.argmin(axis=0).tolist()))
    volume = partial(moocore.hypervolume, ref=np.full(study.signs.size, FIDELITY.reference))
    while study.signs.size <= FIDELITY.most_objectives:
        volumes = [volume(points[[*places, place]]) for place in range(rows.size)]
        if max(volumes) <= (1 + FIDELITY.least_gain) * volume(points[places]):
            break
        places.append(int(np.argmax(volumes)))
    return rows[places]


def best_of_each_basin(study: Study) -> Indices:
    """A coarse model may rank its basins wrongly."""
    rows = np.flatnonzero(study.feasible)
    rows = rows[np.argsort(study.objectives[rows, 0], kind="stable")]
    u = study.x[rows] / study.space.span
    floors = [row for i, row in enumerate(rows) if np.all(np.abs(u[:i] - u[i]).max(axis=1) > FIDELITY.apart)]
    return np.array(floors[: FIDELITY.basins], np.intp) if floors else best_only(study)


def _search_coarse(coarse: Study, method: Method, answers: Answers, least: int = 0) -> None:
    """With ``least``, it goes on from an earlier search until it has so many runs."""
    cost = FIDELITY.front_cost if coarse.signs.size > 1 else FIDELITY.stage_cost
    most = (coarse.space.size + 1) * min(max(cost / coarse.level.cost, 1), FIDELITY.most_runs)

    def end_when_served(points: Array, note: Note) -> None:
        if coarse.count >= max(most, least) or _keeps_failing(coarse):
            raise Stop(SERVED)

    coarse.gate = end_when_served
    with _ending_early(coarse):
        if coarse.guide and not least:
            _take_over(coarse, answers(coarse.guide.study))
        method(coarse)
    coarse.gate = None


def _take_over(study: Study, answers: Indices) -> None:
    """Run the guide's answers, and start from the best design then known. A guide that misleads there is dropped."""
    assert study.guide
    related = study.guide.study
    first, others = np.split(answers, [2 * study.signs.size + 1])
    if first.size:
        rows = study.evaluate(related.x[first], START)
        if related.level.number > 0 and is_misleading(study, related, rows[0], first[0]):
            study.guide = None
            return
        if (
            others.size
            and study.feasible[rows].all()
            and _vary_alike(study.objectives[rows], related.objectives[first])
        ):
            study.evaluate(related.x[others], START)
    x = _best_design(related)  # only guessed ranges are taken over, since the check of a success tests those
    study.scales.learn(np.where(study.scales.are_guessed, related.scales.at(x).span, np.nan), x)
    study.space = replace(study.space, start=study.admit(_best_design(study)))


class _Escort:
    """The coarse runs that are made while the method searches the model itself."""

    def __init__(self, study: Study, method: Method, answers: Answers) -> None:
        assert study.guide
        self._study, self._coarse = study, study.guide.study
        self._method, self._answers = method, answers
        self._floors = self._coarse.x[answers(self._coarse)]  # that have been handed on
        self._searched = self._coarse.count  # the runs that its latest search was allowed

    def before(self, points: Array, note: Note) -> None:
        study, coarse = self._study, self._coarse
        is_busy = study.workers.is_asynchronous and study.workers.pending
        if (
            coarse.level.number < 0
            or is_busy
            or not (study.guide and study.guide.scales.any())
            or _keeps_failing(coarse)
        ):
            return
        if note.phase == EXPLORING:
            self._explore(note)
        elif len(points) <= study.space.size + 1:  # a larger batch is a sample, which no fit needs whole
            self._accompany(points, note)

    def _explore(self, note: Note) -> None:
        """Whenever the fine runs have cost more than the coarse ones, those are doubled. New basins are handed on."""
        study, coarse = self._study, self._coarse
        most = 2 * FIDELITY.most_runs * (study.space.size + 1)
        if self._searched * coarse.level.cost > study.count or self._searched >= most:
            return
        self._searched = min(2 * max(self._searched, coarse.count), most)
        _search_coarse(coarse, self._method, self._answers, self._searched)
        for x in coarse.x[self._answers(coarse)]:
            if np.all(np.abs((self._floors - x) / study.space.span).max(axis=1) > FIDELITY.apart):
                self._floors = np.vstack([self._floors, x])
                study.workers.submit(study.admit(x), replace(START, iteration=note.iteration))

    def _accompany(self, points: Array, note: Note) -> None:
        """A coarse run at a design that is new to both models tells their difference from the coarse fit's error."""
        study, coarse = self._study, self._coarse
        distance = step_scaling(study.scales.at(points[0]), has_logs=True).distance
        if new := [x for x in points if study.row_of(x) is None and distance(coarse.x, x).min() > FIDELITY.near]:
            with _ending_early(coarse):
                coarse.evaluate(np.array(new), Note(note.iteration, "companion", candidate=False))


@contextlib.contextmanager
def _ending_early(coarse: Study) -> Iterator[None]:
    """What ends the runs of a coarse model leaves room for those of the next."""
    try:
        yield
    except Exception as error:
        coarse.workers.finish()
        if not (isinstance(error, Stop) and error.termination.status in ENDS_ONE_LEVEL):
            raise
    else:
        coarse.workers.finish()


def _vary_alike(one: Array, other: Array) -> bool:
    one, other = one - one.mean(axis=0), other - other.mean(axis=0)
    lengths = np.linalg.norm(one, axis=0) * np.linalg.norm(other, axis=0)
    return bool(np.all(np.sum(one * other, axis=0) > FIDELITY.least_correlation * lengths))


def _has_answer(related: Study) -> bool:
    return related.best() is not None and not _keeps_failing(related)


def _keeps_failing(coarse: Study) -> bool:
    return coarse.count > coarse.space.size + 1 and bool(np.mean(~coarse.succeeded) > FIDELITY.most_failing)


def _best_design(study: Study) -> Array:
    return study.space.start if (best := study.best()) is None else study.x[best].copy()
