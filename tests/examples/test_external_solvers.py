import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import minimize

import calculix_ibeam as ibeam
import xfoil_airfoil as airfoil
from arsm_openmdao import ARSMDriver


@pytest.fixture
def calculix(need):
    need(program="ccx", install="apt-get install calculix-ccx")


@pytest.fixture
def xfoil(need):
    need(program="xfoil", install="apt-get install xfoil")
    need(program="Xvfb", install="apt-get install xvfb xfonts-base")


def run_once(problem, **design):
    for name, value in design.items():
        problem.set_val(name, value)
    problem.run_model()
    return problem


def best_section_by_beam_theory():
    def margins(sizes):
        section = ibeam.Section(*sizes)
        return [
            1 - section.area / ibeam.MAX_AREA,
            1 - ibeam.beam_theory(section)["stress"] / ibeam.MAX_STRESS,
        ]

    result = minimize(
        lambda sizes: np.log(ibeam.beam_theory(ibeam.Section(*sizes))["deflection"]),
        ibeam.START,
        bounds=list(zip(ibeam.LOWER, ibeam.UPPER, strict=True)),
        constraints={"type": "ineq", "fun": margins},
        tol=1e-10,
    )
    assert result.success
    return ibeam.Section(*result.x)


@pytest.mark.parametrize("section", [ibeam.START, ibeam.LOWER, ibeam.UPPER])
def test_the_solid_model_agrees_with_beam_theory(calculix, section):
    problem = run_once(ibeam.build_problem(ARSMDriver()), **section._asdict())
    for name, theory in ibeam.beam_theory(section).items():
        assert problem.get_val(name).item() == pytest.approx(theory, rel=0.05)


def test_calculix_giving_up_is_a_failure_and_not_the_last_result(calculix, monkeypatch):
    problem = run_once(ibeam.build_problem(ARSMDriver()))
    monkeypatch.setattr(ibeam, "input_deck", lambda section: ["*HEADING"])
    with pytest.raises(om.AnalysisError):
        problem.run_model()


@pytest.mark.slow
def test_the_beam_is_sized_alike_by_one_worker_and_by_two(calculix):
    serial, parallel = (ibeam.build_problem(ARSMDriver(workers=workers, disp=False)) for workers in (1, 2))
    assert serial.run_driver().success
    parallel.run_driver()

    best = ibeam.Section.of(serial)
    assert ibeam.Section.of(parallel) == best
    assert_array_equal(parallel.get_val("deflection"), serial.get_val("deflection"))
    assert serial.get_val("deflection") < 0.7 * serial.driver.history[0].responses["deflection"]
    assert serial.get_val("stress").item() <= 1.005 * ibeam.MAX_STRESS
    assert best.area <= 1.005 * ibeam.MAX_AREA
    least_deflection = ibeam.beam_theory(best_section_by_beam_theory())["deflection"]
    assert ibeam.beam_theory(best)["deflection"] == pytest.approx(least_deflection, rel=0.03)


def test_xfoil_not_converging_is_a_failure_and_not_the_last_result(xfoil):
    with airfoil.x_display():
        problem = run_once(airfoil.build_problem(ARSMDriver()))
        with pytest.raises(om.AnalysisError, match="did not converge"):
            run_once(problem, thickness=[0.1, 0.4, 0.4], camber=[0.0, 0.2, 0.0])


@pytest.mark.slow
def test_the_airfoil_improves_in_spite_of_failed_runs(xfoil):
    problem = airfoil.build_problem(ARSMDriver(number_of_evaluations=30, disp=False))
    with airfoil.x_display(), pytest.warns(RuntimeWarning, match="did not converge"):
        problem.run_driver()

    assert problem.get_val("drag") < 0.92 * problem.driver.history[0].responses["drag"]
    assert airfoil.greatest_thickness(problem) >= 0.995 * airfoil.MIN_THICKNESS


def test_the_display_lasts_only_as_long_as_the_block(xfoil, monkeypatch):
    servers = []

    class WatchedPopen(subprocess.Popen):
        def __enter__(self):
            servers.append(self)
            return self

    monkeypatch.setattr(subprocess, "Popen", WatchedPopen)
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(KeyboardInterrupt), airfoil.x_display():
        assert servers[0].poll() is None
        raise KeyboardInterrupt
    assert servers[0].poll() is not None
    assert "DISPLAY" not in os.environ


@pytest.mark.filterwarnings("ignore:number_of_evaluations")
@pytest.mark.parametrize(("example", "report"), [(ibeam, "beam theory"), (airfoil, "Best airfoil")])
def test_the_commands_report_a_result(calculix, xfoil, example, report, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [example.__file__, "--evaluations", "3", "--workers", "2"])
    example.main()
    assert report in capsys.readouterr().out
    assert not [path for pattern in ("*.dat", "*.log") for path in Path().glob(pattern)]


@pytest.mark.parametrize(("example", "package"), [(ibeam, "calculix-ccx"), (airfoil, "xfoil")])
def test_a_missing_solver_says_what_to_install(example, package, monkeypatch):
    monkeypatch.setattr(sys, "argv", [example.__file__])
    monkeypatch.setattr(shutil, "which", lambda program: None)
    with pytest.raises(SystemExit, match=f"apt-get install {package}"):
        example.main()
