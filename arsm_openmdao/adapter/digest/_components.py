"""A hash for each part of what a component computes: its code, attributes, options, files and connections."""

import contextlib
import functools
import hashlib
import os
import re
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.components import exec_comp
from openmdao.core.component import Component

from .._held import framework_options, is_plain
from .._ports import Port
from .._systems import (
    is_independent,
    is_independent_discrete,
    models_in,
    on_all_ranks,
    outermost,
    owner_of,
    source_in,
    transfer_all,
)
from .._variables import Variables
from ._code import read_code
from ._values import Hasher, outer_values, short_hash

_RUNNING = ("compute", "compute_primal", "apply_nonlinear", "solve_nonlinear")
_DIFFERENTIATING = ("compute_partials", "compute_jacvec_product", "linearize", "apply_linear", "solve_linear")
# Where OpenMDAO's own components keep what they were given.
_BUILT_IN = {
    "expressions": ("_exprs", "_constants"),
    "table": ("inputs", "training_inputs", "training_outputs", "interp_to_cp"),
    "equations": ("_state_vars", "_output_vars", "_equations", "_products"),
    "function": ("_compute", "_apply_nonlinear_func", "_solve_nonlinear_func"),
}
_EXTERNAL = (om.ExternalCodeComp, om.ExternalCodeImplicitComp)
_SCRIPTS = (".py", ".sh", ".bash", ".bat", ".ps1", ".m", ".jl", ".r", ".pl", ".tcl", ".lua")

Digests = dict[str, dict[str, str]]


def digests_of(model: Any, design: Sequence[Port], run_files: Iterable[Any]) -> Digests:
    """By component, and then by part. What lies inside a submodel is a part of the component that holds it."""
    found: list[tuple[str, str, str]] = []
    written: set[str] = set()
    declared = [("", os.fspath(file)) for file in run_files]
    for prefix, root in models_in(model):
        connections = _connections(root)
        for component in root.system_iter(recurse=True, typ=Component):
            if not isinstance(component, om.IndepVarComp):
                path, hasher = prefix + component.pathname, Hasher(type(component))
                parts = _hashed_parts(component, hasher) | {"connections": connections[component.pathname]}
                found += [(path, part, value) for part, value in parts.items()]
                declared += [(path, file) for file in _input_files(component)]
                written.update(_written_files(component, hasher))
    found += [
        (path, f"file {os.path.basename(file)}", _of_file(Path(file)))
        for path, file in declared
        if os.path.basename(file) not in written and os.path.exists(file)
    ]
    digests: Digests = {}
    for path, part, value in on_all_ranks(model, [*found, *_choices(model, design)]):
        inner = path.partition("/")[2]
        parts, name = digests.setdefault(outermost(path), {}), f"{part} of {inner}" if inner else part
        parts[name] = short_hash(parts[name] + value) if parts.get(name, value) != value else value
    return digests


def _hashed_parts(component: Any, hasher: Hasher) -> dict[str, str]:
    hasher.reads |= {f".{name}" for name in _RUNNING}
    for name, member in hasher.members(type(component)):
        if name in _DIFFERENTIATING and isinstance(member, types.FunctionType):
            hasher.changes |= read_code(member).changes
    return hasher.settled(lambda: _parts(component, hasher))


def _parts(component: Any, hasher: Hasher) -> Iterator[tuple[str, Any]]:
    kind, own = type(component), vars(component)
    members = list(hasher.members(kind))
    methods = [(name, member) for name, member in members if hasattr(member, "__get__")]
    setting_up = [vars(base).get("__init__") for base in kind.__mro__ if not base.__module__.startswith("openmdao.")]
    setting_up += [member for name, member in methods if name in ("initialize", "setup", "configure")]
    # What the set-up reads shows in the attributes, options and inputs that it leaves.
    texts = [read_code(method).text for method in setting_up if isinstance(method, types.FunctionType)]
    base = next(base.__name__ for base in kind.__mro__ if base.__module__.startswith("openmdao."))
    yield "code", [base, texts, [member for name, member in methods if hasher.matters(name, member)]]
    data = {name: member for name, member in reversed(members) if not hasattr(member, "__get__")}
    for name, value in (data | own).items():
        if name not in _framework_attributes() and hasher.matters(name, value):
            yield f"attribute {name}", hasher.as_used(name, value)
    for part, names in _BUILT_IN.items():
        if base not in ("ExplicitComponent", "ImplicitComponent") and (given := [own[n] for n in names if n in own]):
            yield part, given
    if isinstance(component, om.ExecComp):
        words = sorted(set(re.findall(r"\w+", " ".join(component._exprs))))
        yield "registered functions", [exec_comp._expr_dict.get(word) for word in words]
    for name, meta in component.options._dict.items():
        is_in_the_statement = meta["recordable"] and is_plain(meta["val"]) and name not in framework_options()
        if not (
            is_in_the_statement or name in framework_options(component) or hasher.is_changed(f"'{name}", meta["val"])
        ):
            yield f"option {name}", meta["val"]
    if isinstance(component, _EXTERNAL):
        yield from _command(component, hasher)
    if isinstance(component, om.SubmodelComp):
        yield from _inner_inputs(component)


