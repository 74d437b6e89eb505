"""SORAARSMDriver against closed forms, published optima, brute force and OpenTURNS."""

import itertools

import numpy as np
import openmdao.api as om
import pytest
from scipy import stats
from scipy.optimize import brentq

from arsm_openmdao.problem._study import Study
from benchmarks import reliability as published
from models import Function, bowl, calls, from_function, new_problem
from sora_models import PLANE_OPTIMUM, bar, loaded, phases, plane, sora

CASES = {case.name: case for case in published.RELIABILITY_CASES}


@pytest.mark.parametrize("name", ["cantilever", "short column", "waves"])
def test_published_optima_in_a_fraction_of_plain_soras_runs(name):
    case = CASES[name]
    x, runs = published.run_driver(driver := sora(constraint_violation_tol=0.05), case)
    objective, excess = published.judge(case, x)
    assert driver.result.success
    assert objective == pytest.approx(case.optimum, rel=1e-3)
    assert excess < 1e-3
    assert runs < 0.3 * published.plain_sora(case)[1]


def test_the_result_of_a_linear_limit_is_its_closed_form(capsys):
    prob = plane(std=[0.06, 0.08], disp=True)
    assert prob.run_driver().success
    x, result = prob.get_val("x"), prob.driver.reliability["g"]
    assert x == pytest.approx([2.35, 1.35], abs=0.01)
    assert (result.target_beta, result.confirmed, result.sampled_probability) == (3.0, True, None)
    assert result.beta == pytest.approx((4 - x.sum()) / 0.1, abs=2e-3)
    assert result.probability == pytest.approx(0.99865, abs=5e-5)
    assert result.importance == pytest.approx({"x[0]": 0.36, "x[1]": 0.64}, abs=0.02)
    assert result.most_probable_point["x"] == pytest.approx(x + 0.3 * np.array([0.36, 0.64]), abs=0.01)
    assert np.abs(calls(prob) - result.most_probable_point["x"]).max(axis=1).min() < 0.01
    assert np.all(calls(prob) == x, axis=1).any()
    assert "target beta" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("scatter", "twin"),
    [
        ({"distribution": "lognormal", "cov": 0.2}, stats.lognorm(np.sqrt(np.log(1.04)), scale=10 / np.sqrt(1.04))),
        ({"distribution": "uniform", "std": np.sqrt(3)}, stats.uniform(7, 6)),
        ({"distribution": "exponential", "cov": 1.0}, stats.expon(scale=10)),
        ({"distribution": stats.triang(0.25, 5, 12)}, stats.triang(0.25, 5, 12)),
    ],
)
def test_a_random_load_is_designed_for_its_quantile(scatter, twin):
    driver = sora()
    driver.add_random_var("load", **scatter)
    driver.set_reliability("g", probability=0.99)
    prob = bar(driver)
    assert prob.run_driver().success
    assert twin.cdf(prob.get_val("x")) == pytest.approx(0.99, abs=3e-4)
    assert prob.get_val("load") == 10.0


@pytest.mark.parametrize(
    ("scatter", "area"),
    [
        ({"std": 0.5}, 11.5),
        ({"cov": 0.1}, 10 / 0.7),
        ({"distribution": stats.gumbel_l(100, 0.2)}, 10 - stats.gumbel_l(0.2 * np.euler_gamma, 0.2).ppf(0.00135)),
    ],
)
def test_a_design_variables_scatter_moves_with_it(scatter, area):
    prob = bar(loaded(name="x", **scatter))
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(area, rel=1e-3)


def test_a_parameter_acts_through_a_component_that_no_design_variable_feeds():
    prob = om.Problem(driver=loaded(name="speed", std=0.1), reports=False, group_by_pre_opt_post=True)
    prob.model.add_subsystem("wind", om.ExecComp("load = speed**2", speed=3.0), promotes=["*"])
    prob.model.add_subsystem("bar", om.ExecComp(["g = load / x", "f = x"]), promotes=["*"])
    prob.model.add_design_var("x", lower=1.0, upper=50.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=1.0)
    prob.setup()
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(3.3**2, rel=1e-3)
    assert prob.get_val("load") == 9.0


