"""What changes a component's digest, and what doesn't."""

import importlib.util
import itertools
import textwrap
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from scipy.interpolate import CubicSpline

from all_drivers import DRIVERS
from arsm_openmdao.adapter import Adapter
from arsm_openmdao.problem._choices import Choices
from models import of_parts

SOURCE = '''
import numpy as np
import openmdao.api as om

GRAVITY, SEEN, COUNTS = 9.81, [], {"calls": 0, "factor": 2}

def weight(x):
    return GRAVITY * x * COUNTS["factor"]

class Material:
    def __init__(self):
        self.density, self.uses = 7.8, 0

    def update(self, x):
        self.uses += 1
        return self.density * x

class Part(om.ExplicitComponent):
    """A part."""

    offset = 1.0

    def __init__(self):
        super().__init__()
        self.table, self.material = np.arange(3.0), Material()
        self.calls, self.cache, self.log = 0, {}, []

    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")

    def compute(self, inputs, outputs):
        x = inputs["x"].item()
        self.calls += 1
        COUNTS["calls"] += 1
        SEEN.append(x)
        self.log.append(x)
        if x not in self.cache:
            self.cache[x] = weight(x) + self.material.update(x)
        outputs["f"] = self.cache[x] + self.table.sum() + self.offset
'''
NUMBERS = itertools.count()


def digests(options=(), runs=0, choices=None, **parts):
    prob = of_parts(DRIVERS["arsm"](**dict(options)), **parts)
    if choices:
        prob.model.add_design_var("material")
    prob.setup()
    prob.final_setup()
    for run in range(runs):
        prob.set_val("x", 2.0 + run)
        prob.run_model()
    return Adapter(prob, choices_for=lambda name, _: Choices(choices)).statement.digests


def changed(old, new):
    both = ((path, part) for path in old.keys() & new.keys() for part in old[path].keys() & new[path].keys())
    return {f"{path}: {part}" for path, part in both if old[path][part] != new[path][part]}


def imported(source):
    path = Path(f"folder_{next(NUMBERS)}/model.py").resolve()
    path.parent.mkdir()
    path.write_text(source)
    spec = importlib.util.spec_from_file_location("model", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.Part()


def typed_at_a_prompt(source):
    exec(source, names := {"__name__": "prompt"})
    return names["Part"]()


@pytest.mark.parametrize("load", [imported, typed_at_a_prompt])
@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("+ self.offset", "- self.offset", {"code"}),
        ("9.81", "1.62", {"code"}),
        ("GRAVITY * x", "GRAVITY / x", {"code"}),
        ('"factor": 2', '"factor": 3', {"code"}),
        ("offset = 1.0", "offset = 2.0", {"attribute offset"}),
        ("np.arange(3.0)", "np.arange(4.0)", {"code", "attribute table"}),
        ("7.8", "2.7", {"attribute material"}),
        ("self.density * x", "self.density + x", {"attribute material"}),
        ('        x = inputs["x"]', '        # The size\n\n        x = inputs["x"]', set()),
        ("A part.", "A heavy part.", set()),
    ],
)
def test_an_edit_changes_the_part_that_it_is_in(load, old, new, parts):
    before, after = digests(part=load(SOURCE)), digests(part=load(SOURCE.replace(old, new)), runs=2)
    assert changed(before, after) == {f"part: {part}" for part in parts}


def test_a_message_changes_nothing():
    talking = SOURCE + textwrap.indent('if self.verbose:\n    print("done")\n', 8 * " ")
    part = imported(talking)
    part.verbose = True
    assert digests(part=part) == digests(part=imported(SOURCE))


def test_a_log_and_a_hook_that_only_stops_the_run_change_nothing():
    lines = """
        with open(self.path, "a") as file:
            file.write("ran")
        if self.calls > self.most:
            self.stop()
        if self.hook:
            self.hook(x)

    def stop(self):
        raise KeyboardInterrupt
"""

    def of(**attributes):
        vars(part := imported(SOURCE + lines)).update(attributes)
        return digests(part=part)

    assert of(path="first.log", most=3, hook=lambda x: print(x)) == of(path="second.log", most=99, hook=None)


