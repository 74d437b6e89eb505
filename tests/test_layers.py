"""Imports run one way, and little is public."""

import ast
import collections
import importlib.metadata
import subprocess
import sys
from pathlib import Path

import networkx
import openmdao.api as om
import pytest

import arsm_openmdao

PACKAGE = Path(arsm_openmdao.__file__).parent
NUMERICS = {"surfaces", "sampling", "subproblem", "trust_region", "reliability", "methods"}
MAY_IMPORT = {
    "problem": set(),
    "surfaces": {"problem"},
    "sampling": {"surfaces", "problem"},
    "subproblem": {"surfaces", "problem"},
    "trust_region": {"subproblem", "sampling", "surfaces", "problem"},
    "reliability": {"sampling", "surfaces", "problem"},
    "methods": NUMERICS | {"problem"},
    "evaluation": {"problem"},
    "reporting": {"problem"},
    "adapter": {"evaluation", "problem"},
    "results": NUMERICS | {"evaluation", "reporting", "problem"},
    "drivers": NUMERICS - {"trust_region"} | {"results", "adapter", "evaluation", "reporting", "problem"},
}


def nodes(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imports(layer):
    return (name for _, name in imports_by_file(layer))


def imports_by_file(layer):
    """Absolute names, as tuples."""
    for path, node in nodes(layer):
        if isinstance(node, ast.Import):
            yield from ((path, tuple(alias.name.split("."))) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            module = (*base, *filter(None, (node.module or "").split(".")))
            yield from ((path, (*module, alias.name)) for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    names = set(imports(layer))
    assert {name[1] for name in names if name[0] == "arsm_openmdao"} <= MAY_IMPORT[layer] | {layer}
    assert any(name[0] == "openmdao" for name in names) == (layer in ("drivers", "adapter", "results"))


def test_no_files_or_folders_import_each_other_in_a_circle():
    graph = networkx.DiGraph()
    for path, name in imports_by_file(""):
        own = path.relative_to(PACKAGE.parent).with_suffix("").parts
        depth = next((i for i, pair in enumerate(zip(own, name, strict=False)) if pair[0] != pair[1]), 0)
        if depth:  # an edge between the two entries of the folder that both lie in
            graph.add_edge(own[: depth + 1], name[: depth + 1])
    assert graph.number_of_edges() > 100
    assert [group for group in networkx.strongly_connected_components(graph) if len(group) > 1] == []


def test_no_folder_is_crowded():
    counts = collections.Counter(path.parent for path in PACKAGE.rglob("*.py") if path.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > 22} == {}


@pytest.mark.parametrize("layer", sorted(NUMERICS))
def test_the_numerics_print_nothing_and_open_no_file(layer):
    called = {
        node.func.id for _, node in nodes(layer) if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    }
    assert not called & {"print", "open"}
    assert not {name[0] for name in imports(layer)} & {"os", "pathlib", "logging"}


def test_plots_is_the_only_public_module():
    modules = (path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))
    assert [str(path) for path in modules if not any(part.startswith("_") for part in path.parts)] == ["plots.py"]
    assert (PACKAGE / "py.typed").exists()


def test_every_driver_has_its_entry_point():
    points = [p for p in importlib.metadata.entry_points(group="openmdao_driver") if p.module == "arsm_openmdao"]
    drivers = {getattr(arsm_openmdao, name) for name in arsm_openmdao.__all__ if name.endswith("Driver")}
    assert {point.load() for point in points} == drivers
    assert len(drivers) == 6


def test_the_types_of_the_results_can_be_imported_without_openmdao():
    names = "Effects, Evaluation, History, Reliability, ResponseSurface"
    script = f"import sys; from arsm_openmdao import {names}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "openmdao" not in loaded.split()
    assert all(getattr(arsm_openmdao, name).__doc__ for name in arsm_openmdao.__all__)


def test_other_openmdao_scripts_do_not_pay_for_our_numerics():
    script = "import sys, openmdao.api as om; om.Problem(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "arsm_openmdao.drivers._report" in loaded and "arsm_openmdao.methods" not in loaded


def test_only_the_adapter_touches_openmdaos_private_attributes():
    problem = om.Problem(om.Group(), reports=False)
    part = problem.model.add_subsystem("part", om.ExecComp("y = x"))
    problem.setup()
    problem.final_setup()
    objects = (problem, problem.model, problem.driver, part, part.options, part._outputs, om.NewtonSolver())
    theirs = {name for item in objects for name in dir(item) if name.startswith("_") and not name.endswith("__")}
    attributes = [
        (path, node)
        for layer in ("drivers", "results")
        for path, node in nodes(layer)
        if isinstance(node, ast.Attribute)
    ]
    ours = {node.attr for _, node in attributes if isinstance(node.ctx, ast.Store)} | {"_declare_options", "_check"}
    assert [f"{path.name}: {node.attr}" for path, node in attributes if node.attr in theirs - ours] == []


def test_the_changelog_begins_with_this_version():
    changelog = (PACKAGE.parent / "docs" / "changelog.md").read_text(encoding="utf-8")
    assert changelog.split("\n## ")[1].startswith(arsm_openmdao.__version__ + "\n")