def test_a_parameter_without_effect_at_the_start_is_not_overlooked():
    prob = new_problem(
        loaded(std=1.0), Function(lambda x, load: {"f": -x, "g": x * load}, {"x": 0.0, "load": 0.0}, {"f": 1, "g": 1})
    )
    prob.model.add_design_var("x", lower=-1.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=1.0)
    prob.setup()
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(1 / 3, rel=5e-3)


def test_arrays_elements_and_their_correlation():
    driver = loaded(name="load[0]", std=0.3)
    driver.add_random_var("load[2]", stats.norm(5.0, 0.4))
    driver.set_correlation("load[2]", "load[0]", 0.5)
    prob = bar(driver, load=np.array([2.0, 3.0, 5.0]))
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(10 + 3 * np.sqrt(0.09 + 0.16 + 0.12), rel=1e-3)
    assert np.all(calls(prob)[:, 2] == 3.0)
    assert phases(prob).count("start-up") == 4


@pytest.mark.parametrize("scatter", [{"std": 0.001}, {"distribution": stats.norm(0.01, 0.001)}])
def test_a_scatter_may_have_its_own_units(scatter):
    prob = bar(loaded(units="kN", **scatter), units={"load": "N"})
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(13.0, rel=1e-3)


def test_a_scatter_is_in_the_units_of_the_name_that_it_is_given_for():
    for name, std in (("loads.pull", 0.001), ("bar.load", 1.0)):
        driver = loaded(name=name, std=std)
        driver.add_random_var("x", std=1e-4)
        prob = om.Problem(driver=driver, reports=False)
        prob.model.add_subsystem("loads", om.IndepVarComp("pull", 0.01, units="kN"))
        stress = om.ExecComp(["g = load / x", "f = x"], load={"units": "N"}, x={"units": "m", "val": 5.0})
        prob.model.add_subsystem("bar", stress, promotes=["x", "f", "g"])
        prob.model.connect("loads.pull", "bar.load")
        prob.model.add_design_var("x", lower=100.0, upper=5000.0, units="cm")
        prob.model.add_objective("f")
        prob.model.add_constraint("g", upper=1.0)
        prob.setup()
        prob.run_driver()
        assert prob.get_val("x") == pytest.approx(13.0, rel=1e-3)


def test_two_sided_array_and_deterministic_constraints_side_by_side():
    driver = sora()
    driver.add_random_var("x", std=0.1)
    driver.set_reliability("g[0]", beta=2.0)
    driver.set_reliability("g[1]", probability=stats.norm.cdf(3))
    limits = {"g_lower": np.ones(3), "g_upper": np.full(3, 2.0)}
    prob = from_function(driver, lambda x: (10 + x[0] - x[1] + x[2], x), [1.5] * 3, 0.0, 3.0, **limits)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([1.2, 1.7, 1.0], abs=2e-3)
    result = driver.reliability["g"]
    assert result.beta == pytest.approx([2, 3, np.nan], abs=0.02, nan_ok=True)
    assert np.diag(result.most_probable_point["x"])[:2] == pytest.approx([1, 2], abs=2e-3)
    table = driver.history._verdict.tables["reliability"]
    assert {row[0] for row in table.rows} == {f"g[{i}] ({side})" for i in (0, 1) for side in ("lower", "upper")}


def test_a_limit_that_fails_on_both_sides_of_the_mean():
    driver = loaded(name="x[0]", std=0.1)
    prob = from_function(driver, lambda x: (x[1], (x[0] - 1) ** 2 + 1.5 - x[1]), [2.0, 2.0], 0.0, 3.0, g_upper=1.0)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([1.0, 0.59], abs=3e-3)


