"""The directions in which each solver can see a design move."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ....problem._arrays import Array, Indices
from ....problem._network import Family
from ....problem._structure import Structure
from ....problem._study import Study
from ....problem.space._space import Space
from ..._scaling import VariableScaling, step_scaling
from ._coupled import inward
from ._exact import irregular
from ._parameters import COMPOSITE


class Subspace(NamedTuple):
    """A solver's fit needs runs in these directions only. A scaled move ``d`` looks to it like ``d @ basis``."""

    basis: Array  # an orthonormal column per direction, in scaled variables
    offsets: Array  # a row per informative run: where the solver saw it, from the design and along ``basis``


def subspaces(study: Study, scaling: VariableScaling, x: Array) -> list[Subspace]:
    """One for each fit, at the design ``x``."""
    runs, structure = study.x[study.informative], study.structure
    offsets = scaling.to_unit(runs) - scaling.to_unit(x)

    def along(block: Indices) -> Subspace:
        return Subspace(np.eye(x.size)[:, block], offsets[:, block])

    if structure is None or structure.network is None:
        return list(map(along, study.blocks))
    found = [along(block.variables) for block in structure.blocks if block.variables.size and block.columns.size]
    fitted = (
        study.fitted[study.informative][np.argmin(np.abs(offsets).sum(axis=1))]
        if len(runs)
        else structure.network.initial
    )
    for family, variables, slopes in _families(structure, study.space, scaling, x, fitted):
        subspace = along(variables)
        if slopes is not None:
            seen = _seen_by(family, structure, np.vstack([x, runs]), fitted)
            moves = np.c_[np.nan_to_num(seen[1:] - seen[0]), offsets[:, variables[study.space.discrete[variables]]]]
            basis, inverse = _row_space(slopes)
            subspace = Subspace(subspace.basis @ basis, moves @ inverse)
        if variables.size:
            found.append(subspace)
    return found


def spanning_variables(structure: Structure, space: Space) -> list[Indices]:
    """For each family of disciplines, the fewest variables whose moves show it every direction that it can see."""
    assert structure.network
    scaling, blocks = step_scaling(space, True), []
    # At a symmetric start, two slopes may be alike that differ everywhere else.
    x = (
        space.start
        + inward(space.start, COMPOSITE.asymmetry * irregular(space.size, 1), space, scaling) * ~space.discrete
    )
    for _, variables, slopes in _families(structure, space, scaling, x, structure.network.initial):
        if slopes is not None:
            basis = _row_space(slopes)[0]
            variables = np.sort(variables[qr(basis.T, pivoting=True)[2][: basis.shape[1]]])
        blocks.append(variables)
    return blocks


def _families(
    structure: Structure, space: Space, scaling: VariableScaling, x: Array, fitted: Array
) -> Iterator[tuple[Family, Indices, Array | None]]:
    """Each with its variables, and with the slopes of all that it sees of them, if that is less than they are."""
    assert structure.network
    steps = inward(x, np.full(x.size, COMPOSITE.loop_difference), space, scaling)
    points = x + np.vstack([np.zeros(x.size), np.diag(steps)])
    for family in structure.network.families:
        variables = np.flatnonzero(np.isin(structure.in_whole(space.size), family.variables))
        direct = {i for number in family.disciplines for i in structure.network.disciplines[number].variables.tolist()}
        if direct.issuperset(family.variables.tolist()):
            yield family, variables, None
            continue
        seen = _seen_by(family, structure, points[np.r_[0, variables + 1]], fitted)
        slopes = (seen[1:] - seen[0]).T / (steps * scaling.slope(x))[variables]
        slopes = np.vstack([slopes, np.eye(variables.size)[space.discrete[variables]]])
        is_less = np.isfinite(slopes).all() and 0 < _row_space(slopes)[0].shape[1] < variables.size
        yield family, variables, slopes if is_less else None


def _seen_by(family: Family, structure: Structure, x: Array, fitted: Array) -> Array:
    """Its arguments and residuals, a row per design, while all the costly outputs stay as in ``fitted``."""
    network = structure.network
    assert network
    sweep = network.sweep(structure.inputs(x), np.tile(network.coupling_in(fitted), (len(x), 1)), fitted, None)
    return np.hstack([*(sweep.arguments[number] for number in family.disciplines), sweep.residuals[:, family.coupling]])


def _row_space(slopes: Array) -> tuple[Array, Array]:
    """An orthonormal basis, and the matrix that takes changes of the rows' values to moves along it."""
    lengths = np.linalg.norm(slopes, axis=1)
    weights = np.divide(1, lengths, out=np.zeros(lengths.size), where=lengths > 0)
    left, sizes, right = np.linalg.svd(slopes * weights[:, None], full_matrices=False)
    kept = sizes > COMPOSITE.least_direction
    return right[kept].T, weights[:, None] * left[:, kept] / sizes[kept]
