from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import loop_ibeam
from benchmarks import amga, loop, pareto
from benchmarks.fronts import FRONTS
from benchmarks.problems import ibeam


def cells(text, first):
    return next(line for line in text.splitlines() if line.startswith(f"| {first}")).strip("| ").split(" | ")


@pytest.mark.parametrize("fit", ["adaptive", "term_selection"])
def test_the_beam_reaches_wangs_optimum(fit):
    problem = loop_ibeam.main(["--fit", fit])
    assert problem.driver.result.success
    assert problem.get_val("deflection") == pytest.approx(0.0130741, rel=1e-3)


def test_the_front_is_drawn_whole_and_aimed(need):
    need(module="matplotlib", install="pip install matplotlib")
    import pareto_ibeam

    def imbalance(flange):
        deflection, (area, _) = ibeam(np.array([80, 50, 0.9, flange]))
        return (300 * area - 200) / 100 - (deflection - 0.01) / 0.01

    whole, aimed = pareto_ibeam.main(["--evaluations", "18"])
    assert len(whole.driver.pareto_set) >= 5
    assert aimed.get_val("flange") == pytest.approx(brentq(imbalance, 0.9, 5), rel=0.01)
    assert Path("ibeam_front.png").stat().st_size > 10_000


@pytest.mark.parametrize(("name", "corners"), [("Binh and Korn", [[0, 4], [136, 50]]), ("DTLZ2", [[0] * 3, [1] * 3])])
def test_the_known_fronts_have_their_published_extent(name, corners):
    truth = FRONTS[name].truth
    assert np.array([truth.min(axis=0), truth.max(axis=0)]) == pytest.approx(np.array(corners))


def test_the_loop_suite_sets_both_fits_beside_scipy():
    row = cells(loop.run(quick=True), "three-bar truss")
    assert len(row) == 6 and all(4 <= int(count) < 120 for count in row[2:4])


def test_the_front_suites_set_ours_beside_nsga2(need):
    need(module="pymoo", install="pip install pymoo")
    assert all(30 < float(share.strip("*")) < 100 for share in cells(pareto.run(quick=True), "Binh")[2:5])
    assert all(30 < float(share.strip("*")) < 100 for share in cells(amga.run(quick=True), "ZDT1")[3:5])
