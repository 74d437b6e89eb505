"""All that the model holds afterwards belongs to the best design, which here is not the last one run."""

import contextlib
import sqlite3
from pathlib import Path

import openmdao.api as om
import pytest

from all_drivers import DRIVERS, every_driver
from models import Function, of_parts, solved


def two_runs(make):
    return make(callback=lambda run: run.number >= 2)


class Mesher(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")
        self.add_discrete_output("mesh", {"sizes": []})

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        discrete_outputs["mesh"]["sizes"][:] = inputs["x"].tolist()
        Path("mesh.txt").write_text(repr(inputs["x"].item()))
        outputs["f"] = 1 + abs(inputs["x"] - 1)


def reader(reads, gives):
    return Function(lambda **_: {gives: float(Path("mesh.txt").read_text())}, {reads: 0.0}, {gives: 1})


@every_driver
@pytest.mark.parametrize("link", ["f", "unconnected"])
def test_objects_and_what_was_read_from_files(make, link):
    prob = of_parts(two_runs(make), mesher=Mesher(), post=reader(link, "size"))
    solved(prob)
    assert prob.driver.history[-1].design["x"] != 1
    assert prob.get_val("x") == prob.get_val("size") == 1 and prob.get_val("mesh") == {"sizes": [1]}


def test_a_response_that_only_a_file_ties_to_the_design():
    Path("mesh.txt").write_text("0")
    prob = of_parts(DRIVERS["arsm"](), mesher=Mesher(), post=reader("unconnected", "size"))
    prob.model.add_constraint("size", lower=2.0)
    solved(prob)
    assert prob.get_val("x") == pytest.approx(2, rel=0.01)


class Factorizes(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("cube")
        self.declare_partials("cube", "x")

    def compute(self, inputs, outputs):
        self.square = inputs["x"] ** 2
        outputs["cube"] = self.square * inputs["x"]

    def compute_partials(self, inputs, partials):
        partials["cube", "x"] = 3 * self.square


@pytest.mark.parametrize("is_nested", [False, True])
def test_totals_of_a_component_that_keeps_its_last_result(is_nested):
    part = Factorizes()
    if is_nested:
        inner = om.Problem(reports=False)
        inner.model.add_subsystem("part", part, promotes=["*"])
        part = om.SubmodelComp(problem=inner, inputs=["x"], outputs=["cube"])
    prob = of_parts(two_runs(DRIVERS["arsm"]), part=part, cost=om.ExecComp("f = (cube - 1)**2"))
    solved(prob)
    assert prob.compute_totals("cube", "x")["cube", "x"] == pytest.approx(3)


def test_what_was_read_from_a_solvers_database():
    def query(statement):
        with contextlib.closing(sqlite3.connect("fields.db")) as database, database:
            return database.execute(statement).fetchone()

    def solve(x):
        query(f"UPDATE design SET x = {float(x[0])!r}")
        return {"f": 1 + abs(x - 1)}

    query("CREATE TABLE design AS SELECT 0.0 AS x")
    post = Function(lambda **_: {"size": query("SELECT x FROM design")[0]}, {"f": 0.0}, {"size": 1})
    solved(prob := of_parts(two_runs(DRIVERS["arsm"]), solver=Function(solve, {"x": 1.0}, {"f": 1}), post=post))
    assert prob.get_val("size") == prob.get_val("x") == 1


def test_a_later_component_that_cannot_run_twice_costs_no_result():
    def archive(f):
        Path("kept.txt").write_text(size := Path("mesh.txt").read_text())
        Path("mesh.txt").unlink()
        return {"size": float(size)}

    post = Function(archive, {"f": 0.0}, {"size": 1})
    solved(prob := of_parts(two_runs(DRIVERS["arsm"]), mesher=Mesher(), post=post))
    assert prob.get_val("size") == prob.get_val("x") == 1
