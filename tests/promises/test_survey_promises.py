"""The promises that ask for no optimum hold for a survey too."""

from dataclasses import replace

import numpy as np
import pytest

from all_drivers import SURVEY
from models import Discrete, bowl, calls, of_parts, solved

# ruff: noqa: F401
from promises import test_asynchronous as asynchronous
from promises.test_drop_in import (
    test_a_bad_statement_is_refused_before_any_run,
    test_constant_responses_are_no_error,
    test_missing_bounds_work_or_are_refused_by_name,
)
from promises.test_failures import (
    test_a_model_that_always_fails_ends_as_a_failure,
    test_a_response_that_is_not_finite_is_a_failure,
    test_a_retry_runs_the_same_point_and_changes_nothing_else,
    test_any_other_exception_passes_unchanged,
    test_max_failed_evaluations_stops_the_run,
    test_terminate_names_the_design_and_the_cause_and_keeps_the_best,
)
from promises.test_inclusion import test_with_initial_runs_the_start_and_rows_without_responses_but_no_known_point
from promises.test_recorders import test_a_case_per_run_and_the_best_design_last, test_debug_print_shows_every_run
from promises.test_resume import (
    test_a_higher_cap_extends_a_run_even_in_the_same_problem,
    test_a_run_that_is_killed_twice_makes_just_the_runs_of_an_unbroken_one,
)
from promises.test_runs import (
    test_ctrl_c_leaves_the_best_design,
    test_running_out_of_budget_is_a_success_only_where_it_is_the_normal_end,
    test_the_cap_holds_and_no_point_is_run_twice,
    test_the_same_seed_gives_the_same_runs,
    test_without_disp_nothing_is_printed,
)
from promises.test_stopping import (
    test_a_callback_sees_each_saved_run_and_can_end_the_study,
    test_no_run_begins_after_the_maximum_execution_time,
)
from promises.test_workers import (
    test_a_worker_that_dies_costs_only_its_own_run,
    test_the_runs_are_the_same_whichever_worker_finishes_first,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Run .* failed")]


@pytest.fixture
def make():
    return SURVEY


def test_the_runs_are_the_same_however_the_problem_is_stated(make):
    plain, restated = bowl(make()), bowl(make(), design={"units": "cm", "upper": 500.0, "ref": 7.0})
    plain.run_driver(), restated.run_driver()
    assert calls(restated) == pytest.approx(calls(plain))
    assert np.all((calls(plain) >= 0) & (calls(plain) <= 5))


def test_an_integer_takes_each_value_equally_often(make):
    prob = of_parts(make(), part=Discrete(2, lambda x, count: x * count))
    prob.model.add_design_var("setting", lower=1, upper=5)
    solved(prob)
    assert np.bincount(prob.model.part.seen).tolist() == [0, 6, 6, 6, 6, 6]


def test_it_succeeds_without_a_feasible_design(make):
    assert bowl(make(), constraint={"upper": -1.0}).run_driver().success


@pytest.mark.filterwarnings("ignore:resume=True")
@pytest.mark.parametrize("adaptive", [False, True])
def test_an_asynchronous_survey_is_replayed_in_the_order_of_its_results(adaptive):
    make = replace(SURVEY, options=SURVEY.options | {"adaptive": adaptive})
    asynchronous.test_a_replay_follows_the_order_in_which_the_results_came(make)
