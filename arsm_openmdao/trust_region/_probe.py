"""A step for where the model knows too little.

Steps line up along a valley, and then nothing tells that the gradient across it has changed.
"""

from dataclasses import replace

import numpy as np

from ..problem._arrays import Array
from ..problem._study import Study
from ..subproblem._mixed_search import NEARLY_FEASIBLE
from ..subproblem._subproblem import LowerConfidenceBound, Step
from ._geometry import was_run
from ._parameters import ENGINE
from ._trial import Trial


def probe(study: Study, trial: Trial, negligible: float, deviations: float = 1.0, side: int = 1) -> Trial | None:
    """The minimum of a lower confidence bound, if that promises far more than ``trial``.

    It has one on either side of the centre, and a ``side`` of -1 seeks the one that the step leads away from.
    """
    x, scaling, plain = study.x[trial.centre], trial.problem.scaling, trial.predicted_reduction
    slope = np.where(study.space.lower < study.space.upper, scaling.slope(x), np.inf)  # a held input hides no gain
    covariance = deviations**2 * trial.surface.gradient_covariance(trial.step.weights, x) / np.outer(slope, slope)
    needed = max(negligible, ENGINE.worth_a_probe * plain if plain > negligible else 0.0)
    most = plain + np.sqrt(abs(np.trace(covariance)) * np.sqrt(x.size)) * trial.radius
    if trial.step.violation > NEARLY_FEASIBLE or most <= needed:
        return None
    box = (np.where(study.space.discrete, trial.step.x, side) for side in scaling.box(x, trial.radius, study.space))
    step, reduction = _optimistic_step(trial, LowerConfidenceBound(scaling.to_unit(x), covariance), side, *box)
    step = replace(step, x=study.admit(step.x), weights=trial.step.weights)
    if step.violation > NEARLY_FEASIBLE or reduction <= needed or was_run(study, scaling, step.x):
        return None
    length, expected = float(scaling.distance(step.x, x)), ENGINE.probe_hope * reduction
    return replace(trial, step=step, length=length, predicted_reduction=expected, is_repeat=False, phase="probe")


def _optimistic_step(
    trial: Trial, bound: LowerConfidenceBound, side: int, lower: Array, upper: Array
) -> tuple[Step, float]:
    """The best step if the gradients are off by one standard deviation in our favour, and its reduction then."""
    problem, scaling = replace(trial.problem, confidence_bound=bound), trial.problem.scaling
    offset = scaling.to_unit(trial.step.x) - bound.centre
    least_known = np.linalg.eigh(bound.covariance)[1][:, -1]
    # The bonus has a ridge through the centre, so the search starts off it.
    aside = side * np.copysign(0.05 * np.max(scaling.to_unit(upper) - scaling.to_unit(lower)), least_known @ offset)
    step = problem.solve(scaling.from_unit(bound.centre + offset / 2 + aside * least_known), lower, upper)
    return step, trial.predicted_reduction + trial.step.objective - step.objective + bound.bonus(
        scaling.to_unit(step.x)
    )
