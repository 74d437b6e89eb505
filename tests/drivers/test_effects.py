"""``driver.effects``, against derivatives and optima that are known."""

import numpy as np
import openmdao.api as om
import pytest
from scipy.optimize import brentq

import ibeam
from arsm_openmdao import ARSMDriver, SORAARSMDriver, SQPDriver
from arsm_openmdao._command import main
from models import bowl, bowl_outputs, calls, from_function, of_parts, solved
from pages import Page

OPTIMUM = {"h": 80.0, "b": 50.0, "tw": 0.9}


def beam_outputs(**sizes):
    outputs = {}
    ibeam.IBeam().compute(sizes, outputs)
    return outputs


def least_deflection(area=300.0, **changes):
    """The flanges take whatever area the other sizes leave."""
    sizes = OPTIMUM | changes
    flange = brentq(lambda tf: beam_outputs(**sizes, tf=tf)["area"] - area, 0.9, 5.0)
    return beam_outputs(**sizes, tf=flange)["deflection"]


def effects_after(prob):
    prob.run_driver()
    return prob.driver.effects


def test_the_i_beams_effects_and_prices_match_its_closed_forms(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    prob = ibeam.build_problem(ARSMDriver(disp=False))
    effects, best = effects_after(prob), {name: prob.get_val(name).item() for name in ibeam.BOUNDS}
    assert list(effects.changes) == ["deflection", "area"]
    assert list(effects.changes["deflection"]) == ["h", "tf", "b", "tw"]
    for name, (lower, upper) in ibeam.BOUNDS.items():
        slope = beam_outputs(**best | {name: best[name] + 1e-20j})["deflection"].imag / 1e-20
        assert effects.slopes["deflection"][name] == pytest.approx(slope, rel=0.1)
        assert effects.changes["deflection"][name] == pytest.approx(slope * (upper - lower) / 100, rel=0.1)
    loosened = {"h <= 80": {"h": 80.8}, "area <= 300": {"area": 303.0}, "tw >= 0.9": {"tw": 0.891}}
    loosened["b <= 50"] = {"b": 50.5}
    gains = {name: least_deflection() - least_deflection(**change) for name, change in loosened.items()}
    assert list(effects.gains) == list(gains)
    assert effects.gains == pytest.approx(gains, rel=0.1)


def test_the_report_shows_them_at_no_run(no_matplotlib):
    prob = bowl(ARSMDriver(disp=False))
    gain = effects_after(prob).gains["g <= 4"]
    assert len(calls(prob)) == len(prob.driver.history)
    main(["problem_out/evaluations.jsonl", "-o", "page.html"])
    assert float(Page("page.html").row("g <= 4")[1]) == pytest.approx(gain, rel=0.01)
    assert gain == pytest.approx(0.04, rel=0.1)  # the multiplier is 1


def test_a_maximized_objective_an_equality_and_an_input_constraint_are_priced():
    driver = SQPDriver(disp=False)
    driver.add_input_constraint("third", lambda dv: 2 * dv["x"][2], upper=2.0)
    prob = from_function(driver, lambda x: (x[0] * x[1] + 3 * x[2], x[0] + x[1]), [1, 2, 0.5], 0, 5, g_equals=4.0)
    prob.model.set_objective_options("f", scaler=-1.0, adder=0.0)
    assert effects_after(prob).gains == pytest.approx({"g = 4": 0.08, "third <= 2": 0.03}, rel=0.02)


def test_loosening_one_of_two_limits_that_bar_the_same_move_gains_nothing():
    prob = from_function(SQPDriver(disp=False), lambda x: (5 - x[0], [x[0], 2 * x[0]]), [1], 0, 5, g_upper=[2, 4])
    assert effects_after(prob).gains == pytest.approx({"g[0] <= 2": 0, "g[1] <= 4": 0}, abs=1e-9)


@pytest.mark.filterwarnings("ignore:number_of_evaluations")
def test_too_few_runs_tell_nothing():
    assert "too few" in effects_after(bowl(ARSMDriver(disp=False, number_of_evaluations=2))).notes[0]


@pytest.mark.filterwarnings("ignore:number_of_evaluations")
@pytest.mark.parametrize("runs", [3, 4])
def test_after_the_start_up_the_slopes_are_those_over_the_first_moves_and_say_so(runs):
    prob = bowl(ARSMDriver(disp=False, number_of_evaluations=runs))
    effects, (start, *moved) = effects_after(prob), calls(prob)[:3]
    secants = [(bowl_outputs(x)["f"] - bowl_outputs(start)["f"]) / np.sum(x - start) for x in moved]
    assert effects.slopes["f"] == pytest.approx({"x[0]": secants[0], "x[1]": secants[1]})
    assert not effects.are_local and "first moves" in effects.notes[0] and not effects.gains


def test_a_random_inputs_effect_is_for_one_standard_deviation():
    driver = SORAARSMDriver(disp=False)
    driver.add_random_var("load", std=0.2)
    driver.set_reliability("g", beta=2.0)
    prob = of_parts(driver, part=om.ExecComp(["f = 1 + (x - 4)**2", "g = x + 3 * load - 3000"], load=1000.0))
    prob.model.add_constraint("g", upper=4.0)
    solved(prob)
    assert driver.effects.changes["g"] == pytest.approx({"load": 0.6, "x": 0.05}, rel=0.02)
    assert "standard deviation: 'load'" in driver.effects.notes[0]


def test_an_objective_that_is_only_noise_has_no_effects():
    rng = np.random.default_rng(0)
    effects = effects_after(from_function(ARSMDriver(disp=False), lambda x: 10 + rng.normal(), [1, 2, 3], 0, 5))
    assert np.isnan(list(effects.changes["f"].values())).all()


def test_a_design_that_is_no_optimum_prices_no_limit():
    driver = SQPDriver(disp=False, number_of_evaluations=3)
    effects = effects_after(bowl(driver, start=(0.5, 3.5)))
    assert np.isnan(effects.gains["g <= 4"])
    assert "no optimum" in effects.notes[-1]
