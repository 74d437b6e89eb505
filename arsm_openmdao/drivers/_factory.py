"""Builds a worker's own problem from ``problem_factory``."""

import contextlib
import itertools
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import openmdao.api as om

from ..adapter import Adapter, set_up_for_worker
from ..adapter.fidelity._coarse import Coarse, CoarseModels
from ..evaluation.backends._ranks import World
from ..evaluation.journal._comparison import Comparison
from ..problem._statement import Statement
from ..problem._task import Task

ModelOptions = Mapping[str, Mapping[str, Any]]


def model_options_to_send(problem: om.Problem) -> ModelOptions:
    """Those that can reach a worker. The factory has to set any other."""
    return {
        path: {name: value for name, value in options.items() if _can_be_pickled(value)}
        for path, options in problem.model_options.items()
    }


def adapt_new_problem(
    factory: Callable[[], om.Problem],
    expected: Statement,
    model_options: ModelOptions,
    folder: Path,
    coarse: Sequence[Coarse] = (),
) -> Adapter:
    adapter = _adapt(factory, expected, model_options, folder, "problem_factory")
    for difference in Comparison(adapter.statement, expected).changed_options():
        raise ValueError(
            f"problem_factory builds another model than the driver's own: {difference}. "
            "Set that option inside the factory, and build both with it."
        )
    adapter.coarse = coarse_models(coarse, expected, folder)
    return adapter


def with_coarse_models(task: Task, adapter: Adapter, versions: Sequence[Coarse], world: World) -> Task:
    """Checks them, and builds those that are problems of their own."""
    if versions and task.statement.coupling:
        raise ValueError("add_low_fidelity and decouple can't be combined. Choose one of them.")
    if world.size > 1 and any(callable(version.model) for version in versions):
        raise ValueError("add_low_fidelity: under MPI it takes values of held inputs, and no function.")
    for version in versions:
        version.check(adapter)
    adapter.coarse = models = coarse_models(
        versions, task.statement, adapter.problem.get_outputs_dir().resolve() / "coarse"
    )
    levels = (version.level(number, models.runner(number, adapter)) for number, version in enumerate(versions, 1))
    return replace(task, levels=tuple(levels))


def coarse_models(versions: Sequence[Coarse], expected: Statement, folder: Path) -> CoarseModels:
    """A coarse problem sets its own options, since those may be what makes it coarse."""
    return CoarseModels(versions, lambda factory: _adapt(factory, expected, {}, folder, "add_low_fidelity's function"))


def _adapt(
    factory: Callable[[], om.Problem], expected: Statement, model_options: ModelOptions, folder: Path, name: str
) -> Adapter:
    folder.mkdir(parents=True, exist_ok=True)
    # Left in the parent's outputs folder, it would clear the reports there and write over the recordings.
    with _environment(OPENMDAO_WORKDIR=tempfile.mkdtemp(dir=folder), OPENMDAO_REPORTS="0"):
        problem = factory()
        if not isinstance(problem, om.Problem):
            raise TypeError(f"{name} must return an openmdao Problem, not {type(problem).__name__}.")
        set_up_for_worker(problem, model_options)
    choices = {variable.name: variable.choices for variable in expected.design}
    adapter = Adapter(
        problem,
        [v.name for v in expected.parameters],
        choices_for=lambda name, _: choices.get(name),
        monitor=[v.name for v in expected.monitored],
    )
    for built, wanted in itertools.zip_longest(_elements(adapter.statement), _elements(expected), fillvalue="nothing"):
        if built != wanted:
            raise ValueError(
                f"{name} declares {built} where the driver's own problem has {wanted}. "
                "Declare the design variables, objectives and constraints inside the factory, and build both with it."
            )
    adapter.read_also([(variable.name, variable.indices) for variable in expected.fitted])
    ports = adapter.fitted_ports + adapter.monitored_ports
    for port, variable in zip(ports, expected.fitted + expected.monitored, strict=True):
        if port.variable.size != variable.size:
            raise ValueError(f"{name} gives '{variable.name}' another size than the driver's own problem does.")
    adapter.treat_as_cheap(expected.cheap)
    return adapter


def _can_be_pickled(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True


def _elements(statement: Statement) -> Iterator[str]:
    for variable in statement.inputs + statement.responses:
        yield from (f"'{label}'" + (f" in {variable.units}" if variable.units else "") for label in variable.labels)


@contextlib.contextmanager
def _environment(**values: str) -> Iterator[None]:
    former = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(former)
