import shutil
import subprocess
import sys

import openmdao.api as om
import pytest

import ibeam


def test_a_copy_of_the_example_reaches_the_published_optimum_in_18_runs(tmp_path):
    script = shutil.copy(ibeam.__file__, tmp_path)
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert "ARSMDriver succeeded" in finished.stdout and "Read back" in finished.stdout
    assert not finished.stderr
    *runs, best = om.CaseReader(tmp_path / "ibeam_out" / "cases.sql").get_cases("driver")
    assert len(runs) <= 18
    assert best.get_val("deflection") == pytest.approx(0.013074, rel=2e-3)
    assert [best.get_val(name).item() for name in ibeam.BOUNDS] == pytest.approx([80, 50, 0.9, 2.32], rel=5e-3)
