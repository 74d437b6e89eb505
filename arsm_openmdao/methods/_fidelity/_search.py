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
from ...sampling._farthest import farthest
from ...surfaces._scaling import step_scaling
from ._parameters import FIDELITY

Method = Callable[[Study], Termination]
Answers = Callable[[Study], Indices]  # of a related study's search: the rows that are worth a run of the next model
SERVED = Termination("SERVED", "a coarse model has done its part", "")
ENDS_ONE_LEVEL = {each.status for each in (SERVED, BUDGET, MAXIMUM_ITERATIONS, NO_NEW_DESIGNS)}


def search_by_levels(study: Study, method: Method, answers: Answers) -> Termination:
    """``study.related`` ends with the models that can't be run again, which are closest to this one."""
    guide = None
    latest = next((each for each in reversed(study.related) if each.level.number < 0 and each.eligible.any()), None)
    start = _best_design(study) if study.eligible.any() else _best_design(latest or study)
    is_resumed = study.eligible.any() and any(each.count for each in study.related if each.level.number > 0)
    for related in study.related:
        related.guide = guide and Guide(guide)
        if related.level.number > 0 and not (is_resumed and related.count):
            _search_coarse(related, method, answers, start)
        if related.eligible.any() and not _keeps_failing(related):
            guide = related
    if guide:
        study.guide = Guide(guide)
        study.gate = partial(_accompany, study)
        _take_over(study, np.empty(0, np.intp) if is_resumed else answers(guide))
    return method(study)


def best_only(study: Study) -> Indices:
    return np.array([study.best()], np.intp)


def spread_over_front(study: Study) -> Indices:
    """Each end, and as many again between them."""
    rows = np.flatnonzero(study.feasible)
    if not rows.size:
        return best_only(study)
    rows = rows[moocore.is_nondominated(study.objectives[rows])]
    points = study.objectives[rows] / np.maximum(np.ptp(study.objectives[rows], axis=0), 1e-300)
    places = points.argmin(axis=0).tolist()
    for _ in range(study.signs.size):
        places.append(farthest(points, points[places]))
    return rows[list(dict.fromkeys(places))]


def best_of_each_basin(study: Study) -> Indices:
    """A coarse model may rank its basins wrongly."""
    rows = np.flatnonzero(study.feasible)
    rows = rows[np.argsort(study.objectives[rows, 0], kind="stable")]
    u = study.x[rows] / study.space.span
    floors = [row for i, row in enumerate(rows) if np.all(np.abs(u[:i] - u[i]).max(axis=1) > FIDELITY.apart)]
    return np.array(floors[: FIDELITY.basins], np.intp) if floors else best_only(study)


def _search_coarse(coarse: Study, method: Method, answers: Answers, start: Array) -> None:
    most = (coarse.space.size + 1) * min(FIDELITY.stage_runs, FIDELITY.stage_cost / coarse.level.cost)

    def end_when_served(points: Array, note: Note) -> None:
        if coarse.count >= most or _keeps_failing(coarse):
            raise Stop(SERVED)

    coarse.space, coarse.gate = replace(coarse.space, start=start), end_when_served
    with _ending_early(coarse):
        if coarse.guide:
            _take_over(coarse, answers(coarse.guide.study))
        method(coarse)
    coarse.gate = None


def _take_over(study: Study, answers: Indices) -> None:
    """Run the guide's answers, and start from the best design that is then known."""
    assert study.guide
    related = study.guide.study
    study.scales.learn(related.scales.at(_best_design(related)).span, _best_design(related))
    if answers.size:
        study.evaluate(related.x[answers], Note(0, "start-up"))
    study.space = replace(study.space, start=study.admit(_best_design(study)))


def _accompany(study: Study, points: Array, note: Note) -> None:
    """A coarse run at a design that is new to both models tells their difference from the coarse surface's error."""
    assert study.guide
    coarse, is_busy = study.guide.study, study.workers.is_asynchronous and study.workers.pending
    if coarse.level.number < 0 or not study.guide.scales.any() or _keeps_failing(coarse):
        return
    if is_busy or len(points) > study.space.size + 1:  # a larger batch is a sample, which no fit needs whole
        return
    scaling = step_scaling(study.scales.at(points[0]), has_logs=True)
    if new := [x for x in points if study.row_of(x) is None and scaling.distance(coarse.x, x).min() > FIDELITY.near]:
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


def _keeps_failing(coarse: Study) -> bool:
    return coarse.count > coarse.space.size + 1 and bool(np.mean(~coarse.succeeded) > FIDELITY.most_failing)


def _best_design(study: Study) -> Array:
    return study.space.start if (best := study.best()) is None else study.x[best].copy()