def test_a_file_that_was_edited_after_its_import_does_not_stand_for_the_running_code():
    part, edited = imported(SOURCE), SOURCE.replace("+ self.offset", "- self.offset")
    Path(type(part).compute.__code__.co_filename).write_text(edited)
    assert changed(digests(part=part), digests(part=imported(edited)))


class Wraps(om.ExplicitComponent):
    def initialize(self):
        self.options.declare("function", recordable=False)
        self.options.declare("timeout", 1.0)

    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")

    def compute(self, inputs, outputs):
        outputs["f"] = self.options["function"](inputs["x"]) * self.options["timeout"]


def table(height):
    part = om.MetaModelStructuredComp()
    part.add_input("x", 1.0, training_data=np.array([0.0, 5.0]))
    part.add_output("f", training_data=np.array([0.0, height]))
    return part


def submodel(load=1.0, formula="f = x + load"):
    inner = om.Problem(reports=False)
    inner.model.add_subsystem("bar", om.ExecComp(formula, load=load), promotes=["*"])
    return om.SubmodelComp(inner, inputs=["x"], outputs=["f"])


def wired(index):
    group = om.Group()
    group.add_subsystem("field", om.ExecComp("u = x * arange(3)", u=np.ones(3)), promotes=["x"])
    group.add_subsystem("pick", om.ExecComp("f = v"), promotes=["f"])
    group.connect("field.u", "pick.v", src_indices=[int(index)])
    return group


def function_of(a):
    def cost(x=1.0):
        f = a * x
        return f

    return om.ExplicitFuncComp(cost)


@pytest.mark.parametrize(
    ("build", "part"),
    [
        (lambda a: om.ExecComp(f"f = {a} * x"), "part: expressions"),
        (lambda a: om.ExecComp("f = k * x", k={"val": a, "constant": True}), "part: expressions"),
        (table, "part: table"),
        (function_of, "part: function"),
        (lambda a: Wraps(function=lambda x: a * x), "part: option function"),
        (lambda a: Wraps(function=CubicSpline([0, 2, 5], [0, a, 1])), "part: option function"),
        (lambda a: Wraps(function=np.sin, timeout=a), "part: option timeout"),
        (lambda a: submodel(load=a), "part: input bar.load"),
        (lambda a: submodel(formula=f"f = {a} * x + load"), "part: expressions of bar"),
        (wired, "part.pick: connections"),
    ],
)
def test_what_a_component_was_given_counts_and_its_runs_do_not(build, part):
    first = digests(part=build(1.0))
    assert digests(part=build(1.0), runs=1) == first
    assert changed(first, digests(part=build(2.0))) == {part}


class Program(om.ExternalCodeComp):
    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")
        self.deck = "deck.inp"
        self.options["external_input_files"] = [self.deck, "mesh.inp"]

    def compute(self, inputs, outputs):
        with open(self.deck, "w") as file:
            file.write(str(inputs["x"]))
        super().compute(inputs, outputs)


def test_a_programs_command_and_files_count_but_not_its_folder_or_the_deck_of_a_run():
    def of(command=("/old/bin/solve", "run.py"), env_vars=(), **files):
        for name, text in ({"deck.inp": "1", "mesh.inp": "", "run.py": "", "loads": ""} | files).items():
            Path(name).write_text(text)
        return digests({"run_files": ["loads"]}, part=Program(command=list(command), env_vars=dict(env_vars)))

    first = of()
    assert of(command=["/new/bin/solve", "run.py"], **{"deck.inp": "2"}) == first
    assert changed(first, of(command=["/old/bin/other", "run.py"])) == {"part: command"}
    assert changed(first, of(env_vars={"MACH": "2"})) == {"part: env_vars"}
    assert changed(first, of(**{"mesh.inp": "fine"})) == {"part: file mesh.inp"}
    assert changed(first, of(**{"run.py": "pass"})) == {"part: file run.py"}
    assert changed(first, of(loads="9")) == {": file loads"}


class Priced(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", 1.0)
        self.add_discrete_input("material", {"price": 1})
        self.add_output("f")


def test_a_choices_value_counts_and_a_new_choice_does_not():
    first = digests(choices={"steel": {"price": 1}}, part=Priced())
    assert not changed(first, digests(choices={"steel": {"price": 1}, "brass": {"price": 2}}, part=Priced()))
    assert changed(first, digests(choices={"steel": {"price": 5}}, part=Priced())) == {"part: choice steel of material"}
