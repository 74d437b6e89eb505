"""What every driver promises holds for random mixtures of features, stops and resumes.

``ARSM_MIXED_SEEDS=0:500 pytest -m slow tests/evaluation/test_features_together.py`` runs as many as you like.
"""

import collections
import contextlib
import os
import signal
import warnings
from pathlib import Path

import numpy as np
import pytest

from arsm_openmdao import History
from evaluation.mixed_studies import GAUGES, LOWER, UPPER, build, calls_in, draw, objective
from processes import JOURNAL, exit_code_of, needs_fork

SEEDS = range(*map(int, os.environ.get("ARSM_MIXED_SEEDS", "3:12").split(":")))


def check_answer(plan, prob, success):
    best = prob.driver.history.best
    if best is None:
        assert not success
        return
    x, t = prob.get_val("x"), prob.get_val("t").item()
    f = objective(plan.centre, x, t, prob.get_val("finish"))
    assert x * (100 if "units" in plan else 1) == pytest.approx(best.design["x"])
    assert abs(prob.get_val("f").item()) == pytest.approx(f) == abs(best.responses["f"].item())
    if "monitor" in plan and best.number:
        assert best.monitored["u"] == pytest.approx(prob.get_val("u"))
    if success:
        assert "no limit" in plan or x.sum() <= 1.0051 * plan.limit
        assert plan.driver == "GlobalARSMDriver" or f <= 1.02 * plan.optimum()


def run_leg(plan, resume, log):
    """In a process of its own, which may be killed. Returns the solver's calls and the journal's own runs."""

    def leg():
        warnings.simplefilter("ignore")
        prob, success = build(plan, resume, log), False
        with contextlib.suppress(KeyboardInterrupt):
            success = prob.run_driver().success
        check_answer(plan, prob, success)

    assert exit_code_of(leg) in ((0, -signal.SIGKILL) if plan.stop == "kill" else (0,))
    return calls_in(Path(log)), [run for run in History.from_journal(JOURNAL) if run.number]


def call_of(plan, run):
    design = {"t": np.ones(1), "load": np.zeros(1), "finish": "bare"} | run.design | run._held_elsewhere
    numbers = np.r_[design["x"] / (100 if "units" in plan else 1), design["t"], design["load"]]
    return (*numbers.round(11), design["finish"])


def check_runs(plan, calls, runs, before):
    finished = [call_of(plan, run) for run in before]
    confirming = {call_of(plan, run) for run in runs if run.phase == "restore" and plan.change}
    assert {call for call, count in collections.Counter(finished + calls).items() if count > 1} <= confirming
    assert len(before) + len(calls) <= plan.cap
    journalled = {call_of(plan, run) for run in runs}
    assert {call_of(plan, run) for run in before if not (run.failure and "held" in plan)} <= journalled
    assert plan.stop in ("kill", "interrupt") or set(calls) <= journalled
    for *x, t, _, _ in calls:
        assert LOWER <= min(*x, t) <= max(*x, t) <= UPPER
        assert "gauges" not in plan or t in GAUGES
        assert "rule" not in plan or x[1] - x[0] <= 1 + 1e-6


@needs_fork
@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SEEDS)])
def test_the_promises_hold(seed):
    plan, before = draw(seed), []
    for number, leg in enumerate(plan.legs()):
        calls, runs = run_leg(leg, number > 0, f"leg{number}.log")
        check_runs(leg, calls, runs, before)
        before = runs
    if plan.stop and not plan.change:
        _, unbroken = run_leg(leg, False, "unbroken.log")
        assert [call_of(leg, run) for run in runs] == [call_of(leg, run) for run in unbroken]
