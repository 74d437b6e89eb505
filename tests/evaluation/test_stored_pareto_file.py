"""A Pareto file of the first release opens, whole, in every later one. Never rewrite that file."""

import csv
from pathlib import Path

from arsm_openmdao import ApproximationLoopDriver
from loop_ibeam import beam_problem

STORED = Path(__file__).with_name("pareto_set_version_1.csv")


def test_every_row_is_included_with_all_its_values():
    known = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": STORED}
    prob = beam_problem(ApproximationLoopDriver(number_of_evaluations=1, disp=False, **known))
    prob.model.add_objective("area")
    prob.model.add_objective("deflection")
    prob.model.add_constraint("stress", upper=16.0)
    prob.setup()
    prob.run_driver()
    included = [run.design | run.responses for run in prob.driver.history if not run.number]
    rows = list(csv.DictReader(STORED.read_text().splitlines()))
    assert len(included) == len(rows) == 3
    for values, row in zip(included, rows, strict=True):
        assert len(values) == 7
        assert {name: value.item() for name, value in values.items()} == {name: float(row[name]) for name in values}
