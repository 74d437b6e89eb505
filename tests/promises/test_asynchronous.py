"""With asynchronous=True no worker waits for another's run. Simulated workers fix the order of the results."""

import numpy as np
import pytest

from all_drivers import DRIVERS
from benchmarks.simulated_workers import SimulatedWorkers, tenfold
from models import BOWL_LEAST, bowl, calls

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
