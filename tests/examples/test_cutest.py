"""The CUTEst benchmark's verdicts and its command."""

import importlib
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def cutest(need):
    need(module="optiprofiler", install='pip install ".[cutest]"')
    return importlib.import_module("benchmarks.cutest")


@pytest.mark.parametrize(
    ("x", "claims", "verdict"),
    [
        ([1.0, 4.743, 3.82115, 1.379408], False, "right"),  # as Hock and Schittkowski give it
        ([1.0, 4.0, 3.0, 1.0], True, "false"),  # lower, but infeasible
        ([1.0, 4.0, 3.0, 1.0], False, "gave up"),
        ([1.0, 4.5, 4.0, 2.75**0.5], True, "false"),  # feasible, on a slope
        ([1.0, 5.0, 6**0.5 - 1, 6**0.5 + 1], True, "other"),  # a vertex that is a local optimum
    ],
)
def test_an_answer_gets_its_verdict(cutest, x, claims, verdict):
    judge = cutest.Judge.of(cutest.Problem("HS71"))
    assert judge.optimum == pytest.approx(17.0140173)
    assert judge.verdict(np.array(x), claims) == verdict


def test_the_command_prints_a_row_for_each_optimizer_and_draws(cutest, capsys):
    cutest.main(["HS21", "--drivers", "sqp", "--processes", "1", "--into", "out"])
    printed = capsys.readouterr().out
    assert "| SQPDriver | 100.0 % | 0.0 % |" in printed and "| COBYQA | 100.0 % |" in printed
    assert Path("out/images/cutest_profile.png").stat().st_size > 5000


def test_an_unknown_problem_is_refused(cutest, capsys):
    with pytest.raises(SystemExit):
        cutest.main(["HS7l"])
    assert "'HS7l' is not among" in capsys.readouterr().err
