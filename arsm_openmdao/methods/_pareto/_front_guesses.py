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

LEAPS = (1.0, 2.0, 0.5, 4.0)  # past an end of the set, in lengths of the set
NEW_GROUND = 0.05  # a leap lands at least this far from every run, in some variable
NEAR_MIDPOINT = 0.2  # of its distance from the pair
MIDPOINT, LEAP = "midpoint", "leap"
LEARNING, LEAST_TRUST = 0.3, 0.2
LEAP_PROMISE = 0.004  # so that leaps wait until the known front is well covered
MOST_PROMISE = 0.02  # a surface that is wrong is often wildly so


class Guesser:
    """Chooses between the surfaces' optimum and the guesses, by how much of their promises each kind has kept."""

    def __init__(self, study: Study) -> None:
        self._study, self._trust = study, dict.fromkeys((OPTIMUM, MIDPOINT, LEAP), 1.0)
        self.promise = 0.0  # the gain in hypervolume that the last choice stands for

    def choose(self, optimum: Pick | None, local: Approximation, measure: Hypervolume) -> Pick | None:
        self.promise = -float(measure.score(optimum.local.objectives(optimum.x))) if optimum else 0.0
        best, worth = optimum, self._trust[OPTIMUM] * np.clip(self.promise, 0, MOST_PROMISE)
        for phase, x, promise in self._guesses(local.problem.scaling, measure):
            pick, own = Pick(self._study.admit(x), local, phase), self._trust[phase] * min(promise, MOST_PROMISE)
            if own > worth and is_spaced(pick, []):
                best, worth, self.promise = pick, own, promise
        return best

    def learn(self, pick: Pick, gain: float) -> None:
        kept = np.clip(gain / self.promise, 0, 1) if self.promise > 0 else 0.0
        self._trust[pick.phase] += LEARNING * (kept - self._trust[pick.phase])

    def _guesses(self, scaling: VariableScaling, measure: Hypervolume) -> Iterator[tuple[str, Array, float]]:
        if self._study.signs.size > 2:  # only a front that is a curve has a line to follow
            return
        if midpoint := best_midpoint(self._study, scaling, measure):
            yield MIDPOINT, *midpoint
        if self._trust[LEAP] > LEAST_TRUST and (leap := next_leap(self._study, scaling)) is not None:
            yield LEAP, leap, LEAP_PROMISE


def best_midpoint(study: Study, scaling: VariableScaling, measure: Hypervolume) -> tuple[Array, float] | None:
    """Of the designs midway between neighbours on the front, the one that would add most if the front were straight."""
    rows = pareto_rows(study)
    points = measure.normalized(study.objectives[rows])
    nearest = np.argsort(cdist(points, points), axis=1, kind="stable")[:, 1 : 2 * study.signs.size + 1]
    if not nearest.size:
        return None
    pairs = np.unique(np.sort(np.c_[np.repeat(rows, nearest.shape[1]), rows[nearest.ravel()]]), axis=0)
    x = study.space.snap(scaling.from_unit(scaling.to_unit(study.x[pairs]).mean(axis=1)))
    gains = -measure.score(study.objectives[pairs].mean(axis=1))
    for i in np.argsort(-gains, kind="stable"):
        # A run near the midpoint that is not on the front shows a true gap.
        if (
            gains[i] > 0
            and scaling.distance(study.x, x[i]).min() > scaling.distance(study.x[pairs[i, 0]], x[i]) * NEAR_MIDPOINT
        ):
            return x[i], float(gains[i])
    return None


def next_leap(study: Study, scaling: VariableScaling) -> Array | None:
    """A design further along the line of the set, where a front that breaks off may go on."""
    rows = pareto_rows(study)
    if rows.size < 2:
        return None
    u = scaling.to_unit(study.x[rows])
    ends = u[study.objectives[rows].argmin(axis=0)]
    outward = ends - u[cdist(ends, u).argmax(axis=1)]
    for leap in LEAPS:
        for x in study.space.snap(scaling.from_unit(ends + leap * outward)):
            if study.space.input_constraints.allow(x) and scaling.distance(study.x, x).min() > NEW_GROUND:
                return x
    return None
