"""The manual's code runs, its option tables match the declarations, and its links lead somewhere."""

import re
import sys
import types
from pathlib import Path

import pytest
from openmdao.core.driver import Driver

import arsm_openmdao as arsm

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
DRIVER_PAGES = {
    "arsm.md": arsm.ARSMDriver,
    "loop.md": arsm.ApproximationLoopDriver,
    "sora.md": arsm.SORAARSMDriver,
    "global.md": arsm.GlobalARSMDriver,
    "sqp.md": arsm.SQPDriver,
}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def option_rows(page):
    table = re.search(r"^\| Option \| Default \| \w+ name \| Basis .*\n.*\n((?:\|.*\n)+)", text(page), re.MULTILINE)
    rows = [[cell.strip(" `") for cell in line.split("|")[1:]] for line in table[1].splitlines()]
    return {name: (default, basis) for name, default, _, basis, *_ in rows}


@pytest.mark.filterwarnings("ignore:Run .* failed")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_the_code_runs(page, monkeypatch):
    module = types.ModuleType("page")  # workers find a page's functions by their module
    monkeypatch.setitem(sys.modules, "page", module)
    for block in blocks(page):
        exec(compile(block, page, "exec"), vars(module))
    assert any(name in "".join(blocks(page)) for name in ("run_driver", "history"))


@pytest.mark.parametrize("page", DRIVER_PAGES)
def test_the_option_tables_match_the_declarations(page):
    options, rows = DRIVER_PAGES[page]().options, option_rows("options.md") | option_rows(page)
    assert set(rows) == set(options) - set(Driver().options)
    for name, (default, basis) in rows.items():
        assert default in (repr(options[name]), "per driver"), name
        assert basis in ("documented", "our reading", "our addition"), name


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
        assert f"`{example.name}`" in text("choosing.md")
        assert re.search(rf"\b{example.stem}\b", tests), example.name
