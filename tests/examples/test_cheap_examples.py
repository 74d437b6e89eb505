import numpy as np
import pytest

import benchmark
import calculix_calibration
import worst_stress_truss
from arsm_openmdao import ARSMDriver


@pytest.mark.slow
def test_the_truss_reaches_the_published_weight():
    problem = worst_stress_truss.build_problem(ARSMDriver(cheap=["post"], number_of_evaluations=60, disp=False))
    assert problem.run_driver().success
    assert problem.get_val("weight") == pytest.approx(1593.2, rel=0.01)
    assert np.abs(problem.get_val("stress")).max() <= 25 * 1.005


def test_the_calibration_finds_the_steel_of_the_test(need, monkeypatch):
    need(program="ccx", install="apt-get install calculix-ccx")
    monkeypatch.setattr(calculix_calibration, "INCREMENTS", 10)
    problem = calculix_calibration.build_problem(
        ARSMDriver(number_of_evaluations=8, disp=False), calculix_calibration.measure()
    )
    problem.run_driver()
    for (name, (true, *_)), error in zip(calculix_calibration.CONSTANTS.items(), (0.02, 0.05, 0.2), strict=True):
        assert problem.get_val(name) == pytest.approx(true, rel=error)


def test_the_benchmark_times_both_kinds_of_arithmetic(capsys):
    benchmark.main(["cheap", "--quick"])
    assert {"worst stress", "least squares"} <= {cell.strip() for cell in capsys.readouterr().out.split("|")}
