"""Choices without an order: the search among them, and their way through files, workers and the report."""

import enum
import pickle
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import DRIVERS
from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, GlobalARSMDriver, ResponseSurface, plots
from arsm_openmdao._command import main
from pages import Page

# Each metal's price, and the x at which it costs no more than that. Zinc looks worst wherever another is best.
METALS = {"steel": (3.0, 1.0), "brass": (2.0, 1.5), "zinc": (1.0, -2.0)}
JOURNAL = "problem_out/evaluations.jsonl"
takers = pytest.mark.parametrize("name", ["arsm", "loop", "global"])


def metal_cost(metal, x):
    price, centre = METALS[metal]
    return price + np.sum((x - centre) ** 2)


class Part(om.ExplicitComponent):
    def __init__(self, cost, start, x, outputs=1):
        super().__init__()
        self.cost, self.start, self.calls = cost, (start, x, outputs), []

    def setup(self):
        self.add_discrete_input("metal", self.start[0])
        self.add_input("x", np.array(self.start[1]))
        self.add_output("f", shape=self.start[2])

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.calls.append((str(discrete_inputs["metal"]), *inputs["x"]))
        outputs["f"] = self.cost(discrete_inputs["metal"], inputs["x"])


def part(driver=None, levels=tuple(METALS), cost=metal_cost, start="steel", x=(2.0,), outputs=1, reports=False):
    prob = om.Problem(driver=driver, name="problem", reports=reports)
    prob.model.add_subsystem("part", Part(cost, start, x, outputs), promotes=["*"])
    prob.model.add_design_var("x", lower=-3.0, upper=3.0)
    prob.model.add_objective("f")
    if levels:
        prob.model.add_design_var("metal")
        if driver:
            driver.set_levels("metal", levels)
    prob.setup()
    return prob


def arsm(**options):
    return ARSMDriver(**{"disp": False, "number_of_evaluations": 80} | options)


def solved(prob):
    assert prob.run_driver().success
    return prob.get_val("metal"), pytest.approx(prob.get_val("f").item(), rel=0.01)


@takers
def test_a_choice_wins_that_is_worst_wherever_another_is_best(name):
    prob = part(DRIVERS[name](number_of_evaluations=60), x=(2.0, 1.0))
    assert solved(prob) == ("zinc", 1.0)
    assert prob.driver.history.best.design["metal"] == "zinc"
    assert list(prob.driver.effects.choices["metal"]) == ["zinc", "brass", "steel"]


def test_the_order_of_listing_changes_no_run():
    one, other = (part(arsm(), levels) for levels in (list(METALS), list(METALS)[::-1]))
    assert solved(one) == solved(other)
    assert one.model.part.calls == other.model.part.calls


def test_a_choice_that_only_shifts_the_cost_takes_few_runs():
    prices = dict(zip("abcdef", [30.0, 2.0, 50.0, 20.0, 40.0, 60.0], strict=True))
    alone, every = (
        part(arsm(), levels, lambda metal, x: prices[metal] + np.sum((x - 1) ** 2), "b", [-2.0] * 5)
        for levels in (None, list(prices))
    )
    assert solved(alone) == solved(every) == ("b", 2.0)
    assert len(every.driver.history) < len(prices) * len(alone.driver.history) / 2


@pytest.mark.parametrize("name", ["arsm", "loop"])
def test_a_close_runner_up_is_finished_too_and_a_stop_meanwhile_leaves_the_best(name):
    def cost(metal, x):
        return {"steel": 1.0, "brass": 1.01, "zinc": 2.0}[metal] + np.sum((x - 1) ** 2) + (x[0] - 1) ** 4

    prob = part(DRIVERS[name](number_of_evaluations=80), cost=cost, x=(2.0, -1.0))
    assert prob.run_driver().success and prob.get_val("metal") == "steel"
    finished = [run for run in prob.driver.history if run.iteration and run.phase != "choice"]
    assert {run.design["metal"] for run in finished} == {"steel", "brass"}
    prob = part(DRIVERS[name](number_of_evaluations=finished[-1].number - 1), cost=cost, x=(2.0, -1.0))
    assert not prob.run_driver().success and prob.get_val("metal") == "steel"


def test_a_choice_that_fails_near_the_others_is_tried_elsewhere():
    def cost(metal, x):
        return np.nan if metal == "zinc" and x[0] > -1 else metal_cost(metal, x)

    assert solved(part(arsm(on_failed_evaluation="ignore"), cost=cost)) == ("zinc", 1.0)


