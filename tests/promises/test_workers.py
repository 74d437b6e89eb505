"""Workers change nothing but the time that a run takes."""

import os
import time

import pytest

from all_drivers import every_driver
from processes import Log, needs_fork, outcome, run, run_number

pytestmark = [every_driver, needs_fork]


def test_the_runs_are_the_same_whichever_worker_finishes_first(make):
    serial = run(make(number_of_evaluations=10))
    log = Log(act=lambda x, count: time.sleep(0.05 * (run_number() in (1, 2))))
    parallel = run(make(number_of_evaluations=10, workers=3), log)
    assert outcome(parallel) == outcome(serial)
    assert len(log.points) == len(parallel.driver.history)
    assert not parallel.model.solver.calls


def test_a_worker_that_dies_costs_only_its_own_run(make):
    driver = make(number_of_evaluations=8, workers=2, on_failed_evaluation="ignore")
    with pytest.warns(RuntimeWarning, match="Run 2 failed .* died with exit code 7"):
        run(driver, lambda x, count: os._exit(7) if run_number() == 2 else None)
    assert [run.number for run in driver.history if run.failure] == [2]
    assert len(driver.history) > 3