def test_a_concave_limit_state_gets_its_beta():
    def margin(a, b):
        return (np.exp(0.8 * a - 1.2) + np.exp(0.7 * b - 0.6) - 5) / 10

    driver = loaded(name="x", std=0.8)
    prob = from_function(driver, lambda x: (x @ x, margin(*x)), [6.0, 6.0], 0.0, 10.0, g_lower=0.0)
    assert prob.run_driver().success
    angles = np.linspace(0, 2 * np.pi, 5000)
    a, b = prob.get_val("x")
    beta = brentq(lambda r: margin(a + 0.8 * r * np.cos(angles), b + 0.8 * r * np.sin(angles)).min(), 0, 6)
    assert beta == pytest.approx(3.0, abs=0.02)


@pytest.mark.parametrize("beta", [0.0, -1.0])
def test_a_probability_of_one_half_or_less(beta):
    prob = plane(beta=beta)
    prob.run_driver()
    assert prob.get_val("g") == pytest.approx(4 - beta * 0.1 * np.sqrt(2), abs=2e-3)
    assert prob.driver.reliability["g"].beta == pytest.approx(beta, abs=0.02)


@pytest.mark.parametrize("area", [None, 22.0, 15.0], ids=["optimized", "fixed and safe", "fixed and unsafe"])
def test_beta_and_point_agree_with_openturns(need, area):
    need(module="openturns", install="pip install openturns")
    import openturns as ot

    def stress(x, load):
        return (load[0] + load[1] ** 2 / 4) / (x * load[2])

    driver = loaded("gumbel", name="load[0]", std=1.5)
    driver.add_random_var("load[1]", "lognormal", cov=0.2)
    driver.add_random_var("load[2]", "weibull", cov=0.08)
    driver.set_correlation("load[0]", "load[1]", 0.6)
    prob = bar(driver, np.array([6.0, 4.0, 1.0]), area or 5.0, area or 0.1, area or 100.0, stress=stress)
    assert prob.run_driver().success == (area is None or driver.reliability["g"].beta > 3)

    marginals = [
        ot.GumbelMuSigma(6.0, 1.5).getDistribution(),
        ot.LogNormalMuSigma(4.0, 0.8).getDistribution(),
        ot.WeibullMinMuSigma(1.0, 0.08).getDistribution(),
    ]

    # Der Kiureghian and Liu's (1986) ratio of the two correlations, for a Gumbel and a lognormal variable.
    normal = 0.6 * (1.029 + 0.001 * 0.6 + 0.014 * 0.2 + 0.004 * 0.6**2 + 0.233 * 0.2**2 - 0.197 * 0.6 * 0.2)
    matrix = ot.CorrelationMatrix(3)
    matrix[0, 1] = normal
    joint = ot.JointDistribution(marginals, ot.NormalCopula(matrix))
    model = ot.SymbolicFunction(["a", "b", "c"], [f"(a + b^2 / 4) / ({prob.get_val('x')[0]} * c)"])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(joint)), ot.Greater(), 1.0)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([6.0, 4.0, 1.0])
    (form := ot.FORM(solver, event)).run()
    theirs, ours = form.getResult(), driver.reliability["g"]
    assert ours.confirmed
    assert ours.beta == pytest.approx(theirs.getHasoferReliabilityIndex(), abs=0.01)
    assert ours.most_probable_point["load"] == pytest.approx(list(theirs.getPhysicalSpaceDesignPoint()), rel=0.03)


def two_wells(x):
    return 2 - 1.5 * np.exp(-(((x - 1) / 0.15) ** 2)) - np.exp(-(((x - 3) / 1.5) ** 2))


