"""CUTEst's problems as S2MPJ states them (Gratton and Toint, 2024), and the judging of an optimizer's answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_tools
from scipy.optimize import Bounds, OptimizeResult, minimize

from .problems import Array

SELECTION = {"mindim": 2, "maxdim": 12, "maxcon": 50, "oracle": 1}
MOST_TERMS = 150  # S2MPJ loops over a problem's terms in Python, so a large data fit would take hours
GAP, VIOLATION = 0.01, 0.005  # that still count as right; the second is the drivers' default tolerance
NEARBY = 0.1  # of each variable's size


def catalogue() -> list[str]:
    options = {"variable_size": "default", "test_feasibility_problems": 0}
    return sorted(s2mpj_tools.s2mpj_select(dict(SELECTION), options))


class Problem:
    """With its own start, bounds and scales. Its values are the objective, the inequalities and the equalities."""

    def __init__(self, name: str) -> None:
        self.name, self._source = name, s2mpj_tools.s2mpj_load(name)
        self.lower, self.upper = self._source.xl, self._source.xu
        self.start = np.clip(self._source.x0, self.lower, self.upper)
        self.budget = 40 * (self.start.size + 1)
        self.inequalities = slice(1, 1 + self._source.m_linear_ub + self._source.m_nonlinear_ub)
        self.equalities = slice(self.inequalities.stop, 1 + self._source.mcon)

    @property
    def terms(self) -> int:
        """The public interface doesn't tell them."""
        stated = getattr(s2mpj_tools._import_native_problem(self.name), self.name)()
        return len(getattr(stated, "objgrps", ())) + len(getattr(stated, "elftype", ()))

    def values(self, x: Array) -> Array:
        p = self._source
        return np.hstack([p.fun(x), p.aub @ x - p.bub, p.cub(x), p.aeq @ x - p.beq, p.ceq(x)])

    def jacobian(self, x: Array) -> Array:
        p = self._source
        return np.vstack([np.reshape(rows, (-1, x.size)) for rows in (p.grad(x), p.aub, p.jcub(x), p.aeq, p.jceq(x))])

    def is_feasible(self, values: Array, tolerance: float = VIOLATION) -> bool:
        return bool(np.all(np.r_[values[self.inequalities], np.abs(values[self.equalities])] <= tolerance))

    def constraints(self, values: Callable[[Array], Array], jacobian: Callable[[Array], Array] | None = None) -> list:
        """In SciPy's form."""

        def stated(kind: str, part: slice) -> dict:
            slopes = {"jac": lambda x: -jacobian(x)[part]} if jacobian else {}
            return {"type": kind, "fun": lambda x: -values(x)[part], **slopes}

        parts = {"ineq": self.inequalities, "eq": self.equalities}
        return [stated(kind, part) for kind, part in parts.items() if part.stop > part.start]

    def solve_exactly(self, start: Array, reach: Array | float = np.inf) -> OptimizeResult:
        """By SLSQP with exact derivatives."""
        values, jacobian = remembered(self.values), remembered(self.jacobian)
        return minimize(
            lambda x: values(x)[0],
            start,
            jac=lambda x: jacobian(x)[0],
            method="SLSQP",
            bounds=Bounds(np.maximum(self.lower, start - reach), np.minimum(self.upper, start + reach)),
            constraints=self.constraints(values, jacobian),
            options={"ftol": 1e-10, "maxiter": 200},
        )


def remembered(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    known: dict[bytes, Array] = {}

    def look_up(x: Array) -> Array:
        if (key := np.array(x, float).tobytes()) not in known:
            known[key] = function(np.array(x, float))
        return known[key].copy()

    return look_up


@dataclass(frozen=True)
class Judge:
    problem: Problem
    optimum: float
    margin: float

    @classmethod
    def of(cls, problem: Problem) -> "Judge | None":
        """None if the problem has no optimum to trust, or starts at it."""
        found, first = problem.solve_exactly(problem.start), problem.values(problem.start)
        if not (found.success and abs(found.fun) < 1e15 and problem.is_feasible(problem.values(found.x), 1e-6)):
            return None
        # An optimum of 0 has no size, so a tenth of the way to it stands in, within reason.
        size = max(abs(found.fun), float(np.clip(abs(first[0] - found.fun) / 10, 0.01, 100.0)))
        judge = cls(problem, found.fun, GAP * size)
        return None if judge.is_right(first) else judge

    def is_right(self, values: Array) -> bool:
        return self.problem.is_feasible(values) and bool(values[0] <= self.optimum + self.margin)

    def verdict(self, x: Array, claims_success: bool) -> str:
        problem, values = self.problem, self.problem.values(x)
        if self.is_right(values):
            return "right"
        if not claims_success:
            return "gave up"
        if not problem.is_feasible(values):
            return "false"
        size = np.maximum(np.abs(x), np.minimum(problem.upper - problem.lower, 1.0))
        rival = problem.values(problem.solve_exactly(x, NEARBY * size).x)
        return "false" if problem.is_feasible(rival) and rival[0] < values[0] - self.margin else "other"
