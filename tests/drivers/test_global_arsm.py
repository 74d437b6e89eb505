"""GlobalARSMDriver: Wang's method as published, and the refined default."""

import itertools

import numpy as np
import pytest

from arsm_openmdao import GlobalARSMDriver
from benchmarks.multimodal import OTHERS, WANG
from models import BOWL_LEAST, BOWL_OPTIMUM, bowl, calls, from_function

PLANS = ["lhd_I", "lhd_II", "ccd"]
both_ways = pytest.mark.parametrize("refine", [True, False])
every_plan = pytest.mark.parametrize("sampling", PLANS)


def driver(**options):
    return GlobalARSMDriver(**({"disp": False, "journal": None} | options))


def run(function, lower, upper, start=None, **options):
    lower, upper = np.array(lower, float), np.array(upper, float)
    prob = from_function(
        driver(**options), function, 0.8 * lower + 0.2 * upper if start is None else start, lower, upper
    )
    prob.run_driver()
    return prob


def run_case(case, seed=0, **options):
    start, bounds = case.start(seed), np.array([case.lower, case.upper], float)
    if count := len(case.function(start)[1]):
        prob = from_function(driver(seed=seed, **options), case.function, start, *bounds, g_upper=np.ones(count))
    else:
        prob = from_function(driver(seed=seed, **options), lambda x: case.function(x)[0], start, *bounds)
    prob.run_driver()
    return prob


def iterations(prob):
    """Per iteration that made a run: its box, the runs before it, its sample and its optimum."""
    x, history = calls(prob), prob.driver.history
    for _, runs in itertools.groupby(history, lambda item: item.iteration):
        runs = list(runs)
        box = np.array([runs[0]._details["box_lower"], runs[0]._details["box_upper"]])
        sample, optimum = ([item.number - 1 for item in runs if item.phase == name] for name in ("sample", "optimum"))
        yield box, x[: runs[0].number - 1], x[sample], x[optimum]


def inside(points, box):
    return points[np.all((points >= box[0]) & (points <= box[1]), axis=1)]


def dish(x):
    return (x[0] - 0.3) ** 2 + 4 * (x[1] + 0.2) ** 2


def test_method_ii_fills_every_interval_of_ever_smaller_boxes():
    steps = list(iterations(run_case(WANG["SC"], refine=False, number_of_evaluations=60)))
    assert len(steps) > 8 and len(steps[0][2]) == 6
    for (box, before, sample, _), (smaller, *_) in itertools.pairwise(steps):
        assert np.all(smaller[0] >= box[0]) and np.all(smaller[1] <= box[1])
        inherited = inside(before, box)
        for column, edges in zip(np.vstack([inherited, sample]).T, np.linspace(*box, 7).T, strict=True):
            assert np.histogram(column, edges)[0].min() >= 1
        assert len(sample) <= 6 - bool(len(inherited))


def test_method_i_inherits_the_optimum_too_and_only_tops_up():
    *steps, _ = iterations(run_case(WANG["SC"], refine=False, sampling="lhd_I", number_of_evaluations=40))
    assert len(steps) > 8
    assert [len(sample) for _, _, sample, _ in steps] == [max(6 - len(inside(old, box)), 0) for box, old, *_ in steps]


def test_the_central_composite_variant_samples_each_box_anew_whatever_the_seed():
    first, second = (
        run_case(WANG["BR"], seed, refine=False, sampling="ccd", number_of_evaluations=50) for seed in (0, 1)
    )
    assert np.array_equal(calls(first), calls(second))
    for box, before, sample, _ in list(iterations(first))[:-1]:
        for point in itertools.product(*np.linspace(*box, 3).T):
            assert np.isclose(np.vstack([before, sample]), point).all(axis=1).any()


def test_the_first_cut_is_at_the_highest_value_but_one_that_moves_a_bound_by_5_percent():
    centre, cuts = np.array([0.3, -0.2]), 0
    for seed in range(5):
        prob = run(dish, [-1, -1], [1, 1], refine=False, seed=seed, number_of_evaluations=8)
        (_, _, sample, optimum), (box, *_) = iterations(prob)
        assert optimum[0] == pytest.approx(centre)
        if prob.driver.history[7].iteration == 2:  # an iteration that needs no run leaves no record of its box
            reaches = [np.sqrt(value / np.array([1, 4])) for value in sorted(map(dish, sample), reverse=True)[1:]]
            boxes = [np.clip([centre - reach, centre + reach], -1, 1) for reach in reaches]
            assert box == pytest.approx(next(item for item in boxes if np.abs(item).min() <= 0.9), abs=1e-6)
            cuts += 1
    assert cuts >= 2


