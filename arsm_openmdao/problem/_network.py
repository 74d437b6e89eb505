"""A model as a network of disciplines, under the option ``decouple``.

Where its loops are cut, one run is a single pass: a function of the design and of the coupling values, which are those
that some component reads before they are computed, and the states that only a solver would find.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ._arrays import Array, Indices, Mask
from ._note import Note
from ._statement import Statement, Variable

MISMATCH = "loop_mismatch"  # the column in which only a single pass has a value


def pass_variables(statement: Statement) -> tuple[Variable, ...]:
    """The columns of a table that tell a single pass: its mismatch, and the coupling values that it was given."""
    unknown = np.full(1, np.nan)
    given = (replace(variable, name=f"given {variable.name}") for variable in statement.coupling)
    return Variable(MISMATCH, (), unknown, unknown, unknown), *given


class Discipline(NamedTuple):
    """Costly outputs that are fitted on the same arguments: ``variables``, and then other values of the model."""

    variables: Indices  # of the whole study's space
    columns: Indices  # among the fitted outputs


class Family(NamedTuple):
    """A discipline with all that feed it. The design acts on it only through their arguments and residuals."""

    disciplines: Sequence[int]
    coupling: Indices
    variables: Indices  # that reach any of them


class Sweep(NamedTuple):
    """A single pass for each of several rows. NaN where a cheap component fails."""

    fitted: Array
    residuals: Array  # per coupling value: 0 where the loops are converged
    arguments: Sequence[Array]  # per discipline


@dataclass(frozen=True, eq=False)
class Cut:
    """How one run is made of a model whose loops can be cut. Only the model reads more than ``coupling``."""

    coupling: Array | None  # for a single pass; None if the model's own solvers are to converge the run
    groups: Sequence[str]  # whose solvers a single pass leaves out
    balances: Sequence[str]  # the components that then only compute their residuals
    places: Indices  # among the model's outputs: first the coupling values, then other outputs
    values: Array  # that are predicted there
    is_extrapolated: bool = False  # whether a single pass is given values unlike any that have run well


class Network(Protocol):
    disciplines: list[Discipline]
    families: list[Family]
    is_state: Mask  # per coupling value: whether it has a residual of its own, and no component computes it
    initial: Array  # the fitted outputs as the model held them before the study
    bounds: tuple[Array, Array]  # of the coupling values

    def point(self, inputs: Array) -> Array:
        """In the whole study's space."""

    def coupling_in(self, fitted: Array) -> Array:
        """The coupling values among the fitted outputs."""

    def sweep(
        self, inputs: Array, coupling: Array, fitted: Array, stand_in: Callable[[int, Array], Array] | None
    ) -> Sweep:
        """With the real cheap components. ``stand_in`` gives a discipline's outputs from its arguments.

        Without one they stay as they are in ``fitted``.
        """

    def cut(self, coupling: Array, fitted: Array | None, is_single_pass: bool) -> Cut: ...


class Loops(Protocol):
    """What the evaluation asks of a study whose runs may be single passes."""

    def is_repeat(self, row: int, note: Note) -> bool:
        """Whether a known design is to be run again."""

    def cut_for(self, x: Array, note: Note, coupling: Array | None = None) -> Cut | None:
        """With ``coupling``, a single pass at just those values."""

    def enter(
        self, x: Array, y: Array | None, candidate: bool, fitted: Array | None, coupling: Array | None, is_open: bool
    ) -> int | None:
        """Take in a run, and return its row if it now stands for its design. ``is_open``: no result does so yet."""

    def runs_owed(self, note: Note) -> int:
        """How many to keep back from the cap, for converging the answers."""

    def conclude(self, converge: Callable[[Array], bool]) -> None:
        """Let only converged runs be the answer. ``converge`` makes one at a design, if the cap allows."""
