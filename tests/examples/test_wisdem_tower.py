import re

import pytest

import wisdem_tower


@pytest.mark.wisdem
def test_the_tower_is_as_light_as_long_gradient_based_searches_make_it(need, capsys):
    need(module="wisdem", install='pip install ".[wisdem]"')
    wisdem_tower.main()
    printed = capsys.readouterr().out
    assert "ARSMDriver succeeded" in printed
    assert float(re.search(r"weighs ([\d.]+) t", printed)[1]) == pytest.approx(217.4, rel=5e-3)