@every_plan
def test_the_papers_method_ends_when_the_box_is_small(sampling):
    options = {"refine": False, "sampling": sampling, "design_space_tolerance": 0.05, "number_of_evaluations": 900}
    prob = run(lambda x: np.cosh(x - [0.3, -0.2]).sum(), [-1, -1], [1, 1], **options)
    assert (prob.driver.result.exit_status, prob.driver.result.success) == ("DESIGN_SPACE_TOLERANCE", True)
    assert prob.get_val("x") == pytest.approx([0.3, -0.2], abs=0.01)
    assert all(np.ptp(box, axis=0).max() >= 0.05 * 2 for box, *_ in iterations(prob))


@every_plan
def test_a_concave_function_ends_at_its_lowest_corner(sampling):
    prob = run(lambda x: -dish(x), [-1, -1], [1, 1], refine=False, sampling=sampling)
    assert prob.driver.result.exit_status == "CONCAVE_SURFACE"
    assert prob.get_val("x").tolist() == [-1, 1]
    assert len(calls(prob)) <= 9


@every_plan
@pytest.mark.parametrize("is_explicit", [True, False])
def test_the_papers_method_takes_explicit_and_expensive_constraints(sampling, is_explicit):
    prob = bowl(
        driver(refine=False, sampling=sampling, number_of_evaluations=25), constraint={"upper": 4 + 9 * is_explicit}
    )
    if is_explicit:
        prob.driver.add_input_constraint("sum", lambda dv: dv["x"].sum(), upper=4.0)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=1e-3)
    assert (calls(prob).sum(axis=1).max() <= 4) == is_explicit


def test_the_papers_method_closes_in_on_an_expensive_constraint_that_is_no_quadratic():
    prob = from_function(driver(refine=False), lambda x: (x.sum(), np.sum(1 / x)), [3, 3], 0.5, 4.0, g_upper=1.0)
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(4.0, rel=0.01)


@every_plan
@pytest.mark.filterwarnings("ignore:Run .* failed")
@pytest.mark.slow
def test_the_papers_method_survives_a_failing_region_while_maximizing_on_levels(sampling):
    def hill(x, _):
        return {"f": np.nan if x[0] < 1.2 else -((x[0] - 3) ** 2) - (x[1] - 2) ** 2}

    options = {"refine": False, "sampling": sampling, "on_failed_evaluation": "ignore", "number_of_evaluations": 40}
    prob = bowl(driver(**options), hill, objective={"scaler": -1.0})
    prob.driver.set_levels("x[1]", levels := [0.5, 1.0, 1.4, 2.2, 3.0])
    prob.run_driver()
    assert set(calls(prob)[:, 1]) <= set(levels)
    assert prob.get_val("x") == pytest.approx([2.6, 1.4], abs=0.01)


@pytest.mark.parametrize("name", ["GP", "SC, moved", "RS, moved", "Hartman 3", "Gomez 3"])
def test_the_default_finds_the_global_optimum_in_most_seeds(name):
    case = (WANG | OTHERS)[name]
    target = case.optimum + 0.01 * case.scale
    runs = (run_case(case, seed, target_objective=target) for seed in range(3))
    hits = (prob for prob in runs if prob.driver.result.exit_status == "TARGET_OBJECTIVE")
    assert len(list(itertools.islice(hits, 2))) == 2


def wells(x):
    """A wide well around 2, and a deeper, narrow one at 8."""
    return -np.exp(-(((x[0] - 2) / 2) ** 2)) - 1.5 * np.exp(-(((x[0] - 8) / 0.3) ** 2))


def test_the_default_leaves_a_finished_basin_and_spends_40_runs_per_variable_and_40():
    prob = run(wells, [0], [10], start=[2.0])
    assert prob.get_val("x") == pytest.approx(8, abs=0.01)
    assert (prob.driver.result.exit_status, len(calls(prob))) == ("NUMBER_OF_EVALUATIONS", 80)


def test_the_default_never_runs_the_centre_of_the_box_for_being_the_centre():
    prob = run_case(OTHERS["RS, moved"], number_of_evaluations=40)
    assert np.abs(calls(prob) - [0.55, -0.4]).max(axis=1).min() > 1e-3


def test_a_response_over_thirty_orders_of_magnitude_needs_the_transform():
    def gap(transform):
        prob = run(lambda x: np.exp(10 * dish(x)), [-1, -1], [1, 1], transform=transform, number_of_evaluations=25)
        return prob.get_val("f")[0] - 1

    assert gap("auto") < min(0.01, gap("none"))


def test_a_tighter_tolerance_finishes_a_basin_more_closely():
    def miss(tolerance):
        prob = run(
            lambda x: dish(x) ** 0.6, [-1, -1], [1, 1], design_space_tolerance=tolerance, number_of_evaluations=50
        )
        return dish(prob.get_val("x"))

    assert miss(1e-5) < miss(0.2) / 4


