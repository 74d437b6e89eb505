"""What GlobalARSMDriver's answer rests on."""

import itertools

import numpy as np
import pytest

from arsm_openmdao import GlobalARSMDriver
from models import from_function


def valley(capsys, **options):
    """Its least value is 1, at (1, 1). Returns the objective, the phases and the summary."""
    driver = GlobalARSMDriver(journal=None, **options)
    prob = from_function(driver, lambda x: 1 + 8 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2, [-1.5, 2.5], -2.0, 3.0)
    assert prob.run_driver().success
    return prob.get_val("f").item(), {run.phase for run in driver.history}, " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("confirm", [True, False])
def test_the_best_basin_is_checked_unless_confirm_convergence_is_off(confirm, capsys):
    least, phases, summary = valley(capsys, number_of_evaluations=60, confirm_convergence=confirm)
    assert least == pytest.approx(1.0, abs=1e-3)
    assert ("fix its slopes in every direction" in summary) == confirm
    assert ("no check has shown an optimum" in summary) != confirm
    assert confirm or "check" not in phases


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"number_of_evaluations": 2}, "Too few runs"),
        ({"number_of_evaluations": 9}, "no check has shown an optimum. The last surface puts the gain left"),
        ({"target_objective": 3.0}, "no check has shown an optimum"),
        (
            {"number_of_evaluations": 12, "refine": False},
            "No check was made that this design is an optimum (refine=False)",
        ),
    ],
)
def test_a_search_that_ends_before_its_check_says_so(options, words, capsys):
    least, _, summary = valley(capsys, **options)
    assert least > 1.001 and words in summary


@pytest.mark.parametrize("seed", range(6))
def test_wangs_first_optimum_is_the_best_vertex_of_a_cut_box(seed):
    """A concave quadratic is fitted exactly, and is least at a vertex. Each vertex is where three planes meet."""
    rng = np.random.default_rng(seed)
    centre, cut = rng.uniform(-0.2, 0.2, 3), rng.uniform(0.3, 1.0, 3)
    cut *= -np.sign(centre)  # it takes the best corner off
    normals, offsets = np.vstack([np.eye(3), -np.eye(3), cut]), np.r_[np.ones(6), 0.2]
    triples = [list(rows) for rows in itertools.combinations(range(7), 3) if np.linalg.det(normals[list(rows)])]
    vertices = np.array([np.linalg.solve(normals[rows], offsets[rows]) for rows in triples])
    vertices = vertices[np.all(vertices @ normals.T <= offsets + 1e-9, axis=1)]

    driver = GlobalARSMDriver(refine=False, number_of_evaluations=11, seed=seed, disp=False, journal=None)
    prob = from_function(driver, lambda x: (-np.sum((x - centre) ** 2), cut @ x), np.zeros(3), -1.0, 1.0, g_upper=0.2)
    prob.run_driver()
    assert prob.get_val("f") == pytest.approx(-np.sum((vertices - centre) ** 2, axis=1).max(), abs=1e-4)
