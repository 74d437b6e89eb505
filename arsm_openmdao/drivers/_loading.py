"""Puts a run into a model: all of its saved state, or else only its inputs."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.utils.units import is_compatible

from ..adapter import Adapter
from ..evaluation._model import State
from ..evaluation.journal._comparison import Comparison
from ..evaluation.journal._journal import states_at
from ..problem._arrays import Array
from ..problem._choices import UNKNOWN, Choices
from ..problem._history import Evaluation
from ..problem._statement import Statement, choices_of, labels_of, slices_of
from ..results import _from_journal  # noqa: F401  (type(driver.history).from_journal needs it too)
from ._session import Session

ChoicesFor = Callable[[str, Any], Choices | None]
SAME = 1e-9  # relative: what a conversion of units may round away
MOST_NAMED = 5


def load_run(run: Evaluation, problem: om.Problem | None, choices_for: ChoicesFor, session: Session | None) -> bool:
    """Returns whether the model holds the run's outputs too."""
    if not isinstance(run, Evaluation):
        raise TypeError(f"load takes one run, such as history.best or history.select(...), not {type(run).__name__}.")
    if problem is None:
        raise RuntimeError("This driver has no problem to load a run into. Set prob.driver, and call prob.setup().")
    problem.final_setup()
    adapter = _adapter_for(run, problem, choices_for)
    x = _inputs_here(run, adapter)
    if run.failure:
        lack = "it failed"
    elif run.mismatch is not None or run.level:
        lack = "it ran a coarse model" if run.level else "it was a single pass, whose loops are not converged"
    elif change := next(Comparison(run._statement, adapter.statement).changed_model(), None):
        lack = f"the model has changed since ({change})"
    elif any(state and _restore(state, run, x, adapter, choices_for) for state in _states(run, adapter, session)):
        if adapter.doubt:
            warnings.warn(f"The results of run {run.number} can't be trusted: {adapter.doubt}.", stacklevel=3)
        return True
    else:
        lack = "it has no saved state that fits this model"
    places = slices_of(adapter.statement.inputs)
    for port in adapter.input_ports:
        port.set(x[places[port.variable.name]])
    which = f"run {run.number}" if run.number else "this included result"
    warnings.warn(
        f"Only the inputs of {which} were set: {lack}. The model must be run: call run_model().", stacklevel=3
    )
    return False


def _adapter_for(run: Evaluation, problem: om.Problem, choices_for: ChoicesFor) -> Adapter:
    parameters = [v.name for v in run._statement.parameters if v.name not in problem.model.get_design_vars()]
    try:
        return Adapter(problem, parameters, not parameters, choices_for)
    except KeyError as error:
        raise ValueError(f"The run is of another problem: it has the input {error}, and this model hasn't.") from None


def _states(run: Evaluation, adapter: Adapter, session: Session | None) -> Iterator[State | None]:
    """Those that may be the run's, the nearest at hand first."""
    if session:
        yield session.store.states.get(run._x)
    problem, name = adapter.problem, adapter.problem.driver.options["journal"]
    if journal := run._journal or (name and problem.get_outputs_dir() / name):
        yield from states_at(journal, run._x, problem.model.comm.rank)


def _inputs_here(run: Evaluation, adapter: Adapter) -> Array:
    statement = adapter.statement
    comparison = Comparison(run._statement, statement)
    # A random parameter is the run's own input, whatever the model holds for it.
    differences = [*comparison.unknowns, *(change for _, change in comparison.changed_settings(with_parameters=False))]
    differences += _other_variables(run._statement, adapter)
    differences += [
        f"it has {label} = {value}, which this model holds otherwise" for label, value in run._held_elsewhere.items()
    ]
    if not differences:
        if (x := comparison.inputs(run._x)) is None:
            differences.append("it gives another value to an input that this model holds fixed")
        elif lost := [
            i for i in range(x.size) if np.isnan(x[i]) or (i in choices_of(statement.inputs) and x[i] == UNKNOWN)
        ]:
            differences.append(f"its value of '{labels_of(statement.inputs)[lost[0]]}' is none that this model offers")
        else:
            return x
    raise ValueError(f"The run is of another problem: {'; '.join(differences[:MOST_NAMED])}. Nothing was loaded.")


def _other_variables(old: Statement, adapter: Adapter) -> Iterator[str]:
    """A later stage of a study may declare other objectives and limits, but on the same model."""
    new = adapter.statement
    for variable in old.inputs:
        was, now = (statement.sources.get(variable.name) for statement in (old, new))
        if was and now and was.size != now.size:
            yield f"'{variable.name}' has the size {was.size} there and {now.size} here"
    units = {variable.name: variable.units for variable in new.inputs}
    for variable in old.inputs:
        if (here := units.get(variable.name, variable.units)) != variable.units and not (
            here and variable.units and variable.name in old.sources and is_compatible(here, variable.units)
        ):
            yield f"'{variable.name}' has the units {variable.units} there and {here} here"
    for name in sorted({variable.name for variable in old.responses} - {variable.name for variable in new.responses}):
        try:
            adapter.source_of(name)
        except KeyError:
            yield f"it has the response '{name}', and this model hasn't"


def _restore(state: State, run: Evaluation, x: Array, adapter: Adapter, choices_for: ChoicesFor) -> bool:
    """A state must prove to be the run's: its journal may have been replaced by another study's."""
    before = adapter.capture()
    if state.layout != before.layout or not (state.is_complete or _has_the_same_stages(run, adapter)):
        return False
    adapter.restore(state)
    held = Comparison(_adapter_for(run, adapter.problem, choices_for).statement, adapter.statement)
    if _is_same(adapter.inputs(), x) and _has_responses(run, adapter) and not any(held.changed_settings(False)):
        adapter.finish()
        return True
    adapter.restore(before)
    return False


def _has_the_same_stages(run: Evaluation, adapter: Adapter) -> bool:
    """Only then are the components that a run left out, as feeding no response, those that ``finish`` runs."""
    then, now = ({v.name for v in statement.responses} for statement in (run._statement, adapter.statement))
    return now <= then and bool(adapter.problem.options["group_by_pre_opt_post"])


def _has_responses(run: Evaluation, adapter: Adapter) -> bool:
    theirs, places = (
        {v.name: (v.units, v.indices, v.size) for v in run._statement.responses},
        slices_of(run._statement.responses),
    )
    return all(
        _is_same(port.get(), run._y[places[variable.name]])
        for port in adapter.response_ports
        if theirs.get((variable := port.variable).name) == (variable.units, variable.indices, variable.size)
    )


def _is_same(found: Array, expected: Array) -> bool:
    return bool(np.allclose(found, expected, SAME, 1e-12))