def test_an_input_constraint_sees_the_choice_and_can_bar_it():
    driver = arsm()
    driver.add_input_constraint("stock", lambda dv: dv["metal"] == "zinc", upper=0.5)
    prob = part(driver)
    assert solved(prob) == ("brass", 2.0)
    assert "zinc" not in {metal for metal, _ in prob.model.part.calls}


def test_a_global_search_that_ends_before_a_fair_try_is_no_success():
    prob = part(GlobalARSMDriver(number_of_evaluations=6, disp=False))
    assert not prob.run_driver().success


def two_costs(metal, x):
    """Steel has the front where x < 0, and zinc where x > 0. Brass is behind everywhere."""
    return np.array([x[0], -x[0]]) + {"steel": 0.3 * x[0], "zinc": -0.3 * x[0], "brass": 2.0}[metal]


def test_a_pareto_set_holds_each_choice_that_has_a_part_of_the_front():
    prob = part(ApproximationLoopDriver(disp=False, number_of_evaluations=35), cost=two_costs, start="brass", outputs=2)
    assert prob.run_driver().success
    front = prob.driver.pareto_set.to_dict()
    assert {(metal, x > 0) for metal, x in zip(front["metal"], front["x"], strict=True) if abs(x) > 1} == {
        ("steel", False),
        ("zinc", True),
    }


def test_a_weighted_sum_decides_among_the_choices():
    def costs(metal, x):
        return np.array({"steel": [1, 4], "brass": [2, 2], "zinc": [4, 1]}[metal]) + (x[0] - 1) ** 2

    driver = ApproximationLoopDriver(disp=False, multi_objective=False, weights={"f": [1.0, 5.0]})
    prob = part(driver, cost=costs, outputs=2)
    assert prob.run_driver().success
    assert (prob.get_val("metal"), *prob.get_val("f")) == ("zinc", pytest.approx(4, 0.01), pytest.approx(1, 0.01))


class Alloy(enum.Enum):
    steel, brass, zinc = range(3)


class Sheet:
    def __init__(self, price, centre):
        self.price, self.centre = price, centre


KINDS = {
    "enum": (list(Alloy), lambda alloy: METALS[alloy.name]),
    "tuple": (list(METALS.values()), tuple),
    "digits": (["6061", "2024", "7075"], dict(zip(["6061", "2024", "7075"], METALS.values(), strict=True)).get),
    "number": ({"steel": 7, "brass": 1, "zinc": 4}, dict(zip([7, 1, 4], METALS.values(), strict=True)).get),
    "object": ({name: Sheet(*METALS[name]) for name in METALS}, lambda sheet: (sheet.price, sheet.centre)),
}


@pytest.mark.parametrize(("levels", "read"), KINDS.values(), ids=KINDS)
def test_a_choice_may_be_any_value_and_reads_back_from_a_csv_file(levels, read):
    def cost(value, x):
        return read(value)[0] + (x[0] - read(value)[1]) ** 2

    values = list(levels.values()) if isinstance(levels, dict) else levels
    prob = part(arsm(), levels, cost, values[0])
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    assert solved(prob) == (values[2], 1.0)
    prob.driver.history.to_csv("runs.csv")
    again = part(arsm(inclusion_matrix="runs.csv", use_inclusion_matrix="with_initial"), levels, cost, values[0])
    assert solved(again) == (values[2], 1.0)
    assert sum(not run.number for run in again.driver.history) == len(prob.driver.history)


@pytest.mark.parametrize("kind", ["journal", "database", "dict"])
def test_earlier_data_names_its_choices(kind):
    earlier = part(arsm(journal=str(Path("earlier.jsonl").resolve())))
    earlier.driver.add_recorder(om.SqliteRecorder(Path("earlier.sql").resolve()))
    earlier.run_driver()
    earlier.cleanup()
    source = {"journal": "earlier.jsonl", "database": "earlier.sql", "dict": earlier.driver.history.to_dict()}[kind]
    prob = part(arsm(inclusion_matrix=source, use_inclusion_matrix="with_initial"), ["steel", "zinc"])
    with pytest.warns(UserWarning, match="'metal' is none of steel, zinc"):
        assert solved(prob) == ("zinc", 1.0)
    included = [run for run in prob.driver.history if not run.number]
    assert len(included) == sum(metal != "brass" for metal, _ in earlier.model.part.calls)
    assert all(run.responses["f"] == pytest.approx(metal_cost(**run.design)) for run in included)


