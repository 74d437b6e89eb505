from pathlib import Path

import pytest

from benchmarks import reliability, sampling


def test_youn_and_choi_reaches_the_published_optimum_and_draws_it(need):
    need(module="matplotlib", install="pip install matplotlib")
    import youn_choi

    prob = youn_choi.main()
    assert prob.get_val("x") == pytest.approx([3.4391, 3.2866], abs=5e-3)
    found = prob.driver.reliability["margin"]
    assert found.beta[:2] == pytest.approx(3.0, abs=0.01)
    assert found.confirmed[:2].tolist() == [False, True]  # the first limit curves, and fails a tenth too often
    assert Path(youn_choi.PICTURE).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_monte_carlo_bears_out_the_three_beams(capsys):
    import reliable_ibeam

    deterministic, reliable, robust = reliable_ibeam.main(["--samples", "200000"]).values()
    assert deterministic["either fails, %"] == pytest.approx(50, abs=3)
    assert [beam["either fails, %"] for beam in (reliable, robust)] == pytest.approx([0.1, 0.1], abs=0.04)
    assert deterministic["deflection"] < reliable["deflection"]
    assert robust["deflection, 95th percentile"] < reliable["deflection, 95th percentile"]
    assert "robust" in capsys.readouterr().out


@pytest.mark.slow
def test_monte_carlo_tells_the_two_masts_apart():
    import sampled_mast

    form, sampled = sampled_mast.main().values()
    assert form == (False, pytest.approx(0.0031, rel=0.15))
    assert sampled == (True, pytest.approx(0.001, rel=0.12))


@pytest.mark.slow
def test_the_benchmark_of_true_probabilities_runs():
    assert "| two members | 3.0 | form |" in sampling.run(quick=True)


def test_the_benchmark_sets_the_driver_beside_plain_sora():
    page = reliability.run(quick=True)
    assert page.startswith("## ")
    assert "| Youn and Choi | published |" in page
    assert "Wrong answers: 0 by the driver, 0 by plain SORA." in page
