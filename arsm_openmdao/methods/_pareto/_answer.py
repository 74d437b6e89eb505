"""What a front's search has found: the compromise to leave in the model, and the evidence in words."""

import numpy as np

from ...problem._arrays import Mask
from ...problem._study import Study
from .._loop._settings import Scalarization
from ._measure._dominance import pareto_rows
from ._measure._scales import scales_of

WORST_CORNER = 1.1  # where the front spans 0 to 1


def choose(study: Study, scalarization: Scalarization) -> None:
    """Name the best compromise in the exact Pareto set; without one, the least violating design."""
    rows, scores = pareto_rows(study), scalarization.criterion.score(study.objectives)
    study.answer.candidates = set(rows.tolist())
    if rows.size and scalarization.sort == "hypervolume":
        places = scales_of(study.objectives[rows], study.objectives[study.eligible])[0].places(study.objectives[rows])
        distances = np.maximum(WORST_CORNER - places, 1e-9)
        study.answer.best = int(rows[np.argmax(np.log(distances) @ scalarization.weights)])
    else:
        study.answer.best = study.best_by(scores, np.isin(np.arange(study.count), rows) if rows.size else None)


def confirmed_ends(study: Study) -> Mask:
    """Per objective: whether a check found its best value to be an optimum, and no run has refuted that since."""
    least = np.array([study.answer.ends.get(i, np.inf) for i in range(study.signs.size)])
    return np.asarray(study.objectives[study.feasible].min(axis=0, initial=np.inf) >= least) & np.isfinite(least)
