"""The benchmark of fronts from other packages."""

import pytest

from benchmarks import outside_fronts


@pytest.mark.slow
def test_it_scores_ours_and_nsga2_against_a_stored_reference(need):
    need(module="pymoo", install="pip install pymoo")
    row = next(line for line in outside_fronts.run(quick=True).splitlines() if "pymoo:srn" in line)
    _, ours, _, theirs, *_ = row.strip("| ").split(" | ")
    assert 0 < float(theirs) < 80 < float(ours) <= 100
