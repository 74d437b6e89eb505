"""The drivers that the common suites hold to the promises. A driver joins by a line in ``DRIVERS``."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pytest

import arsm_openmdao as arsm


@dataclass(frozen=True)
class Entry:
    """Called with options, it makes the driver. ``prepare`` may set it up for a design variable ``x``."""

    kind: type
    options: dict = field(default_factory=dict)
    prepare: Callable = lambda driver: None
    needs_bounds: bool = False
    takes_discrete: bool = True
    ends_at_budget: bool = False  # its normal end, and a success if feasible
    scatters: bool = False  # some runs are not designs, and may pass the bounds and input constraints

    def __call__(self, **options):
        driver = self.kind(**({"disp": False} | self.options | options))
        self.prepare(driver)
        return driver


DRIVERS = {
    "arsm": Entry(arsm.ARSMDriver, {"number_of_evaluations": 50, "relative_convergence": 0.01}),
    "loop": Entry(arsm.ApproximationLoopDriver, {"number_of_evaluations": 50}),
    "global": Entry(arsm.GlobalARSMDriver, {"number_of_evaluations": 30}, needs_bounds=True, ends_at_budget=True),
    "sora": Entry(arsm.SORAARSMDriver, {}, lambda driver: driver.add_random_var("x", std=1e-4), scatters=True),
    "sqp": Entry(arsm.SQPDriver, takes_discrete=False),
}
# It finds no optimum, so promises/test_survey_promises.py picks the tests that hold for it.
SURVEY = Entry(arsm.SurveyDriver, {"number_of_evaluations": 30}, needs_bounds=True, ends_at_budget=True)

every_driver = pytest.mark.parametrize("make", DRIVERS.values(), ids=DRIVERS)
