"""SQPDriver on the CalculiX example, and its benchmark."""

import re

import pytest

import calculix_ibeam
from arsm_openmdao import ARSMDriver, SQPDriver
from benchmarks import sqp


@pytest.mark.slow
def test_the_automatic_step_reaches_the_optimum_of_a_solver_that_prints_seven_digits(need):
    need(program="ccx", install="apt-get install calculix-ccx")
    prob = calculix_ibeam.build_problem(SQPDriver(disp=False))
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (True, "TERMINATION_CRITERIA")
    # Four active limits fix the four sizes, and a method without gradients finds the same deflection.
    best, upper = calculix_ibeam.Section.of(prob), calculix_ibeam.UPPER
    limits = [upper.h, upper.b, calculix_ibeam.MAX_AREA, calculix_ibeam.MAX_STRESS]
    assert [best.h, best.b, best.area, prob.get_val("stress").item()] == pytest.approx(limits, rel=1e-4)
    other = calculix_ibeam.build_problem(ARSMDriver(disp=False))
    other.run_driver()
    assert prob.get_val("deflection") == pytest.approx(other.get_val("deflection"), rel=0.01)


def test_the_benchmark_sets_the_driver_beside_slsqp():
    page = sqp.run(quick=True)
    ours, theirs, ratio = re.findall(r"(?:needs|ratio of) (\d+(?:\.\d+)?)", " ".join(page.split()))
    assert page.startswith("## ") and "| Case | N | SQPDriver | Ratio |" in page
    assert float(ratio) == pytest.approx(float(ours) / float(theirs), rel=0.1)
    assert float(ratio) < 1
