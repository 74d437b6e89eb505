"""The directions in which each solver can see a design move."""

from typing import NamedTuple

import numpy as np

from ....problem._arrays import Array
from ....problem._study import Study
from ..._scaling import VariableScaling


class Subspace(NamedTuple):
    """A solver's fit needs runs in these directions only. A scaled move ``d`` looks to it like ``d @ basis``."""

    basis: Array  # an orthonormal column per direction, in scaled variables
    offsets: Array  # a row per informative run: where the solver saw it, from the design and along ``basis``


def subspaces(study: Study, scaling: VariableScaling, x: Array) -> list[Subspace]:
    """One for each fit, at the design ``x``."""
    offsets = scaling.to_unit(study.x[study.informative]) - scaling.to_unit(x)
    return [Subspace(np.eye(x.size)[:, block], offsets[:, block]) for block in study.blocks]
