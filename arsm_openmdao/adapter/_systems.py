"""Ways through a model's tree, which goes on inside each ``SubmodelComp``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openmdao.api as om


def models_in(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The model and its submodels, each with the prefix that makes its names unique."""
    yield prefix, model
    for component in model.system_iter(include_self=True, recurse=True, typ=om.SubmodelComp):
        yield from models_in(component._subprob.model, f"{prefix}{component.pathname}/")


def systems_in(model: Any) -> Iterator[tuple[str, Any]]:
    """Every system on this rank, by its path. A group comes before what it holds."""
    for prefix, root in models_in(model):
        for system in root.system_iter(include_self=True, recurse=True):
            yield prefix + system.pathname, system


def recording_parts(model: Any) -> Iterator[Any]:
    """All that may have a recorder: the systems, their solvers and line searches, and the problems of submodels."""
    for _, system in systems_in(model):
        inner = (system._subprob, system._subprob.driver) if isinstance(system, om.SubmodelComp) else ()
        search = getattr(system.nonlinear_solver, "linesearch", None)
        yield from (part for part in (system, system.nonlinear_solver, search, *inner) if part is not None)


def recorder_files(problem: om.Problem) -> list[Path]:
    return [
        (problem.get_outputs_dir() if recorder._use_outputs_dir else Path()) / recorder._filepath
        for part in (problem.driver, problem, *recording_parts(problem.model))
        for recorder in part._rec_mgr
        if isinstance(recorder, om.SqliteRecorder)
    ]


def external_codes(model: Any) -> dict[str, Any]:
    kinds = (om.ExternalCodeComp, om.ExternalCodeImplicitComp)
    return {path: system for path, system in systems_in(model) if isinstance(system, kinds)}


def outermost(path: str) -> str:
    """The component of the top model that holds a submodel's system."""
    return path.partition("/")[0]


def transfer_all(model: Any) -> None:
    """Give every input its source's value."""
    with model._scaled_context_all():
        for group in model.system_iter(include_self=True, recurse=True, typ=om.Group):
            group._transfer("nonlinear", "fwd")


def on_all_ranks(model: Any, own: list[Any]) -> list[Any]:
    return [item for part in model.comm.allgather(own) for item in part] if model.comm.size > 1 else own


def source_in(model: Any, name: str) -> str:
    """The output that a variable's value comes from. Raises KeyError for an unknown name."""
    try:
        return str(model._resolver.source(name) if hasattr(model, "_resolver") else model.get_source(name))
    except (KeyError, RuntimeError) as error:
        raise KeyError(name) from error


def is_independent(model: Any, source: str) -> bool:
    """Whether a continuous output is one that the user sets."""
    meta = model._var_allprocs_abs2meta["output"].get(source)
    return meta is not None and "openmdao:indep_var" in meta["tags"]


def is_independent_discrete(model: Any, source: str) -> bool:
    tags = model._var_allprocs_discrete["output"][source]["tags"]
    return source.startswith("_auto_ivc.") or "openmdao:indep_var" in tags


def owner_of(variable: str) -> str:
    """The component's path, from a variable's absolute name."""
    return variable.rpartition(".")[0]


def source_units(model: Any, source: str) -> str | None:
    return model._var_allprocs_abs2meta["output"].get(source, {}).get("units")


def promoted_name(model: Any, path: str, io: str) -> str:
    if hasattr(model, "_resolver"):
        return str(model._resolver.abs2prom(path, io))
    return str(model._var_allprocs_abs2prom[io][path])