def test_a_file_may_spell_a_choice_in_capitals_but_not_leave_it_out():
    Path("runs.csv").write_text("metal;x;f\n ZINC ;-2;1\nSteel;1;3\n")
    prob = part(arsm(inclusion_matrix="runs.csv", use_inclusion_matrix="with_initial"))
    prob.run_driver()
    assert [run.design["metal"] for run in prob.driver.history[:2]] == ["zinc", "steel"]
    Path("runs.csv").write_text("metal;x;f\nzinc;-2;1\n;1;3\n")
    with pytest.raises(ValueError, match="row 2, column 'metal': a choice is needed"):
        prob.run_driver()


@takers
def test_a_resumed_study_makes_the_runs_of_an_unbroken_one(name):
    whole, first, rest = (
        part(DRIVERS[name](number_of_evaluations=n, resume=r)) for n, r in ((30, False), (9, False), (30, True))
    )
    for prob in (whole, first, rest):
        prob.run_driver()
    assert first.model.part.calls + rest.model.part.calls == whole.model.part.calls


@pytest.mark.filterwarnings("ignore:.*give an input that is now held")
def test_choices_may_be_freed_added_and_dropped_without_a_run_being_repeated():
    calls = []
    for levels, winner in ((None, "steel"), (["steel", "brass"], "brass"), (METALS, "zinc"), (["steel"], "steel")):
        prob = part(arsm(resume=bool(calls)), levels and list(levels))
        assert solved(prob) == (winner, METALS[winner][0])
        assert prob.get_val("f") == pytest.approx(metal_cost(winner, prob.get_val("x")))
        calls += [
            call for call, run in zip(prob.model.part.calls, runs_made(prob), strict=True) if run.phase != "restore"
        ]
    assert len(set(calls)) == len(calls)


def runs_made(prob):
    return prob.driver.history[len(prob.driver.history) - len(prob.model.part.calls) :]


@pytest.mark.parametrize("options", [{}, {"problem_factory": part}], ids=["fork", "factory"])
def test_workers_get_the_choices(options):
    prob = part(arsm(workers=2, points_per_iteration=2, **options))
    assert solved(prob) == ("zinc", 1.0)
    assert all(run.responses["f"] == pytest.approx(metal_cost(**run.design)) for run in prob.driver.history)


def test_the_summary_the_reports_and_the_surface_name_them(capsys, recwarn):
    prob = part(arsm(disp=True, debug_print=["desvars"]), reports=True)
    prob.run_driver()
    assert ["metal", "zinc"] in [line.split() for line in capsys.readouterr().out.splitlines()]
    main([JOURNAL, "-o", "page.html"])
    for page in (Page("page.html"), Page("problem_out/reports/arsm_report.html")):
        assert float(page.row("zinc")[1]) == pytest.approx(1.0, rel=0.01)
    assert "zinc " in [text.get_text() for text in plots.design(JOURNAL).axes[0].texts]
    assert not [str(warning.message) for warning in recwarn if "report" in str(warning.message).lower()]
    for surface in (pickle.loads(pickle.dumps(prob.driver.surface)), ResponseSurface.from_journal(JOURNAL)):
        assert surface(x=-1.9)["f"] == pytest.approx(1.01, abs=0.005)
        assert surface(metal="brass", x=1.4)["f"] == pytest.approx(2.01, rel=0.05)


def test_a_start_that_is_no_choice_becomes_the_first():
    prob = part(arsm(), ["zinc", "brass"])
    with pytest.warns(UserWarning, match="none of its choices, so it is 'zinc'"):
        assert solved(prob) == ("zinc", 1.0)


@pytest.mark.parametrize(
    ("make", "name", "levels", "message"),
    [
        (arsm, "x", ["thin", "thick"], "must be numbers"),
        (arsm, "x", [1, 2], "holds 'steel', which is no number"),
        (arsm, "metal", ["zinc", "zinc"], "two choices named 'zinc'"),
        (arsm, "metal", [Sheet(1, 2)], "no lasting name"),
        (arsm, "metal", "zinc", "needs a list"),
        (arsm, "metal", [f"m{i}" for i in range(101)], "from 1 to 100"),
        (DRIVERS["sqp"], "metal", list(METALS), "can't compare the choices"),
        (DRIVERS["sora"], "metal", list(METALS), "can't compare the choices"),
        (lambda: GlobalARSMDriver(refine=False), "metal", list(METALS), "need refine=True"),
    ],
)
def test_bad_choices_are_refused_before_any_run(make, name, levels, message):
    prob = part()
    prob.driver = driver = make()
    prob.setup()
    with pytest.raises(ValueError, match=message):
        if message == "must be numbers":
            driver.set_levels("metal", list(METALS))
        driver.set_levels(name, levels)
        prob.run_driver()
    assert not prob.model.part.calls
