import pytest

import ibeam_table


@pytest.mark.slow
def test_every_checked_driver_reaches_the_published_deflection(capsys):
    ibeam_table.main([])
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines() if line.startswith("| `")]
    checked = [(row[4], row[7]) for row in rows if "refine" not in row[0]]
    assert checked == [("0.0131", "yes")] * 5
