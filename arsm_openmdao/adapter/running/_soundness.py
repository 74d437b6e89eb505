"""Whether a run that raised nothing has given the model's true values at the design that was asked for."""

import warnings
from collections.abc import Sequence

import numpy as np

from ...problem._arrays import Array
from ...problem._statement import choices_of, joined, labels_of
from .._interface import Interface
from .._systems import on_all_ranks
from ._solvers import Shortfall, Solvers
from ._unsolved import Unsolved

MOVED = 1e-6  # of a design variable's size or range: a solver at the top of the model may round it by less


class Soundness:
    """``needed`` are the components that the responses rest on."""

    def __init__(self, interface: Interface, solvers: Solvers, needed: set[str]) -> None:
        self._interface, self._model, self._solvers = interface, interface.problem.model, solvers
        self._unsolved = Unsolved(self._model, interface.input_ports, needed)
        self._doubts_before_loop: list[str] = []
        self._lagging: Sequence[Array] = ()
        ranges = joined(variable.upper - variable.lower for variable in interface.statement.inputs)
        self._ranges = np.where(ranges > 0, np.minimum(ranges, 1.0), 1.0)
        self._ranges[list(choices_of(interface.statement.inputs))] = np.inf  # two names may stand for one value

    def note_beginning(self) -> None:
        """After the components before the loop have run."""
        self._doubts_before_loop = [shortfall.cause for shortfall in self._solvers.shortfalls()]
        for fault in on_all_ranks(self._model, self._doubts_before_loop + self._unsolved.faults)[:1]:
            warnings.warn(f"The model's results may be wrong: {fault}.", stacklevel=2)

    def before_run(self) -> None:
        self._lagging = self._unsolved.lagging_values()

    def judge(self, x: Array) -> tuple[str | None, str | None]:
        """The cause of failure, if the run is far from sound, and any lesser doubt, which stays with its state."""
        doubts = self._doubts_before_loop + self._unsolved.faults_since(self._lagging)
        found = on_all_ranks(self._model, self._solvers.shortfalls() + [Shortfall(doubt, True) for doubt in doubts])
        failure = next((shortfall.cause for shortfall in found if not shortfall.is_usable), None)
        return failure or self._moved_input(x), found[0].cause if found else None

    def _moved_input(self, x: Array) -> str | None:
        """A solver's bounds, or a component that computes it, may leave another design than the one that was set."""
        found, labels = self._interface.inputs(), labels_of(self._interface.statement.inputs)
        for i in np.flatnonzero(np.abs(found - x) > MOVED * (np.abs(x) + self._ranges))[:1]:
            return (
                f"the model changed '{labels[i]}' to {found[i]:.8g}. A design variable must be an independent input, "
                "within any bounds that a solver enforces"
            )
        return None
