"""Ways through a model's tree, which goes on inside each ``SubmodelComp``."""

from collections.abc import Iterator
from typing import Any

import openmdao.api as om


def models_in(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The model and its submodels, each with the prefix that makes its names unique."""
    yield prefix, model
    for component in model.system_iter(recurse=True, typ=om.SubmodelComp):
        yield from models_in(component._subprob.model, f"{prefix}{component.pathname}/")


def systems_in(model: Any) -> Iterator[tuple[str, Any]]:
    """Every system on this rank, by its path. A group comes before what it holds."""
    for prefix, root in models_in(model):
        for system in root.system_iter(include_self=True, recurse=True):
            yield prefix + system.pathname, system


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
