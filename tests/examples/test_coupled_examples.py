import pytest

import calculix_ponding as ponding
from arsm_openmdao import ARSMDriver
from benchmarks import coupled


@pytest.mark.slow
def test_the_ponded_beam_is_sized_with_about_one_call_a_run(need):
    need(program="ccx", install="apt-get install calculix-ccx")
    problem = ponding.build_problem(ARSMDriver(cheap=["section", "roof.rain"], decouple=True, disp=False))
    assert problem.run_driver().success
    width, height = (problem.get_val(name).item() for name in ("width", "height"))
    assert problem.get_val("sag")[-1] == pytest.approx(ponding.sag_by_beam_theory(width, height), rel=0.03)
    assert height / width == pytest.approx(3, rel=0.01)
    assert problem.get_val("stress") == pytest.approx(ponding.MOST_STRESS, rel=0.01)
    assert problem.model.roof.joist.iter_count < 2 * len(problem.driver.history)


@pytest.mark.slow
def test_the_benchmark_times_a_ring_of_disciplines():
    assert "| 2 | 2 | 2 | 8 |" in " ".join(coupled.run(quick=True).split())
