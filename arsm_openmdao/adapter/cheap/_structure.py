"""Splits a model into the costly outputs that are fitted, and the cheap components that make the responses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem._arrays import Indices, Mask
from ...problem._network import Network
from ...problem._statement import joined
from ...problem._structure import Block, Structure
from ...problem._task import Task
from ...problem.setup._size_limits import check_fitted_count
from .. import Adapter
from .._ports import Port
from .._systems import outermost
from ._runner import Runner
from ._selection import check_loops, matching, members, units_for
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
    check_loops(wiring, cheap)
    return structured(task, wiring, cheap)


def structured(
    task: Task, wiring: Wiring, cheap: set[str], exact: Sequence[Port] | None = None, network: Network | None = None
) -> Task:
    """A ``network`` comes with its ``exact`` responses, and the adapter reads its fitted outputs already."""
    adapter = wiring.adapter
    if exact is None:
        continuous = (port for port in adapter.response_ports if port.source in wiring.places)
        exact = [port for port in continuous if wiring.maker_of(port.source) in {*cheap, None}]
    units = units_for(wiring, cheap, cheap & {wiring.maker_of(port.source) for port in exact})
    if network is None:
        check_discrete_inputs(wiring, units, cheap)
        own = joined(wiring.outputs_of[path] for path in cheap)
        adapter.read_also(fitted_outputs(wiring, np.setdiff1d(wiring.taken_by(units), own)))
    adapter.treat_as_cheap(cheap)
    fitted, is_exact = adapter.fitted_ports, {port: port in exact for port in adapter.response_ports}

    columns: dict[tuple[int, ...], list[int]] = {}
    first = 0
    for port in adapter.response_ports + fitted:
        if not is_exact.get(port):
            # The network's outputs depend on any variable. Which of them need runs is for its families to tell.
            variables = () if network and port in fitted else np.flatnonzero(task.drives(_reach(wiring, port)))
            columns.setdefault(tuple(variables), []).extend(range(first, first + port.variable.size))
        first += port.variable.size
    structure = Structure(
        Runner(wiring, units, fitted, exact),
        np.repeat(list(is_exact.values()), [port.variable.size for port in is_exact]),
        sum(port.variable.size for port in fitted),
        [Block(np.array(variables, np.intp), np.array(own)) for variables, own in columns.items()],
        task.drives(wiring.inputs_read_by(units)),
        task.expand,
        network,
    )
    statement = replace(
        task.statement,
        fitted=tuple(port.variable for port in fitted),
        cheap=tuple(sorted(cheap)),
        cheap_settings=_cheap_settings(wiring, cheap),
    )
    return replace(task, statement=statement, structure=structure)


def check_discrete_inputs(wiring: Wiring, units: Sequence[str], cheap: set[str]) -> None:
    costly = set(wiring.components) - cheap
    for unit in units:
        for target, source in wiring.discrete_connections(unit).items():
            if wiring.maker_of(source) in costly:
                raise ValueError(
                    f"cheap: '{target}' takes the discrete output '{source}' of a costly component, and only "
                    f"numbers can be fitted. Make that a continuous output, or leave '{unit}' out of cheap."
                )


def fitted_outputs(wiring: Wiring, places: Indices) -> list[tuple[str, Sequence[int] | None]]:
    """The name of each computed output at these places, and its indices if they hold only some of it."""
    taken = wiring.by_output(np.setdiff1d(places, wiring.varied).astype(np.intp))
    taken = {name: indices for name, indices in taken.items() if wiring.maker_of(name)}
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
    return wiring.inputs_read_by(list(wiring.upstream([maker])))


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
