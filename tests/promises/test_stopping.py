"""A callback or the clock ends a study as cleanly as its own rules do, and it can go on afterwards."""

from types import SimpleNamespace

import pytest

from all_drivers import DRIVERS, every_driver
from arsm_openmdao.drivers import _session
from models import bowl, bowl_outputs
from processes import Log, journalled, needs_fork, outcome, run

CAP = 12


def check_that_it_ended_cleanly_and_goes_on(make, prob, log, status):
    driver, x = prob.driver, prob.get_val("x")
    assert driver.result.exit_status == status
    assert driver.result.success == (make.ends_at_budget and status == "MAXIMUM_EXECUTION_TIME")
    assert x.tolist() == driver.history.best.design["x"].tolist()
    assert prob.get_val("extra") == bowl_outputs(x)["extra"]
    straight = Log("unbroken.log")
    resumed = outcome(run(make(number_of_evaluations=CAP, resume=True), log))
    assert resumed == outcome(run(make(number_of_evaluations=CAP, journal=None), straight))
    assert log.points == straight.points


@every_driver
def test_a_callback_sees_each_saved_run_and_can_end_the_study(make):
    seen, log = [], Log()

    def callback(run):
        assert journalled()[-1] == run.number
        seen.append(run.design["x"].tolist())
        return len(seen) == 4

    prob = run(make(number_of_evaluations=CAP, callback=callback), log)
    assert seen == log.points and len(seen) == 4
    check_that_it_ended_cleanly_and_goes_on(make, prob, log, "CALLBACK")


@every_driver
def test_no_run_begins_after_the_maximum_execution_time(make, monkeypatch):
    log = Log()
    monkeypatch.setattr(_session, "time", SimpleNamespace(monotonic=lambda: 3600.0 * len(log.points)))
    prob = run(make(number_of_evaluations=CAP, maximum_execution_time=3.5), log)
    assert len(log.points) == 4 or make is DRIVERS["loop"]  # which finishes its iteration
    check_that_it_ended_cleanly_and_goes_on(make, prob, log, "MAXIMUM_EXECUTION_TIME")


def test_only_true_or_stop_iteration_ends_a_study():
    def callback(run):
        if run.number == 3:
            raise StopIteration
        return 17

    driver = run(DRIVERS["arsm"](callback=callback)).driver
    assert (driver.get_exit_status(), len(driver.history)) == ("CALLBACK", 3)


def test_a_bug_in_the_callback_passes_on_and_loses_no_run():
    prob = bowl(DRIVERS["arsm"](callback=lambda run: 1 / (run.number - 2)))
    with pytest.raises(ZeroDivisionError):
        prob.run_driver()
    assert journalled() == [1, 2]


@needs_fork
@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_runs_under_way_are_finished_and_saved(asynchronous):
    log, where = Log(), {"workers": 3, "points_per_iteration": 3, "asynchronous": asynchronous}
    driver = run(DRIVERS["arsm"](callback=lambda run: True, **where), log).driver
    assert (driver.get_exit_status(), len(log.points), sorted(journalled())) == ("CALLBACK", 3, [1, 2, 3])
