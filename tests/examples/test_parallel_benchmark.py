import pytest

from benchmarks import parallel
from benchmarks.problems import CASES
from benchmarks.simulated_workers import busy_share
from processes import needs_fork


@needs_fork
@pytest.mark.slow
def test_the_quick_suite_has_a_row_for_each_way_to_run():
    text = parallel.run(quick=True)
    assert text.startswith("## Parallel runs") and text.count("| 0 and 0 |") == 6


def test_one_worker_takes_as_long_as_all_its_runs():
    result = parallel.simulate(parallel.arsm, CASES["I-beam"], 0, 1, lambda x: 2.0)
    assert (result.time, result.has_missed) == (2 * result.runs, False)


def test_a_run_counts_as_work_only_until_the_end():
    assert busy_share([(0, 4), (1, 2), (3, 9)], until=4, workers=2) == pytest.approx(6 / 8)
