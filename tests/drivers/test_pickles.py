"""What a release pickled loads in every later one, and today's pickles hold plain data."""

import copy
import io
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ARSMDriver
from arsm_openmdao.problem.pickling._plain import restored, stored
from models import Discrete, bowl, from_function, of_parts, solved

FOLDERS = sorted(path.parent for path in (Path(__file__).parent / "pickles").glob("*/expected.json"))
EXPECTED = {
    folder / f"{name}.pickle": item
    for folder in FOLDERS
    for name, item in json.loads((folder / "expected.json").read_text()).items()
}
SURFACES = [path for path in EXPECTED if not path.stem.endswith("_results")]
RESULTS = [path for path in EXPECTED if path.stem.endswith("_results")]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name} {path.stem}")


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "arsm_openmdao"
        return super().find_class(module, name)


def through_a_pickle(value):
    return PublicOnly(io.BytesIO(pickle.dumps(value))).load()


@each(SURFACES)
def test_a_stored_surface_gives_the_values_and_warnings_that_it_gave(path):
    loaded = pickle.loads(path.read_bytes())
    for surface in (loaded, through_a_pickle(loaded)):
        for answer in EXPECTED[path]:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                values = surface(answer["changes"])
            assert values == {name: pytest.approx(value, rel=1e-9) for name, value in answer["values"].items()}
            assert [str(warning.message) for warning in caught] == answer["warnings"]


@pytest.mark.filterwarnings("ignore:.*far from the runs")
@each([path for path in SURFACES if path.stem in ("kink", "diagonal", "logarithms", "survey")])
def test_a_stored_surfaces_partials_match_differences(path):
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("kept", pickle.loads(path.read_bytes()).as_component(), promotes=["*"])
    prob.setup()
    prob.set_val("x", 1.03 * prob.get_val("x"))
    prob.run_model()
    for pair in prob.check_partials(out_stream=None, form="central", step=1e-5)["kept"].values():
        assert pair["J_fwd"] == pytest.approx(pair["J_fd"], rel=1e-3, abs=1e-6)


@each(RESULTS)
def test_stored_histories_effects_and_reliabilities_load(path):
    results, expected = pickle.loads(path.read_bytes()), EXPECTED[path]
    best = results.pop("best", None)
    for loaded in (results, through_a_pickle(results)):
        history = loaded["history"]
        np.testing.assert_equal(history.to_dict(), expected["table"])
        np.testing.assert_equal(loaded["effects"].slopes, expected["slopes"])
        assert best is None or best.responses == history.best.responses
        assert "beta" not in expected or loaded["reliability"]["g"].beta == expected["beta"]


@pytest.mark.slow
def test_a_released_surface_loads_before_anything_is_imported():
    path = Path(__file__).parent / "pickles" / "c6a2905" / "kink.pickle"
    script = f"import pickle; print(pickle.load(open({str(path)!r}, 'rb'))()['f'][0])"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert float(printed) == EXPECTED[path][0]["values"]["f"][0]


@pytest.mark.parametrize("limit", [lambda x: x[0] * x[1], lambda x: max(2 * x[0] + x[1], x[0] + 2 * x[1])])
def test_the_kept_surface_is_the_fit_that_it_was_made_of(limit):
    driver = ARSMDriver(disp=False, number_of_evaluations=20)
    from_function(driver, lambda x: (1 + np.sum((x - 3) ** 2), limit(x)), [1, 1], 0.5, 5, g_upper=6.0).run_driver()
    fit, kept, x = driver._local_fit().responses, through_a_pickle(driver.surface)._surface, np.array([1.9, 2.3])
    assert kept.values(x) == pytest.approx(fit.values(x), rel=1e-12)
    assert kept.jacobian(x) == pytest.approx(fit.jacobian(x), rel=1e-10)


def test_choices_that_no_pickle_can_hold_go_by_their_names():
    laws = {"stiff": lambda: 2.0, "soft": lambda: 1.0}
    driver = ARSMDriver(disp=False, number_of_evaluations=12)
    driver.set_levels("setting", laws)
    prob = of_parts(driver, part=Discrete(laws["stiff"], lambda x, law: law() + (x - 2) ** 2))
    prob.model.add_design_var("setting")
    solved(prob)
    surface = driver.surface
    assert through_a_pickle(surface)(setting="soft") == surface(setting=laws["soft"])
    assert copy.deepcopy(surface)(setting=laws["soft"]) == surface(setting="soft")
    assert through_a_pickle(driver.history).best.design["setting"] == "soft"


def test_values_keep_their_types_and_a_later_format_is_refused():
    values = {"a": (1, [2.0, None], frozenset("x")), "b": np.float32(3), "c": np.eye(2, dtype=bool), "d": Path("x/y")}
    assert repr(restored(stored(values), ())) == repr(values)
    with pytest.raises(pickle.UnpicklingError, match="format 2 of a later"):
        restored(stored(values) | {"format": 2}, ())


def test_the_component_passes_a_complex_step_on():
    driver = ARSMDriver(disp=False)
    bowl(driver).run_driver()
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("kept", driver.surface.as_component(), promotes=["*"])
    prob.model.approx_totals(method="cs")
    prob.setup(force_alloc_complex=True)
    prob.run_model()
    assert prob.compute_totals("f", "x")["f", "x"][0] == pytest.approx([-1, -1], abs=0.05)