@pytest.mark.parametrize("start", [0.9, 4.5])
def test_the_robust_optimum_is_the_broad_well(start):
    driver = sora(robust_optimization=True)
    driver.add_random_var("x", std=0.3)
    prob = from_function(driver, two_wells, [start], 0.0, 5.0)
    assert prob.run_driver().success
    grid, errors = np.linspace(0, 5, 501), 0.3 * stats.norm.ppf(np.linspace(0, 1, 1001)[1:-1])
    percentiles = np.percentile(two_wells(grid[:, None] + errors), 95, axis=1)
    assert prob.get_val("x") == pytest.approx(grid[np.argmin(percentiles)], abs=0.03)
    assert grid[np.argmin(two_wells(grid))] == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize(
    ("sign", "options", "share"),
    [(1, {}, 0.95), (1, {"robust_min_percent": 70}, 0.7), (-1, {}, 0.95), (-1, {"robust_max_percent": 20}, 0.8)],
)
def test_the_percentile_is_minimized_or_maximized(sign, options, share):
    driver = sora(robust_optimization=True, **options)
    driver.add_random_var("load", std=2.0)
    component = Function(lambda x, load: {"f": sign * (x + load / x)}, {"x": 1.0, "load": 9.0}, {"f": 1})
    prob = new_problem(driver, component)
    prob.model.add_design_var("x", lower=0.5, upper=10.0)
    prob.model.add_objective("f", scaler=sign)
    prob.setup()
    assert prob.run_driver().success
    best = np.sqrt(stats.norm(9, 2).ppf(share))
    assert prob.get_val("x") == pytest.approx(best, rel=0.015)
    assert driver.history._verdict.tables["robustness"].rows[0][2] == pytest.approx(2 * sign * best, rel=1e-3)


def test_samples_confirm_an_exact_probability(recwarn):
    prob = plane(verification_samples=300, journal=None)
    assert prob.run_driver().success
    result = prob.driver.reliability["g"]
    low, high = result.confidence_interval
    assert phases(prob).count("sample") == 300
    assert low < result.sampled_probability < high < low + 0.7 * 0.00135
    assert result.sampled_probability == pytest.approx(stats.norm.cdf(3), abs=high - low)
    assert prob.get_val("x") == pytest.approx(PLANE_OPTIMUM, abs=0.01)
    assert not [warning for warning in recwarn if "contradicts" in str(warning.message)]


def test_samples_contradict_the_first_order_probability_of_a_curved_limit():
    driver = loaded(std=1.0, beta=2.0, options={"verification_samples": 300, "journal": None})
    prob = bar(driver, np.zeros(4), stress=lambda x, load: (10 + load[0] + 0.2 * load[1:] @ load[1:]) / x)
    with pytest.warns(UserWarning, match="Sampling contradicts .* 'g'"):
        prob.run_driver()
    exact = stats.chi2(3).expect(lambda square: stats.norm.cdf(prob.get_val("x")[0] - 10 - 0.2 * square))
    low, high = driver.reliability["g"].confidence_interval
    assert driver.reliability["g"].sampled_probability == pytest.approx(exact, abs=high - low)


def test_a_target_out_of_reach_is_no_success_though_the_means_are_feasible(capsys):
    prob = bar(loaded(std=1.0, options={"disp": True}), upper=12.0)
    assert not prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(12.0, abs=0.01)
    assert prob.driver.reliability["g"].beta == pytest.approx(2.0, abs=0.02)
    assert "No design was confirmed as reliable" in capsys.readouterr().out


def test_the_tolerance_on_a_response_does_not_excuse_a_low_beta():
    prob = bar(loaded(std=0.01), upper=10.01)
    assert not prob.run_driver().success


def test_bounds_hold_for_the_means_but_not_for_the_most_probable_point():
    prob = bar(loaded(name="x", std=1.0), lower=12.0, start=20.0)
    assert prob.run_driver().success
    assert calls(prob)[:, 0].min() == pytest.approx(10.0, abs=0.05)


def test_catalogue_sizes_may_scatter():
    prob = bar(loaded(name="x", std=0.5))
    prob.driver.set_levels("x", [5, 8, 10, 11, 12, 15])
    assert prob.run_driver().success
    assert prob.get_val("x") == 12
    assert prob.driver.reliability["g"].beta == pytest.approx(4.0, abs=0.03)


