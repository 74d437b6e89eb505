"""On random small models, the journal must hold what OpenMDAO itself computes at each design."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given
from hypothesis import strategies as st

from all_drivers import DRIVERS

PICKS = {  # by the source's shape: the indices, and whether they are flat
    (1,): [(None, False), ([0], False), ([-1], True)],
    (3,): [(None, False), ([2, 0], False), ([-1], False), (om.slicer[1:], False), (om.slicer[::-2], True)],
    (2, 2): [
        (None, False),
        ([-1], False),
        ([3, 0], True),
        ([-2], True),
        (om.slicer[:, 1], False),
        (om.slicer[..., 0], False),
        (([0, 1], [1, 0]), False),
    ],
}
UNITS = [[None], ["m", "mm", "ft"], ["degK", "degC", "degF"]]
SCALINGS = [{}, {"ref": 40.0}, {"ref0": 3.0, "ref": 7.0}, {"scaler": 1e-3, "adder": 5.0}, {"scaler": -2.0}]


@dataclass
class Declared:
    indices: object
    flat: bool
    units: str | None
    scaling: dict
    source_units: str | None  # unless told, OpenMDAO 3.39 may read a promoted name in its input's units

    @property
    def keywords(self):
        picks = {} if self.indices is None else {"indices": self.indices, "flat_indices": self.flat}
        return picks | {"units": self.units} | self.scaling

    def read(self, prob, name):
        value = prob.get_val(name, units=self.units or self.source_units)
        return np.ravel(value if self.indices is None else (value.ravel() if self.flat else value)[self.indices])

    def write(self, prob, name, values):
        value = prob.get_val(name, units=self.units or self.source_units).copy()
        view, place = value.reshape(-1) if self.flat else value, ... if self.indices is None else self.indices
        view[place] = np.reshape(values, np.shape(view[place]))
        prob.set_val(name, value, units=self.units or self.source_units)


@dataclass
class Recipe:
    shape: tuple
    source_units: str | None
    input_units: str | None
    has_own_source: bool
    is_promoted: bool
    is_reversed: bool  # by src_indices
    output_ref: float
    count: object  # a discrete input
    designs_count: bool
    design: Declared
    limits: list  # on one output, so all but the first go by an alias


@st.composite
def recipes(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    shape, units = one_of(*PICKS), one_of(*UNITS)
    of_source, of_input = one_of(*units), one_of(*units)

    def declared(pick, source_units):
        return Declared(*pick, one_of(None, *units), one_of(*SCALINGS), source_units)

    picks = [one_of(*PICKS[shape])] if one_of(False, True) else [([0], True), ([-1], True)][: np.prod(shape)]
    flags = [one_of(False, True) for _ in range(3)]
    count = (one_of(2, np.int32(2), True, np.array([1, 2])), one_of(False, True))
    design, limits = declared(one_of(*PICKS[shape]), of_source), [declared(pick, of_input) for pick in picks]
    return Recipe(shape, of_source, of_input, *flags, one_of(1.0, 30.0), *count, design, limits)


class Part(om.ExplicitComponent):
    def __init__(self, recipe):
        super().__init__()
        self.recipe = recipe

    def setup(self):
        recipe = self.recipe
        self.add_input("x", shape=recipe.shape, units=recipe.input_units)
        self.add_discrete_input("count", recipe.count)
        self.add_output("f", ref=recipe.output_ref)
        self.add_output("g", shape=recipe.shape, units=recipe.input_units, ref=recipe.output_ref, ref0=-1.0)

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        x, count = inputs["x"], np.sum(discrete_inputs["count"])
        weights = np.arange(1, x.size + 1).reshape(x.shape)
        outputs["f"], outputs["g"] = np.sum(weights * (x - count) ** 2), weights * x + count


def build(recipe):
    """The problem, with nothing declared yet, and the names of ``x``, ``count``, ``f`` and ``g``."""
    prob = om.Problem(reports=False, name="problem")
    model, start = prob.model, 2.0 + np.arange(np.prod(recipe.shape)).reshape(recipe.shape)
    picks = {"src_indices": om.slicer[::-1]} if recipe.is_reversed else {}
    if recipe.has_own_source:
        model.add_subsystem("table", om.IndepVarComp("x", start, units=recipe.source_units))
    group = model.add_subsystem("group", om.Group(), promotes_outputs=["*"] if recipe.is_promoted else [])
    group.add_subsystem("part", Part(recipe), promotes=["*"])
    if recipe.has_own_source:
        model.connect("table.x", "group.x", **picks)
    else:
        model.promotes("group", inputs=["x"], **(picks and picks | {"src_shape": recipe.shape}))
        model.set_input_defaults("x", start, units=recipe.source_units)
    prefix = "" if recipe.is_promoted else "group."
    return prob, ("table.x" if recipe.has_own_source else "x", "group.count", f"{prefix}f", f"{prefix}g")


@given(recipes(), st.sampled_from(list(DRIVERS)))
@pytest.mark.filterwarnings("ignore:number_of_evaluations", "ignore:Only the")
def test_the_journal_holds_what_run_model_gives(recipe, kind):
    plain, (x, count, f, g) = build(recipe)
    plain.setup()
    plain.run_model()
    start = recipe.design.read(plain, x)
    tops = [limit.read(plain, g) + 0.5 for limit in recipe.limits]
    names = [g, "other"][: len(tops)]

    prob, _ = build(recipe)
    prob.driver = DRIVERS[kind].kind(number_of_evaluations=5, disp=False, journal=Path("runs.jsonl").resolve())
    if kind == "sora":
        prob.driver.add_random_var(x, std=1e-3)
    prob.model.add_design_var(x, lower=start - 1, upper=start + 2, **recipe.design.keywords)
    if designs_count := recipe.designs_count and DRIVERS[kind].takes_discrete:
        prob.model.add_design_var(count, lower=0, upper=3)
    prob.model.add_objective(f, ref=5.0)
    for name, limit, top in zip(names, recipe.limits, tops, strict=True):
        prob.model.add_constraint(g, upper=top, alias=None if name == g else name, **limit.keywords)
    prob.setup()
    prob.run_driver()

    first, *lines = map(json.loads, Path("runs.jsonl").read_text().splitlines())
    design = next(variable for variable in first["problem"]["design"] if variable["name"] == x)
    assert np.r_[design["lower"], design["upper"]] == pytest.approx(np.r_[start - 1, start + 2])
    assert first["start"][x] == pytest.approx(start)
    for variable in first["problem"]["constraints"]:
        assert variable["upper"] == pytest.approx(tops[names.index(variable["name"])])
        assert set(variable["lower"]) == {None}

    def run_plain(design):
        recipe.design.write(plain, x, design[x])
        if designs_count:
            values = np.reshape(design[count], np.shape(recipe.count)).astype(np.asarray(recipe.count).dtype)
            plain.set_val(count, values if values.ndim else type(recipe.count)(values))
        plain.run_model()

    runs = [line for line in lines if line["event"] == "run"]
    assert len(runs) > 1
    for run in runs:
        run_plain(run["design"])
        assert run["responses"][f] == pytest.approx(plain.get_val(f))
        for name, limit in zip(names, recipe.limits, strict=True):
            assert run["responses"][name] == pytest.approx(limit.read(plain, g))
    run_plain(prob.driver.history.best.design)
    for name in (x, count, f, g):
        assert prob.get_val(name) == pytest.approx(plain.get_val(name))
