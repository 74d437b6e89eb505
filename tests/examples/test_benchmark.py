import numpy as np
import pytest
from scipy.optimize import minimize

import benchmark
from benchmarks.girder import Girder
from benchmarks.problems import CASES


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_slsqp_finds_each_published_optimum(case):
    lower, span = np.array(case.lower), np.subtract(case.upper, case.lower)
    size = max(abs(case.function(case.start(0))[0]), case.scale)

    def margins(shares):
        left = 1 - np.array(case.function(lower + shares * span)[1])
        return np.r_[1, left, 1e-9 - left[left.size - case.equalities :]]

    found = minimize(
        lambda shares: case.function(lower + shares * span)[0] / size,
        (case.start(0) - lower) / span,
        method="SLSQP",
        bounds=[(0, 1)] * case.size,
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert found.fun * size == pytest.approx(case.optimum, abs=1e-4 * case.scale)


def test_the_girder_halves_its_stresses_when_its_bars_are_doubled():
    girder, areas = Girder(3, 2), np.linspace(100, 900, 15)
    (mass, ratios), (doubled, halved) = girder(areas), girder(2 * areas)
    assert doubled == pytest.approx(2 * mass) and halved == pytest.approx(ratios / 2)


def test_the_command_writes_tables_and_a_plot_and_rewrites_only_its_own_part(tmp_path, need):
    need(module="matplotlib", install='pip install ".[plot]"')
    page = tmp_path / "docs" / "benchmarks.md"
    page.parent.mkdir()
    page.write_text("# Benchmarks\n\n<!-- local -->\nstale\n<!-- end -->\n\nkept\n")
    benchmark.main(["local", "scale", "aerostructural", "--quick", "--into", "docs"])
    text = page.read_text(encoding="utf-8")
    assert "stale" not in text and text.index("| COBYLA |") < text.index("kept") < text.index("Peak MB")
    assert "## An aerostructural wing" in text
    assert (page.parent / "images" / "data_profile.png").stat().st_size > 5000


def test_an_unknown_suite_is_refused(capsys):
    with pytest.raises(SystemExit):
        benchmark.main(["fastest"])
    assert "no suite 'fastest'" in capsys.readouterr().err
