"""Builds a worker's own problem from ``problem_factory``."""

import contextlib
import itertools
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import openmdao.api as om

from ..adapter import Adapter, set_up_for_worker
from ..evaluation.journal._comparison import Comparison
from ..problem._statement import Statement

ModelOptions = Mapping[str, Mapping[str, Any]]


def model_options_to_send(problem: om.Problem) -> ModelOptions:
    """Those that can reach a worker. The factory has to set any other."""
    return {
        path: {name: value for name, value in options.items() if _can_be_pickled(value)}
        for path, options in problem.model_options.items()
    }


def adapt_new_problem(
    factory: Callable[[], om.Problem], expected: Statement, model_options: ModelOptions, folder: Path
) -> Adapter:
    folder.mkdir(parents=True, exist_ok=True)
    # Left in the parent's outputs folder, it would clear the reports there and write over the recordings.
    with _environment(OPENMDAO_WORKDIR=tempfile.mkdtemp(dir=folder), OPENMDAO_REPORTS="0"):
        problem = factory()
        if not isinstance(problem, om.Problem):
            raise TypeError(f"problem_factory must return an openmdao Problem, not {type(problem).__name__}.")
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
                f"problem_factory declares {built} where the driver's own problem has {wanted}. "
                "Declare the design variables, objectives and constraints inside the factory, and build both with it."
            )
    for difference in Comparison(adapter.statement, expected).changed_options():
        raise ValueError(
            f"problem_factory builds another model than the driver's own: {difference}. "
            "Set that option inside the factory, and build both with it."
        )
    adapter.read_also([(variable.name, variable.indices) for variable in expected.fitted])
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
