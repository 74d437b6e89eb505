"""Designs that the exact Pareto set suggests by its own shape, for where the surfaces mislead or see nothing."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ...problem._arrays import Array
from ...problem._study import Study
from ...surfaces._scaling import VariableScaling
from .._loop._approximation import OPTIMUM, Approximation, Pick
from .._loop._criteria import Hypervolume, pareto_rows
from ._approximate_front import is_spaced
from ._parameters import PARAMETERS

MIDPOINT, LEAP = "midpoint", "leap"


class Guesser:
    """Chooses between the surfaces' optimum and the guesses, by how much of their promises each kind has kept."""

    def __init__(self, study: Study) -> None:
        self._study, self._trust = study, dict.fromkeys((OPTIMUM, MIDPOINT, LEAP), 1.0)

    def choose(self, optimum: Pick | None, local: Approximation, measure: Hypervolume) -> Pick | None:
        promise = -float(measure.score(optimum.local.objectives(optimum.x))) if optimum else 0.0
        best, worth = optimum, self._trust[OPTIMUM] * np.clip(promise, 0, PARAMETERS.most_improvement)
        for phase, x, prediction in self._guesses(local.problem.scaling, measure):
            pick = Pick(self._study.admit(x), local, phase)
            own = self._trust[phase] * min(prediction, PARAMETERS.most_improvement)
            if own > worth and is_spaced(pick, []):
                best, worth, promise = pick, own, prediction
        return best._replace(promise=promise) if best else None

    def learn(self, pick: Pick, improvement: float) -> None:
        if pick.promise is None:
            return
        kept = np.clip(improvement / pick.promise, 0, 1) if pick.promise > 0 else 0.0
        self._trust[pick.phase] += PARAMETERS.learning_rate * (kept - self._trust[pick.phase])

    def _guesses(self, scaling: VariableScaling, measure: Hypervolume) -> Iterator[tuple[str, Array, float]]:
        if self._study.signs.size > 2:  # only a front that is a curve has a line to follow
            return
        if midpoint := best_midpoint(self._study, scaling, measure):
            yield MIDPOINT, *midpoint
        if self._trust[LEAP] > PARAMETERS.least_trust and (leap := next_leap(self._study, scaling)) is not None:
            yield LEAP, leap, PARAMETERS.leap_improvement


def best_midpoint(study: Study, scaling: VariableScaling, measure: Hypervolume) -> tuple[Array, float] | None:
    """Of the designs midway between neighbours on the front, the one that would add most if the front were straight."""
    rows = pareto_rows(study)
    points = measure.normalized(study.objectives[rows])
    nearest = np.argsort(cdist(points, points), axis=1, kind="stable")[:, 1 : 2 * study.signs.size + 1]
    if not nearest.size:
        return None
    pairs = np.unique(np.sort(np.c_[np.repeat(rows, nearest.shape[1]), rows[nearest.ravel()]]), axis=0)
    x = study.space.snap(scaling.from_unit(scaling.to_unit(study.x[pairs]).mean(axis=1)))
    improvements = -measure.score(study.objectives[pairs].mean(axis=1))
    for i in np.argsort(-improvements, kind="stable"):
        # A run near the midpoint that is not on the front shows a true gap.
        near = PARAMETERS.near_midpoint * scaling.distance(study.x[pairs[i, 0]], x[i])
        if improvements[i] > 0 and scaling.distance(study.x, x[i]).min() > near:
            return x[i], float(improvements[i])
    return None


def next_leap(study: Study, scaling: VariableScaling) -> Array | None:
    """A design further along the line of the set, where a front that breaks off may go on."""
    rows = pareto_rows(study)
    if rows.size < 2:
        return None
    u = scaling.to_unit(study.x[rows])
    ends = u[study.objectives[rows].argmin(axis=0)]
    outward = ends - u[cdist(ends, u).argmax(axis=1)]
    for leap in PARAMETERS.leaps:
        for x in study.space.snap(scaling.from_unit(ends + leap * outward)):
            if study.space.input_constraints.allow(x) and scaling.distance(study.x, x).min() > PARAMETERS.new_ground:
                return x
    return None