def test_a_cycle_goes_out_as_one_batch(monkeypatch):
    batches, evaluate = [], Study.evaluate

    def watched(study, points, note):
        before, rows = study.count, evaluate(study, points, note)
        batches.append((note.iteration, study.count - before))
        return rows

    monkeypatch.setattr(Study, "evaluate", watched)
    published.run_driver(sora(), CASES["short column"])
    batches = [batch for batch in batches if batch[1]]
    assert batches[0] == (0, 6)
    assert len(dict(batches)) == len(batches)
    assert max(size for _, size in batches[1:]) > 1


def test_a_resumed_run_repeats_nothing_and_ends_like_an_unbroken_one():
    (whole := plane(verification_samples=5)).run_driver()
    (first := plane(number_of_evaluations=6)).run_driver()
    assert not first.driver.result.success
    (second := plane(resume=True, verification_samples=5)).run_driver()
    assert np.array_equal(np.vstack([calls(first), calls(second)]), calls(whole))
    assert second.driver.reliability["g"].beta == whole.driver.reliability["g"].beta


@pytest.mark.filterwarnings("ignore:Run .* failed")
@pytest.mark.parametrize("every", [3, 4])
def test_chance_failures_are_survived(every):
    prob = plane(before=lambda x, count: {} if count % every else {"f": np.nan}, on_failed_evaluation="ignore")
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(PLANE_OPTIMUM, abs=0.03)


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_a_design_whose_most_probable_point_fails_to_run_is_not_called_reliable():
    driver = loaded(std=1.0, options={"on_failed_evaluation": "ignore", "maximum_iterations": 10})
    prob = bar(driver, stress=lambda x, load: np.where(load > 12.5, np.nan, load / x))
    assert not prob.run_driver().success
    assert max(run.design["load"] for run in driver.history if run.failure) > 12.9  # the point itself was tried
    assert not driver.reliability["g"].confirmed


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_the_most_probable_point_is_kept_clear_of_a_region_of_failures():
    prob = plane(before=lambda x, _: {"f": np.nan} if x[0] > 2.2 else {}, on_failed_evaluation="ignore")
    prob.run_driver()
    assert prob.get_val("f") < 2.5  # 2.19 with the point on the region's edge
    assert prob.driver.reliability["g"].beta > 2.98


def test_noise_is_survived():
    def noise(x, count):
        return {"g": x.sum() + np.random.default_rng(count).normal(0, 2e-3)}

    prob = plane(before=noise)
    assert prob.run_driver().success
    assert prob.get_val("x").sum() == pytest.approx(PLANE_OPTIMUM.sum(), abs=0.01)


def column(**options):
    x, runs = published.run_driver(driver := sora(journal=None, **options), CASES["short column"])
    return driver, x, runs


def test_maximum_iterations_caps_the_cycles():
    driver = column(maximum_iterations=2)[0]
    assert (driver.result.exit_status, driver.result.success) == ("MAXIMUM_ITERATIONS", False)
    assert driver.history[-1].iteration == 2


def test_termination_criteria_sets_the_precision_of_the_objective():
    def run(scale, **options):
        driver = loaded(name="x", std=0.01, options=options)
        prob = from_function(driver, lambda x: (scale * np.cosh(x[0] - 3), x), [0.5], -1.0, 9.0, g_upper=8.0)
        result = prob.run_driver()
        assert result.success
        return result.model_evals, prob.get_val("f")[0] / scale - 1, result.exit_status

    loose, large, tiny = run(1e3, termination_criteria=0.1), run(1e3), run(1e-6)
    assert loose[0] < large[0]
    assert loose[2] == "RELATIVE_CONVERGENCE"
    assert tiny[2] == "ABSOLUTE_CONVERGENCE"
    assert max(large[1], tiny[1]) < 2e-3


def test_the_angle_tolerance_sets_the_precision_of_the_point():
    rough, fine = (published.judge(CASES["short column"], column(angle_convergence_tol=a)[1])[1] for a in (40, 0.25))
    assert abs(fine) < 1e-3 < rough


