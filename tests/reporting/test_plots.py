"""The plots draw the history's own numbers."""

import io

import numpy as np
import pytest
from matplotlib import pyplot

from arsm_openmdao import plots
from arsm_openmdao.problem._history import Table
from arsm_openmdao.problem._statement import Statement
from histories import ODD_TEXTS, history_of, large, variable

STATEMENT = Statement(
    "ARSMDriver", (variable("x", 2, 0, 10),), (variable("lift", scaler=-1),), (variable("g", 2, upper=10),)
)


@pytest.fixture
def history():
    x = [[5, 5], [6, 5], [7, 5], [8, 5], [2, 10], [3, 3]]
    y = [[1, 0, 0], [9, 12, 0], [0, 0, 0], [8, 0, 0], [3, 6, 10], [2, 0, 0]]
    details = {
        2: {"move_limits": 0.2, "predicted_objective": 7.0},
        3: {"move_limits": None, "predicted_objective": None},
        4: {"move_limits": 0.1, "predicted_objective": 3.5},
    }
    return history_of(STATEMENT, x, y, {2: "no mesh"}, details, best=4, probes=[3])


def drawn(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_progress_tells_the_kinds_of_run_apart(history):
    objective, violation = map(drawn, plots.progress(history).axes)
    assert objective["feasible"] == [[1, 1], [5, 3], [6, 2]]
    assert objective["infeasible"] == [[2, 9]]
    assert objective["not a design"] == [[4, 8]]
    assert objective["best design"] == [[5, 3]]
    assert [run for run, _ in objective["failed"]] == [3]
    assert [value for _, value in objective["best feasible so far"]] == [1, 1, 1, 1, 3, 3]
    assert violation["infeasible"] == [[2, 20]]


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([3, 2, 1], "linear"),
        ([1e9, 2, 1], "log"),
        ([1e9, 2, -1], "symlog"),
        ([0, 0, 0], "linear"),
        ([2, 1, 1e-17], "linear"),
    ],
)
def test_one_wild_run_does_not_flatten_the_others(values, scale):
    history = history_of(STATEMENT, np.ones((3, 2)), [[value, 0, 0] for value in values])
    assert plots.progress(history).axes[0].get_yscale() == scale


def test_design_and_margins(history):
    design = drawn(plots.design(history).axes[0])
    assert (design["best design"], design["at a bound"]) == ([[0.2, 0]], [[1, 1]])
    assert design["start"] == [[0.5, 0], [0.5, 1]]
    (ax,) = plots.margins(history).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["g[1]", "g[0]"]
    assert (drawn(ax)["active"], drawn(ax)["inactive"]) == ([[0, 0]], [[40, 1]])


def test_long_lists_say_what_they_leave_out():
    history = large(variables=120, constraints=1000, runs=8)
    assert plots.margins(history).axes[0].get_title() == "The 25 tightest constraints, of 1000"
    assert plots.design(history).axes[0].get_title() == "The 100 variables that moved most, of 120"


def test_move_limits_and_predictions(history):
    limits = drawn(plots.move_limits(history).axes[0])
    assert (limits["failed"], limits["move limit"]) == ([[3, 20]], [[5, 10]])
    assert drawn(plots.predictions(history).axes[0])["later runs"] == [[3, 3.5]]


@pytest.mark.parametrize(("count", "pairs"), [(2, [(0, 1)]), (3, [(0, 1), (0, 2), (1, 2)])])
def test_the_front_has_a_panel_for_each_pair_of_objectives(count, pairs):
    history = large(2, 2, objectives=count, runs=12)
    front = np.array([history[position]._y for position in history._verdict.pareto])
    assert [drawn(ax)["Pareto set"] for ax in plots.pareto(history).axes] == [front[:, p].tolist() for p in pairs]


def test_many_objectives_go_on_parallel_axes():
    history = large(2, 2, objectives=5, runs=12)
    *front, _ = (line.get_ydata() for line in plots.pareto(history).axes[0].lines)
    assert np.shape(front) == (len(history._verdict.pareto), 5)
    assert (np.min(front, axis=0).tolist(), np.max(front, axis=0).tolist()) == ([0] * 5, [1] * 5)


def test_reliability_puts_the_shortfall_first(history):
    rows = [["a", 2.0, 2.5, "more"], ["b", 3.0, 2.75, "more"]]
    history._verdict.tables["reliability"] = Table("Reliability", ["name", "target beta", "beta", ""], rows)
    (ax,) = plots.reliability(history).axes
    assert [bar.get_width() for bar in ax.patches] == [2.75, 2.5]
    assert drawn(ax)["target"] == [[3, 0], [2, 1]]


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("plot", [plots.design, plots.margins])
def test_a_dollar_sign_is_no_mathematics(plot):
    svg = io.StringIO()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        plot(large(1, 1, runs=4, names=ODD_TEXTS)).savefig(svg, format="svg")
    assert "cost in $ and $\\frac{" in svg.getvalue()


@pytest.mark.parametrize("name", plots.__all__)
def test_with_nothing_to_show_a_plot_says_so_and_opens_no_figure(name):
    with pytest.raises(ValueError, match=r"(?i)\bno\b"):
        getattr(plots, name)(history_of(STATEMENT, np.empty((0, 2)), np.empty((0, 3))))
    assert not pyplot.get_fignums()


def test_a_wrong_source_is_named():
    with pytest.raises(TypeError, match=r"driver\.history or the path of a journal, not dict"):
        plots.progress({})
    with pytest.raises(FileNotFoundError, match=r"no journal file 'typo\.jsonl'"):
        plots.progress("typo.jsonl")


def test_without_matplotlib_a_plot_says_what_to_install(history, no_matplotlib):
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plots.progress(history)
