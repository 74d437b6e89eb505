"""What the model's graph tells: which responses are cheap arithmetic, and which variables reach each solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ._arrays import Array, Indices, Mask
from ._network import Network


class CheapComponents(Protocol):
    """Computes the exact responses from every input and the fitted outputs. A failure gives NaN."""

    def responses(self, inputs: Array, fitted: Array) -> Array:
        """For a row per point."""

    def changes(self, inputs: Array, fitted: Array, use_partials: bool) -> Array:
        """The responses in the first row, and their changes from there to each other row, which lies very close.

        Partials, where they are used, are never used for the last row, which can so check them.
        """


class Block(NamedTuple):
    """The costly outputs that the same variables reach. One without columns only tells which variables need runs."""

    variables: Indices  # of the space
    columns: Indices  # among the responses followed by the fitted outputs


@dataclass(frozen=True, eq=False)
class Structure:
    cheap: CheapComponents
    is_exact: Mask  # per response: computed by ``cheap``, and not by a solver
    fitted_count: int
    blocks: Sequence[Block]
    feeds_cheap: Mask  # per variable of the space: whether an exact response depends on it past the solvers
    expand: Callable[[Array], Array]  # every input, from a point of the space
    network: Network | None = None  # with the option decouple, it gives all the fitted outputs
    calls: Any = None  # a study's data for fitting the network's disciplines
    study_kind: Callable[..., Any] | None = None  # the study that keeps those
    places: Indices | None = None  # of the space's variables in the whole study's, if it has only some

    def in_whole(self, size: int) -> Indices:
        return np.arange(size) if self.places is None else self.places

    def inputs(self, x: Array) -> Array:
        """Every input, for a row per point of the space."""
        return np.array([self.expand(point) for point in x])
