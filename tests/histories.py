"""Made-up histories, for the report and the plots."""

import numpy as np

from arsm_openmdao.problem._history import Evaluation, History, Verdict
from arsm_openmdao.problem._inequalities import Inequalities
from arsm_openmdao.problem._statement import Statement, Variable
from arsm_openmdao.problem._termination import BUDGET

ODD_TEXTS = [
    "<script>document.title='ran'</script>",
    "\"><img src=x onerror=document.title='ran'>",
    "cost in $ and $\\frac{",
    "</table></svg>]]>&amp;",
    "翼の重さ \x00\x1b[31m\u202e\udcff",
    "wing." * 60 + "mass",
]


def variable(name, size=1, lower=-np.inf, upper=np.inf, scaler=np.nan, units=None):
    return Variable(name, (size,), *(np.full(size, value, float) for value in (lower, upper, scaler)), units)


def history_of(statement, x, y, failures=None, details=None, best=None, probes=()):
    """A run per row of ``x`` and ``y``. ``failures`` and ``details`` go by position."""
    sizes = np.nan_to_num(Inequalities.of(statement.constraints).size, nan=1.0)
    history = History(statement, Verdict(0.005, sizes, BUDGET, feasible=best is not None, best=best))
    for i, (inputs, responses) in enumerate(zip(np.array(x, float), np.array(y, float), strict=True)):
        failure, noted = (failures or {}).get(i), (details or {}).get(i, {})
        responses = responses * (np.nan if failure else 1)
        run = Evaluation(i + 1, i, "step", failure, 60.0, statement, inputs, responses, np.empty(0), noted)
        history._evaluations.append(run if i not in probes else Evaluation(**vars(run) | {"_candidate": False}))
    return history


def large(variables=50, constraints=1000, objectives=1, runs=120, names=(), failure="no convergence"):
    """A run that closes in on a design, with every 17th run failed. ``names`` add a variable of each kind."""
    rng = np.random.default_rng(0)
    statement = Statement(
        "ARSMDriver",
        (*(variable(name, 1, 0, 1) for name in names), variable("wing.thickness", variables, 0, 1, units="mm")),
        tuple(variable(names[i] if names else f"f{i}", units="kg") for i in range(objectives)),
        (*(variable(name, upper=1.0) for name in names), variable("wing.stress", constraints, upper=1.0)),
    )
    fading = np.exp(-5 * np.arange(runs) / runs)[:, None]

    def closing_in(end):
        return end + fading * rng.normal(0, 0.2, (runs, end.size))

    x = np.clip(closing_in(rng.uniform(-0.2, 1.2, variables + len(names))), 0, 1)
    f = closing_in(np.full(objectives, 2.0)) + fading
    g = closing_in(np.r_[np.ones(len(names)), np.linspace(0.99, 0, constraints)])
    g[-1] = np.minimum(g[-1], 1)
    details = {
        i: {"move_limits": 0.3 * fading[i, 0], "predicted_objective": (f[i] - 0.2 * fading[i]).tolist()}
        for i in range(runs // 4, runs)
    }
    failures = dict.fromkeys(range(5, runs - 1, 17), failure)
    history = history_of(statement, x, np.hstack([f, g]), failures, details, best=runs - 1)
    if objectives > 1:
        history._verdict.pareto = [i for i in range(runs // 2, runs) if i not in failures]
    return history
