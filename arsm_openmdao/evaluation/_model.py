"""What the evaluation core needs of a model, and what passes between it and a back end."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..problem._arrays import Array
from ..problem._history import Evaluation
from ..problem._network import Cut
from ..problem._statement import Statement

UNCONVERGED = "a solver of the model ended unconverged"  # how the cause of such a failure begins


@dataclass(frozen=True, eq=False)
class State:
    """Every variable of the model."""

    layout: str  # a digest of the variables' names and sizes
    inputs: Array
    outputs: Array
    residuals: Array
    discrete_inputs: dict[str, Any]
    discrete_outputs: dict[str, Any]
    contents: Any = None  # what the discrete objects held, for the process that has the objects themselves
    is_complete: bool = False  # whether the components that feed no response have run too
    doubt: str | None = None  # why these values may not be the model's true ones at this design
    seconds: Mapping[str, float] = field(default_factory=dict)  # that each component took in the run that left it

    @property
    def nbytes(self) -> int:
        return self.inputs.nbytes + self.outputs.nbytes + self.residuals.nbytes


class Model(Protocol):
    statement: Statement
    mismatch: float | None  # of the latest run, if that was a single pass

    @property
    def costs(self) -> Mapping[str, tuple[int, float]]:
        """The calls and seconds of the latest run, by component."""

    @property
    def is_watched(self) -> bool:
        """Whether ``record`` has any effect."""

    def capture(self) -> State: ...

    def restore(self, state: State) -> None: ...

    def solve(self, x: Array, number: int, cut: Cut | None = None) -> tuple[Array | None, str | None]:
        """Run at ``x``: the responses, fitted and monitored outputs, or None and the cause of the failure."""

    def at_level(self, level: int) -> "Model":
        """What runs a coarse level: this model until its next ``restore``, or another one."""

    def assume(self, x: Array, y: Array) -> None:
        """Show a result without running; the outputs that it doesn't give become NaN."""

    def record(self, number: int, success: bool, message: Mapping[str, Any]) -> None: ...

    def solver_timed_out(self) -> bool:
        """Whether a component gave up on its external program in the last run."""


@dataclass(frozen=True, eq=False)
class Job:
    number: int
    x: Array
    start: State  # every run of a batch starts from the same state, wherever it runs
    folder: Path | None = None
    files: Sequence[Path] = ()
    timeout: float | None = None  # in seconds
    keep: Callable[["Outcome"], None] | None = None  # saves the outcome where it is made, in case the driver is killed
    cut: Cut | None = None  # the predicted values that it starts from, under the option decouple
    level: int = 0
    mark: str = field(default_factory=lambda: uuid.uuid4().hex)  # by which the run's processes are found


@dataclass(frozen=True, eq=False)
class Outcome:
    number: int
    y: Array | None
    failure: str | None = None
    time: float = 0.0
    state: State | None = None
    error: BaseException | None = None  # a bug in the model, on its way back from a worker
    costs: Mapping[str, tuple[int, float]] = field(default_factory=dict)  # calls and seconds by component
    mismatch: float | None = None


def completed(run: Evaluation, outcome: Outcome) -> Evaluation:
    """A planned run with its result."""
    if outcome.y is not None:
        count = sum(variable.size for variable in run._statement.fitted)
        y, fitted, monitored = np.split(outcome.y, [run._y.size, run._y.size + count])
        run = replace(run, _y=y, _fitted=fitted if count else None, _monitored=monitored if monitored.size else None)
    return replace(run, failure=outcome.failure, time=outcome.time, _costs=outcome.costs, mismatch=outcome.mismatch)


class Backend(Protocol):
    def submit(self, job: Job) -> None:
        """Have the job run once a worker is free."""

    def collect(self, go_on: Callable[[], bool]) -> Outcome | None:
        """Wait for the next outcome; None if no job is left. Jobs that haven't begun lapse once ``go_on`` is false."""

    def abandon(self) -> None:
        """Drop every job, and end the runs that are under way."""
