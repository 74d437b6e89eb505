"""The approximation loop for a problem with choices."""

import itertools

import numpy as np

from ...problem._study import Study
from ...problem._termination import OUT_OF_TIME, Termination
from ...surfaces._combined import WeightedSum
from ...trust_region._initial_designs import StartUp
from ...trust_region._local_model import ModelOptions
from .._loop import _loop
from .._loop._settings import Scalarization, Settings
from .._pareto import _pareto_loop
from ._comparison import Comparison


def optimize(study: Study, settings: Settings, scalarization: Scalarization) -> Termination:
    options, count = ModelOptions(settings.transform == "auto"), study.workers.slots
    comparison = Comparison(study, options, count, scalarization.weighted_sum.score if study.signs.size > 1 else None)
    comparison.start(StartUp(), most_tries=settings.maximum_iterations)
    if not scalarization.sort:
        return comparison.then(lambda winner: _loop.optimize(winner, settings, scalarization), settings.is_late)
    # A front may hold several choices, so its search moves among them. It starts from each one's best compromise.
    spreads = np.ptp(study.objectives[study.eligible], axis=0)
    compromise = WeightedSum(1 / np.where(spreads > 0, spreads, 1))
    for _ in itertools.chain([None], Comparison(study, options, count, compromise.score).steps()):
        if settings.is_late():
            return OUT_OF_TIME
    return _pareto_loop.optimize(study, settings, scalarization)
