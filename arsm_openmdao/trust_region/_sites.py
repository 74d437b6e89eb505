"""Where a formulation takes its slopes."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..problem._arrays import Array, Indices
from ..surfaces.local.composite._subspaces import Subspace


@dataclass(frozen=True, eq=False)
class Site:
    """The runs that tell the slopes of some of a surface's responses.

    As a rule they lie around the design itself. A reliability constraint's lie around its most probable point.
    """

    columns: Indices  # of the surface
    designs: Array  # a row per run: the design that it stands for
    values: Array  # the runs' results, in those columns
    subspaces: Sequence[Subspace] | None = None  # where several solvers are fitted apart
