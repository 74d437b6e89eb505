"""Imports run one way, and little is public."""

import ast
import importlib.metadata
import subprocess
import sys
from pathlib import Path

import pytest

import arsm_openmdao

PACKAGE = Path(arsm_openmdao.__file__).parent
MAY_IMPORT = {
    "problem": set(),
    "surfaces": {"problem"},
    "trust_region": {"surfaces", "problem"},
    "methods": {"trust_region", "surfaces", "problem"},
    "evaluation": {"problem"},
    "reporting": {"problem"},
    "drivers": {"problem", "surfaces", "methods", "evaluation", "reporting"},
}


def nodes(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imports(layer):
    """Absolute names, as tuples."""
    for path, node in nodes(layer):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            yield from ((*base, *filter(None, (node.module or "").split(".")), alias.name) for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    names = set(imports(layer))
    assert {name[1] for name in names if name[0] == "arsm_openmdao"} <= MAY_IMPORT[layer] | {layer}
    assert any(name[0] == "openmdao" for name in names) == (layer == "drivers")


@pytest.mark.parametrize("layer", ["methods", "trust_region", "surfaces"])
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
    assert len(drivers) == 5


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
