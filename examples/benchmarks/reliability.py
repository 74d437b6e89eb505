"""SORAARSMDriver beside a plain SORA, on reliability-based design problems."""

import contextlib
import functools
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openmdao.api as om
from scipy.optimize import minimize
from scipy.stats import gmean

from arsm_openmdao import SORAARSMDriver

from .problems import CASES, Array, Responses
from .tables import announce, section, table

RIGHT = 1e-3  # the most that an answer's objective, or a constraint at the target reliability, may be off
MOST_CYCLES = 25


@dataclass(frozen=True)
class Case:
    """``function(x, *parameters)`` gives the objective, and ratios that fail above 1."""

    name: str
    function: Callable[..., Responses]
    lower: Sequence[float]
    upper: Sequence[float]
    start: Sequence[float]
    beta: float
    optimum: float | None = None  # the published first-order one
    scatter: Mapping[str, float] = field(default_factory=dict)  # the normal design variables' std or cov
    parameters: Sequence[tuple[str, float, float]] = ()  # normal or lognormal, the mean, and the std
    correlation: float = 0.0  # of the first two parameters, which are normal

    @property
    def means(self) -> list[float]:
        return [mean for _, mean, _ in self.parameters]

    @property
    def random_count(self) -> int:
        return len(self.parameters) + len(self.start) * bool(self.scatter)

    def inputs(self, x: Array, u: Array) -> tuple[Any, ...]:
        """The function's arguments for the standard normal values ``u``. It shares no code with the driver."""
        z, values = u.copy(), []
        if self.correlation:
            z[1] = self.correlation * u[0] + np.sqrt(1 - self.correlation**2) * u[1]
        for (family, mean, std), normal in zip(self.parameters, z, strict=False):
            variance = np.log1p((std / mean) ** 2)
            lognormal = mean * np.exp(np.sqrt(variance) * normal - variance / 2)
            values.append(lognormal if family == "lognormal" else mean + std * normal)
        if self.scatter:
            x = x + (self.scatter.get("std", 0) + self.scatter.get("cov", 0) * x) * z[len(values) :]
        return x, *values


def youn_choi(x: Array) -> Responses:
    """Youn and Choi (2004): one convex and one concave limit state meet at the optimum."""
    total, difference = x[0] + x[1], x[0] - x[1]
    margins = [
        x[0] ** 2 * x[1] / 20 - 1,
        (total - 5) ** 2 / 30 + (difference - 12) ** 2 / 120 - 1,
        80 / (x[0] ** 2 + 8 * x[1] + 5) - 1,
    ]
    return total, [1 - margin for margin in margins]


def cantilever(x: Array, strength: float, modulus: float, sideways: float, downward: float) -> Responses:
    """Wu, Shin, Sues and Cesare (2001): a 100-inch bar's area, under limits on stress and deflection."""
    width, depth = x
    area, length = width * depth, 100
    stress = 6 * length / area * (downward / depth + sideways / width)
    deflection = 4 * length**3 / (modulus * area) * np.hypot(downward / depth**2, sideways / width**2)
    return area, [stress / strength, deflection / 2.2535]


def short_column(x: Array, force: float, moment: float, strength: float) -> Responses:
    """Kuschel and Rackwitz (1997): a column's area, under plastic collapse by force and moment together."""
    area = x[0] * x[1]
    return area, [(force / (area * strength)) ** 2 + moment / (area * x[1] / 4 * strength)]


def waves(x: Array) -> Responses:
    """Lee and Jung (2008): a limit state with many hills."""
    height = x[0] * np.sin(4 * x[0]) + 1.1 * x[1] * np.sin(2 * x[1])
    return np.sum((x - [3.7, 4]) ** 2), [1 + height / 5, 2 - x.sum() / 3]


def scattered(name: str, optimum: float | None = None, **scatter: float) -> Case:
    """One of the deterministic problems, with scatter on its variables, a beta of 3 and a start in the middle."""
    case = CASES[name]
    start = np.mean([case.lower, case.upper], axis=0).tolist()
    return Case(name, case.function, case.lower, case.upper, start, 3.0, optimum, scatter)


_LOADS = [("normal", 40e3, 2e3), ("normal", 29e6, 1.45e6), ("normal", 500, 100), ("normal", 1000, 100)]
_COLUMN = [("normal", 500, 100), ("normal", 2000, 400), ("lognormal", 5, 0.5)]
RELIABILITY_CASES = [
    Case("Youn and Choi", youn_choi, [0.5, 0.5], [10, 10], [5, 5], 3.0, 6.72566, {"std": 0.3}),
    Case("cantilever", cantilever, [1, 1], [4, 4], [2.5, 2.5], 3.0, 9.52025, {}, _LOADS),
    Case("short column", short_column, [5, 15], [15, 25], [10, 15], 2.5, 216.712, {}, _COLUMN, 0.5),
    scattered("gearbox", 3038.61, std=0.005),
    Case("waves", waves, [0, 0], [3.7, 4], [2.97, 3.4], 2.0, 1.30383, {"std": 0.1}),
    scattered("I-beam", cov=0.02),
    scattered("welded beam", cov=0.03),
    scattered("coil spring", cov=0.01),
    scattered("pressure vessel", cov=0.02),
    scattered("three-bar truss", cov=0.05),
    scattered("hollow cantilever", cov=0.05),
    scattered("ten-bar truss", cov=0.05),
    scattered("HS43", std=0.05),
    scattered("HS113", std=0.02),
]


