"""A method's search on single passes, between a settled start and a converged end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import Termination
from ...surfaces.local.composite._fit import fit_study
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
        row = int(study.evaluate(start, Note(0, AGAIN if number else "start-up", may_fail=number > 0))[0])
        if row not in study.passes or len(study.calls.all) <= number:
            break
        if study.mismatches[row] < DECOUPLING.settled:
            return
    if study.mismatches.get(row, 0.0) > DECOUPLING.unsettled:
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
        move = DECOUPLING.probe * sizes * (np.arange(sizes.size) == state)
        study.probe(call.x, call.coupling + np.where(call.coupling + move > upper, -move, move))


def _is_borne_out(study: DecoupledStudy, best: int) -> bool:
    """By a probe of the loops beside the best design, and by a converged run at it."""
    noise = fit_study(study, replace(study.calls.fitter, limits=study.limits), best).noise
    if not _slopes_hold(study, best, noise):
        return False
    if best in study.passes:
        estimate, was_feasible = study.y[best].copy(), study.feasible[best]
        study.evaluate(study.x[best], Note(study.iteration, CONVERGE))
        if not study.succeeded[best] or study.feasible[best] < was_feasible:
            return False
        if not _agree(study, best, study.y[best] - estimate, DECOUPLING.noise_allowance * noise):
            return False
    study.answer.best = best
    return True


def _slopes_hold(study: DecoupledStudy, best: int, noise: Array) -> bool:
    """A loop shows how much it amplifies a mismatch only once its coupling values are moved by themselves."""
    distances = study.distances(study.x[best])
    rows = sorted(set(study.mismatches) & set(study.passes) - {best}, key=distances.__getitem__)
    rows = rows[: max(map(len, study.blocks), default=0) + 1]
    row = max(rows, key=lambda row: study.mismatches[row] / distances[row], default=None)
    if row is None or study.mismatches[row] <= DECOUPLING.exact * distances[row]:
        return True
    before, given = study.y[rows] - study.y[best], study.passes[row].coupling
    if np.isfinite(study.mismatches[row]):
        move = study.network.coupling_in(study.fitted[row]) - given
        study.probe(study.x[row], given + move * max(DECOUPLING.probe / study.mismatches[row], 1))
    if np.isinf(study.mismatches[row]):  # the fits have no solution there
        study.evaluate(study.x[row], Note(study.iteration, CONVERGE, candidate=False, may_fail=True))
    changes = np.nan_to_num(study.y[rows] - study.y[best] - before)
    slacks = DECOUPLING.slope_change * np.abs(before) + DECOUPLING.noise_allowance * noise
    shares = np.minimum(distances[rows], DECOUPLING.slope_change)
    return all(_agree(study, best, *each) for each in zip(changes, slacks, shares, strict=True))


def _agree(study: DecoupledStudy, best: int, change: Array, slack: Array, share: float = 1.0) -> bool:
    """Whether a change of the responses is too small to matter at the best design, beyond their ``slack``.

    A change that was found over a ``share`` of the ranges may grow over the rest.
    """
    count, limits = study.signs.size, study.limits
    excess = np.maximum(np.abs(change) - slack, 0) / share
    spread = np.ptp(study.objectives[study.succeeded], axis=0)
    size = np.maximum(np.abs(study.y[best, :count]), DECOUPLING.agreement * spread)
    margins = -limits.excess(study.y[best]) / study.sizes
    return bool(
        np.all(excess[:count] <= DECOUPLING.agreement * size)
        and np.all(excess[limits.column] / study.sizes <= np.maximum(margins, study.tolerance) / 2)
    )
