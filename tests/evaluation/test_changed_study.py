"""Earlier runs after the study, or the model behind it, has changed."""

import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import DRIVERS, every_driver
from arsm_openmdao import SORAARSMDriver
from models import Discrete, Function, calls, new_problem, of_parts, solved

arsm = DRIVERS["arsm"]


def cost(x, y, load):
    return {"f": 1 + (x - load) ** 2 + 2 * (y - 1) ** 2}


def study(driver, free="x", load=2.0, y=3.0, function=cost):
    prob = new_problem(driver, Function(function, {"x": 4.0, "y": y, "load": load}, {"f": 1}))
    for name in free:
        prob.model.add_design_var(name, lower=-5.0, upper=5.0)
    prob.model.add_objective("f")
    solved(prob)
    return prob


def journal():
    return Path("runs.jsonl").resolve()


def including(source, use="without_initial"):
    return {"inclusion_matrix": source, "use_inclusion_matrix": use}


def earlier(prob):
    return [run for run in prob.driver.history if not run.number]


def repeats(*problems):
    designs = np.vstack(list(map(calls, problems)))
    return len(designs) - len(np.unique(designs, axis=0))


@pytest.mark.parametrize("way", ["resume", "include"])
def test_an_input_that_was_held_is_set_free(way):
    first = study(arsm(journal=journal()))
    second = study(arsm(**({"journal": journal(), "resume": True} if way == "resume" else including(journal()))), "xy")
    old = list(second.driver.history)[: len(calls(first))]
    assert [[run.design[name].item() for name in "xy"] for run in old] == calls(first)[:, :2].tolist()
    assert second.get_val("f") == pytest.approx(1, rel=0.01) and not repeats(first, second)


def test_a_variable_is_frozen_and_set_free_again():
    first = study(arsm(journal=journal(), number_of_evaluations=5), "xy")
    with pytest.warns(UserWarning, match="now held another value"):
        frozen = study(arsm(journal=journal(), resume=True))
    assert frozen.get_val("f") == pytest.approx(9, rel=0.01) and set(calls(frozen)[:, 1]) == {3}
    free = study(arsm(journal=journal(), resume=True), "xy")
    assert free.get_val("f") == pytest.approx(1, rel=0.01) and not repeats(first, frozen, free)
    assert len(free.driver.history) == sum(len(calls(each)) for each in (first, frozen, free))


@pytest.mark.parametrize("kind", ["arsm", "loop", "sqp"])
def test_a_journal_of_the_first_release_resumes_without_a_repeat(kind):
    """That release wrote the file, with a cap of six runs. Never write it anew."""
    shutil.copy(Path(__file__).with_name("first_release.jsonl"), journal())
    prob = study(DRIVERS[kind](journal=journal(), resume=True), "xy")
    designs = [(run.design["x"].item(), run.design["y"].item()) for run in prob.driver.history]
    assert len(set(designs)) == len(designs) == 6 + len(calls(prob))
    assert prob.get_val("f") == pytest.approx(1, rel=0.01)


GRID = np.linspace(-4, 4, 9)


@every_driver
def test_results_of_another_load_are_found_out_by_a_run(make):
    with pytest.warns(UserWarning, match="earlier data gives f = .* all of it is left out"):
        prob = study(make(number_of_evaluations=14, **including({"x": GRID} | cost(GRID, 3, load=-2))))
    assert prob.get_val("f") == pytest.approx(9, rel=0.01) and not earlier(prob)


@pytest.mark.parametrize(("offset", "other_load"), [(0, 0.0), (1e6, 1.0)], ids=["equal at its best", "offset"])
def test_another_load_that_is_hard_to_tell(offset, other_load):
    def function(x, y, load):
        return {"f": cost(x, y, load)["f"] + offset}

    data = {"x": GRID, "f": function(GRID, 3, other_load)["f"] + (4 if other_load == 0 else 0)}
    with pytest.warns(UserWarning, match="all of it is left out"):
        prob = study(arsm(**including(data)), function=function)
    assert not earlier(prob)


def test_a_rounded_table_of_this_model_is_kept():
    x = GRID + 1 / 3
    rows = [f"{a:.3g},{f:.3g}" for a, f in zip(x, cost(x, 3, 2)["f"] + np.sin(x), strict=True)]
    Path("runs.csv").write_text("\n".join(["x,f", *rows]))
    prob = study(arsm(**including("runs.csv")), function=lambda x, y, load: {"f": cost(x, y, load)["f"] + np.sin(x)})
    assert len(earlier(prob)) == 9


def test_rows_that_name_another_load_are_left_out_unrun():
    Path("runs.csv").write_text("x,load,f\n0,2,13\n1,2,10\n3,7,25\n4,2,13\n")
    with pytest.warns(UserWarning, match="1 rows are of another case.*'load' = 7"):
        prob = study(arsm(**including("runs.csv")))
    assert [run.design["x"] for run in earlier(prob)] == [0, 1, 4]


def test_a_journal_of_another_load_is_left_out_unrun():
    study(arsm(journal=journal()), load=-1.0)
    with pytest.warns(UserWarning, match=r"'solver.load' is \[-1.0\] there"):
        prob = study(arsm(**including(journal(), "with_initial")))
    assert not earlier(prob) and prob.get_val("x") == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("setting", "other"), [({3: (1.0, 2)}, {3: (4.0, 2)}), ([0, 1.0], [0, 4.0]), (np.ones(2), np.zeros(2))]
)
def test_resuming_with_a_discrete_container(setting, other):
    def build(setting, **options):
        return of_parts(arsm(journal=journal(), **options), part=Discrete(setting, lambda x, _: (x - 2) ** 2))

    solved(build(setting, number_of_evaluations=3))
    prob = build(setting, resume=True)
    solved(prob)
    assert {repr(seen) for seen in (*prob.model.part.seen, prob.get_val("setting"))} == {repr(setting)}
    with pytest.raises(ValueError, match=r"another problem.*part.setting"):
        solved(build(other, resume=True))


def test_a_database_of_two_calls_with_a_limit_on_an_input():
    def build(driver):
        prob = of_parts(driver, part=om.ExecComp("f = (x - 2)**2"))
        prob.model.add_constraint("part.x", lower=0.5)
        return prob

    sampler = build(om.DOEDriver())
    sampler.driver.add_recorder(om.SqliteRecorder(Path("cases.sql").resolve()))
    sampler.setup()
    for designs in ([1.5, 2.25], [3.5, 4.0]):
        sampler.driver.options["generator"] = om.ListGenerator([[("x", x)] for x in designs])
        sampler.run_driver()
    sampler.cleanup()
    prob = build(arsm(**including("cases.sql")))
    solved(prob)
    assert [run.responses["part.x"] for run in earlier(prob)] == [1.5, 2.25, 3.5, 4]


def test_a_reliability_runs_database_tells_its_random_inputs():
    def build(**options):
        driver = SORAARSMDriver(disp=False, **options)
        driver.add_random_var("load", std=0.2)
        driver.set_reliability("g", beta=3.0)
        prob = of_parts(driver, part=om.ExecComp(["f = x", "g = load - x"], x=4.0, load=2.0))
        prob.model.add_constraint("g", upper=0.0)
        return prob

    first = build()
    first.driver.add_recorder(om.SqliteRecorder(Path("cases.sql").resolve()))
    solved(first)
    first.cleanup()
    second = build(**including("cases.sql"))
    solved(second)
    assert len({run.design["load"].item() for run in earlier(second)}) > 1
    assert all(run.responses["g"] == pytest.approx(run.design["load"] - run.design["x"]) for run in earlier(second))
