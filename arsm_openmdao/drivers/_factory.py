"""Builds a worker's own problem from ``problem_factory``."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import openmdao.api as om

from ..problem._statement import Statement
from ._adapter import Adapter, set_up_for_worker


def adapt_new_problem(factory: Callable[[], om.Problem], expected: Statement, folder: Path) -> Adapter:
    folder.mkdir(parents=True, exist_ok=True)
    # Left in the parent's outputs folder, it would clear the reports there and write over the recordings.
    with _environment(OPENMDAO_WORKDIR=tempfile.mkdtemp(dir=folder), OPENMDAO_REPORTS="0"):
        problem = factory()
        if not isinstance(problem, om.Problem):
            raise TypeError(f"problem_factory must return an openmdao Problem, not {type(problem).__name__}.")
        set_up_for_worker(problem)
    adapter = Adapter(problem, [variable.name for variable in expected.parameters])
    for built, wanted in itertools.zip_longest(_elements(adapter.statement), _elements(expected), fillvalue="nothing"):
        if built != wanted:
            raise ValueError(
                f"problem_factory declares {built} where the driver's own problem has {wanted}. "
                "Declare the design variables, objectives and constraints inside the factory, and build both with it."
            )
    adapter.read_also([(variable.name, variable.indices) for variable in expected.fitted])
    return adapter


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
