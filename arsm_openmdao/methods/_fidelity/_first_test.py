"""Whether a coarse model's answer is a better start than the user's own."""

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._study import Study
from ...trust_region._initial_designs import START
from ._parameters import FIDELITY


def is_misleading(study: Study, coarse: Study, row: int, answer: int) -> bool:
    """``row`` is the study's run of the coarse ``answer``.

    A result that is far off may only be biased. A run at the coarse start tells: then the change is still foretold.
    """
    first = int(np.argmax(coarse.succeeded))
    if not study.succeeded[row] or not (doubted := _are_far_off(study, row, coarse.y[answer], coarse.y[first])).any():
        return False
    other = study.evaluate(coarse.x[first], START)[0]
    if other == row or not study.succeeded[other]:
        return False
    found, foretold = study.y[[row, other]][:, doubted], coarse.y[[answer, first]][:, doubted]
    has_logs = np.all(found * foretold > 0, axis=0) & (found[0] * found[1] > 0)
    logs = (np.log(np.where(has_logs, np.abs(each), 1.0)) for each in (found, foretold))
    return not np.all(_change_alike(found, foretold) | has_logs & _change_alike(*logs))


def _are_far_off(study: Study, row: int, foretold: Array, at_start: Array) -> Mask:
    """Per response: the objectives, and the constraints that either model finds active."""
    found, limits = study.y[row], study.limits
    sizes = np.maximum(np.abs(foretold - at_start), np.abs(found))
    sizes[study.signs.size :] = np.inf
    is_active = np.maximum(limits.excess(found), limits.excess(foretold)) > -study.tolerance * study.sizes
    # A limit of 0 gets its size from the results, and the study has hardly any yet.
    own = np.where(np.isnan(limits.size), np.maximum(np.abs(foretold - at_start)[limits.column], 1.0), study.sizes)
    sizes[limits.column[is_active]] = own[is_active]
    return np.asarray(np.abs(found - foretold) > FIDELITY.far_off * sizes)


def _change_alike(one: Array, other: Array) -> Mask:
    one, other = one[1] - one[0], other[1] - other[0]
    return np.asarray(np.abs(one - other) <= FIDELITY.far_off * np.maximum(np.abs(one), np.abs(other)))