@functools.cache
def _framework_attributes() -> frozenset[str]:
    kinds = (om.ExplicitComponent, om.ImplicitComponent, om.ExecComp, om.ExternalCodeComp, om.ExternalCodeImplicitComp)
    return frozenset(name for kind in kinds for name in vars(kind())) | {"_static_hash"}


def _command(component: Any, hasher: Hasher) -> Iterator[tuple[str, Any]]:
    """A component that puts the design on its command line changes that option itself."""
    options = component.options
    for name in ("command", "command_apply", "command_solve"):
        if name in options and not hasher.is_changed(f"'{name}", None):
            yield name, f"run {options[name]}"
    if not hasher.is_changed("'env_vars", None):
        yield "env_vars", {name: value for name, value in options["env_vars"].items() if os.environ.get(name) != value}


def _inner_inputs(component: Any) -> Iterator[tuple[str, Any]]:
    """Those that a submodel keeps to itself."""
    inner = component._subprob
    model, varied = inner.model, {meta["source"] for meta in inner.driver._designvars.values()}
    varied = varied if getattr(component, "_do_opt", False) else set()
    for name in component._submodel_inputs:
        with contextlib.suppress(KeyError):
            varied.add(source_in(model, name))
    for target, source in model._conn_global_abs_in2out.items():
        is_discrete = source in model._var_allprocs_discrete["output"]
        if source not in varied and (is_independent_discrete if is_discrete else is_independent)(model, source):
            yield f"input {target}", model.get_val(source, get_remote=True)


def _connections(model: Any) -> dict[str, str]:
    """Where each input comes from. Numbers sent through the model's transfers show ``src_indices`` and units."""
    variables = Variables(model)
    state = variables.capture(False, None)
    metas, lines = model._var_abs2meta, {s.pathname: [""] for s in model.system_iter(recurse=True, typ=Component)}
    try:
        for name in metas["output"]:
            values = model._outputs._abs_get_val(name, flat=True)
            values[:] = np.arange(1, values.size + 1)
        transfer_all(model)
        for target, source in sorted(model._conn_global_abs_in2out.items()):
            seen = model._inputs._abs_get_val(target, flat=True) if target in metas["input"] else np.empty(0)
            origin = "" if source.startswith("_auto_ivc.") or is_independent(model, source) else source
            lines.get(owner_of(target), []).append(f"{target} {origin} {short_hash(seen.astype('f4').tobytes())}")
    finally:
        variables.restore(state)
    return {path: short_hash("\n".join(own)) for path, own in lines.items()}


def _choices(model: Any, design: Sequence[Port]) -> Iterator[tuple[str, str, str]]:
    """Each one apart, so that a new choice leaves the others' runs good."""
    for port in design:
        if choices := port.variable.choices:
            readers = {
                owner_of(name) for name, source in model._conn_global_abs_in2out.items() if source == port.source
            }
            hasher = Hasher(object)
            hasher.reads.add("vars")  # any attribute
            for name, value in hasher.settled(functools.partial(zip, choices.names, choices.values)).items():
                yield from ((path, f"choice {name} of {port.variable.name}", value) for path in sorted(readers))


def _input_files(component: Any) -> list[str]:
    """The declared ones, and the script that the command runs."""
    if not isinstance(component, _EXTERNAL):
        return []
    options = component.options
    commands = [options[name] for name in ("command", "command_apply", "command_solve") if name in options]
    words = [str(word) for command in commands for word in (command.split() if isinstance(command, str) else command)]
    files = [*options["external_input_files"], component.stdin, *(w for w in words if w.lower().endswith(_SCRIPTS))]
    return [os.fspath(file) for file in files if isinstance(file, str | os.PathLike) and file != os.devnull]


def _written_files(component: Any, hasher: Hasher) -> Iterator[str]:
    """A wrapper often declares as an input the deck that it writes anew for each run."""
    options = component.options
    named = [name[1:] for name in hasher.files if name.startswith("'")]
    named += [options._dict[name]["val"] for name in tuple(named) if name in options]
    named += [vars(component).get(name[1:], getattr(type(component), name[1:], None)) for name in hasher.files]
    named += options["external_output_files"] if isinstance(component, _EXTERNAL) else []
    for _, method in hasher.members(type(component)):
        if isinstance(method, types.FunctionType):
            named += [value for _, value in outer_values(method, frozenset(hasher.files))]
    for value in named:
        files = value if isinstance(value, list | tuple) else [value]
        yield from (os.path.basename(file) for file in files if isinstance(file, str | os.PathLike))


def _of_file(path: Path) -> str:
    if path.is_dir():
        members = sorted(item for item in path.iterdir() if item.name != "__pycache__" and item.name[0] != ".")
        return short_hash(" ".join(f"{item.name} {_of_file(item)}" for item in members))
    try:
        if not path.is_file():  # reading a pipe or a device might never end
            return ""
        with path.open("rb") as file:
            return short_hash(hashlib.file_digest(file, "sha256").digest())
    except OSError:
        return ""
