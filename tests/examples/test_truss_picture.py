import numpy as np
import pytest
from matplotlib import pyplot

import truss_picture


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_the_picture_shows_a_run_that_survives_a_failure_and_finds_the_optimum(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    prob = truss_picture.main("picture.png")
    grid = truss_picture.truss(*np.meshgrid(np.linspace(30, 100, 1000), np.linspace(200, 1400, 1000)))
    lightest = grid["mass"][(grid["stress"] <= 600) & (grid["buckling"] <= 0.8)].min()
    assert prob.get_val("mass") == pytest.approx(lightest, rel=0.01)
    assert any(run.failure for run in prob.driver.history)
    assert pyplot.imread("picture.png").shape[:2] == (363, 990)
