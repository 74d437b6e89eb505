"""The approximate Pareto set of a local design space, and the spacing of the points taken from it."""

from collections.abc import Sequence

import numpy as np

from ...problem._arrays import Array
from .._loop._approximation import Approximation, Pick
from .._loop._criteria import pareto_rows
from .._loop._settings import Settings
from ._amga import AmgaSettings, Population, amga
from ._parameters import PARAMETERS


def approximate_front(local: Approximation, settings: Settings) -> Population:
    """Run AMGA on the approximation, from a Latin hypercube and the exact Pareto set's points in the local space."""
    study, scaling = local.study, local.problem.scaling
    low, high = scaling.to_unit(local.lower), scaling.to_unit(local.upper)

    def designs(shares: Array) -> Array:
        return study.space.snap(scaling.from_unit(low + shares * (high - low)))

    band = 0.0
    if study.limits.equality.any() or study.space.input_constraints.limits.equality.any():  # no random point meets one
        sample = designs(study.rng.random((PARAMETERS.band_samples, low.size)))
        band = np.quantile(local.violation(sample), PARAMETERS.equality_band)

    def responses(shares: Array) -> tuple[Array, Array]:
        x = designs(shares)
        return local.objectives(x), np.maximum(local.violation(x) - band, 0)

    known = study.x[np.r_[local.centre, study.rng.permutation(pareto_rows(study))]]
    known = known[np.all((known >= local.lower) & (known <= local.upper), axis=1)]
    shares = (scaling.to_unit(known) - low) / np.where(high > low, high - low, 1)
    found = amga(responses, low.size, AmgaSettings(**settings.amga_options or {}), study.rng, shares)
    return Population(designs(found.x), found.objectives, found.violation)


def is_spaced(pick: Pick, earlier: Sequence[Pick]) -> bool:
    """Whether it is new, and 1 % of some variable's range away from each earlier pick, and failed or pending run."""
    study = pick.local.study
    others = np.vstack([study.x[~study.succeeded], *study.workers.pending, *(other.x for other in earlier)])
    is_close = np.all(np.abs(others - pick.x) < PARAMETERS.spacing * study.space.span, axis=1)
    return not is_close.any() and not pick.local.was_run(pick.x)