def test_soft_convergence_use_svd_and_revision_b():
    def run(**options):
        prob = bar(loaded(std=1.0, options=options), lower=14.0, start=20.0)
        assert prob.run_driver().success
        assert prob.get_val("x") == 14.0
        return prob.driver.result.exit_status, phases(prob).count("probe")

    assert run() == ("SOFT_CONVERGENCE", 0)
    assert run(use_svd=True) == ("ABSOLUTE_CONVERGENCE", 1)
    assert run(revision="B") == ("SOFT_CONVERGENCE", 1)


@pytest.mark.parametrize(
    ("options", "move"),
    [
        ({}, 0.55),
        ({"initial_linear_move": "by_dv_bounds"}, 1.1 * 9.99),
        ({"move_limit_fraction": 0.2, "initial_input_perturbation": -2.0}, -2.0),
        ({"minimal_move_factor": 0.08, "initial_input_perturbation": 0.1}, 0.4),
    ],
)
def test_the_first_move_follows_its_options(options, move):
    prob = bar(loaded(std=1.0, options=options | {"number_of_evaluations": 3}))
    prob.run_driver()
    assert calls(prob)[:, 0] == pytest.approx([5, 5 + move, 5])


def test_logarithms_can_be_turned_off():
    firsts = []
    for transform in ("auto", "none"):
        prob = bar(loaded(std=1.0, options={"transform": transform, "number_of_evaluations": 4}), start=10.0)
        prob.run_driver()
        firsts.append(calls(prob)[3, 0])
    assert firsts[0] != pytest.approx(firsts[1], abs=0.01)


def with_pair(first="normal", second="normal", correlation=0.5, names=("x", "load")):
    def prepare(driver):
        driver.add_random_var("x", first, cov=1.0)
        driver.add_random_var("load", second, cov=1.0)
        driver.set_correlation(*names, correlation)

    return prepare


def three_at_odds(driver):
    driver.add_random_var("load", std=1.0)
    for i, j in itertools.combinations(range(3), 2):
        driver.set_correlation(f"load[{i}]", f"load[{j}]", -0.7)


def random(name="load", *args, then=lambda driver: None, **scatter):
    return lambda driver: (driver.add_random_var(name, *args, **(scatter or {"std": 1.0})), then(driver))


def target(name="g", **given):
    return random(then=lambda driver: driver.set_reliability(name, **given))


