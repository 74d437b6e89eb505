"""The manual's code runs, its option tables match the declarations, and its links lead somewhere."""

import importlib
import inspect
import pkgutil
import pydoc
import re
import sys
import types
from pathlib import Path

import pytest
from openmdao.core.driver import Driver

import arsm_openmdao as arsm
from arsm_openmdao.problem._termination import Termination

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
NUMBER = r"-?\d+\.?\d*(?:e[-+]\d+)?"
DRIVER_PAGES = {
    "arsm.md": arsm.ARSMDriver,
    "loop.md": arsm.ApproximationLoopDriver,
    "sora.md": arsm.SORAARSMDriver,
    "global.md": arsm.GlobalARSMDriver,
    "sqp.md": arsm.SQPDriver,
    "survey.md": arsm.SurveyDriver,
}
NOT_TAKEN = {"sqp.md": ["on_changed_model"], "survey.md": ["on_changed_model"]}  # as their row in options.md says
SLOW_PAGES = {"tutorial.md", "survey.md", "loading.md", "fronts.md", "coupled.md", "fidelity.md"}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def option_rows(page):
    table = re.search(r"^\| Option \| Default \| \w+ name \| Basis .*\n.*\n((?:\|.*\n)+)", text(page), re.MULTILINE)
    rows = [[cell.strip(" `") for cell in line.split("|")[1:]] for line in table[1].splitlines()]
    return {name: (default, basis) for name, default, _, basis, *_ in rows}


def assert_quotes(comment, output):
    """Each number in the comment is among those printed, to one unit of its last digit."""
    values = [float(value) for value in re.findall(NUMBER, output)]
    for quoted in re.findall(NUMBER, comment):
        unit = 10.0 ** -len(quoted.partition(".")[2]) if "." in quoted else 0.01
        assert any(abs(value - float(quoted)) <= unit for value in values), (comment, output)


@pytest.mark.filterwarnings("ignore:Run .* failed")
@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW_PAGES)) for page in PAGES if blocks(page)]
)
def test_the_code_runs(page, monkeypatch):
    module = types.ModuleType("page")  # workers find a page's functions by their module
    monkeypatch.setitem(sys.modules, "page", module)
    printed = {}
    module.print = lambda *values: printed.update({sys._getframe(1).f_lineno: " ".join(map(str, values))})
    for block in blocks(page):
        exec(compile(block, page, "exec"), vars(module))
        for number, line in enumerate(block.splitlines(), 1):
            if quoted := re.match(r"print\(.*\)  # ([^:\"]*)", line):
                assert_quotes(quoted[1], printed[number])
    assert any(name in "".join(blocks(page)) for name in ("run_driver", "history"))


@pytest.mark.parametrize("page", DRIVER_PAGES)
def test_the_option_tables_match_the_declarations(page):
    options, rows = DRIVER_PAGES[page]().options, option_rows("options.md") | option_rows(page)
    for name in NOT_TAKEN.get(page, []):
        del rows[name]
    assert set(rows) == set(options) - set(Driver().options)
    for name, (default, basis) in rows.items():
        assert default in (repr(options[name]), "per driver"), name
        assert basis in ("documented", "our reading", "our addition"), name


@pytest.mark.parametrize("kind", DRIVER_PAGES.values())
def test_help_lists_every_option_with_its_default_and_meaning(kind):
    shown, options = " ".join(pydoc.render_doc(kind).replace("|", " ").split()), kind().options
    for name in set(options) - set(Driver().options):
        assert re.search(rf" {name} : ({{[^}}]*}}, )?default {re.escape(repr(options[name]))} \S", shown), name
        assert options._dict[name]["desc"]


def test_every_public_name_has_a_docstring_and_is_in_the_reference():
    for name in arsm.__all__:
        kind = getattr(arsm, name)
        assert f"::: arsm_openmdao.{name}\n" in text("api.md")
        for owner in (base for base in kind.__mro__ if base.__module__.startswith("arsm_openmdao")):
            members = [key for key, value in vars(owner).items() if callable(value) or isinstance(value, property)]
            assert [key for key in members if key[0] != "_" and not inspect.getdoc(getattr(kind, key))] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_example_is_in_the_manual_and_has_a_test():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests" / "examples").glob("*.py"))
    for example in (ROOT / "examples").glob("*.py"):
        assert f"](../examples/{example.name})" in text("gallery.md")
        assert re.search(rf"\b{example.stem}\b", tests), example.name


def test_every_page_is_in_the_sites_navigation():
    navigation = (ROOT / "docs" / "site" / "mkdocs.yml").read_text(encoding="utf-8").partition("\nnav:")[2]
    assert set(re.findall(r"[\w-]+\.md", navigation)) - {"index.md"} == set(PAGES) - {"README.md"}


def test_every_bad_ending_has_its_advice():
    for module in pkgutil.walk_packages(arsm.__path__, "arsm_openmdao."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, Termination) and not value.converged and value.status != "SERVED":  # ends no study
                assert f"`{value.status}`" in text("troubleshooting.md")


def test_every_source_that_is_cited_has_a_full_reference():
    entries = re.findall(r"^- (.*?) \((\d{4})\)\.", text("references.md"), re.MULTILINE)
    for path in [*PAGES.values(), *(ROOT / "arsm_openmdao").rglob("*.py")]:
        prose = " ".join(path.read_text(encoding="utf-8").split())
        for before, year in re.findall(r"(.{0,60}?)(?: \(|, )(19\d\d|20[0-2]\d)[);]", prose):
            names = set(re.findall(r"[A-Z]\w+", before))
            known = {name for authors, of in entries if of == year for name in re.findall(r"[A-Z]\w+", authors)}
            assert not names or names & known, (path.name, before, year)
