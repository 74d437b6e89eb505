"""Nothing is lost, and nothing is run twice."""

import signal

from all_drivers import every_driver
from processes import Log, exit_code_of, kill_at, needs_fork, outcome, run

pytestmark = every_driver
CAP = 12


@needs_fork
def test_a_run_that_is_killed_twice_makes_just_the_runs_of_an_unbroken_one(make):
    straight = Log("unbroken.log")
    unbroken = run(make(number_of_evaluations=CAP, journal=None), straight)

    def attempt(act=None, resume=True):
        return run(make(number_of_evaluations=CAP, resume=resume), Log(act=act))

    assert exit_code_of(lambda: attempt(kill_at(3), resume=False)) == -signal.SIGKILL
    assert exit_code_of(lambda: attempt(kill_at(3))) == -signal.SIGKILL
    assert outcome(attempt()) == outcome(unbroken)
    assert Log().points == straight.points


def test_a_higher_cap_extends_a_run_even_in_the_same_problem(make):
    straight, log = Log("unbroken.log"), Log()
    unbroken = run(make(number_of_evaluations=CAP, journal=None), straight)
    prob = run(make(number_of_evaluations=5), log)
    prob.driver.options.update({"number_of_evaluations": CAP, "resume": True})
    prob.run_driver()
    assert log.points == straight.points
    assert outcome(prob) == outcome(unbroken)


def test_after_a_change_of_limits_the_old_runs_serve_as_data(make):
    log = Log()
    before = len(run(make(number_of_evaluations=8), log).driver.history)
    prob = run(make(number_of_evaluations=20, resume=True), log, constraint={"upper": 3.0})
    assert [run.design["x"].tolist() for run in prob.driver.history] == log.points
    assert len(set(map(tuple, log.points))) == len(log.points) > before
    assert prob.get_val("g") <= 3.0 * 1.005