def test_sampling_sets_the_defaults_first_sample():
    def sample(sampling):
        grid = np.column_stack([np.linspace(-0.9, -0.7, 4), np.linspace(0.7, 0.9, 4)])
        earlier = {"inclusion_matrix": {"x": grid, "f": dish(grid.T)}, "use_inclusion_matrix": "without_initial"}
        prob = run(dish, [-1, -1], [1, 1], sampling=sampling, number_of_evaluations=11, **earlier)
        return sum(item.phase == "sample" for item in prob.driver.history)

    assert sample("lhd_I") < sample("lhd_II") < sample("ccd") == 9


@pytest.mark.parametrize("use", ["with_initial", "without_initial"])
def test_the_papers_method_inherits_included_results(use):
    x = np.random.default_rng(0).uniform(-1, 1, (8, 2))
    earlier = {"inclusion_matrix": {"x": x, "f": dish(x.T)}, "use_inclusion_matrix": use}
    prob = run(dish, [-1, -1], [1, 1], refine=False, sampling="lhd_I", target_objective=1e-12, **earlier)
    assert calls(prob) == pytest.approx(np.array([[-0.6, -0.6], [0.3, -0.2]][use == "without_initial" :]))


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_the_default_steers_away_from_a_failing_half():
    options = {"on_failed_evaluation": "ignore", "number_of_evaluations": 50}
    prob = run(lambda x: np.nan if x[0] < 0 else dish(x), [-1, -1], [1, 1], **options)
    assert prob.get_val("x") == pytest.approx([0.3, -0.2], abs=0.01)
    assert np.mean(calls(prob)[:, 0] < 0) < 0.3


@both_ways
def test_a_small_catalogue_ends_before_the_budget(refine):
    prob = from_function(driver(refine=refine), dish, [1, 1], -1.0, 1.0)
    prob.driver.set_levels("x", [-1, 0.25, 1])
    result = prob.run_driver()
    assert result.success and result.exit_status != "NUMBER_OF_EVALUATIONS"
    assert prob.get_val("x").tolist() == [0.25, 0.25]


@both_ways
@pytest.mark.parametrize("sign", [1, -1])
def test_the_target_is_met_only_by_a_feasible_design(refine, sign):
    def signed(x, _):
        return {"f": sign * (1 + (x[0] - 3) ** 2 + (x[1] - 2) ** 2)}

    prob = bowl(driver(refine=refine, target_objective=sign * 1.6), signed, (3.0, 2.0), objective={"scaler": sign})
    assert prob.run_driver().exit_status == "TARGET_OBJECTIVE"
    assert BOWL_LEAST - 0.03 < sign * prob.get_val("f") <= 1.6
    assert np.array_equal(prob.get_val("x"), calls(prob)[-1])


def test_the_summary_says_when_the_target_was_missed(capsys):
    bowl(driver(target_objective=1.0, number_of_evaluations=8, disp=True)).run_driver()
    assert "without reaching target_objective=1" in capsys.readouterr().out


@both_ways
def test_a_higher_cap_extends_a_run(refine):
    whole = calls(run_case(WANG["BR"], refine=refine, number_of_evaluations=30))
    run_case(WANG["BR"], refine=refine, number_of_evaluations=17, journal="runs.jsonl")
    rest = run_case(WANG["BR"], refine=refine, number_of_evaluations=30, journal="runs.jsonl", resume=True)
    assert np.array_equal(calls(rest)[:13], whole[17:])


def test_the_default_goes_on_from_the_journal_of_the_papers_method():
    first = run_case(WANG["BR"], refine=False, number_of_evaluations=15, journal="runs.jsonl")
    second = run_case(WANG["BR"], number_of_evaluations=40, journal="runs.jsonl", resume=True)
    assert len(second.driver.history) == 40 == len(np.unique(np.vstack([calls(first), calls(second)]), axis=0))
    assert second.get_val("f") == pytest.approx(WANG["BR"].optimum, rel=0.01)


@pytest.mark.parametrize(
    ("size", "upper", "options", "message"),
    [
        (2, np.array([1.0, np.inf]), {}, r"bound on 'x\[1\]'\. Give both"),
        (7, None, {}, r"'x\[4\]' and 2 more"),
        (10, 1.0, {"sampling": "ccd"}, "takes 1045 runs, and number_of_evaluations allows 440"),
        (2, 1.0, {"sampling": "ccd", "refine": False, "number_of_evaluations": 8}, "takes 9 runs"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(size, upper, options, message):
    prob = from_function(driver(**options), np.sum, np.zeros(size), 0.0, upper)
    with pytest.raises(ValueError, match=message):
        prob.run_driver()
    assert not len(calls(prob))


def test_a_cap_that_the_first_sample_fills_is_warned_of():
    with pytest.warns(UserWarning, match="no room after the first 6 runs"):
        run(dish, [-1, -1], [1, 1], refine=False, number_of_evaluations=6)


@pytest.mark.parametrize("option", [{"sampling": "lhd"}, {"design_space_tolerance": 0}, {"target_objective": np.nan}])
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        driver(**option)
