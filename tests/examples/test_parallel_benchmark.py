from benchmarks import parallel
from benchmarks.problems import CASES
from processes import needs_fork


@needs_fork
def test_the_quick_suite_gives_both_tables():
    text = parallel.run(quick=True)
    assert text.startswith("## Parallel runs") and "| Speed-up |" in text and "| three-bar truss |" in text


def test_with_batches_of_one_only_the_start_up_shares_rounds():
    rounds, runs, has_missed = parallel.rounds_and_runs(CASES["I-beam"], seed=0, batch=1)
    assert not has_missed
    assert rounds == 2 + (runs - 5)
