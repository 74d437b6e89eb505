"""With asynchronous=True no worker waits for another's run. Simulated workers fix the order of the results."""

import os
import signal
from concurrent.futures import Executor

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import DRIVERS
from benchmarks.simulated_workers import SimulatedWorkers, tenfold
from models import BOWL_LEAST, Function, bowl, calls, new_problem
from processes import JOURNAL, Log, exit_code_of, journalled, needs_fork, outcome, run

WORKERS = 4
takers = pytest.mark.parametrize(
    "make", [DRIVERS[name] for name in ("arsm", "loop", "global")], ids=["arsm", "loop", "global"]
)


def simulated(prob, duration=tenfold):
    workers = SimulatedWorkers(WORKERS, duration)
    with workers.in_use():
        prob.run_driver()
    return workers


def asynchronous(make, **options):
    return make(**{"asynchronous": True, "workers": WORKERS, "number_of_evaluations": 60} | options)


@takers
def test_the_workers_stay_busy_and_no_design_is_run_twice(make):
    prob = bowl(asynchronous(make))
    workers = simulated(prob)
    assert prob.driver.result.success
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, rel=2e-3)
    assert len(np.unique(calls(prob), axis=0)) == len(calls(prob)) == len(prob.driver.history) <= 60
    assert workers.busy > 0.75


@takers
def test_one_slow_run_holds_up_nothing_but_can_not_spend_the_budget(make):
    lengths = iter([1, 1, 1, 1, 1, 1000])
    prob = bowl(asynchronous(make))
    simulated(prob, lambda x: next(lengths, 1))
    assert journalled().index(6) > 2 * WORKERS
    assert prob.driver.result.success


@takers
@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_failed_runs_are_tried_again_and_then_avoided(make):
    def fail(x, count):
        if x[0] > 2.7 or count == 2:
            raise om.AnalysisError("no mesh")

    prob = bowl(asynchronous(make, on_failed_evaluation="ignore", retries=1), fail)
    simulated(prob)
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, rel=0.01)
    assert calls(prob).tolist().count(calls(prob)[1].tolist()) == 2


@takers
@pytest.mark.filterwarnings("ignore:resume=True, but")
def test_a_replay_follows_the_order_in_which_the_results_came(make):
    first, again = (bowl(asynchronous(make, number_of_evaluations=20, resume=True)) for _ in range(2))
    simulated(first)
    assert journalled() != sorted(journalled())
    simulated(again)
    assert outcome(again) == outcome(first) and not again.model.solver.calls
    assert '"restart"' not in JOURNAL.read_text()


@takers
@needs_fork
def test_after_kill_9_no_finished_run_is_repeated(make):
    def attempt(callback=None):
        return run(asynchronous(make, number_of_evaluations=14, resume=True, callback=callback), Log())

    def kill(run):
        if len(journalled()) == 7:
            os.kill(os.getpid(), signal.SIGKILL)

    assert exit_code_of(lambda: attempt(kill)) == -signal.SIGKILL
    history = attempt().driver.history
    saved = [run.design["x"].tolist() for run in history if run.number in journalled()[:7]]
    assert [Log().points.count(x) for x in saved] == [1] * 7
    assert 7 < len(history) <= 14


def test_a_front_is_found():
    """Of the distances to two points. It is the line between them."""
    component = Function(lambda x: {"f": [x @ x, (x - 1) @ (x - 1)]}, {"x": np.array([2.0, -1.0])}, {"f": 2})
    prob = new_problem(asynchronous(DRIVERS["loop"], number_of_evaluations=24), component)
    prob.model.add_design_var("x", lower=-2.0, upper=3.0)
    prob.model.add_objective("f")
    prob.setup()
    assert simulated(prob).busy > 0.85
    x = calls(prob)
    along = x[np.abs(x[:, 0] - x[:, 1]) < 0.05, 0]
    assert np.histogram(along, bins=4, range=(0, 1))[0].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 2, "revision": "A"}, "Set revision='A-multi'"),
        ({"run_parallel": True}, "can't be asynchronous"),
        ({"executor": Executor(), "problem_factory": bowl}, "Set points_per_iteration"),
    ],
)
def test_what_can_not_be_asynchronous_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run(DRIVERS["arsm"](asynchronous=True, **options))
    assert not JOURNAL.exists()
