import re

import pytest

import wing


def test_the_wing_comes_within_half_a_percent_of_the_gradient_based_optimum(need, capsys):
    need(module="openaerostruct", install='pip install ".[wing]"')
    wing.main()
    printed = capsys.readouterr().out
    ours, reference = map(float, re.findall(r"(\d+) kg", printed)[-2:])
    assert "The best design is run" in printed
    assert reference == pytest.approx(92524, rel=1e-4)  # as in OpenAeroStruct's documentation
    assert ours == pytest.approx(reference, rel=5e-3)
