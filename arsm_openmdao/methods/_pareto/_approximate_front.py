"""The approximate Pareto set of a local design space."""

import numpy as np

from ...problem._arrays import Array
from .._loop._approximation import Approximation
from .._loop._settings import Settings
from ._amga import AmgaSettings, Population, amga
from ._measure._dominance import pareto_rows

BAND_SHARE, BAND_SAMPLES = 0.2, 50  # so much of a local space counts as on an equality, until a point is refined


def approximate_front(local: Approximation, settings: Settings) -> Population:
    """Run AMGA on the approximation, from a Latin hypercube and the exact Pareto set's points in the local space."""
    study, scaling = local.study, local.problem.scaling
    low, high = scaling.to_unit(local.lower), scaling.to_unit(local.upper)

    def designs(shares: Array) -> Array:
        return study.space.snap(scaling.from_unit(low + shares * (high - low)))

    band = 0.0
    if study.limits.equality.any() or study.space.input_constraints.limits.equality.any():  # no random point meets one
        sample = designs(study.rng.random((BAND_SAMPLES, low.size)))
        band = np.quantile(local.violation(sample), BAND_SHARE)

    def responses(shares: Array) -> tuple[Array, Array]:
        x = designs(shares)
        return local.objectives(x), np.maximum(local.violation(x) - band, 0)

    known = study.x[np.r_[local.centre, study.rng.permutation(pareto_rows(study))]]
    known = known[np.all((known >= local.lower) & (known <= local.upper), axis=1)]
    shares = (scaling.to_unit(known) - low) / np.where(high > low, high - low, 1)
    found = amga(responses, low.size, AmgaSettings(**settings.amga_options or {}), study.rng, shares)
    return Population(designs(found.x), found.objectives, found.violation)
