"""A method's search on single passes, between a settled start and a converged end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import Termination
from ._parameters import DECOUPLING
from ._study import AGAIN, CONVERGE, DecoupledStudy

GIVEN_UP = "decouple: converged runs did not bear out the single passes, so the rest of the runs were all converged."


def search_decoupled(
    study: Study, method: Callable[[Study], Termination], remark: Callable[[str], None], seeks_front: bool
) -> Termination:
    """Where the converged run at the method's optimum is not as estimated, the method goes on with that as data."""
    if not (isinstance(study, DecoupledStudy) and study.is_cut):
        return method(study)
    study.seeks_front = seeks_front
    study.correct()
    _settle_the_start(study)
    for _ in range(DECOUPLING.most_searches):
        termination = method(study)
        study.workers.finish()
        if not termination.converged or (best := study.best()) is None or _is_borne_out(study, best):
            return termination
        study.space = replace(study.space, start=study.x[best].copy())
        study.answer.best = None
        if not study.succeeded[best]:
            break
    remark(GIVEN_UP)
    study.is_cut = False
    study.leave_out_passes()
    return method(study)


def _settle_the_start(study: DecoupledStudy) -> None:
    """Passes at one design show how the disciplines answer to the coupling values, apart from the variables."""
    start, network = study.admit(study.space.start), study.network
    if study.passes:
        return
    if network.is_state.any():
        return _move_each_state(study)
    if study.calls.all:
        return
    for number in range(DECOUPLING.most_passes):
        row = study.evaluate(start, Note(0, AGAIN if number else "start-up", may_fail=number > 0))[0]
        if row not in study.passes or len(study.calls.all) <= number:
            break
        if study.mismatches[row] < DECOUPLING.settled:
            return
    study.evaluate(start, Note(0, CONVERGE))


def _move_each_state(study: DecoupledStudy) -> None:
    """A residual tells nothing of where its state should go, until its slopes are known."""
    start, network = study.admit(study.space.start), study.network
    if not study.calls.all:
        study.evaluate(start, Note(0, CONVERGE))
    if not study.calls.all:
        study.is_cut = False
        return
    call = study.calls.all[int(np.argmin(study.calls.distances(start)))]
    sizes, (_, upper) = study.calls.fitted_around(call.x).sizes, network.bounds
    for state in np.flatnonzero(network.is_state):
        move = DECOUPLING.state_move * sizes * (np.arange(sizes.size) == state)
        study.forced = call.coupling + np.where(call.coupling + move > upper, -move, move)
        try:
            study.evaluate(call.x, Note(0, AGAIN, may_fail=True))
        finally:
            study.forced = None


def _is_borne_out(study: DecoupledStudy, best: int) -> bool:
    if best not in study.passes:
        return True
    row = np.array([best])
    estimate, shares, was_feasible = study.objectives[best].copy(), study.shares(row)[0], study.feasible[best]
    study.evaluate(study.x[best], Note(study.iteration, CONVERGE))
    if not study.succeeded[best]:
        return False
    found = study.shares(row)[0]
    matters = np.maximum(shares, found) > -study.tolerance
    size = np.maximum(np.abs(estimate), DECOUPLING.agreement * np.ptp(study.objectives[study.succeeded], axis=0))
    is_same = np.all(np.abs(study.objectives[best] - estimate) <= DECOUPLING.agreement * size)
    if (
        is_same
        and np.all(np.abs(found - shares)[matters] <= study.tolerance / 2)
        and study.feasible[best] >= was_feasible
    ):
        study.answer.best = best
        return True
    return False
