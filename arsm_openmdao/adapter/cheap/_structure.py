"""Splits a model into the costly outputs that are fitted, and the cheap components that make the responses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem._arrays import Mask
from ...problem._size_limits import check_fitted_count
from ...problem._structure import Block, Structure
from ...problem._task import Task
from .. import Adapter
from .._ports import Port
from .._systems import outermost
from ._runner import Runner
from ._selection import matching, members, units_for
from ._wiring import Wiring


def with_structure(task: Task, adapter: Adapter, patterns: Sequence[str]) -> Task:
    """The task under the option ``cheap``. From now on the adapter's runs give the fitted outputs too."""
    if adapter.problem.model.comm.size > 1:
        raise ValueError(
            "cheap can't be used on a model that is spread over several MPI ranks. Give each rank a whole model, "
            "with run_parallel=True and procs_per_model=1, or leave cheap out."
        )
    wiring = Wiring(adapter)
    cheap = matching(wiring, patterns)
    is_exact = {
        port: port.source in wiring.places and wiring.maker_of(port.source) in {*cheap, None}
        for port in adapter.response_ports
    }
    exact = [port for port in adapter.response_ports if is_exact[port]]
    units = units_for(wiring, cheap, filter(None, (wiring.maker_of(port.source) for port in exact)))
    adapter.read_also(_fitted_outputs(wiring, units, cheap))
    adapter.treat_as_cheap(cheap)
    fitted = adapter.fitted_ports

    columns: dict[tuple[int, ...], list[int]] = {}
    first = 0
    for port in adapter.response_ports + fitted:
        if not is_exact.get(port):
            variables = np.flatnonzero(task.drives(_reach(wiring, port)))
            columns.setdefault(tuple(variables), []).extend(range(first, first + port.variable.size))
        first += port.variable.size
    structure = Structure(
        Runner(wiring, units, fitted, exact),
        np.repeat(list(is_exact.values()), [port.variable.size for port in is_exact]),
        sum(port.variable.size for port in fitted),
        [Block(np.array(variables, np.intp), np.array(own)) for variables, own in columns.items()],
        task.drives(_feeding(wiring, units)),
        task.expand,
    )
    statement = replace(
        task.statement,
        fitted=tuple(port.variable for port in fitted),
        cheap=tuple(sorted(cheap)),
        cheap_settings=_cheap_settings(wiring, cheap),
    )
    return replace(task, statement=statement, structure=structure)


def _fitted_outputs(wiring: Wiring, units: Sequence[str], cheap: set[str]) -> list[tuple[str, Sequence[int] | None]]:
    """The name of each costly output that the units read, and its indices if they read only some."""
    costly = set(wiring.components) - cheap
    for unit in units:
        for target, source in wiring.discrete_connections(unit).items():
            if wiring.maker_of(source) in costly:
                raise ValueError(
                    f"cheap: '{target}' takes the discrete output '{source}' of a costly component, and only "
                    f"numbers can be fitted. Make that a continuous output, or leave '{unit}' out of cheap."
                )
    taken = wiring.by_output(np.setdiff1d(wiring.taken_by(units), wiring.varied))
    taken = {name: indices for name, indices in taken.items() if wiring.maker_of(name) in costly}
    check_fitted_count({wiring.promoted_name(name): indices.size for name, indices in taken.items()})
    return [
        (wiring.promoted_name(name), indices.tolist() if indices.size < wiring.places[name].size else None)
        for name, indices in taken.items()
    ]


def _reach(wiring: Wiring, port: Port) -> Mask:
    """Per input element: whether a path of connections leads from it to the port's source."""
    maker = wiring.maker_of(port.source)
    if maker is None:
        return np.concatenate([np.full(p.variable.size, p.source == port.source) for p in wiring.adapter.input_ports])
    return _feeding(wiring, list(wiring.upstream([maker])))


def _feeding(wiring: Wiring, paths: Sequence[str]) -> Mask:
    """Per input element: whether one of these components or groups reads it."""
    taken = np.concatenate([wiring.taken_by(paths), *(wiring.outputs_of[path] for path in paths)])  # or its states
    discrete = {source for path in paths for source in wiring.discrete_connections(path).values()}
    return np.concatenate(
        [
            np.isin(wiring.places_of(port), taken)
            if port.source in wiring.places
            else np.full(port.variable.size, port.source in discrete)
            for port in wiring.adapter.input_ports
        ]
    )


def _cheap_settings(wiring: Wiring, cheap: set[str]) -> frozenset[str]:
    """The settings, options and components that reach no costly one: the solvers' results hold whatever they are."""
    upstream, connections = wiring.upstream(set(wiring.components) - cheap), wiring.connections
    binding = {source for target, source in connections.items() if target.rpartition(".")[0] in upstream}
    statement, after = wiring.adapter.statement, cheap - upstream
    # A group's option may act on any of its members.
    owners = {path for path in wiring.systems if (inside := members(wiring, path)) and after.issuperset(inside)}
    options = (name for name in statement.options if outermost(name.partition(".options[")[0]) in owners)
    return frozenset(
        [*after, *options, *(name for name in statement.settings if connections.get(name, name) not in binding)]
    )
