from pathlib import Path

import numpy as np
import pytest

import wang_tables
from benchmarks import global_search
from benchmarks.multimodal import OTHERS, WANG

PUBLISHED_OPTIMA = {
    "GP": [0, -1],
    "SC": [0.0898, -0.7126],
    "BR": [np.pi, 2.275],
    "GF": [3, 0.5],
    "RS": [0, 0],
    "GC": [2.38, 0.316, 1.943],
    "HN": [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573],
    "I-beam": [80, 50, 0.9, 2.32],
    "SC, moved": [-0.0898, 0.7126],
    "RS, moved": [0, 0],
    "RS, moved and turned": [0, 0],
    "Hartman 3": [0.114614, 0.555649, 0.852547],
    "Shekel 5": [4, 4, 4, 4],
    "Ackley": [0, 0],
    "Griewank": [0, 0],
    "Michalewicz": [2.2029, 1.5708],
    "Styblinski-Tang": [-2.903534] * 4,
    "Gomez 3": [0.10926, -0.62345],
    "Gramacy": [0.19512, 0.40467],
    "G24": [2.32952, 3.17849],
}


@pytest.mark.parametrize("case", (WANG | OTHERS).values(), ids=WANG | OTHERS)
def test_each_function_has_its_published_optimum(case):
    x = np.array(PUBLISHED_OPTIMA[case.name], float)
    objective, ratios = case.function(x)
    assert objective == pytest.approx(case.optimum, abs=1e-3 * case.scale)
    assert np.all(np.array(ratios) <= 1.001)
    shares = (x - case.lower) / np.subtract(case.upper, case.lower)
    assert np.all((shares >= 0) & (shares <= 1))
    assert case.name in WANG or np.abs(shares - 0.5).max() > 0.09


@pytest.mark.slow
def test_the_example_prints_its_table_rewrites_a_page_and_draws(capsys, need):
    need(module="matplotlib", install="pip install matplotlib")
    page = Path("page.md")
    page.write_text("before\n<!-- wang_tables -->\nstale\n<!-- /wang_tables -->\nafter\n")
    wang_tables.main(["--quick", "--rewrite", "page.md"])
    printed, table = capsys.readouterr(), Path("wang_tables.md").read_text()
    assert table in printed.out and "4 of 4: BR, default" in printed.err
    assert page.read_text() == f"before\n<!-- wang_tables -->\n\n{table}\n<!-- /wang_tables -->\nafter\n"
    rows = [line.strip("| ").split(" | ") for line in table.splitlines() if line.startswith("| BR")]
    assert [row[2:4] for row in rows] == [["2.099", "50"], ["0.417", "15"], ["0.398", "36"], ["(0.398)", "(36)"]]
    for row in rows:
        assert (row[-1] == "yes") == (float(row[4].split()[0]) <= float(row[2].strip("()")))
    assert Path("wang_boxes.png").stat().st_size > 10_000


def test_a_page_without_the_table_is_refused_before_any_run(capsys):
    with pytest.raises(SystemExit):
        wang_tables.main(["--rewrite", "missing.md"])
    assert "missing.md is no page with a table" in capsys.readouterr().err


def test_the_benchmark_suite_sets_ours_beside_its_peers():
    text = global_search.run(quick=True)
    assert text.startswith("## Global search") and "| DIRECT | dual annealing |" in text
    row = next(line for line in text.splitlines() if line.startswith("| BR"))
    assert 6 < int(row.split(" | ")[2].strip("*")) < 120