def worst_on_sphere(ratio: Callable[[Array], float], start: Array, beta: float, tolerance: float) -> Array:
    if not start.any():
        slopes = np.array([ratio(step) - ratio(start) for step in 1e-4 * np.eye(start.size)])
        start = beta * slopes / (np.linalg.norm(slopes) or 1)
    sphere = {"type": "eq", "fun": lambda u: u @ u / beta - beta, "jac": lambda u: 2 * u / beta}
    return minimize(lambda u: -ratio(u), start, method="SLSQP", constraints=sphere, tol=tolerance).x


def plain_sora(case: Case, tolerance: float = 1e-5) -> tuple[Array, int]:
    """Du and Chen's cycle on the model itself, by SLSQP with differences. No point is counted twice."""
    results: dict[bytes, Responses] = {}

    def model(*inputs: Any) -> Responses:
        return results.setdefault(np.hstack(inputs).tobytes(), case.function(*inputs))

    def ratio(i: int, x: Array, u: Array) -> float:
        return model(*case.inputs(x, u))[1][i]

    x = np.array(case.start, float)
    first, ratios = model(x, *case.means)
    scale, points = abs(case.optimum or first) or 1, np.zeros((len(ratios), case.random_count))
    limits = {"type": "ineq", "fun": lambda x: [1 - ratio(i, x, u) for i, u in enumerate(points)]}
    for cycle in range(MOST_CYCLES):
        found = minimize(
            lambda x: model(x, *case.means)[0] / scale,
            x,
            method="SLSQP",
            bounds=np.column_stack([case.lower, case.upper]),
            constraints=limits,
            tol=tolerance,
        )
        has_settled, x = cycle and np.allclose(found.x, x, rtol=100 * tolerance), found.x
        if has_settled:
            break
        for i, u in enumerate(points):
            points[i] = worst_on_sphere(functools.partial(ratio, i, x), u, case.beta, 10 * tolerance)
    return x, len(results)


def judge(case: Case, x: Array) -> tuple[float, float]:
    """The objective, and the worst excess of a ratio at the target reliability, from the true function."""
    objective, ratios = case.function(x, *case.means)

    def ratio(i: int, u: Array) -> float:
        return case.function(*case.inputs(x, u))[1][i]

    limits = [functools.partial(ratio, i) for i in range(len(ratios))]
    worst = max(limit(worst_on_sphere(limit, np.zeros(case.random_count), case.beta, 1e-10)) for limit in limits)
    return objective, worst - 1


class CaseComponent(om.ExplicitComponent):
    def __init__(self, case: Case) -> None:
        super().__init__()
        self.case, self.runs = case, 0

    def setup(self) -> None:
        start, means = np.array(self.case.start, float), self.case.means
        self.add_input("x", start)
        for i, mean in enumerate(means):
            self.add_input(f"p{i}", mean)
        self.add_output("f")
        self.add_output("g", shape=len(self.case.function(start, *means)[1]))

    def compute(self, inputs: Any, outputs: Any) -> None:
        self.runs += 1
        parameters = [inputs[f"p{i}"][0] for i in range(len(self.case.parameters))]
        outputs["f"], outputs["g"] = self.case.function(inputs["x"], *parameters)


def run_driver(driver: SORAARSMDriver, case: Case) -> tuple[Array, int]:
    """The design that ``driver`` leaves in the model, and the runs that the model counted."""
    if case.scatter:
        driver.add_random_var("x", "normal", case.scatter.get("std"), case.scatter.get("cov"))
    for i, (family, _, std) in enumerate(case.parameters):
        driver.add_random_var(f"p{i}", family, std)
    if case.correlation:
        driver.set_correlation("p0", "p1", case.correlation)
    driver.set_reliability("g", beta=case.beta)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        prob = om.Problem(driver=driver, reports=False)
        component = prob.model.add_subsystem("case", CaseComponent(case), promotes=["*"])
        prob.model.add_design_var("x", lower=np.array(case.lower, float), upper=np.array(case.upper, float))
        prob.model.add_objective("f")
        prob.model.add_constraint("g", upper=1.0)
        prob.setup()
        prob.run_driver()
        return prob.get_val("x").copy(), component.runs


def run(quick: bool = False) -> str:
    rows, shares, wrong = [], [], np.zeros(2, int)
    for case in RELIABILITY_CASES[:1] if quick else RELIABILITY_CASES:
        announce(f"reliability: {case.name}")
        answers = [run_driver(SORAARSMDriver(disp=False, constraint_violation_tol=0.05), case), plain_sora(case)]
        optimum = case.optimum or judge(case, plain_sora(case, 1e-9)[0])[0]
        cells = [case.name, "published" if case.optimum else "computed"]
        for side, (x, runs) in enumerate(answers):
            objective, excess = judge(case, x)
            gap = (objective - optimum) / abs(optimum)
            wrong[side] += (is_wrong := max(gap, excess) > RIGHT)
            cells += [f"{runs}{' (wrong)' if is_wrong else ''}", f"{100 * gap:.3f} / {100 * excess:.3f}"]
        shares.append(answers[0][1] / answers[1][1])
        rows.append([*cells, f"{shares[-1]:.3f}"])
    return section(
        "Reliability-based design",
        "Model runs until each method stops by itself. Plain SORA is Du and Chen's cycle on the model, with SLSQP "
        "and differences. The driver has its defaults, but `constraint_violation_tol=0.05`. Each answer is judged "
        "on the true functions: its gap to the optimum, and its worst constraint excess at the target "
        "reliability, both in percent. Above 0.1 it is wrong. A computed optimum is plain SORA's at tight "
        "tolerances.",
        table(["Problem", "Optimum", "SORAARSMDriver", "Gap / excess", "Plain SORA", "Gap / excess", "Ratio"], rows),
        f"The driver takes {gmean(shares):.3f} of plain SORA's runs (geometric mean). Wrong answers: "
        f"{wrong[0]} by the driver, {wrong[1]} by plain SORA.",
    )