BAD = {
    "no random variable": (lambda driver: None, {}),
    "computed by the model": (random("g"), {}),
    "no variable 'lode'": (random("lode"), {}),
    "one flat index": (random("load[0, 0]"), {}),
    "has no units": (random(std=1, units="m"), {}),
    "no element 4": (random("load[4]"), {}),
    "already random": (random(then=random()), {}),
    "a second time": (random("x", then=random("solver.x")), {}),
    "scatter of 0": (random(std=0), {}),
    "scatter of nan": (random(cov=np.nan), {}),
    "either std or cov": (random(std=1, cov=1), {}),
    "given for 2": (random(std=[1, 2]), {}),
    "unknown distribution": (random("load", "cauchy"), {}),
    "frozen continuous": (random("load", stats.poisson(3), std=None), {}),
    "Leave out std": (random("load", stats.norm(10, 1)), {}),
    "without a positive scatter": (random("load", stats.norm(10, -1), std=None), {}),
    "has no mean": (random("x", stats.cauchy(), std=None), {}),
    "its mean is -2": (random("load", "lognormal"), {"load": -2.0}),
    "let the mean reach 0": (random("x", "weibull"), {"lower": 0.0}),
    "mean of 0": (random(cov=0.1), {"load": 0.0}),
    "can't be converted": (random(std=1, units="m"), {"units": {"load": "N"}}),
    "above 0 and below 1, not 1": (target(probability=1), {}),
    "above 0 and below 1, not 99": (target(probability=99), {}),
    "either probability or beta": (target(), {}),
    "'f' is not a constraint": (target("f", beta=3), {}),
    "2 targets": (target(beta=[3, 2]), {}),
    "above -1 and below 1": (with_pair(correlation=1.0), {}),
    "allow only a correlation between -0.5": (with_pair("lognormal", "lognormal", -0.7), {}),
    "two different variables": (with_pair(names=("x", "x")), {}),
    "'x' is not random": (random(then=lambda driver: driver.set_correlation("x", "load", 0.1)), {}),
    "not positive definite": (three_at_odds, {"load": np.ones(3)}),
    "needs a constraint with a target": (random(then=lambda driver: driver.options.set(verification_samples=9)), {}),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_refused_before_any_run(message):
    prepare, statement = BAD[message]
    prob = bar(sora(), **statement)
    with pytest.raises(ValueError, match=message):
        prepare(prob.driver)
        prob.run_driver()
    assert not len(calls(prob))


def test_a_target_on_an_equality_is_refused():
    prob = bowl(loaded(name="x", std=0.1), constraint={"equals": 4.0})
    with pytest.raises(ValueError, match="'g' is an equality"):
        prob.run_driver()
    assert not len(calls(prob))


def test_samples_that_leave_no_room_are_refused():
    with pytest.raises(ValueError, match="leaves no room"):
        plane(verification_samples=100, number_of_evaluations=50).run_driver()


def test_a_frozen_distribution_off_the_set_value_is_used_with_a_warning():
    prob = bar(loaded(stats.norm(20, 1)))
    with pytest.warns(UserWarning, match="'load' is set to 10, but its distribution has the mean 20"):
        prob.run_driver()
    assert prob.get_val("x") == pytest.approx(23.0, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_maximum_iterations_bounds_the_search_for_a_design_that_runs():
    prob = plane(before=lambda x, count: {"f": np.nan}, on_failed_evaluation="ignore", maximum_iterations=4)
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (False, "MAXIMUM_ITERATIONS")
    assert phases(prob).count("search") == 4


def stretched(length=1.0, height=1.0, bounds=(0.0, 5.0), start=1.0):
    """The plane's problem in other units. Returns its optimum in the usual ones."""

    def function(x):
        return height * (1 + np.sum((x / length - [3, 2]) ** 2)), x.sum() / length

    limits = [None if bound is None else bound * length for bound in bounds]
    prob = from_function(loaded(name="x", std=0.1 * length), function, [start * length] * 2, *limits, g_upper=4.0)
    assert prob.run_driver().success
    return prob.get_val("x") / length


@pytest.mark.parametrize("units", [{"height": 1e-18}, {"length": 1e-15}])
def test_tiny_units_do_not_pass_for_convergence(units):
    assert stretched(**units) == pytest.approx(PLANE_OPTIMUM, abs=0.03)


@pytest.mark.parametrize("lower", [None, 0.0])
def test_an_optimum_far_from_the_start_is_reached_without_bounds(lower):
    assert stretched(length=300.0, bounds=(lower, None), start=1 / 300) == pytest.approx(PLANE_OPTIMUM, abs=0.03)


def test_a_start_on_a_tiny_lower_bound_is_left():
    assert stretched(bounds=(1e-6, 5.0), start=1e-6) == pytest.approx(PLANE_OPTIMUM, abs=0.03)


def test_an_objective_without_a_floor_ends_as_unbounded():
    driver = loaded(name="x", std=0.1, options={"maximum_iterations": 100})
    result = from_function(driver, lambda x: (-x, -x), [1.0], g_upper=0.0).run_driver()
    assert (result.success, result.exit_status) == (False, "UNBOUNDED")


@pytest.mark.parametrize("x", [2.0, 2.25])
def test_a_resonance_inside_the_sphere_is_not_called_reliable(x):
    """The response passes its limit between 1.9 and 2.1, and is low again three standard deviations from ``x``."""
    prob = from_function(loaded(name="x", std=0.2), lambda x: (x, 1 / (0.01 + (x - 2) ** 2)), [x], x, x, g_upper=50.0)
    assert not prob.run_driver().success
    assert prob.driver.reliability["g"].beta <= (x - 1.9) / 0.2
